"""Finds rows that nearly repeat, as linked SNPs do, so that a learner sees each just once.

A learner would take such a clump for a place where the null is shifted and narrow.
"""

import itertools

import attrs
import numpy as np

from relframe.core.relevance.cases import Cases
from relframe.core.relevance.covariates import Design, Ordered
from relframe.numerics import Array

_FAR_LAG = 200  # rows this far apart along a covariate are taken to be unrelated
_NEAR = 0.1  # the share of unrelated pairs whose scores count as alike
_LEAST_EXCESS = 1.75  # how much more often neighbours must be alike; batch effects give less
_FEWEST_ROWS = 300  # in fewer, chance gives such an excess
_FEWEST_KEPT = 30


@attrs.frozen(eq=False)
class Repeats:
    """On average `copies` rows are worth one. `unrelated` ones are None if all rows are."""

    copies: float = 1.0
    unrelated: Array | None = None


def find_repeats(cases: Cases, design: Design) -> Repeats:
    """Look along each ordered covariate, and keep the one that shows the most."""
    found = Repeats()
    if len(cases) < _FEWEST_ROWS:
        return found
    shuffled = np.random.default_rng(0).permutation(len(cases))  # ties are in the scores' order
    ranks = np.empty(len(cases))
    ranks[np.argsort(cases.z)] = np.arange(len(cases)) / len(cases)
    ranks = ranks[shuffled]
    for column in design.covariates.columns:
        if isinstance(column, Ordered):
            rows = design.rows[column.name][shuffled]
            order = np.argsort(rows.astype(np.min_scalar_type(len(column.basis))), kind="stable")
            basis = column.basis.take(rows, axis=0)
            trend = basis @ np.linalg.lstsq(basis.T @ basis, (ranks - 0.5) @ basis)[0]
            copies, span = np.minimum(_clumps((ranks - trend)[order]), len(cases) / _FEWEST_KEPT)
            if copies > found.copies:
                found = Repeats(copies, np.sort(shuffled[order[:: round(span)]]))
    return found


def _clumps(scores: Array) -> tuple[float, float]:
    """The rows in a clump, and the rows that it spans, from how often near rows are alike."""
    far = min(_FAR_LAG, len(scores) // 6)
    reach = np.quantile(np.abs(scores[far:] - scores[:-far]), _NEAR)

    def alike(lag: int) -> float:
        return float(np.mean(np.abs(scores[lag:] - scores[:-lag]) <= reach))

    by_chance = alike(far)
    if alike(1) < _LEAST_EXCESS * by_chance:
        return 1.0, 1.0
    excesses = (alike(lag) - by_chance for lag in range(1, far))
    total = sum(itertools.takewhile(lambda each: each > 0, excesses))  # the rest is noise
    # Both sides count, and not all of a clump's members fall within the reach.
    return 1 + 3 * total, 1 + 2 * total / (alike(1) - by_chance)
