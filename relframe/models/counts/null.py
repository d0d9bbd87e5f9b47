"""The null for counts: an ordinary case's rate is drawn from the fitted spread, and then its count.

P(Y ≥ y) = ∫ P(Y ≥ y | θ) dH(η),    θ = m(x) + t(x)·η
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from relframe.core.converter import Converter
from relframe.core.relevance import Location
from relframe.likelihoods.counts import CountLikelihood
from relframe.models.counts import grid
from relframe.models.counts.relevance import CountsRelevance
from relframe.models.counts.spread import Shape, Spread, by_shape, fit_spread
from relframe.numerics import Array

_NODES = 96  # in the quadrature of a tail area, which is then good to about 1%
_REACH = 8.0  # the sds that the quadrature spans, which is enough for p-values down to 1e-13
_ROWS = 1000  # are worked on at once, to stay in cache


@attrs.frozen(eq=False)
class CountsNull:
    """The distribution of an ordinary case's count, at any covariates and size."""

    spread: Spread
    _of_shape: dict[Shape, "_Ordinary"] = attrs.Factory(dict)

    @classmethod
    def of(cls, converter: Converter) -> "CountsNull":
        """Fit the null to the cases of a fitted model for counts."""
        assert isinstance(converter.relevance, CountsRelevance)
        return cls(fit_spread(converter.relevance.held_out, converter.cases.weights))

    def moments(self, where: Location) -> Array:
        """Return two rows: the mean and the sd of the observed rate, if each case is ordinary."""
        return self._each(_Ordinary.moments, where)

    def tails(self, where: Location) -> Array:
        """Return two rows: P(Y ≤ events) and P(Y ≥ events), if each case is ordinary."""
        return self._each(_Ordinary.tails, where).clip(0, 1)

    def _each(self, ask: Callable[["_Ordinary", Location], Array], where: Location) -> Array:
        """Return the two rows that `ask` gives, putting each case to the H of its own shape."""
        answers = np.empty((2, len(where.center)))
        for shape, rows in by_shape(where).items():
            if shape not in self._of_shape:
                self._of_shape[shape] = _Ordinary.of(self.spread.mass(shape))
            for part in np.array_split(rows, len(rows) // _ROWS + 1):
                answers[:, part] = ask(self._of_shape[shape], where.take(part))
        return answers


@attrs.frozen(eq=False)
class _Ordinary:
    """H for the cases of one shape: its `mass` on the fine grid, its sd, and a quadrature rule."""

    mass: Array
    sd: float
    nodes: Array
    weights: Array

    @classmethod
    def of(cls, mass: Array) -> "_Ordinary":
        below, least = np.cumsum(mass), special.ndtr(-_REACH) * 100
        first, last = np.searchsorted(below / below[-1], [least, 1 - least])
        cells = np.linspace(first, last, _NODES)
        weights, positions = (
            np.interp(cells, np.arange(len(mass)), each)
            for each in (mass, grid.compressed(grid.FINE_POINTS))
        )
        sd = math.sqrt(mass @ np.square(grid.FINE_POINTS - mass @ grid.FINE_POINTS))
        return cls(mass, sd, grid.expanded(positions)[:, None], weights / weights.sum())

    def moments(self, where: Location) -> Array:
        counts = where.likelihood
        rates = counts.inverse_link(where.unflatten(self.nodes))
        mean, chance = self.weights @ rates, self.weights @ counts.variance(rates) / counts.size
        return np.array([mean, np.sqrt(self.weights @ np.square(rates - mean) + chance)])

    def tails(self, where: Location) -> Array:
        areas = np.ones((2, len(where.center)))
        for is_upper, rows, pivot in where.likelihood.pivots():
            areas[int(is_upper), rows] = self._tail(pivot, where.take(rows), is_upper)
        return areas

    def _tail(self, pivot: CountLikelihood, where: Location, is_upper: bool) -> Array:
        """Return the probability that θ lies above a conjugate variable, `pivot`, or else below it.

        The integral is over whichever of the two is narrower, as the other is then smooth on it.
        """
        sharp, area = pivot.link_sd() < where.scale * self.sd, np.empty(len(pivot.size))
        theta = where.take(~sharp).unflatten(self.nodes)
        area[~sharp] = self.weights @ pivot[~sharp].probability(theta, is_upper)
        if sharp.any():
            theta = np.linspace(*pivot[sharp].support(_REACH), _NODES)
            above, below = np.cumsum(self.mass[::-1])[::-1], np.cumsum(self.mass)
            beyond = np.append(above, 0) if is_upper else np.append(0, below)
            given = grid.interpolate(beyond, grid.compressed(where.take(sharp).flatten(theta)))
            area[sharp] = (special.softmax(pivot[sharp].log_values(theta), axis=0) * given).sum(0)
        return area


def quantile_residuals(tails: Array, uniform: Array) -> Array:
    """Return randomised quantile residuals, from each case's tail areas and a uniform number.

    Each is the normal score of a random place within the probability of the case's own count. So
    they are exactly N(0, 1) under the null, however small the counts. See Dunn and Smyth (1996),
    "Randomized quantile residuals", Journal of Computational and Graphical Statistics 5, 236–244.
    """
    lower, upper = tails
    own = (lower + upper - 1).clip(0, np.minimum(lower, upper))
    area = np.where(lower < upper, lower - (1 - uniform) * own, upper - uniform * own)
    return np.asarray(np.where(lower < upper, 1, -1) * special.ndtri(area.clip(1e-300, 1 - 1e-16)))
