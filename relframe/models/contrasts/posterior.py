"""Posterior summaries of one contrast's effects, under the multivariate prior."""

import attrs
import numpy as np
from scipy import special

from relframe.numerics import Array

_NO_VARIANCE = 1e-8  # a component with less has an effect of exactly 0, but for rounding
_BISECTIONS = 14  # they find a quantile to about a thousandth of the posterior sd


@attrs.frozen(eq=False)
class NormalMixtures:
    """A mixture of normals in each column. A component with an sd of 0 is a point mass at 0."""

    weights: Array
    means: Array
    sds: Array

    @classmethod
    def of(cls, log_weights: Array, means: Array, variances: Array) -> "NormalMixtures":
        is_spread = variances > _NO_VARIANCE
        weights = special.softmax(log_weights, axis=0)
        return cls(weights, means * is_spread, np.sqrt(np.where(is_spread, variances, 0)))

    def moments(self) -> tuple[Array, Array]:
        """Return the means and the standard deviations."""
        mean = (self.weights * self.means).sum(axis=0)
        squares = np.square(self.means - mean) + np.square(self.sds)
        return mean, np.sqrt((self.weights * squares).sum(axis=0))

    def below(self, values: Array | float) -> Array:
        """Return the probability of an effect that is strictly below each value."""
        scores = (values - self.means - 1e-12) / np.maximum(self.sds, 1e-100)
        return np.asarray((self.weights * special.ndtr(scores)).sum(axis=0))

    def negated(self) -> "NormalMixtures":
        return attrs.evolve(self, means=-self.means)

    def quantile(self, level: float) -> Array:
        """Return the quantiles at a level under ½, by bisection within Cantelli's bounds."""
        is_open = (self.below(0.0) > level) | (self.below(1e-9) < level)  # or else it is 0
        some = NormalMixtures(*(each[:, is_open] for each in attrs.astuple(self, recurse=False)))
        mean, sd = some.moments()
        low, high = mean - sd / np.sqrt(level), mean + sd
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_past = some.below(middle) > level
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        quantiles = np.zeros(len(is_open))
        quantiles[is_open] = (low + high) / 2
        return quantiles
