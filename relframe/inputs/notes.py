"""The notes that say why a row has no answer, or what is unusual about it.

Checks identify a note by its code, and never by its text.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from relframe.numerics import Array
from relframe.tables.cells import MISSING, is_missing, looks_numeric

# This many of the largest scores count as a table's strongest, and a note keeps as many.
STRONGEST = 10
_MAX_QUOTED, _LONGEST_QUOTE = 3, 40
_MAX_MARKERS, _MIN_NUMBERS = 5, 10


class Note(NamedTuple):
    """A remark on some rows, with a `code` for the checks and a `text` for the note column.

    For use in messages, it may also hold examples of those rows' `cells`, and the `sizes` of their
    largest scores. These differ between the partitions of a table, so `gathered` merges notes by
    code and text.
    """

    code: str
    text: str
    cells: tuple[str, ...] = ()
    sizes: tuple[float, ...] = ()


Notes = dict[Note, Array]
"""A mapping from each note to the mask of the rows that it applies to."""


def wrong_cells(name: str, expected: str) -> Note:
    return Note(f"not_a_{expected}", f"{name} is not a {expected}")


def gathered(notes: Counter[Note]) -> Counter[Note]:
    """Merge the counts of notes that have the same code and text, pooling their cells and sizes."""
    whole: dict[tuple[str, str], tuple[Note, int]] = {}
    for note, count in notes.items():
        old, rows = whole.get(note[:2], (Note(*note[:2]), 0))
        both = Note(*note[:2], old.cells + note.cells, old.sizes + note.sizes)
        whole[note[:2]] = both, rows + count
    return Counter(dict(whole.values()))


def unreadable(name: str, column: pd.Series, failed: Array, expected: str) -> Notes:
    """Return two notes for the cells that could not be read: the missing, and the malformed."""
    if not failed.any():
        return {}
    missing = np.zeros(len(column), dtype=bool)
    cells = column[failed]
    missing[failed] = np.asarray(cells.isna()) | np.asarray(_texts(cells).str.lower().isin(MISSING))
    wrong = failed & ~missing
    examples = tuple(heapq.nsmallest(_MAX_QUOTED, _texts(column[wrong]).unique()))
    return {
        Note("missing", f"{name} is missing"): missing,
        wrong_cells(name, expected)._replace(cells=examples): wrong,
    }


def quoted(cells: Iterable[str]) -> str:
    """Return the alphabetically first few cells, quoted and shortened, for a message."""
    first = sorted({*cells})[:_MAX_QUOTED]
    cut = (each if len(each) <= _LONGEST_QUOTE else f"{each[:_LONGEST_QUOTE]}…" for each in first)
    return ", ".join(map(repr, cut))


def markers_in(column: pd.Series, numbers: Array) -> list[str]:
    """Return the few repeated words, such as Suppressed, that mark gaps in a column of numbers."""
    failed = np.isnan(numbers)
    if len(np.unique(numbers[~failed])) < _MIN_NUMBERS:
        return []
    counts = _texts(column[failed].dropna()).value_counts()
    words = [str(word) for word in counts.index[counts > 1] if not is_missing(str(word))]
    # A number that could not be read, as with the wrong decimal mark, is not missing.
    words = [word for word in words if not looks_numeric(word) or word.startswith("<")]
    return sorted(words) if len(words) <= _MAX_MARKERS else []


def marked(name: str, column: pd.Series, markers: Sequence[str]) -> Notes:
    """Return a note for each word that marks a missing value, with the rows that hold it."""
    text = _texts(column)
    return {
        Note("marker", f"{name} is {quoted([word])}, which counts as missing"): np.asarray(
            text.isin([word])
        )
        for word in markers
    }


def _texts(cells: pd.Series) -> pd.Series:
    return cells.astype(str).str.strip()
