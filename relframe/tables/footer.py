"""Finds the notes that people type under a table."""

import re
from collections.abc import Sequence

from relframe.tables.cells import is_missing, looks_numeric
from relframe.tables.header import numeric_columns, repeated_words

_OPENS_A_NOTE = re.compile(
    r"[*†‡§¶]|```|(?:(?:foot)?notes?|sources?|abbreviations|legend)\s?:", re.I
)
_IS_A_SENTENCE = re.compile(r".*(?:\.$|: | = )", re.DOTALL)


def count_footnotes(
    first: Sequence[Sequence[str]], last: Sequence[Sequence[str]], width: int
) -> int:
    """Return how many of a table's `last` rows are footnotes, judging by its `first` rows of data.

    Notes begin with words that are set off from the table, and no row of values follows them. A
    row that may be a case with missing values, or one that was cut short, is no note.
    """
    body = [row for row in first if len(row) == width]
    numeric = numeric_columns(body, width)
    markers = repeated_words([*body, *(row for row in last if len(row) == width)], numeric)
    count = 0
    for position in reversed(range(1, len(last)) if numeric else ()):
        row = [cell.strip() for cell in last[position]]
        if not (filled := [cell for cell in row if cell]):
            continue
        values = sum(looks_numeric(cell) or is_missing(cell) or cell in markers for cell in filled)
        is_opened = bool(_OPENS_A_NOTE.match(filled[0]))
        is_full = values >= len(numeric) and len(row) == width
        if values and (is_full or not is_opened) and 2 * values >= min(len(numeric), len(filled)):
            break
        text = " ".join(filled)
        is_set_off = not any(cell.strip() for cell in last[position - 1])
        is_prose = len(text.split()) > 2 and (
            len(row) != width or (len(filled) == 1 and _IS_A_SENTENCE.match(text))
        )
        if is_opened or is_prose or (is_set_off and len(text.split()) > 1):
            count = len(last) - position
    return count
