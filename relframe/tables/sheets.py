"""Reads one sheet of an xlsx or xls workbook."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from relframe.core.contract.errors import (
    DataError,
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
from relframe.tables.text import from_rows, what_to_keep

Rows = list[list[Any]]

_MIN_TABLE_ROWS = 20
_NEVER_COMPUTED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_sheet(content: bytes, sheet: str | None, skip: int | None) -> tuple[pa.Table, Rows]:
    """The sheet as columns of text, like any other table; and the same columns as they are."""
    is_xlsx = content.startswith(ZIP)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
            values = (_xlsx_rows if is_xlsx else _xls_rows)(content, sheet)[skip or 0 :]
    except (UsageError, MemoryError):
        raise
    except Exception as error:
        kind = "xlsx workbook" if is_xlsx else "xls workbook, or is an encrypted one"
        raise DataError(
            f"The file is no readable {kind} ({describe(error)}). Save it as .xlsx or .csv."
        ) from error
    width = max(map(len, values), default=0)
    values = [row + [None] * (width - len(row)) for row in values]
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


def _chosen(sheet: str | None, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> str:
    """The first sheet with a table. A legend has few rows with numbers, if any."""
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


def _xlsx_rows(content: bytes, sheet: str | None) -> Rows:
    book = _opened(content, computed=True)
    name = _chosen(sheet, {each.title: each.values for each in book.worksheets})
    _warn_of_formulas(content, book[name])
    return [list(row) for row in book[name].iter_rows(values_only=True)]


def _opened(content: bytes, computed: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
    for each in book.worksheets:
        each.reset_dimensions()  # some writers state them wrongly
    return book


def _warn_of_formulas(content: bytes, sheet: Any) -> None:
    """Only a spreadsheet program computes them, so those that a script wrote have no values."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(_NEVER_COMPUTED.search(archive.read(name)) for name in sheets):
            return
    written = _opened(content, computed=False)[sheet.title]
    blank = [
        formula.coordinate
        for rows in zip(sheet.iter_rows(), written.iter_rows(), strict=True)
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

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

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
