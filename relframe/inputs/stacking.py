"""Turns several tables, or contrasts side by side, into one long table with a column of groups."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, count
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa

from relframe.core.contract.errors import UsageError, listing
from relframe.core.contract.registry import Registry
from relframe.inputs.arrays import as_table
from relframe.inputs.columns import addresses, by_address
from relframe.inputs.covariates import label_of, texts_of
from relframe.inputs.identifiers import likely_ids
from relframe.inputs.sources import FileSource, Source
from relframe.inputs.wide import contrasts_in
from relframe.tables import stack
from relframe.tables.cells import is_missing
from relframe.tables.read import TableFile

_Table: TypeAlias = pd.DataFrame | TableFile


@attrs.frozen(eq=False)
class LongTable:
    """A table with a row for each case in each contrast, made from the input if it was not so.

    `by` has the columns that were added to name the groups. `id` has any that are needed to match
    the cases between groups. `advice` explains an error if the tables that were stacked are unlike.
    """

    table: Any
    by: Sequence[str] = ()
    id: Sequence[str] = ()
    advice: str = ""


def stacked(data: Any) -> LongTable:
    """Return a dict of tables as one table, with a group for each key, and other data unchanged."""
    if isinstance(data, LongTable):
        return data
    if not (isinstance(data, Mapping) and any(map(_is_table, data.values()))):
        return LongTable(data)
    tables: dict[str, _Table] = {}
    for key, table in data.items():
        label = " ".join(map(str, key)) if isinstance(key, tuple) else label_of(key)
        if type(table).__module__.startswith("dask"):
            raise UsageError("Concatenate Dask tables with a column that names each, and use by=.")
        if not _is_table(table):
            raise UsageError(f"In a dict of tables, {key!r} is a {type(table).__name__}.")
        if not label or label in tables:
            raise UsageError(f"Each table needs a name of its own, and {key!r} is none.")
        tables[label] = table if isinstance(table, TableFile) else as_table(table)
        if not _length(tables[label]):
            raise UsageError(f"The table {key!r} has no rows. Leave it out.")
    return _concatenated(tables)


def unpivoted(long: LongTable, roles: Mapping[str, Any], registry: Registry) -> LongTable:
    """Return a table with contrasts side by side as one with a group for each; others unchanged.

    `roles` has any columns that the user named for the statistic.
    """
    wide = long.table
    if not isinstance(wide, _Table):
        return long
    source = _source(wide)
    if not (contrasts := contrasts_in(source.columns, roles, registry)):
        return long
    positions = {name: position for position, name in enumerate(_names(wide))}
    tables = {
        label: _with_columns(wide, {k: positions[v] for k, v in names.items() if v in positions})
        for label, names in contrasts.items()
    }
    ids: list[str] = []
    first, columns = next(iter(tables.values())), next(iter(contrasts.values()))
    guess = likely_ids(_source(first), {*long.by})[:1]
    # Where each contrast has its own names, as after pasting tables together, a row is no case.
    is_pasted = any(columns.get(name, name) != name for name in guess)
    if not (long.by or is_pasted or _names_each_row(source, guess)):
        ids = [*guess, _unused(["row"], [name for each in contrasts.values() for name in each])]
        rows = list(range(1, _length(wide) + 1))
        tables = {label: _with_column(each, ids[-1], rows) for label, each in tables.items()}
    found = _concatenated(tables)
    return LongTable(found.table, [*long.by, *found.by], ids)


def _is_table(given: Any) -> bool:
    is_foreign = any(hasattr(type(given), name) for name in ("collect_schema", "assign"))
    return isinstance(given, _Table | pa.Table) or is_foreign or hasattr(given, "results_df")


def _names_each_row(source: Source, guess: Sequence[str]) -> bool:
    """Return whether the guessed column, or else an index of text, differs in every row."""
    frame = by_address(source.frame)
    if not guess:
        return frame.index.is_unique and not pd.api.types.is_numeric_dtype(frame.index)
    names = texts_of(frame[guess[0]])
    return len({*names} - {None}) == len(names)


def _concatenated(tables: Mapping[str, _Table]) -> LongTable:
    """Return the tables one below another, with a last column that holds each one's label."""
    tables = dict(zip(tables, _spelled_alike(tables.values()), strict=True))
    names = {label: _names(each) for label, each in tables.items()}
    every = list(dict.fromkeys(chain(*names.values())))
    parts = list(tables.values())
    levels = [name for each in parts if isinstance(each, pd.DataFrame) for name in each.index.names]
    by = _unused(["contrast", "group"], [*every, *map(str, levels)])
    # A label such as "null" would be read as a missing value.
    labels = [f"{label}_" if is_missing(label) else label for label in tables]
    column = np.repeat(np.array(labels, dtype=object), list(map(_length, parts))).tolist()
    files = [each for each in parts if isinstance(each, TableFile)]
    table = stack.concatenated(files) if files else _concatenated_frames(parts, [*every, by])
    advice = next(
        (
            f"The tables were stacked, but their columns differ: {label} has no {listing(gaps, 5)}."
            for label, own in names.items()
            if (gaps := [name or "(unnamed)" for name in every if name not in own])
        ),
        "",
    )
    return LongTable(_with_column(table, by, column), [by], advice=advice)


def _concatenated_frames(frames: Sequence[Any], names: Sequence[str]) -> pd.DataFrame:
    """Return the frames one below another, with their index kept unless it only numbers rows."""
    if len({each.index.nlevels for each in frames}) > 1:
        raise UsageError("The tables' indexes have different levels. Call reset_index() on each.")
    is_numbered = all(
        each.index.name is None and each.index.equals(pd.RangeIndex(len(each))) for each in frames
    )
    # A gap would turn whole numbers into floats, which can round long identifiers.
    shared = set.intersection(*({*each.columns} for each in frames))
    frames = [
        each.assign(**{k: v.convert_dtypes() for k, v in each.items() if _may_round(k, v, shared)})
        for each in frames
    ]
    table = pd.concat(frames, ignore_index=is_numbered)
    index = table.index
    if index.names == [None] and not pd.api.types.is_numeric_dtype(index):
        return table.rename_axis(_unused(["id"], names))  # so that it can be named as a column
    return table


def _may_round(name: Any, column: pd.Series, shared: Collection[str]) -> bool:
    return name not in shared and column.dtype.kind in "iu"


def _spelled_alike(tables: Collection[_Table]) -> Iterator[_Table]:
    """Yield the tables with unique column names, spelled as in the first table that has each.

    Names match whatever their case and outer spaces, unless a table has two that then match.
    """
    spellings: dict[str, str] = {}
    for table in tables:
        names = _names(table)
        keys = [name.strip().lower() for name in names]
        names = [
            spellings.setdefault(key, name) if keys.count(key) == 1 else name
            for key, name in zip(keys, names, strict=True)
        ]
        yield _with_columns(table, {name: position for position, name in enumerate(names)})


def _unused(wishes: Sequence[str], names: Collection[str]) -> str:
    """Return the first wish that is no column's name, or else the first one with a number."""
    taken = {name.strip().lower() for name in names}
    choices = chain(wishes, (f"{wishes[0]}_{number}" for number in count(2)))
    return next(name for name in choices if name not in taken)


def _source(table: _Table) -> Source:
    return FileSource(table) if isinstance(table, TableFile) else Source(table)


def _names(table: _Table) -> list[str]:
    return addresses(table.table.column_names if isinstance(table, TableFile) else table.columns)


def _length(table: _Table) -> int:
    return len(table.table if isinstance(table, TableFile) else table)


def _with_columns(table: _Table, positions: Mapping[str, int]) -> _Table:
    if isinstance(table, TableFile):
        return stack.with_columns(table, positions)
    return table.iloc[:, [*positions.values()]].set_axis([*positions], axis=1)


def _with_column(table: _Table, name: str, values: list[Any]) -> _Table:
    if isinstance(table, TableFile):
        return stack.with_column(table, name, values)
    return table.assign(**{name: values})
