"""Finds a second statistic in the table, to use in the rows where the main one is unusable."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relframe.core.contract.layout import Layout
from relframe.inputs.agreement import Agreement, tail_of, without_tail
from relframe.inputs.cells import Cells
from relframe.inputs.columns import Columns
from relframe.inputs.notes import Note
from relframe.inputs.statistics import TAILS, SignedP, Statistic, UnsignedP, statistic_of
from relframe.numerics import Array

_CONTRADICTS_P_OF_1 = (
    8  # A statistic beyond this size cannot belong to the same test as a p-value of 1.
)


def find_backup(
    statistic: Statistic, layout: Layout | None, own_p: Sequence[Statistic], table: Columns
) -> Statistic | None:
    """Return a second statistic for the same test, or None if the table has none.

    If the main statistic is a two-sided p-value, that is a z, t or effect that agrees with it. If
    the main one is no p-value, it is the table's own p-value.
    """
    if not statistic.column(*TAILS):
        return next((each for each in own_p if each.unsigned), None)
    if not (layout and is_two_sided_p(statistic)) or layout.test:
        return None
    own = tail_of(statistic.columns)
    for form in (*layout.statistics, *layout.effects):
        rest = without_tail(form) or form
        if not rest.keys() & {*TAILS}:
            agreement = Agreement.of(rest, own, table)
            if agreement.is_like_t and not agreement.is_unknown:
                return statistic_of(rest)
    return None


def is_two_sided_p(statistic: Statistic) -> bool:
    return isinstance(statistic, SignedP | UnsignedP) and "chisq" not in statistic.columns


def backup_scores(backup: Statistic | None, frame: pd.DataFrame, rows: Array) -> Array:
    """Return the second statistic's z-scores in these rows, with NaN where it gives none.

    All are NaN if the table lacks its columns, as a table of new cases may.
    """
    if not (backup and len(rows) and {*backup.sources} <= {*frame.columns}):
        return np.full(len(rows), np.nan)
    z, cells = backup.read(frame[list(dict.fromkeys(backup.sources))].iloc[rows])
    return np.where(np.any([~np.isfinite(z), *cells.flawed.values()], axis=0), np.nan, z)


def without_underflow(
    z: Array, cells: Cells, statistic: Statistic, backup: Statistic | None, frame: pd.DataFrame
) -> Array:
    """Return the scores, corrected where a p-value that was too small to store was written as 1.

    Those rows take their score from the `backup` statistic, and get a note in `cells`.
    """
    if not (backup and is_two_sided_p(statistic)):
        return z
    rows = np.flatnonzero(z == 0)
    scores = backup_scores(backup, frame, rows)
    is_wrong = np.abs(scores) > _CONTRADICTS_P_OF_1
    if not is_wrong.any():
        return z
    rows, z = rows[is_wrong], z.copy()
    z[rows] = np.abs(scores[is_wrong])
    if not statistic.unsigned:
        with np.errstate(all="ignore"):
            sign = cells["sign"] if "sign" in cells else cells.effect()
        z[rows] *= np.where(sign[rows] < 0, -1, 1)
    stored = f"{statistic.column(*TAILS)} is {int('p' in cells)}"
    text = f"{stored} despite a very large score, as after underflow, so {backup.label} is used"
    cells.odd[Note("underflow", text)] = np.isin(np.arange(len(z)), rows)
    return z
