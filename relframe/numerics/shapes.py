"""The shape of a distribution, as the increasing map that takes it to N(0, 1)."""

import attrs
import numpy as np
from scipy import special

from relframe.numerics.arrays import Array, normal_logpdf

KNOTS = np.sinh(np.linspace(-10, 10, 4001))
"""The points at which shapes are tabulated: dense near 0, and reaching far into the tails."""


@attrs.frozen(eq=False, repr=False)
class Shape:
    """A distribution's shape, stored as a piecewise linear map from its values to N(0, 1) scores.

    The map takes each of the `knots` to its `normal_scores`, and is extended linearly beyond them.
    """

    knots: Array
    normal_scores: Array
    name: str

    @classmethod
    def of_tails(cls, log_below: Array, log_above: Array, name: str) -> "Shape":
        """Build a shape from the logarithms of its lower and upper tail areas at `KNOTS`.

        Both are needed, because each is accurate only where it is small.
        """
        below, above = special.ndtri_exp(log_below), -special.ndtri_exp(log_above)
        scores = np.where(log_below < log_above, below, above)
        knots, scores = KNOTS[np.isfinite(scores)], scores[np.isfinite(scores)]
        rising = np.diff(np.maximum.accumulate(scores), prepend=-np.inf) > 0
        return cls(knots[rising], scores[rising], name)

    def __repr__(self) -> str:
        return f"<{self.name}>"

    def to_normal(self, values: Array) -> Array:
        return _interpolated(values, self.knots, self.normal_scores)

    def from_normal(self, scores: Array) -> Array:
        return _interpolated(scores, self.normal_scores, self.knots)

    def log_slope(self, values: Array) -> Array:
        slopes = np.log(np.gradient(self.normal_scores, self.knots))
        return np.asarray(np.interp(values, self.knots, slopes))

    def logpdf(self, values: Array) -> Array:
        return normal_logpdf(self.to_normal(values)) + self.log_slope(values)

    def thickened(self, beyond: float, steepest: float) -> "Shape":
        """Return this shape with heavier tails, by limiting the slope of its map to N(0, 1).

        The slope is at most `steepest` wherever the normal score exceeds `beyond` in size.
        """
        rises, middle = np.diff(self.normal_scores), np.abs(self.normal_scores).argmin()
        is_tail = np.abs(self.normal_scores[1:] - rises / 2) > beyond
        rises = np.where(is_tail, np.minimum(rises, steepest * np.diff(self.knots)), rises)
        scores = np.append(0, np.cumsum(rises))
        return attrs.evolve(
            self, normal_scores=scores - scores[middle] + self.normal_scores[middle]
        )


def _interpolated(points: Array, x: Array, y: Array) -> Array:
    low, high = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    beyond = low * np.minimum(points - x[0], 0) + high * np.maximum(points - x[-1], 0)
    line: Array = np.interp(points, x, y) + beyond
    return line
