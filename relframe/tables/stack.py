"""Puts several table files one below another, with every cell as it was written."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from relframe.core.contract.errors import UsageError
from relframe.tables import cells
from relframe.tables.arrow import as_strings
from relframe.tables.read import TableFile

_COMPRESSED = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip")
_HAS_LOCAL_MARKS = r"\d,\d|^\s*[-+−]?[1-9]\d{0,2}(?:\.\d{3})+\s*$"


def labels_of_files(paths: Sequence[str]) -> list[str]:
    """Return a distinct label for each file: its name without the extension, if that will do.

    Otherwise the labels are the paths from the files' common folder, as in drug_a/results.
    """
    # Links are not followed, as a link's own name is the one that the user knows.
    whole = [Path(os.path.normpath(Path.cwd() / ("stdin" if p == "-" else p))) for p in paths]
    if twice := [path for path, each in zip(paths, whole, strict=True) if whole.count(each) > 1]:
        raise UsageError(f"{twice[0]} is given twice. Give each file once.")
    folder = os.path.commonpath([each.parent for each in whole])
    relative = [each.relative_to(folder) for each in whole]
    bare = [
        (each.with_suffix("") if each.suffix.lower() in _COMPRESSED else each).with_suffix("")
        for each in relative
    ]
    choices = (
        [each.name for each in bare],
        [each.as_posix() for each in bare],
        [each.as_posix() for each in relative],
    )
    return next(labels for labels in choices if len({*labels}) == len(paths))


def with_columns(file: TableFile, positions: Mapping[str, int]) -> TableFile:
    """Return the file's columns at these positions, under the names that map to them."""
    table = file.table.select([*positions.values()]).rename_columns([*positions])
    as_read = [file.as_read[each] for each in positions.values()] if file.as_read else []
    decimal = "," if file.has_decimal_commas else file.decimal
    return TableFile(table, file.is_text, file.separator, decimal, as_read)


def with_column(file: TableFile, name: str, values: list[Any]) -> TableFile:
    """Return the file with one more column at its end."""
    column = pa.array(values)
    table = file.table.append_column(name, column.cast(pa.string()) if file.is_text else column)
    as_read = [*file.as_read, values] if file.as_read else []
    return TableFile(table, file.is_text, file.separator, file.decimal, as_read)


def concatenated(files: Sequence[TableFile]) -> TableFile:
    """Return the rows of all the files as one table, in which columns are matched by name.

    A column that a file lacks is blank in its rows. Files of different kinds all become text, and
    if only some have decimal commas, those become points.
    """
    if not any(each.is_text for each in files):
        try:
            tables = [each.table for each in files]
            return TableFile(pa.concat_tables(tables, promote_options="permissive"), is_text=False)
        except pa.ArrowException:  # a column has types that only text can hold together
            pass
    has_commas = all(each.has_decimal_commas for each in files)
    tables = [_as_text(each, to_points=not has_commas) for each in files]
    table = pa.concat_tables(tables, promote_options="permissive")
    table = pa.table([each.fill_null("") for each in table.columns], names=table.column_names)
    as_read = []
    if all(each.as_read for each in files):
        as_read = [[v for each in files for v in _cells(each, name)] for name in table.column_names]
    given = "." if all(each.decimal == "." for each in files) else None
    return TableFile(table, True, files[0].separator, "," if has_commas else given, as_read)


def _cells(workbook: TableFile, name: str) -> list[Any]:
    """Return a workbook's column with the cells in their own types, or blanks if it has none."""
    position = workbook.table.schema.get_field_index(name)
    return [None] * workbook.table.num_rows if position < 0 else list(workbook.as_read[position])


def _may_have_decimal_commas(file: TableFile, column: pa.ChunkedArray) -> bool:
    """Return whether a column could be misread if it were put among numbers with decimal points."""
    pattern = _HAS_LOCAL_MARKS if file.has_decimal_commas else r"\d,\d"
    if not (file.is_text and pc.any(pc.match_substring_regex(column, pattern)).as_py()):
        return False
    mark = file.decimal or cells.decimal_mark(cells.cleaned(column)) or file.usual_decimal_mark
    return mark != "."


def _as_text(file: TableFile, to_points: bool) -> pa.Table:
    """Return the file's table with every column as text, and decimal commas as points if asked."""
    columns = []
    for name, column in zip(file.table.column_names, file.table.columns, strict=True):
        if to_points and _may_have_decimal_commas(file, column):
            column = cells.typed(name, column, file.decimal, file.usual_decimal_mark)
        columns.append(as_strings(column))
    return pa.table(columns, names=file.table.column_names)
