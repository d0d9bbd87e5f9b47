"""Refuses objects that are neither tables nor arrays, before NumPy or pandas tries to read them.

Both libraries walk through any object that can be indexed. On an AnnData, whose every slice is
another AnnData, that never ends.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from relframe.core.contract.errors import UsageError

_READABLE = (Mapping, Sequence, Iterator)
_PROTOCOLS = ("__array__", "__array_interface__", "to_pandas", "collect_schema")
_ADVICE = {
    "DeseqDataSet": "Test a contrast with DeseqStats, call its summary(), and pass that object.",
    "DeseqStats": "Call its summary() first, which computes its results_df.",
    "AnnData": "It holds measurements, and relframe reads the results of tests on them. After "
    "scanpy's rank_genes_groups, pass scanpy.get.rank_genes_groups_df(adata, group=None).",
    "TableResult": "Pass its table.",
}


def table_in(data: Any) -> Any:
    """Return the results of a PyDESeq2 `DeseqStats`, and any table or array unchanged."""
    if _is_readable(data):
        return data
    if isinstance(results := getattr(data, "results_df", None), pd.DataFrame):
        return results
    kinds = [each.__name__ for each in type(data).__mro__]
    advice = next(
        (_ADVICE[kind] for kind in kinds if kind in _ADVICE),
        "Pass a DataFrame with a row for each test, or the statistic as an array: z= or p=.",
    )
    raise UsageError(f"Cannot make a table of an object of type {kinds[0]}. {advice}")


def require_values(keyword: str, given: Any) -> None:
    """Raise an error if an argument, or an item in it, can be indexed but is no array or table."""
    is_listed = isinstance(given, list | tuple)
    items = given.values() if isinstance(given, Mapping) else given[:1] if is_listed else ()
    for each in (given, *items):
        if hasattr(type(each), "__getitem__") and not _is_readable(each):
            raise UsageError(
                f"{keyword} takes the name of a column or an array of values, and not an "
                f"object of type {type(each).__name__}."
            )


def _is_readable(given: Any) -> bool:
    return isinstance(given, _READABLE) or any(hasattr(type(given), each) for each in _PROTOCOLS)
