"""Finds clusters of nearly equal rows, such as linked SNPs, so that a learner sees each just once.

A learner would take a cluster for a place where the null is shifted and narrow.
"""

import itertools

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.covariates import Design, Ordered
from relframe.numerics import Array

_FAR_LAG = 200  # rows this far apart along a covariate are taken to be unrelated
_NEAR = 0.1  # the share of unrelated pairs whose scores count as alike
_MIN_EXCESS = 1.75  # how much more often neighbours must be alike; batch effects give less
_MIN_ROWS = 300  # in fewer, chance gives such an excess
_MIN_KEPT = 30


@attrs.frozen(eq=False)
class Clusters:
    """`design_effect` rows are worth one (Kish 1965). `representatives` has one of each cluster."""

    design_effect: float = 1.0
    representatives: Array | None = None


def find_clusters(cases: Cases, design: Design) -> Clusters:
    """Look along each ordered covariate, and keep the one that shows the most."""
    found = Clusters()
    if len(cases) < _MIN_ROWS:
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
            design_effect, span = np.minimum(
                _design_effect((ranks - trend)[order]), len(cases) / _MIN_KEPT
            )
            if design_effect > found.design_effect:
                found = Clusters(design_effect, np.sort(shuffled[order[:: round(span)]]))
    return found


def _design_effect(scores: Array) -> tuple[float, float]:
    """The rows in a cluster, and the rows that it spans, from how often near rows are alike."""
    far = min(_FAR_LAG, len(scores) // 6)
    reach = np.quantile(np.abs(scores[far:] - scores[:-far]), _NEAR)

    def alike(lag: int) -> float:
        return float(np.mean(np.abs(scores[lag:] - scores[:-lag]) <= reach))

    by_chance = alike(far)
    if alike(1) < _MIN_EXCESS * by_chance:
        return 1.0, 1.0
    excesses = (alike(lag) - by_chance for lag in range(1, far))
    total = sum(itertools.takewhile(lambda each: each > 0, excesses))  # the rest is noise
    # Both sides count, and not all of a cluster's members fall within the reach.
    return 1 + 3 * total, 1 + 2 * total / (alike(1) - by_chance)
