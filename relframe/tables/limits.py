"""Limits on how far a small file may expand, so that it cannot exhaust the memory.

The limits are on the ratio, and not on the size, so that a genome-wide table of many gigabytes is
read. Tables of statistics compress by a factor of 2 to 20, and a run of one character by 1,000.
"""

from relframe.core.contract.errors import DataError

MAX_EXPANSION = 100
LONGEST_LINE = 20_000_000  # allows 1,000 characters in each of the most columns that are read
_BYTES_ALWAYS_ALLOWED = 64_000_000
_CELLS_ALWAYS_ALLOWED = 5_000_000


def check_unpacked_size(unpacked: int, packed: float) -> None:
    """Raise an error if `packed` bytes of a file have expanded to implausibly many."""
    if unpacked > max(_BYTES_ALWAYS_ALLOWED, MAX_EXPANSION * packed):
        raise DataError(
            f"The file expands to over {MAX_EXPANSION} times its size, which is the limit above "
            f"{_BYTES_ALWAYS_ALLOWED // 10**6} MB. A table of statistics does not, so it may be "
            "damaged, or mostly blank. If it is sound, save it as plain text and give that."
        )


def check_cell_count(cells: int, written: int) -> None:
    """Raise an error if making every row full width turns the `written` cells into far more."""
    if cells > max(_CELLS_ALWAYS_ALLOWED, MAX_EXPANSION * written):
        raise DataError(
            f"The table spans {cells:,} cells, but the file has only {written:,} of them, and the "
            f"limit is {MAX_EXPANSION} for each. Remove whatever lies outside the table."
        )


def check_line_length(length: int) -> None:
    """Raise an error if a line of text is too long to be a row of a table."""
    if length > LONGEST_LINE:
        raise DataError(
            f"The file has a line longer than the limit of {LONGEST_LINE:,} characters."
        )
