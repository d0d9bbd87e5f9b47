"""Finds the rows that are totals of the others, by names such as Total or Sum."""

import itertools

import numpy as np
import pandas as pd

from relframe.numerics import Array

# Mean and Median are left out: they also name cases, such as the features of an image.
_WORDS = (
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "totale",
    "totaal",
    "summe",
    "gesamt",
)
_CASES = (str.lower, str.capitalize, str.title, str.upper)
SPELLINGS = sorted({
    case(word) + end for word, case, end in itertools.product(_WORDS, _CASES, ("", ":", " "))
})  # fmt: skip
_MIN_NAMES = 20  # among fewer different labels, a repeated Total is a level like the others


def names_in(frame: pd.DataFrame, key: str | None) -> pd.Series:
    """Return the column `key` of a table, or its index if `key` is None."""
    return frame.index.to_series() if key is None else frame[key]


def is_total(names: pd.Series) -> Array:
    if names.dtype.kind not in "OU":
        return np.zeros(len(names), dtype=bool)
    return np.asarray(names.isin(SPELLINGS))


def may_name_totals(names: pd.Series) -> bool:
    """Return whether a sampled column holds names of cases, among which Total would mark a sum.

    It does not if it is numeric, or if Total is a repeated level among a few.
    """
    values = names.dropna().head(100).astype(object)
    if pd.api.types.infer_dtype(values) not in ("string", "mixed-integer"):
        return False
    return bool(is_total(names).sum() <= 1 or names.nunique() >= _MIN_NAMES)
