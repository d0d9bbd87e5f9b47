"""Whether an effect lies beyond a threshold, as evidence against its lying within."""

import math

import attrs
import numpy as np

from relframe.core.converter.engine_fit import BaggedFit
from relframe.core.converter.estimator import Estimator
from relframe.core.converter.model import Model
from relframe.core.converter.posteriors import Bounds
from relframe.core.relevance.base import Location
from relframe.numerics import Array
from relframe.numerics.student import t_cdf

_MIDDLE = 0.25, 0.5  # p-values that few signals reach, and few effects far inside the bounds


def bounds_of(threshold: float, alternative: str) -> Bounds:
    """The effects that are too small to matter, or on the wrong side."""
    low = -math.inf if alternative == "greater" else -threshold
    return low, math.inf if alternative == "less" else threshold


def threshold_pvalues(effect: Array, se: Array, df: Array | None, bounds: Bounds) -> Array:
    """McCarthy and Smyth (2009): the chance of so large an estimate from an effect at the bound."""
    low, high = bounds
    if math.isinf(low):
        return t_cdf(high - effect, se, df)
    if math.isinf(high):
        return t_cdf(effect - low, se, df)
    both: Array = t_cdf(high - np.abs(effect), se, df) + t_cdf(low - np.abs(effect), se, df)
    return both.clip(max=1)


def highest_pvalue(p: Array, weights: Array, alpha: float) -> float:
    """The step-up cut-off, with Storey's count of the nulls in place of the number of cases.

    Only effects at the bound have even p-values, and those further in have larger ones. So nulls
    are counted from a middle stretch of p, and are seldom many.
    """
    low, high = _MIDDLE
    nulls = min((1 + weights[(low < p) & (p <= high)].sum()) / (high - low), weights.sum())
    order = np.argsort(p)
    cut_offs = np.minimum(alpha * np.cumsum(weights[order]) / nulls, alpha)
    return float(cut_offs[p[order] <= cut_offs].max(initial=alpha / max(nulls, 1)))


@attrs.frozen(eq=False)
class ThresholdTester:
    """The lfdr is the posterior chance of lying within the bounds."""

    estimator: Estimator

    @classmethod
    def at(cls, bounds: Bounds, model: Model, coefficients: Array) -> "ThresholdTester":
        # No interval is asked for, so its level plays no part.
        estimator = Estimator.of(model, model.fit_engine(coefficients), 0.8, "smoothed", 0)
        return cls(attrs.evolve(estimator, bounds=bounds))

    @property
    def fit(self) -> BaggedFit:
        return self.estimator.fit

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        summaries = self.estimator.posteriors.summarize(y, where, None, self.estimator.bounds)
        return {"lfdr": summaries["within"]}
