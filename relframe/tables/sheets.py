"""Reads one sheet of an xlsx or xls workbook."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from relframe.core.contract.errors import (
    DataError,
    RelframeError,
    UsageError,
    counted,
    describe,
    listing,
    unknown,
    warn,
)
from relframe.tables.archives import ZIP
from relframe.tables.cells import looks_numeric
from relframe.tables.footer import count_footnotes
from relframe.tables.header import ROWS_SEEN, Header, find_header
from relframe.tables.limits import check_cell_count
from relframe.tables.text import from_rows, what_to_keep

Rows = list[list[Any]]

_MIN_TABLE_ROWS = 20
_MAX_ROWS = 1_048_576  # the most that the xlsx format allows
_NEVER_COMPUTED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_sheet(content: bytes, sheet: str | None, skip: int | None) -> tuple[pa.Table, Rows]:
    """Read one sheet of a workbook, and return a table of strings and the columns' typed values."""
    is_xlsx = content.startswith(ZIP)
    try:
        with warnings.catch_warnings():
            # It warns of styles and extensions.
            warnings.filterwarnings("ignore", module="openpyxl")
            rows_read = (_xlsx_rows if is_xlsx else _xls_rows)(content, sheet)
            values = _rectangle(itertools.islice(rows_read, skip, None))
    except (RelframeError, MemoryError):
        raise
    except Exception as error:
        kind = "xlsx workbook" if is_xlsx else "xls workbook, or is an encrypted one"
        raise DataError(
            f"The file is no readable {kind} ({describe(error)}). Save it as .xlsx or .csv."
        ) from error
    width = len(values[0]) if values else 0
    rows = [[_text(value) for value in row] for row in values]
    header = find_header(rows[:ROWS_SEEN])
    if skip is not None:
        header = Header([cell.strip() for cell in rows[0]], 1)
    header.announce()
    first = header.records_before_data
    rows, values = rows[first:], values[first:]
    end = len(rows) - count_footnotes(rows[:ROWS_SEEN], rows[-ROWS_SEEN:], width)
    table = from_rows(enumerate(rows[:end]), header.names)
    positions, is_kept = what_to_keep(table)
    kept = [row for row, keep in zip(values[:end], is_kept.to_pylist(), strict=True) if keep]
    return table.select(positions).filter(is_kept), [[row[i] for row in kept] for i in positions]


def _rectangle(rows: Iterable[Sequence[Any]]) -> Rows:
    """Return the rows at one width, without the empty rows and columns that no table needs.

    A single formatted cell can make a sheet span 17 billion cells, so only those with values count.
    """
    filled = [_filled_cells(row) for row in rows]
    while filled and not filled[-1]:
        filled.pop()
    used = set[int]().union(*filled)
    # Columns to the left of the table stay, as a table with no header numbers its columns.
    columns = [*range(min(used, default=0)), *sorted(used)]
    if len(used) > 1:  # in a single column, an empty row is a missing value
        filled = [row for i, row in enumerate(filled) if row or not i or filled[i - 1]]
    check_cell_count(len(filled) * len(columns), sum(map(len, filled)))
    return [[*map(row.get, columns)] for row in filled]


def _filled_cells(row: Sequence[Any]) -> dict[int, Any]:
    """Return the values in a row by their positions, and look no further than the last one."""
    cells = ((position, value) for position, value in enumerate(row) if value is not None)
    return dict(itertools.islice(cells, len(row) - row.count(None)))


def _chosen(sheet: str | None, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> str:
    """Return the name of the sheet to read: the one requested, or else the first with a table.

    A sheet that holds only a legend is told by having few rows with numbers.
    """
    if sheet is not None:
        if sheet not in sheets:
            raise UsageError(unknown("sheet", sheet, sheets))
        return sheet
    sizes = {}
    for name, rows in sheets.items():
        if head := list(itertools.islice(filter(any, rows), ROWS_SEEN)):
            sizes[name] = sum(any(looks_numeric(_text(cell)) for cell in row) for row in head)
    enough = min(_MIN_TABLE_ROWS, max(sizes.values(), default=0))
    tables = [name for name, size in sizes.items() if size >= enough]
    if len(tables) > 1:
        warn(f"Reading the sheet {tables[0]}; --sheet picks another of {listing(tables)}.")
    return (tables or list(sheets))[0]


def _xlsx_rows(content: bytes, sheet: str | None) -> Iterable[Sequence[Any]]:
    book = _opened(content, computed=True)
    name = _chosen(sheet, {each.title: _values_of(each) for each in book.worksheets})
    _warn_of_formulas(content, book[name])
    return _values_of(book[name])


def _values_of(sheet: Any) -> Iterator[Sequence[Any]]:
    """Yield the rows of an xlsx sheet. openpyxl fills any gap in their numbers with empty rows."""
    for number, row in enumerate(sheet.values, 1):
        if number > _MAX_ROWS:
            raise DataError(f"The workbook is damaged: a sheet has over {_MAX_ROWS:,} rows.")
        yield row


def _opened(content: bytes, computed: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
    for each in book.worksheets:
        each.reset_dimensions()  # some programs record the wrong size for a sheet
    return book


def _warn_of_formulas(content: bytes, sheet: Any) -> None:
    """Warn if a sheet has formulas with no stored value, as when a script wrote the workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(_NEVER_COMPUTED.search(archive.read(name)) for name in sheets):
            return
    written = _opened(content, computed=False)[sheet.title]
    blank = [
        formula.coordinate
        for rows in itertools.islice(zip(sheet.rows, written.rows, strict=True), _MAX_ROWS)
        for cell, formula in zip(*rows, strict=True)
        if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
    ]
    if blank:
        warn(
            f"The sheet has {counted(len(blank), 'formula')} that were never computed, the first "
            f"in {blank[0]}. They count as missing: open the workbook in a spreadsheet program, "
            "and save it."
        )


def _xls_rows(content: bytes, sheet: str | None) -> Rows:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        is_whole = (
            cell.ctype == xlrd.XL_CELL_NUMBER and abs(cell.value) < 1e15 and not cell.value % 1
        )
        return int(cell.value) if is_whole else None if cell.value == "" else cell.value

    name = _chosen(sheet, {s.name: map(s.row_values, range(s.nrows)) for s in book.sheets()})
    return [[value(cell) for cell in row] for row in book.sheet_by_name(name).get_rows()]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value)
