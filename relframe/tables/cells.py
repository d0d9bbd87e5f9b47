"""Parses cells of text into numbers and missing values."""

import contextlib
import re
import sys

import pyarrow as pa
import pyarrow.compute as pc

from relframe.core.contract.errors import DataError

_NO_LABEL = frozenset({
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "missing", ".", "?", r"\n", "#n/a",
    "#na", "#nv", "#num!", "#value!", "#div/0!", "#ref!", "#null!",
})  # fmt: skip
# The added spellings mean a missing value only in a column of numbers. In a column of labels they
# can be a DNA strand, a sign or a dose.
MISSING = _NO_LABEL | {"none", "-", "--", "–", "—", "−"}

# These significance stars and footnote marks may follow a number. Superscript digits are left out,
# because they may be an exponent.
_MARKS = r"(?:\s?(?:[*∗†‡§¶#ᵃᵇᶜᵈᵉ]+|\(?(?:ns|NS|n\.s\.)\)?))"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
INTERVAL = (
    rf"^(?:(?P<estimate>{_NUMBER}){_MARKS}?\s*[(\[]|[(\[]?)\s*(?:\d\d ?% ?CI[:,]?\s*)?"
    rf"(?P<lower>{_NUMBER})\s*(?:[-–—,;~]|to)\s*(?P<upper>{_NUMBER})\s*[)\]]?{_MARKS}?$"
)

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_PLAIN = rf"^[-+]?(?:(?:\d+\.?\d*|\.\d+){_EXPONENT}|(?i:inf|infinity))$"
_LOOKS_NUMERIC = re.compile(
    rf"(?:< ?|[-+−(])?(?:[.,]?\d[\d.,' \u00a0\u202f]*{_EXPONENT}%?[-)]?{_MARKS}?|(?i:inf))"
)
_WORD = r"^(?i:[a-hj-z]|i[^n]|in[^f])"  # begins with a letter, and is not inf
_OTHER = {".": ",", ",": "."}


def looks_numeric(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell.strip()))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def cleaned(column: pa.ChunkedArray, words: frozenset[str] = _NO_LABEL) -> pa.ChunkedArray:
    """Return a text column with spaces trimmed, and null wherever a cell spells a missing value."""
    column = pc.utf8_trim_whitespace(column)
    missing = pc.is_in(pc.utf8_lower(column), pa.array(sorted(words), column.type))
    return pc.if_else(missing, None, column)


def unmarked(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a text column without the significance stars or footnote marks after its numbers."""
    return pc.replace_substring_regex(column, rf"([\d%)]){_MARKS}+\s*$", r"\1")


def decimal_mark(column: pa.ChunkedArray) -> str | None:
    """Return the decimal mark that a text column uses, or None if its cells do not show which.

    The comma in 1,234 could group thousands, but that in 1,23 or 0,123 must be a decimal mark.
    """
    votes = {}
    for mark, other in _OTHER.items():
        m, o = re.escape(mark), re.escape(other)
        decimal = pc.match_substring_regex(column, rf"^[-+−]?[\d{o}]*{m}\d+{_EXPONENT}$")
        grouped = pc.match_substring_regex(column, rf"^[-+−]?[1-9]\d{{0,2}}{m}\d{{3}}$")
        millions = pc.match_substring_regex(column, rf"^[-+−]?\d{{1,3}}(?:{o}\d{{3}}){{2,}}$")
        votes[mark] = pc.sum(pc.or_(pc.and_not(decimal, grouped), millions)).as_py() or 0
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def typed(
    name: str, column: pa.ChunkedArray, chosen: str | None, usual: str | None
) -> pa.ChunkedArray:
    """Return a text column as floats, if every cell is a number or a missing value.

    Otherwise return it as text, with its numbers rewritten in plain notation.

    `chosen` is the decimal mark that the user gave, and `usual` the one the table seems to use.
    """
    # Plain numbers, with or without gaps, and words are the usual columns. They are returned early,
    # because the other notations take twenty passes over the cells.
    has_points = "," not in (chosen, usual)
    if has_points:
        with contextlib.suppress(pa.ArrowInvalid):
            return _as_floats(column)
    labels = cleaned(column)
    column = cleaned(labels, MISSING)
    if pc.all(pc.match_substring_regex(column, _WORD)).as_py():
        return labels
    if has_points and pc.count(column).as_py():
        with contextlib.suppress(pa.ArrowInvalid):
            return _as_floats(column)
    column = unmarked(_in_ascii_digits(column))
    mark = chosen or decimal_mark(column) or usual
    if mark is None:
        doubtful = column.filter(pc.match_substring_regex(column, r"^[-+−]?\d{1,3},\d{3}$"))
        if len(doubtful):
            raise DataError(
                f"In {name!r}, {doubtful[0].as_py()} could have a decimal comma or a thousands "
                "comma. Settle it with --decimal , or --decimal ."
            )
    plain = _in_plain_notation(column, mark or ".")
    is_all_dashes = pc.count(labels).as_py() and not pc.count(plain).as_py()
    if are_numbers(plain) and not is_all_dashes:
        return _as_floats(plain)
    if mark == ",":  # convert the decimal commas in intervals and in bounds such as <0,01
        pointed = pc.replace_substring_regex(column, r"(\d),(\d)", r"\1.\2")
        signed = pc.replace_substring(pointed, "−", "-")
        is_read = pc.match_substring_regex(signed, rf"{INTERVAL}|^[<≤]=?\s?{_NUMBER}$")
        labels = pc.if_else(is_read.fill_null(False), pointed, labels)
    return pc.if_else(pc.match_substring_regex(plain, _PLAIN).fill_null(False), plain, labels)


def are_numbers(column: pa.ChunkedArray) -> bool:
    return bool(pc.all(pc.match_substring_regex(column, _PLAIN), min_count=0).as_py())


def _as_floats(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a text column as floats, or unchanged if a number in it is too small for a float.

    A p-value such as 1e-400 would otherwise become 0.
    """
    numbers = pc.cast(column, pa.float64())
    smallest = column.filter(pc.less(pc.abs(numbers), sys.float_info.min))
    is_lost = pc.match_substring_regex(smallest, r"[1-9].*[eE]-")
    return column if pc.any(is_lost).as_py() else numbers


def _in_ascii_digits(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a text column with full-width digits converted to ASCII.

    Only cells that are wholly full-width are converted, as normalising would turn 10² into 102.
    """
    is_wide = pc.match_substring_regex(column, r"^[-－＋]?[０-９][０-９．，]*$")
    if not pc.any(is_wide).as_py():
        return column
    return pc.if_else(is_wide, pc.utf8_normalize(column, "NFKC"), column)


def _in_plain_notation(column: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    column = pc.replace_substring_regex(column, "[−–]", "-")
    column = pc.replace_substring_regex(column, r"^'|^=\"|\"$", "")
    column = pc.replace_substring_regex(column, r"^\((.*)\)$", r"-\1")
    column = pc.replace_substring_regex(column, r"^([\d.,]+)-$", r"-\1")
    column = pc.replace_substring_regex(column, r"(\d)[dD]([-+]\d+)$", r"\1e\2")
    column = pc.replace_substring_regex(column, r"(\d)\s?%$", r"\1e-2")
    separators = rf"[{_OTHER[mark]} '’\x{{a0}}\x{{202f}}]"
    grouped = rf"^[-+]?[1-9]\d{{0,2}}(?:{separators}\d{{3}})+(?:{re.escape(mark)}\d*)?$"
    ungrouped = pc.replace_substring_regex(column, separators, "")
    column = pc.if_else(pc.match_substring_regex(column, grouped), ungrouped, column)
    return pc.replace_substring(column, ",", ".") if mark == "," else column


def losslessly_typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a text column as numbers if that loses nothing, for writing to Parquet or xlsx.

    A column of codes such as 007, or of very long identifiers, stays text.
    """
    values = pc.if_else(pc.is_in(column, pa.array(["", "NA", "NaN"], column.type)), None, column)
    whole = r"-?(?:0|[1-9]\d{0,14})"
    for pattern, kind in (
        (whole, pa.int64()),
        (rf"(?:{whole}|-?)(?:\.\d+)?(?:[eE][-+]\d+)?", pa.float64()),
    ):
        if pc.all(pc.match_substring_regex(values, f"^{pattern}$")).as_py():
            try:
                numbers = pc.cast(values, kind)
            except pa.ArrowInvalid:
                continue
            beyond_floats = pc.match_substring_regex(
                values, r"[eE][-+]0*(?:30[89]|3[1-9]\d|[4-9]\d\d|\d{4})"
            )
            # 1.1 and 1.10 are the same number but may be different codes.
            is_faithful = pc.count_distinct(numbers) == pc.count_distinct(values)
            if is_faithful and not pc.any(beyond_floats).as_py():
                return numbers
    return column
