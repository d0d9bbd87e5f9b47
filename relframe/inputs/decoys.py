"""Reads the columns of decoy scores, and the column that marks negative controls."""

import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError
from relframe.inputs.cells import Cells
from relframe.inputs.plan import Plan
from relframe.numerics import Array

_YES = ("true", "t", "yes", "y", "1", "1.0")
_NO = ("false", "f", "no", "n", "0", "0.0", "")


def read_decoys(frame: pd.DataFrame, plan: Plan, cells: Cells) -> tuple[Array | None, Array | None]:
    """Return the matrix of decoy scores and the mask of control rows, each None if not given.

    A row that lacks a decoy is ruled out in `cells`, just as one that lacks its own score is.
    """
    decoys = [statistic.read(frame) for statistic in plan.decoys]
    for _, own in decoys:
        # A decoy borrows the width of the real interval, and need not lie within it.
        cells.flawed.update({k: rows for k, rows in own.flawed.items() if k.code != "outside"})
    return (
        np.column_stack([scores for scores, _ in decoys]) if decoys else None,
        _marks(frame[plan.control], plan.control) if plan.control else None,
    )


def _marks(column: pd.Series, name: str) -> Array:
    """Return a true/false, 1/0 or yes/no column as a mask of controls. A blank cell is false."""
    codes, values = pd.factorize(column)
    words = [str(value).strip().lower() for value in values]
    for value, word in zip(values, words, strict=True):
        if word not in _YES + _NO:
            raise DataError(
                f"{name} must mark controls as true/false, 1/0 or yes/no, but it holds {value}."
            )
    marks: Array = np.array([*(word in _YES for word in words), False])[codes]
    return marks
