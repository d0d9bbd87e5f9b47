"""Computes the covariates that a layout derives, and fills the gaps in those that it chooses.

The user did not ask for a layout's covariate, so a gap in it must not cost a row its answer. The
value that fills a gap does not depend on the row's score, so the covariate stays independent of it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relframe.inputs.covariates import as_numbers
from relframe.inputs.notes import Note, Notes

Derived = Mapping[str, Sequence[Any]]
"""For each derived covariate, the function that computes it, followed by the columns it takes."""


def columns_behind(covariate: str, derived: Derived) -> Sequence[str]:
    """Return the columns from which a covariate is derived, or else the covariate's own column."""
    return derived[covariate][1:] if covariate in derived else [covariate]


def with_derived(frame: pd.DataFrame, derived: Derived) -> pd.DataFrame:
    """Return the table with a column added for each derived covariate."""
    added = {
        name: function(*(as_numbers(frame[column]) for column in columns))
        for name, (function, *columns) in derived.items()
    }
    return frame.assign(**added) if added else frame


def typical_value(values: Any) -> Any:
    """Return the median of a covariate's numbers, or the commonest of its labels."""
    known = pd.Series(values).dropna()
    if not len(known):
        return np.nan
    is_numeric = pd.api.types.is_float_dtype(known)
    return known.quantile(0.5, interpolation="lower") if is_numeric else known.mode().iloc[0]


def fill_gaps(covariates: pd.DataFrame, typical: Mapping[str, Any]) -> Notes:
    """Replace missing covariates by their `typical` values, in place, and return the notes."""
    notes: Notes = {}
    for name, value in typical.items():
        column = covariates[name]
        if (is_gap := column.isna().to_numpy()).any():
            is_numeric = pd.api.types.is_float_dtype(column)
            filled = (column if is_numeric else column.astype(object)).where(~is_gap, value)
            covariates[name] = filled if is_numeric else pd.Categorical(filled)
            used = "median" if is_numeric else "commonest value"
            notes[Note("imputed", f"{name} is missing, so its {used} is used")] = is_gap
    return notes
