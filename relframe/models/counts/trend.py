"""A parametric trend in the covariates, for learners that cannot follow one to its ends.

Nearest neighbours and trees predict by local averages, which are biased toward the middle at either
end of a covariate (boundary bias). Rank polynomials of low degree are too flat there. Large counts
are precise enough to show that bias, and ordinary cases would pass for outliers. So such a learner
is fitted to what this trend leaves, as in Glad (1998), "Parametrically guided non-parametric
regression", Scandinavian Journal of Statistics 25, 649–668.
"""

from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.models.crossfit import HeldOut
from relframe.numerics import Array

_SLOPE_SD = 1.0  # the prior sd of a slope; with none, a study with few events would diverge


def needs_trend(learner: Any) -> bool:
    """Return whether this learner may average locally, or sees only low-degree rank polynomials."""
    form = getattr(learner, "design", "polynomials")
    return learner is not None and (isinstance(learner, HeldOut) or form == "polynomials")


@attrs.frozen
class RankTrend:
    """Ridge regression on each ordered covariate's rank, its normal score, and that score squared.

    Together these come close to a straight line in a covariate that is uniform, normal or skewed.
    A learner gets only relative weights, so `level_variance` gives the inverse of their true sum.
    """

    level_variance: float

    name = "trend"
    design = "ranks"

    def fit(self, design: pd.DataFrame, responses: Array, weights: Array | None = None) -> "_Fit":
        terms, w = _terms(design), np.ones(len(design)) if weights is None else weights
        origin, level = (np.average(each, axis=0, weights=w) for each in (terms, responses))
        weighted = (terms - origin).T * (w / w.sum() / self.level_variance)
        covariance = np.linalg.inv(weighted @ (terms - origin) + np.eye(len(origin)) / _SLOPE_SD**2)
        return _Fit(origin, level, covariance @ weighted @ (responses - level), covariance)


@attrs.frozen(eq=False)
class _Fit:
    origin: Array
    level: Array
    slopes: Array
    covariance: Array

    def predict(self, design: pd.DataFrame) -> Array:
        return np.asarray(self.level + (_terms(design) - self.origin) @ self.slopes)

    def standard_error(self, design: pd.DataFrame) -> Array:
        terms = _terms(design) - self.origin
        return np.asarray(np.sqrt(np.vecdot(terms @ self.covariance, terms).clip(0))[:, None])


def _terms(design: pd.DataFrame) -> Array:
    """Return the trend's three columns for each ordered covariate."""
    ranks = design.select_dtypes("number").to_numpy(dtype=float)
    scores = special.ndtri(ranks)
    return np.hstack([ranks, scores, np.square(scores)])
