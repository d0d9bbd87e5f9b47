"""Notices a table that stacks several contrasts, so that each case has a row in each."""

import attrs
import numpy as np
import pandas as pd

from relframe.inputs.sources import Source
from relframe.inputs.vocabulary import means
from relframe.tables.cells import is_missing

_FOLLOWED = 300  # identifiers whose every row is looked up
_MAX_COLUMNS = 100
_MAX_CODES = 100  # a column with more different numbers is a measurement
_ROWS_PER_LEVEL = 4  # a column with fewer is no grouping


@attrs.frozen
class Repeats:
    """`across` is the column that tells the rows of one case apart, if any does."""

    id: str | None
    across: str | None


def find_repeats(source: Source, key: str | None, used: set[str]) -> Repeats | None:
    """`key` is the column of identifiers, or None for the index."""
    sample = source.sample
    others = [name for name in source.names[:_MAX_COLUMNS] if name not in used and name != key]
    for name in others:
        if means(name, "contrast") and is_grouping(source.columns[name]):
            return Repeats(key, name)
    if key is None and pd.api.types.is_numeric_dtype(sample.index):
        return None
    groupings = [name for name in others if is_grouping(source.columns[name])]
    groupings.sort(key=lambda name: source.columns[name].dtype.kind == "f")
    keys = pd.Series(sample.index if key is None else sample[key].array).dropna()
    keys = keys[[not is_missing(str(each)) for each in keys]]
    keys = keys[~keys.astype(str).duplicated().to_numpy()]
    if not len(keys) or not pd.api.types.is_scalar(keys.iloc[0]):
        return None
    followed = keys.iloc[:: max(1, len(keys) // _FOLLOWED)].tolist()
    rows = source.rows_with(key, followed, groupings)
    counts = rows.index.value_counts()
    if not len(counts) or np.mean(counts > 1) < 0.2:
        return None
    repeated = rows.index.duplicated().sum()
    for name in groupings:
        pairs = pd.MultiIndex.from_arrays([rows.index, rows[name].astype(str)])
        is_few = rows[name].astype(str).nunique() <= 4 * counts.max()
        if is_few and pairs.duplicated().sum() <= 0.05 * repeated:
            return Repeats(key, name)
    is_regular = np.mean(counts == counts.median()) > 0.9 and counts.median() > 1
    return Repeats(key, None) if is_regular else None


def is_grouping(column: pd.Series) -> bool:
    levels = column.nunique()
    most = _MAX_CODES if column.dtype.kind == "f" else len(column)
    return bool(1 < levels <= min(most, column.count() / _ROWS_PER_LEVEL))
