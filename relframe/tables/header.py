"""Finds the separator and the header row of a table from its first lines."""

import csv
import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import attrs

from relframe.core.contract.errors import DataError, warn
from relframe.tables.cells import is_missing, looks_numeric
from relframe.tables.limits import check_line_length

MAX_COLUMNS = 20_000
LONGEST_CELL = 1_000_000
SEPARATORS = ("\t", ";", ",", "|", " ")
ROWS_SEEN = 300


@attrs.frozen
class Header:
    """The column names of a table, and the number of records before its first data row."""

    names: list[str]
    records_before_data: int
    is_found: bool = True

    def announce(self) -> None:
        if not self.is_found:
            warn("The table has no header row, so its columns are called column1, column2, etc.")
        check_width(len(self.names))


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"The table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "It should have a row for each case."
        )


def records(
    lines: Iterable[str], separator: str, *, strict: bool = False, padded: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Parse lines of delimited text, and yield each record as (last line number, cells)."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL + 1))
    lines = map(_within_limit, lines)
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines)
    reader = csv.reader(
        lines, delimiter=separator, skipinitialspace=padded or separator == " ", strict=strict
    )
    first = 1
    try:
        for record in reader:
            yield reader.line_num, record
            first = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            problem = (
                f"a cell longer than the limit of {LONGEST_CELL:,} characters, or an unclosed quote"
            )
        else:
            problem = "a quote that is not closed properly"
        raise DataError(f"Line {first} has {problem}.") from error


def _within_limit(line: str) -> str:
    check_line_length(len(line))
    return line


def find_separator(lines: Sequence[str]) -> str:
    """Return the separator that best splits these lines into rows of equal width under a header.

    A tie goes to the separator that comes first in `SEPARATORS`.
    """

    @functools.cache
    def plausibility(separator: str) -> tuple[bool, bool, float, bool]:
        rows = [record for _, record in records(lines, separator)]
        width, share = _usual_width(_content(rows))
        is_split_number = separator == "," and width == 2 and _is_one_decimal_column(lines)
        if width < 2 or is_split_number:
            return False, False, 0, False
        header = find_header(rows)
        # R writes headers that are one field short. Without the last test, a character that occurs
        # once in each data row would look like the separator of such a table.
        return share > 0.5, header.is_found, round(share, 1), sum(map(bool, header.names)) > 1

    best = max(SEPARATORS, key=plausibility)
    return best if plausibility(best)[0] else "\t"  # a single column


def _is_one_decimal_column(lines: Sequence[str]) -> bool:
    text = [line.strip() for line in lines if not (is_missing(line) or line.startswith("#"))]
    words = [line for line in text if not looks_numeric(line)]
    return (
        bool(words)
        and "," not in words[-1]
        and not any("." in line for line in text[len(words) :])
        and text[: len(words)] == words
    )


def find_header(rows: Sequence[Sequence[str]]) -> Header:
    """Find the header among a table's first rows: the fullest row of words above the numbers.

    A header that is one field short is taken to omit the column of row names, as R's does.
    """
    content = _content(rows)
    if not content:
        raise DataError("The table is empty.")
    width, _ = _usual_width(content)
    body = [row for row in content[len(content) // 2 :] if len(row) == width]
    numeric = numeric_columns(body, width)
    markers = repeated_words(body, numeric)
    # A separator at the end of every row is no column.
    dangles = width > 1 and all(not row[-1].strip() for row in body)
    candidates, gaps = [], 0
    for position, row in enumerate(rows):
        names = [cell.strip() for cell in row]
        gaps += not any(names)
        if len(row) not in (width, width - 1) or not any(names):
            continue
        if len(row) < width:
            names = [*names, ""] if dangles else ["", *names]
        words = sum(_is_word(names[column]) and names[column] not in markers for column in numeric)
        is_comment, is_words = row[0].startswith("#"), 2 * words >= len(numeric)
        if is_words:
            # To break ties: a title tends to have a blank line below it, or only one cell.
            lateness = position if width == 1 or is_comment else -position
            plausibility = not is_comment, words, sum(map(bool, names)), gaps, lateness
            candidates.append((plausibility, Header(names, position + 1)))
        is_data = not is_words and any(looks_numeric(names[column]) for column in numeric)
        if not is_comment and (is_data or not numeric):
            break
    if candidates:
        best = max(candidates, key=lambda candidate: candidate[0])[1]
        return _with_merged_cells(best, rows)
    first = next(position for position, row in enumerate(rows) if _content([row]))
    return Header([f"column{i + 1}" for i in range(width)], first, is_found=False)


def _with_merged_cells(header: Header, rows: Sequence[Sequence[str]]) -> Header:
    """Return the header combined with the rows above and below it, if it spans several rows.

    Each column gets the lowest name that is written above it.
    """
    names, end = header.names, header.records_before_data
    start = end - 1
    while end < len(rows) and _is_one_header(rows[end - 1], rows[end]):
        names = [cell.strip() or name for cell, name in zip(rows[end], names, strict=True)]
        end += 1
    while start and _is_one_header(rows[start - 1], rows[start]):
        start -= 1
        names = [name or cell.strip() for cell, name in zip(rows[start], names, strict=True)]
    return Header(names, end)


def _is_one_header(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Return whether two adjacent rows are parts of one header with merged cells.

    They are if one upper cell spans two columns and another spans both rows. A title or a row of
    units has no such cells.
    """
    if len(upper) != len(lower) or upper[0].startswith("#") or any(map(looks_numeric, lower)):
        return False
    pairs = [(above.strip(), below.strip()) for above, below in zip(upper, lower, strict=True)]
    return any(above and not below for above, below in pairs) and any(
        title and above in ("", title) and _is_word(first) and _is_word(second) and first != second
        for (title, first), (above, second) in itertools.pairwise(pairs)
    )


def numeric_columns(rows: Sequence[Sequence[str]], width: int) -> list[int]:
    return [column for column in range(min(width, 200)) if _is_numeric(rows, column)]


def repeated_words(rows: Sequence[Sequence[str]], numeric: Sequence[int]) -> set[str]:
    """Return the words that recur in numeric columns, such as "Not Available".

    Such a word marks a missing value, so a row that has it is not a header.
    """
    different = {tuple(row) for row in rows}
    counts = Counter((i, row[i].strip()) for row in different for i in numeric)
    return {cell for (_, cell), count in counts.items() if count > 1 and _is_word(cell)}


def _is_numeric(rows: Sequence[Sequence[str]], column: int) -> bool:
    cells = [row[column] for row in rows]
    return any(
        sum(map(looks_numeric, each)) > sum(map(_is_word, each)) for each in (cells, {*cells})
    )


def _is_word(cell: str) -> bool:
    return not (looks_numeric(cell) or is_missing(cell))


def _content(rows: Iterable[Sequence[str]]) -> list[Sequence[str]]:
    return [row for row in rows if any(cell.strip() for cell in row) and not row[0].startswith("#")]


def _usual_width(rows: Sequence[Sequence[str]]) -> tuple[int, float]:
    """Return the commonest number of cells in the later half of the rows, and its frequency."""
    later = rows[len(rows) // 2 :]
    if not later:
        return 0, 0
    width, count = Counter(map(len, later)).most_common(1)[0]
    return width, count / len(later)
