"""Converts Arrow columns to pandas without changing any value."""

import graphlib
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa


def copy_to_arrow(content: bytes | memoryview) -> pa.Buffer:
    """Return a copy of some bytes in memory that Arrow owns.

    If Arrow's threads still hold Python's memory when the interpreter exits, the process aborts.
    """
    buffer = pa.allocate_buffer(len(content))
    pa.FixedSizeBufferWriter(buffer).write(content)
    return buffer


def to_arrow_series(column: pa.ChunkedArray) -> pd.Series:
    """Return an Arrow column as a pandas Series that keeps its Arrow type.

    The default conversion can change values: for example, it rounds large integers in a column that
    has missing values.
    """
    return pd.Series(pd.arrays.ArrowExtensionArray(column))


def to_series(column: pa.ChunkedArray) -> pd.Series:
    """Return an Arrow column as a Series of an ordinary pandas type.

    Decimals become floats, and integers with missing values become nullable integers.
    """
    kind = column.type
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64()).to_pandas()
    if pa.types.is_integer(kind) and column.null_count:
        return to_arrow_series(column).astype("UInt64" if kind == pa.uint64() else "Int64")
    return column.to_pandas()


def as_pandas(table: pa.Table) -> pd.DataFrame:
    """Return an Arrow table as a DataFrame of ordinary pandas types.

    Decimal columns keep their Arrow type, because floats would round them.
    """
    columns = [
        to_arrow_series(each) if pa.types.is_decimal(each.type) else to_series(each)
        for each in table.columns
    ]
    return pd.concat(columns, axis=1, keys=table.column_names)


def as_strings(column: pa.Array | pa.ChunkedArray) -> Any:
    """Return a column of any type as text, with its missing values kept."""
    try:
        return column.cast(pa.string())
    except pa.ArrowException:  # lists, structs and the like
        texts = [None if each is None else str(each) for each in column.to_pylist()]
        return pa.array(texts, pa.string())


def merged_levels(orders: Iterable[Sequence[Any]]) -> list[Any] | None:
    """Merge several partial orders of categorical levels into one list of all the levels.

    Return None if the orders contradict each other, or allow more than one result.
    """
    sorter = graphlib.TopologicalSorter[Any]()
    for order in orders:
        for level in order:
            sorter.add(level)
        for before, after in itertools.pairwise(order):
            sorter.add(after, before)
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return None
    levels: list[Any] = []
    while ready := sorter.get_ready():
        if len(ready) > 1:
            return None
        levels += ready
        sorter.done(*ready)
    return levels
