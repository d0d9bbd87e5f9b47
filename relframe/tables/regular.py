"""Reads delimited text with Arrow's fast parser, which needs every row to have the same width."""

import itertools

import numpy as np
import pyarrow as pa
import pyarrow.csv

from relframe.tables.arrow import copy_to_arrow
from relframe.tables.progress import with_progress

PIECE_BYTES = 1 << 23


def read_regular(content: bytes, start: int, separator: str, names: list[str]) -> pa.Table | None:
    """Parse the text from byte `start` on into a table of strings, with Arrow's fast parser.

    Return None if the rows differ in width or have awkward quotes, and so need Python's parser.
    """
    is_quoted = content.find(b'"', start) >= 0
    if is_quoted and content.count(b'"', start) % 2:
        return None
    # Where there are quotes, a line's end may lie inside a cell.
    cuts = [start, len(content)] if is_quoted else _cuts_at_line_ends(content, start)
    tables: list[pa.Table] = []
    for begin, end in with_progress(itertools.pairwise(cuts), "reading", len(cuts) - 1):
        piece = memoryview(content)[begin:end]
        if separator == " ":
            written, piece = piece, _single_spaced(piece)
            if is_quoted and piece != written:  # the spaces may be a cell's own
                return None
        if tables and not piece:  # it held only blanks, and Arrow refuses an empty text
            continue
        try:
            tables.append(_parsed(piece, separator, len(names), is_quoted))
        except pa.ArrowInvalid:
            return None
    return pa.concat_tables(tables).rename_columns(names)


def _cuts_at_line_ends(content: bytes, start: int) -> list[int]:
    cuts = [start]
    while 0 < (cut := content.find(b"\n", cuts[-1] + PIECE_BYTES) + 1) < len(content):
        cuts.append(cut)
    return [*cuts, len(content)]


def _single_spaced(text: memoryview) -> memoryview:
    """Return space-separated text with one space between cells, and none at the ends of a line."""
    codes = np.frombuffer(bytes(text).replace(b"\t", b" "), np.uint8)
    is_blank = codes <= ord(" ")
    if len(codes) and not (
        is_blank[0] or codes[-1] == ord(" ") or (is_blank[1:] & is_blank[:-1]).any()
    ):
        return codes.data
    for neighbours in (slice(None, -2), slice(2, None)):  # each byte's previous one, then its next
        is_space = codes == ord(" ")
        is_gap = is_space | (codes == ord("\n")) | (codes == ord("\r"))
        is_spare = is_space & np.pad(is_gap, 1, constant_values=True)[neighbours]
        if is_spare.any():
            codes = codes[~is_spare]
    return codes.data


def _parsed(text: memoryview, separator: str, width: int, is_quoted: bool) -> pa.Table:
    positions = [str(position) for position in range(width)]
    return pyarrow.csv.read_csv(
        pa.BufferReader(copy_to_arrow(text)),
        pyarrow.csv.ReadOptions(column_names=positions, block_size=1 << 21),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=is_quoted),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(positions, pa.string())),
    )
