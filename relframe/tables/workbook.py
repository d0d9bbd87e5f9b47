"""Writes a table as an xlsx workbook."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import IO, Any

import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell

from relframe.core.contract.errors import DataError

_MAX_ROWS, _MAX_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_BATCH = 10_000
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_fits(rows: int, columns: int) -> None:
    if rows > _MAX_ROWS or columns > _MAX_COLUMNS:
        raise DataError(
            f"A sheet holds {_MAX_ROWS:,} rows and {_MAX_COLUMNS:,} columns, and this table has "
            f"{rows:,} and {columns:,}. Write .csv or .parquet instead."
        )


def write_workbook(table: pa.Table, stream: IO[bytes], as_read: Sequence[list[Any]] = ()) -> None:
    """Write an Arrow table to a stream as an xlsx workbook.

    If the input was a workbook too, `as_read` has its columns with their original cell types, and
    these are written in place of the first columns.
    """
    check_fits(table.num_rows, table.num_columns)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("relframe")

    def cell(value: Any) -> Any:
        if value is None or value == "" or isinstance(value, bool):
            return None if value == "" else value
        if (
            isinstance(value, int | float)
            and math.isfinite(value)
            and not (isinstance(value, int) and abs(value) >= 10**15)
        ):
            return value
        if (
            isinstance(value, datetime.date | datetime.time | datetime.timedelta)
            and getattr(value, "tzinfo", None) is None
        ):
            return value
        text = _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
        if len(text) > _LONGEST_TEXT:
            raise DataError(
                f"A cell is longer than the {_LONGEST_TEXT:,} characters that xlsx holds. "
                "Write .csv instead."
            )
        written = WriteOnlyCell(sheet, text)
        written.data_type = "s"  # store it as text, even if it looks like a formula
        return written

    try:
        sheet.append([cell(name) for name in table.column_names])
        for start in range(0, table.num_rows, _BATCH):
            columns = [each[start : start + _BATCH] for each in as_read]
            columns += [
                each.to_pylist() for each in table.slice(start, _BATCH).columns[len(columns) :]
            ]
            for row in zip(*columns, strict=True):
                sheet.append([cell(value) for value in row])
    except BaseException:
        sheet.close()
        raise
    book.save(stream)
