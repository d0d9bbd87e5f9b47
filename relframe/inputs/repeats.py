"""Notices a table that stacks several contrasts, so that each case has a row in each."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from relframe.inputs.sources import Source
from relframe.inputs.vocabulary import means
from relframe.models.fitting import MIN_CASES
from relframe.numerics import Array
from relframe.tables.cells import MISSING

# The number of identifiers whose rows are all looked up, to see whether they repeat.
_TRACED_IDS = 300
_MAX_COLUMNS = 100
_MAX_CODES = 100  # a column with more different numbers is a measurement
# A column with fewer rows than this for each of its values does not label groups.
_ROWS_PER_LEVEL = 4
# A case that is tested in one contrast is tested in most others. A county's name recurs in few
# other states.
MIN_OVERLAP = 1 / 3


@attrs.frozen
class Repeats:
    """The finding that a table has several rows for each case in the column `id`.

    `across` has the columns that tell one case's rows apart, and is empty if none do.
    """

    id: str | None
    across: Sequence[str]


def find_repeats(
    source: Source, key: str | None, used: set[str], stated: Sequence[str]
) -> Repeats | None:
    """Return the columns across which the table's cases repeat, or None if they do not repeat.

    `key` is the column of identifiers, or None for the index. `used` columns are passed over, and
    `stated` ones are those that the layout says separate contrasts.
    """
    table = source.columns
    others = [name for name in source.names[:_MAX_COLUMNS] if name not in used and name != key]
    named = [name for name in others if means(name, "contrast") and is_grouping(table[name])]
    known = [*stated] or named[:1]
    as_known = Repeats(key, known) if known else None
    if not (followed := _some_cases(source, key)):
        return as_known
    groupings = [name for name in others if name not in known and is_grouping(table[name])]
    groupings.sort(key=lambda name: table[name].dtype.kind == "f")
    rows = source.rows_with(key, followed, [*known, *groupings]).astype(str)
    if not len(rows) or rows.index[_is_repeat(rows, known)].nunique() < 0.2 * len(followed):
        return as_known
    if across := _distinguishing_columns(rows, known, groupings):
        across = [
            name
            for name in across
            if name in known
            or not (_is_row_counter(name, rows) or _overlap(rows[name]) < MIN_OVERLAP)
        ]
        return Repeats(key, across) if across else None
    counts = rows.index.value_counts()
    is_regular = np.mean(counts == counts.median()) > 0.9 and counts.median() > 1
    return as_known or (Repeats(key, []) if is_regular else None)


def _some_cases(source: Source, key: str | None) -> list[object]:
    """Return a few hundred distinct identifiers, spread over the sample of rows."""
    sample = source.sample
    if key is None and (sample.index.nlevels > 1 or pd.api.types.is_numeric_dtype(sample.index)):
        return []
    keys = pd.Series(sample.index if key is None else sample[key].array).dropna()
    texts = keys.astype(str)
    keys = keys[~(texts.str.strip().str.lower().isin(MISSING) | texts.duplicated()).to_numpy()]
    if not len(keys) or not pd.api.types.is_scalar(keys.iloc[0]):
        return []
    return list(keys.iloc[:: max(1, len(keys) // _TRACED_IDS)].tolist())


def _is_repeat(rows: pd.DataFrame, names: Sequence[str]) -> Array:
    """Return a mask of the rows whose case and labels in these columns occur in an earlier row."""
    return np.asarray(pd.MultiIndex.from_arrays([rows.index, *map(rows.get, names)]).duplicated())


def _distinguishing_columns(
    rows: pd.DataFrame, known: list[str], groupings: list[str]
) -> list[str]:
    """Return columns that together tell each case's rows apart, or an empty list if none do.

    Starting from the `known` ones, it keeps adding the column that leaves the fewest repeats.
    """
    across, most_groups = [*known], 4 * rows.index.value_counts().max()
    repeats = _is_repeat(rows, known).sum()
    few = 0.05 * repeats
    while repeats > few:
        left = {
            name: _is_repeat(rows, [*across, name]).sum()
            for name in groupings
            if len(rows[[*across, name]].drop_duplicates()) <= most_groups
        }
        best = min(left, key=lambda name: max(left[name], few), default=None)
        if best is None or left[best] > 0.7 * repeats:
            return []
        across.append(best)
        groupings, repeats = [name for name in left if name != best], left[best]
    return across


def _is_row_counter(name: str, rows: pd.DataFrame) -> bool:
    """Return whether a column merely numbers each case's rows, as a replicate's number does.

    Such a column defines no contrast, as row 2 of one case is unrelated to row 2 of another.
    """
    numbers = pd.to_numeric(rows[name], errors="coerce").dropna()
    if len(numbers) < 0.9 * len(rows):
        return False
    cases = numbers.groupby(level=0).agg(["max", "nunique"])
    is_unbroken = cases["max"] - numbers.min() + 1 == cases["nunique"]
    is_ragged = cases["nunique"].value_counts(normalize=True).max() < 0.9
    return bool(is_unbroken.mean() > 0.95 and is_ragged) or means(name, "serial")


def _overlap(labels: pd.Series) -> float:
    """Return the chance that a case which occurs in one group also occurs in a given other group.

    `labels` holds each row's group, and is indexed by the row's case.
    """
    groups = labels.groupby(level=0).nunique()
    return float(np.average(groups - 1, weights=groups) / max(labels.nunique() - 1, 1))


def are_large_groups(source: Source, by: Sequence[str]) -> bool:
    """Return whether every group of these columns has enough rows to be analysed by itself."""
    return bool(source.sample.value_counts([*by]).loc[lambda rows: rows > 0].min() >= MIN_CASES)


def is_grouping(column: pd.Series) -> bool:
    """Return whether a column has several values, and few enough that they could label groups."""
    levels = column.nunique()
    most = _MAX_CODES if column.dtype.kind == "f" else len(column)
    return bool(1 < levels <= min(most, column.count() / _ROWS_PER_LEVEL))
