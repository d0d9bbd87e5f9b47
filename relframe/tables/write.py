"""Writes a table in the format that its file name asks for."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from relframe.core.contract.errors import UsageError, listing, warn
from relframe.tables.arrow import as_strings
from relframe.tables.cells import losslessly_typed
from relframe.tables.destination import is_stream, replacing
from relframe.tables.progress import with_progress
from relframe.tables.read import TableFile

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_MAX_THREADS = 4  # more threads would only wait for the one that compresses
FORMATS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".parquet", ".xlsx")
_FORMULA = r"^\s*(?:=.|[-+@].*(?:[A-DF-Za-df-z(]|\d[-+*/^]\d))"
_NUMBER = r"(?i)^\s*[-+](?:inf|infinity|nan|[\d.]+d[-+]\d+)\s*$"


def format_of(path: str | os.PathLike[str]) -> str:
    for extension in FORMATS:
        if Path(path).name.lower().endswith(extension):
            return extension
    if is_stream(path):
        return ".csv"
    raise UsageError(
        f"Cannot tell the format of {path}. End its name in one of: {', '.join(FORMATS)}."
    )


def write_table(
    frame: pd.DataFrame, path: str | os.PathLike[str], source: TableFile | None = None
) -> None:
    """Write a DataFrame atomically, in the format that the extension of `path` names.

    If `source` is given, the input columns are copied from it, so that they stay exactly as they
    were read.
    """
    extension = format_of(path)
    carried = list(source.table.columns) if source else []
    if source and source.is_text and extension in (".parquet", ".xlsx"):
        carried = list(itertools.starmap(_typed, itertools.zip_longest(carried, source.as_read)))
    added = [
        pa.array(frame.iloc[:, i], from_pandas=True) for i in range(len(carried), frame.shape[1])
    ]
    table = pa.table([*carried, *added], names=[str(name) for name in frame.columns])
    with replacing(path) as stream:
        if extension == ".parquet":
            pyarrow.parquet.write_table(table, stream)
        elif extension == ".xlsx":
            from relframe.tables.workbook import write_workbook

            write_workbook(table, stream, source.as_read if source else ())
        elif extension.endswith(".gz"):
            from isal import igzip  # six times as fast as zlib, for files 4% larger

            packed = igzip.IGzipFile("", "wb", fileobj=stream, mtime=0)  # type: ignore[no-untyped-call]
            with packed:
                _write_text(table, packed.write, "," if ".csv" in extension else "\t")
        else:
            _write_text(table, stream.write, "," if extension == ".csv" else "\t")


def _typed(column: pa.ChunkedArray, as_read: list[Any] | None) -> Any:
    """Return a text column converted to numbers, dates or booleans, if that loses nothing."""
    kinds = {type(value) for value in as_read or ()} - {type(None)}
    if len(kinds) == 1 and not kinds & {str, int, float}:
        return pa.array(as_read)
    return losslessly_typed(column)


def _may_hold(text: pa.Array, characters: str) -> bool:
    """Return whether any of these characters occurs in a text column, by one scan of its buffer."""
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int64 if text.type == pa.large_string() else np.int32)
    content = bytes(memoryview(data or b"")[ends[text.offset] : ends[text.offset + len(text)]])
    return any(code in content for code in characters.encode())


def _has_formula(column: pa.Array) -> bool:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type not in (pa.string(), pa.large_string()) or not _may_hold(column, "=+-@"):
        return False
    suspects = column.filter(pc.match_substring_regex(column, _FORMULA))
    return not pc.all(pc.match_substring_regex(suspects, _NUMBER), min_count=0).as_py()


def _write_text(table: pa.Table, write: Callable[[memoryview], object], separator: str) -> None:
    """Write an Arrow table as delimited text, and quote only the cells that need it.

    Arrow's own writer quotes every string, so numbers that were copied as text would be quoted.
    """
    names, with_formulas = table.column_names, set()
    batches = [[pa.array([name]) for name in names]]
    batches += [batch.columns for batch in table.to_batches(50_000) if batch.num_rows]
    done = _in_threads(functools.partial(_formatted, separator), batches)
    for lines, places in with_progress(done, "writing", len(batches)):
        write(lines)
        with_formulas |= places
    if with_formulas:
        # The cells stay as they are, since any mark that stopped a spreadsheet would change them.
        warn(
            "A spreadsheet would run some of the text in "
            f"{listing([names[place] for place in sorted(with_formulas)], 5)} as formulas. To open "
            "the output in one, write .xlsx, which keeps text as text."
        )


def _in_threads(work: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
    """Yield `work(item)` for each item in order, computed in threads.

    Only a few items are worked on ahead, so that a slow disk does not make the results fill the
    memory.
    """
    threads, started = min(pa.cpu_count(), _MAX_THREADS), deque[Future[Answer]]()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            started.append(pool.submit(work, item))
            if len(started) > threads:
                yield started.popleft().result()
        yield from (each.result() for each in started)


def _formatted(separator: str, columns: list[pa.Array]) -> tuple[memoryview, set[int]]:
    """Return rows as lines of delimited text, and the positions of columns with formulas."""
    *cells, last = (_cells(each, separator) for each in columns)
    lines = pc.binary_join_element_wise(
        *cells, pc.binary_join_element_wise(last, "", "\n"), separator
    )
    _, offsets, text = lines.buffers()
    content = memoryview(text)[: np.frombuffer(offsets, np.int32)[len(lines)]]
    return content, {place for place, each in enumerate(columns) if _has_formula(each)}


def _cells(column: pa.Array, separator: str) -> pa.Array:
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "True", "False").fill_null("")
    text = as_strings(column).fill_null("")
    special = f'"\r\n{separator}'
    if not _may_hold(text, special):
        return text
    needs_quotes = pc.match_substring_regex(text, f"[{special}]")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(needs_quotes, quoted, text)
