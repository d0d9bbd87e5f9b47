"""What an ordinary case's count looks like: the fitted spread, and then chance.

P(Y ≥ y) = ∫ P(Y ≥ y | θ) dH(η),    θ = m(x) + t(x)·η
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from relframe.core.converter import Converter
from relframe.core.relevance import Flattened, Location
from relframe.models.counts import grid
from relframe.models.counts.cases import Counts, as_counts
from relframe.models.counts.families import Family
from relframe.models.counts.relevance import conjugate_of, relevance_of
from relframe.models.counts.spread import Shape, Spread, by_shape, fit_spread
from relframe.numerics import Array

_NODES = 96  # of a tail area; it is then good to about 1%
_REACH = 8.0  # sds of the narrower factor of a tail area, which is enough for p down to 1e-13
_ROWS = 1000  # worked on at once, to stay in cache


@attrs.frozen(eq=False)
class CountsNull:
    flattened: Flattened
    spread: Spread
    _of_shape: dict[Shape, "_Ordinary"] = attrs.Factory(dict)

    @classmethod
    def of(cls, converter: Converter) -> "CountsNull":
        cases, flattened = as_counts(converter.cases), converter.flattened
        design = flattened.covariates.design(cases.covariates)
        priors = relevance_of(flattened).conjugate.held_out(cases, design)
        return cls(flattened, fit_spread(cases, priors))

    def moments(self, cases: Counts) -> Array:
        """Rows for the mean and the sd of an ordinary case's observed rate."""
        return self._each(_Ordinary.moments, cases)

    def tails(self, cases: Counts) -> Array:
        """Rows for P(Y ≤ events) and P(Y ≥ events)."""
        return self._each(_Ordinary.tails, cases).clip(0, 1)

    def _each(self, ask: Callable[["_Ordinary", Counts, Location], Array], cases: Counts) -> Array:
        priors = conjugate_of(self.flattened, cases)
        where, answers = priors.location, np.empty((2, len(cases)))
        for shape, rows in by_shape(priors).items():
            if shape not in self._of_shape:
                self._of_shape[shape] = _Ordinary(self.spread.mass(shape))
            for part in np.array_split(rows, len(rows) // _ROWS + 1):
                answers[:, part] = ask(self._of_shape[shape], cases.take(part), where.take(part))
        return answers


@attrs.frozen(eq=False, slots=False)
class _Ordinary:
    """The distribution of η for the cases of one shape, as its `mass` on the fine grid."""

    mass: Array

    @functools.cached_property
    def sd(self) -> float:
        return math.sqrt(self.mass @ np.square(grid.FINE_POINTS - self.mass @ grid.FINE_POINTS))

    @functools.cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """A few values of η that span the distribution, and their weights."""
        below, least = np.cumsum(self.mass), special.ndtr(-_REACH) * 100
        first, last = np.searchsorted(below / below[-1], [least, 1 - least])
        cells, positions = np.linspace(first, last, _NODES), grid.compressed(grid.FINE_POINTS)
        weights, positions = (
            np.interp(cells, np.arange(len(below)), each) for each in (self.mass, positions)
        )
        return grid.expanded(positions), weights / weights.sum()

    def moments(self, cases: Counts, where: Location) -> Array:
        eta, weights = self.quadrature
        rates = cases.family.rate(where.unflatten(eta[:, None]))
        mean, chance = weights @ rates, weights @ cases.family.variance(rates) / cases.size
        return np.array([mean, np.sqrt(weights @ np.square(rates - mean) + chance)])

    def tails(self, cases: Counts, where: Location) -> Array:
        family, events, size = cases.family, cases.events, cases.size
        areas = np.ones((2, len(events)))
        for area, first, is_upper in zip(areas, (events + 1, events), (False, True), strict=True):
            rows = (first > 0) & (first < size * family.highest_rate + 1)
            area[rows] = self._tail(family, first[rows], size[rows], where.take(rows), is_upper)
        return areas

    def _tail(
        self, family: Family, events: Array, size: Array, where: Location, is_upper: bool
    ) -> Array:
        """Y ≥ events just when θ exceeds a conjugate variable. The narrower is integrated over."""
        tail_size, area = family.tail_size(events, size), np.empty(len(events))
        sharp = family.link_sd(events, tail_size) < where.scale * self.sd
        eta, weights = self.quadrature
        theta = where.take(~sharp).unflatten(eta[:, None])
        area[~sharp] = weights @ family.tail(events[~sharp], size[~sharp], theta, is_upper)

        events, tail_size, where = events[sharp], tail_size[sharp], where.take(sharp)
        theta = np.linspace(*family.support(events, tail_size, _REACH), _NODES)
        logs = events * theta - tail_size * family.rate_and_cumulant(theta)[1]
        above, below = np.cumsum(self.mass[::-1])[::-1], np.cumsum(self.mass)
        beyond = grid.Tabulated(np.append(above, 0) if is_upper else np.append(0, below))
        given = beyond(grid.compressed(where.flatten(theta)))
        area[sharp] = (special.softmax(logs, axis=0) * given).sum(axis=0) if sharp.any() else 0
        return area


def quantile_residuals(tails: Array, uniform: Array) -> Array:
    """Normal scores at a random place within each count's own probability, from its tail areas."""
    lower, upper = tails
    own = (lower + upper - 1).clip(0, np.minimum(lower, upper))
    area = np.where(lower < upper, lower - (1 - uniform) * own, upper - uniform * own)
    return np.asarray(np.where(lower < upper, 1, -1) * special.ndtri(area.clip(1e-300, 1 - 1e-16)))
