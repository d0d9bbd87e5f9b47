"""Notices two columns of p-values that are the lower and upper tails of one test."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from relframe.core.contract.layout import Layout
from relframe.inputs.agreement import Agreement
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.statistics import statistic_of

_LOWER_TAIL = re.compile(r"less|lower|left|down|neg|under|deplet", re.IGNORECASE)
_MIN_ROWS, _MAX_COLUMNS = 10, 100


def as_one_test(one: str, other: str, table: Columns) -> list[Layout]:
    """Return the layouts of one test if two columns of p-values are its tails; else an empty list.

    A column of z-scores that gives those p-values is the test's statistic. Without one, each tail
    gets a layout with its side, which a signed column or else the tails' names tell.
    """
    pair = pd.DataFrame({name: as_numbers(table[name]) for name in (one, other)}).dropna()
    # The tails of a discrete statistic both include its observed value, so they sum to over 1.
    is_whole = len(pair) >= _MIN_ROWS and (pair.sum(axis=1) > 0.98).all()
    if not (is_whole and pair.corr("spearman").iloc[0, 1] < -0.8):
        return []
    signed = [name for name in list(table)[:_MAX_COLUMNS] if np.any(as_numbers(table[name]) < 0)]
    tails = [statistic_of({"p": name}, "less") for name in (one, other)]
    for name in signed:
        agreements = (Agreement.of({"z": name}, tail, table) for tail in tails)
        if any(each.is_exact and not each.is_unknown for each in agreements):
            return [Layout(tool="", statistics={"z": name}, options={"null": "bounded"})]
    lower = _lower_tail(one, other, signed, table)
    if lower is None:
        caveat = (
            f"{one} and {other} are the two tails of one test, and nothing says which is which. "
            "Give the upper tail with --p and --alternative greater."
        )
        return [Layout(tool="", caveat=caveat)]
    sides = {lower: "less", other if lower == one else one: "greater"}
    return [
        Layout(tool="", statistics={"p": name}, options={"alternative": side})
        for name, side in sides.items()
    ]


def _lower_tail(one: str, other: str, signed: Sequence[str], table: Columns) -> str | None:
    """Return the tail that is small for negative effects, or None if the table does not tell."""
    if len(named := [name for name in (one, other) if _LOWER_TAIL.search(name)]) == 1:
        return named[0]
    columns = pd.DataFrame({name: as_numbers(table[name]) for name in (one, *signed)})
    strong = [each for each in columns.corr("spearman")[one].iloc[1:] if abs(each) > 0.5]
    return (one if strong[0] > 0 else other) if strong else None
