"""Reads delimited text into columns of strings, changing no cell."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from relframe.core.contract.errors import DataError, UsageError, counted, warn
from relframe.tables.footer import count_footnotes
from relframe.tables.header import (
    LONGEST_CELL,
    ROWS_SEEN,
    Header,
    find_header,
    find_separator,
    records,
)
from relframe.tables.limits import check_cell_count
from relframe.tables.progress import with_progress
from relframe.tables.regular import read_regular

ROWS_AT_ONCE = 20_000
_NAMED_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ANNOTATION = "#!{"  # begins the rows under the header that describe the columns


def read_text(content: bytes, separator: str | None, skip: int | None) -> tuple[pa.Table, str]:
    """Parse delimited UTF-8 text, and return a table of strings and the separator that it uses."""
    lines = [
        line.decode() for line in itertools.islice(io.BytesIO(content), (skip or 0) + ROWS_SEEN)
    ]
    first = skip or 0
    # Excel's line that names the separator.
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\r?\n', lines[0])):
        separator, first = separator or hint[1], max(first, 1)
    # An unmatched quote in a comment above the header must not start a quoted cell.
    head = [
        "#\n" if line.startswith("#") and line.count('"') % 2 else line for line in lines[first:]
    ]
    separator = _NAMED_SEPARATORS.get(separator or "", separator) or find_separator(head)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
        raise UsageError(f"--sep takes one character, tab or space, not {separator!r}.")
    padded = any(f'{separator} "' in line for line in head)
    seen = list(records(head, separator, padded=padded))
    header = find_header([record for _, record in seen])
    if skip is not None and seen:
        header = _first_row_as_header(seen[0][1], len(header.names))
    header.announce()
    first += seen[header.records_before_data - 1][0] if header.records_before_data else 0
    start = sum(len(line.encode()) for line in lines[:first])
    body = [record for _, record in seen[header.records_before_data :]]
    content = _without_footnotes(content, start, separator, body, len(header.names))

    table = None if padded else read_regular(content, start, separator, header.names)
    if table is None:
        text = itertools.chain(["\n"] * first, _lines(content, start))
        table = from_rows(records(text, separator, strict=not padded, padded=padded), header.names)
    if b'"' in content:
        _warn_of_swallowed_rows(table, separator)
    positions, rows = what_to_keep(table)
    table = table.select(positions)
    return table if pc.all(rows).as_py() else table.filter(rows), separator


def _without_footnotes(
    content: bytes, start: int, separator: str, body: Sequence[Sequence[str]], width: int
) -> bytes:
    ends = [len(content)]
    while ends[-1] > start and len(ends) <= ROWS_SEEN:
        ends.append(max(content.rfind(b"\n", start, ends[-1] - 1) + 1, start))
    lines = [content[begin:end].decode() for begin, end in itertools.pairwise(reversed(ends))]
    try:
        # Each line is parsed separately, because the first may begin inside a quoted cell.
        last = [next(records([line], separator), (0, []))[1] for line in lines]
    except DataError:  # the main parser reports this error later, with its line number
        return content
    count = count_footnotes(body, last, width)
    is_cut = count and not content.count(b'"', start, ends[count]) % 2
    return content[: ends[count]] if is_cut else content


def _lines(content: bytes, start: int) -> Iterable[str]:
    source = io.BytesIO(content)
    source.seek(start)
    lines = io.TextIOWrapper(source, "utf-8", newline="")
    return with_progress(lines, "reading", content.count(b"\n", start))


def _warn_of_swallowed_rows(table: pa.Table, separator: str) -> None:
    """Warn if a cell seems to contain whole rows of the table, as happens after a stray quote."""
    for name, column in zip(table.column_names, table.columns, strict=True):
        breaks = pc.count_substring(column, "\n")
        if pc.max(breaks).as_py() and table.num_columns > 1:
            as_rows = pc.multiply(breaks, table.num_columns - 1)
            is_rows = pc.greater_equal(pc.count_substring(column, separator), as_rows)
            if lines := pc.sum(pc.if_else(is_rows, breaks, 0)).as_py():
                warn(
                    f"A quoted cell of {name!r} holds {counted(lines, 'line')} that look like rows "
                    "of the table, and are not analysed. Check the file for a stray quote."
                )


def _first_row_as_header(row: list[str], width: int) -> Header:
    return Header([""] * (len(row) == width - 1) + [cell.strip() for cell in row], 1)


def from_rows(numbered: Iterable[tuple[int, Sequence[str]]], names: list[str]) -> pa.Table:
    """Build an Arrow table of strings from (line number, cells) pairs.

    Rows are converted in batches, because Python's strings take ten times the memory of Arrow's.
    """
    rows, chunks = _of_one_width(numbered, len(names)), []
    while batch := list(itertools.islice(rows, ROWS_AT_ONCE)):
        chunks.append([pa.array(column, pa.string()) for column in zip(*batch, strict=True)])
    columns = zip(*chunks, strict=True) if chunks else [()] * len(names)
    return pa.table([pa.chunked_array(each, pa.string()) for each in columns], names=names)


def _of_one_width(
    numbered: Iterable[tuple[int, Sequence[str]]], width: int
) -> Iterator[Sequence[str]]:
    """Yield the rows padded to `width` cells, with a warning if any were short.

    Blank lines and comments are skipped. A row with too many cells raises an error, because its
    values would land in the wrong columns.
    """
    short, cells, written = [], 0, 0
    for line, row in numbered:
        cells, length = cells + width, len(row)
        if length != width:
            check_cell_count(cells, written)
            if not any(cell.strip() for cell in row) or row[0].startswith("#"):
                continue
            if any(cell.strip() for cell in row[width:]):
                raise DataError(
                    f"Line {line} has {len(row)} fields, but the header has {width}. Quote any "
                    "cell that holds the separator, or set --sep or --skip."
                )
            short += [line] * (length < width)
            row = [*row, *[""] * width][:width]
        written += length
        yield row
    if short:
        warn(
            f"{counted(len(short), 'row')} had fewer fields than the header, the first on line "
            f"{short[0]}. The last cells count as empty; check that the file is whole."
        )


def what_to_keep(table: pa.Table) -> tuple[list[int], pa.ChunkedArray]:
    """Return the positions of the columns to keep, and a mask of the rows to keep.

    A column is kept if it has a name or a value, and a row if it is neither empty nor an
    annotation.
    """
    kept, has_value = [], pa.repeat(table.num_columns == 1, table.num_rows)
    for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if (pc.max(pc.binary_length(column)).as_py() or 0) > LONGEST_CELL:
            raise DataError(
                f"A cell of {name!r} is longer than the limit of {LONGEST_CELL:,} characters."
            )
        if not name or not pc.all(has_value).as_py():
            filled = pc.not_equal(pc.utf8_trim_whitespace(column), "")
            has_value = pc.or_(has_value, filled)
        if name or pc.any(filled).as_py():
            kept.append(position)
    return kept, pc.and_not(has_value, pc.starts_with(table.column(0), _ANNOTATION))
