"""Opens a table file of any supported kind."""

import functools
import os
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import pandas as pd
import pyarrow as pa

from relframe.core.contract.errors import DataError, UsageError
from relframe.tables import cells, vcf
from relframe.tables.archives import ZIP, unpacked
from relframe.tables.arrow import to_arrow_series, to_series
from relframe.tables.decode import as_utf8
from relframe.tables.parquet import Dataset
from relframe.tables.sheets import read_sheet
from relframe.tables.text import read_text

_XLS = b"\xd0\xcf\x11\xe0"
FILE_OPTIONS = ("encoding", "sep", "decimal", "skip", "sheet")
_OPTIONS_OF = {
    "a text file": ("encoding", "sep", "decimal", "skip"),
    "a workbook": ("sheet", "decimal", "skip"),
}


@attrs.frozen(eq=False, slots=False)
class TableFile:
    """A table as it was read from a file, before any cell is parsed.

    If the file is text or a workbook, every column holds strings.

    `as_read` then has a workbook's columns with the cells in their own types.
    """

    table: pa.Table
    is_text: bool
    separator: str | None = None
    decimal: str | None = None
    as_read: Sequence[list[Any]] = ()

    def frame(self, numbers: Collection[int], labels: Collection[int] = ()) -> pd.DataFrame:
        """Return the table as a DataFrame, with only the given columns parsed.

        Columns at the positions in `numbers` are parsed as numbers, and those in `labels` are
        trimmed and have their missing values marked.
        """
        columns = [
            self.column(position)
            if position in numbers and position not in labels
            else to_arrow_series(
                cells.cleaned(column) if self.is_text and position in labels else column
            )
            for position, column in enumerate(self.table.columns)
        ]
        return pd.concat(columns, axis=1, keys=self.table.column_names)

    def column(self, position: int, rows: Any = None) -> pd.Series:
        """Return one column, or only the given rows of it, with its numbers parsed."""
        name, column = self.table.column_names[position], self.table.column(position)
        column = column if rows is None else column.take(pa.array(rows, pa.int64()))
        if self.is_text:
            column = cells.typed(name, column, self.decimal, self.usual_decimal_mark)
        return to_series(column)

    @property
    def kind(self) -> str:
        """The format of the file, in the words that messages use."""
        if not self.is_text:
            return "Parquet"
        return "a text file" if self.separator else "a workbook"

    @property
    def has_decimal_commas(self) -> bool:
        return self.is_text and (self.decimal or self.usual_decimal_mark) == ","

    @functools.cached_property
    def usual_decimal_mark(self) -> str | None:
        head = self.table.slice(0, 300).columns[:100]
        marks = {cells.decimal_mark(cells.cleaned(column)) for column in head} - {None}
        if self.separator == ";" and not marks:
            has_commas = any(
                "," in cell
                for column in head
                for cell in column.to_pylist()
                if cells.looks_numeric(cell)
            )
            return "," if has_commas else None
        return marks.pop() if len(marks) == 1 else None


def refuse_unused(options: Mapping[str, Any], kinds: Sequence[str]) -> None:
    """Raise an error if an option for reading files applies to none of these kinds of file."""
    for name, value in options.items():
        if value is not None and not any(name in _OPTIONS_OF.get(kind, ()) for kind in kinds):
            suited = " or ".join(kind for kind, names in _OPTIONS_OF.items() if name in names)
            raise UsageError(f"--{name} is for {suited}, and this is {kinds[0]}. Leave it out.")


def load(path: str | os.PathLike[str], **options: Any) -> TableFile:
    """Read a file, a Parquet folder, or "-" for standard input, whose content gives the format.

    The `options` are among `FILE_OPTIONS`, which `read_table` describes.
    """
    encoding, sep, decimal, skip, sheet = map(options.get, FILE_OPTIONS)
    if decimal not in (None, ".", ","):
        raise UsageError(f"The decimal mark is . or , and not {decimal!r}.")
    if Path(path).is_dir():
        return TableFile(Dataset.at(Path(path)).whole(), is_text=False)
    try:
        content = unpacked(sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes())
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}.") from error
    if content.startswith(b"PAR1") and b"\x00" in content[:1000]:
        return TableFile(Dataset.of_bytes(content).whole(), is_text=False)
    if content.startswith((ZIP, _XLS)):
        table, as_read = read_sheet(content, sheet, skip)
        source = TableFile(table, True, None, decimal, as_read)
    else:
        content = as_utf8(content, encoding)
        skip = vcf.lines_above_header(content) if skip is None else skip
        table, separator = read_text(content, sep, skip)
        source = TableFile(vcf.with_fields(table), True, separator, decimal)
    if not source.table.num_rows:
        raise DataError("The table has a header but no rows.")
    return source


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    skip: int | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, space-separated text, Parquet, xlsx or xls, as the command line does.

    A column becomes numeric if all its cells are numbers or missing, unless some have leading
    zeros or are too small for a float. Other columns stay as they are written. docs/tables.md has
    the details.

    Parameters
    ----------
    path
        A file, a Parquet folder, or "-" for standard input.
    encoding, sep, decimal, skip, sheet
        Settle what the file leaves open: its encoding, its separator, its decimal mark, the number
        of lines above its header, and the sheet of a workbook.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> relframe.simulate("flat", n=50).to_csv("study.csv", sep=";", decimal=",", index=False)
    >>> relframe.read_table("study.csv")["z"].dtype
    dtype('float64')
    """
    options = {"encoding": encoding, "sep": sep, "decimal": decimal, "skip": skip, "sheet": sheet}
    source = load(path, **options)
    refuse_unused(options, [source.kind])
    if not source.is_text:
        return source.frame(range(source.table.num_columns))
    columns = []
    for position, written in enumerate(map(to_series, source.table.columns)):
        column = source.column(position)
        if pd.api.types.is_numeric_dtype(column):
            is_text = written.str.fullmatch(r"0\d+|\d{16,}").any()
        else:  # numbers too small for floats are left as text, but in plain notation
            is_text = not cells.are_numbers(pa.chunked_array([pa.array(column, pa.string())]))
        columns.append(written.mask(written == "") if is_text else column)
    return pd.concat(columns, axis=1, keys=source.table.column_names)
