"""The null for counts: the ordinary spread of η, fitted beside outliers, and its tail areas."""

import math

import attrs
import numpy as np
from scipy import special

from relframe.core.converter import Converter
from relframe.core.relevance import Location
from relframe.models.counts import grid
from relframe.models.counts.cases import Counts, as_counts
from relframe.models.counts.conjugate import Conjugate
from relframe.models.counts.families import Family
from relframe.models.counts.relevance import conjugate_mass, relevance_of
from relframe.numerics import Array

_OUTLIER_MEDIAN, _OUTLIER_SHAPE = 5.0, 4.0  # log-logistic |η|: 3% are within 2 sds, 6% beyond 10
_OUTLIER_LOG_ODDS, _OUTLIER_SD = -6.0, 2.0  # on each side: 0.25%, within a factor of 50
_SHAPE_SD = 0.1  # beyond the gap between the two textbook shapes
_MAX_STEPS = 50  # a backstop: scoring takes some ten
_NODES = 48  # of a tail area; it is then good to about 1%
_REACH = 8.0  # sds of the narrower factor of a tail area, which is enough for p down to 1e-15
_ROWS = 1000  # worked on at once, to stay in cache


@attrs.frozen(eq=False)
class CountsNull:
    """The predictive distribution of an ordinary case's η, as its `mass` on the fine grid."""

    mass: Array

    @classmethod
    def of(cls, converter: Converter) -> "CountsNull":
        cases, typical = as_counts(converter.cases), relevance_of(converter.flattened).typical
        return cls(_predictive_mass(cases, converter.locate(cases), typical))

    @property
    def mean(self) -> float:
        return float(self.mass @ grid.FINE_POINTS)

    @property
    def sd(self) -> float:
        return math.sqrt(self.mass @ np.square(grid.FINE_POINTS - self.mean))

    def quadrature(self) -> tuple[Array, Array]:
        """A few values of η that span the null, and their weights."""
        below, least = np.cumsum(self.mass), special.ndtr(-_REACH) * 100
        ends = grid.compressed(grid.FINE_POINTS[np.searchsorted(below, [least, 1 - least])])
        positions = np.linspace(*ends, 2 * _NODES)
        weights = grid.Tabulated(np.append(self.mass, 0))(positions + _HALF_CELL)
        return grid.expanded(positions), weights / weights.sum()

    def moments(self, cases: Counts, where: Location) -> tuple[Array, Array]:
        """The mean and the sd of an ordinary case's observed rate."""
        mean, square, chance = np.zeros((3, len(cases)))
        for eta, weight in zip(*self.quadrature(), strict=True):
            rate = cases.family.rate(where.center + where.scale * eta)
            mean, square = mean + weight * rate, square + weight * np.square(rate)
            chance += weight * cases.family.variance(rate)
        return mean, np.sqrt(np.maximum(square - np.square(mean), 0) + chance / cases.size)

    def tails(self, cases: Counts, where: Location) -> tuple[Array, Array]:
        """P(Y ≤ events) and P(Y ≥ events)."""
        family, events, size = cases.family, cases.events, cases.size
        lower, upper = np.ones((2, len(events)))
        for areas, first, is_upper in ((lower, events + 1, False), (upper, events, True)):
            rows = np.flatnonzero((first > 0) & (first < size * family.highest_rate + 1))
            for part in np.array_split(rows, len(rows) // _ROWS + 1):
                areas[part] = self._tail(
                    family, first[part], size[part], where.take(part), is_upper
                )
        return lower.clip(0, 1), upper.clip(0, 1)

    def _tail(
        self, family: Family, events: Array, size: Array, where: Location, is_upper: bool
    ) -> Array:
        """Y ≥ events just when θ exceeds a conjugate variable. The narrower is integrated over."""
        tail_size, area = family.tail_size(events, size), np.empty(len(events))
        sharp = family.link_sd(events, tail_size) < where.scale * self.sd
        eta, weights = self.quadrature()
        theta = where.center[~sharp, None] + where.scale[~sharp, None] * eta
        given = family.tail(events[~sharp, None], size[~sharp, None], theta, is_upper)
        area[~sharp] = given @ weights

        events, tail_size, where = events[sharp], tail_size[sharp], where.take(sharp)
        theta = np.linspace(*family.support(events, tail_size, _REACH), 2 * _NODES)
        logs = events * theta - tail_size * family.rate_and_cumulant(theta)[1]
        above, below = np.cumsum(self.mass[::-1])[::-1], np.cumsum(self.mass)
        beyond = grid.Tabulated(np.append(above, 0) if is_upper else np.append(0, below))
        given = beyond(grid.compressed(where.flatten(theta)))
        area[sharp] = (special.softmax(logs, axis=0) * given).sum(axis=0) if sharp.any() else 0
        return area


_HALF_CELL = -float(np.diff(grid.compressed(grid.FINE_EDGES[:2]))[0]) / 2


def quantile_residuals(lower: Array, upper: Array, uniform: Array) -> Array:
    """Normal scores at a random place within each count's own probability, from its tail areas."""
    own = (lower + upper - 1).clip(0, np.minimum(lower, upper))
    area = np.where(lower < upper, lower - (1 - uniform) * own, upper - uniform * own)
    return np.where(lower < upper, 1, -1) * special.ndtri(area.clip(1e-300, 1 - 1e-16))


def _predictive_mass(cases: Counts, where: Location, typical: Conjugate) -> Array:
    """The posterior mode by scoring, and then the mean density over Laplace's approximation."""
    likelihood, weights = grid.likelihoods(cases, where), cases.weights
    # A log-gamma's skewness is about −q. The prior spans the normal and the conjugate shapes.
    half = -float(conjugate_mass(typical, grid.POINTS) @ grid.POINTS**3) / 2
    prior_mean = np.array([0, 0, half, _OUTLIER_LOG_ODDS, _OUTLIER_LOG_ODDS])
    prior_precision = (
        np.array([1, 0.5, math.hypot(half, _SHAPE_SD), _OUTLIER_SD, _OUTLIER_SD]) ** -2
    )

    def log_likelihoods(parameters: Array) -> Array:
        return np.asarray(np.log(likelihood @ _with_outliers(np.atleast_2d(parameters)).T))

    def log_posteriors(parameters: Array) -> Array:
        penalty = np.square(parameters - prior_mean) @ prior_precision / 2
        return np.asarray(weights @ log_likelihoods(parameters) - penalty)

    mode, nudges = prior_mean + np.array([0, 0, 0, 2, 2]), 1e-4 * np.eye(5)
    for _ in range(_MAX_STEPS):
        scores = (log_likelihoods(mode + nudges) - log_likelihoods(mode - nudges)) / 2e-4
        information = (scores.T * weights) @ scores + np.diag(prior_precision)
        gradient = weights @ scores - prior_precision * (mode - prior_mean)
        step = np.linalg.solve(information, gradient)
        tried = mode + np.outer(2.0 ** np.arange(2, -7, -1), step / max(np.abs(step).max(), 1))
        mode = tried[log_posteriors(tried).argmax()]
        if gradient @ step < 1e-3:
            break
    nodes, shares = np.polynomial.hermite_e.hermegauss(5)
    picks = np.indices((5, 5, 5)).reshape(3, -1).T
    draws = mode[:3] + nodes[picks] @ np.linalg.cholesky(np.linalg.inv(information)[:3, :3]).T
    mass = shares[picks].prod(axis=1) @ _log_gamma(draws, grid.FINE_POINTS)
    return np.asarray(mass / mass.sum())


def _log_gamma(parameters: Array, points: Array) -> Array:
    """Prentice's family, with a row for each location, log scale and shape q. It is normal at 0."""
    location, log_scale, q = parameters.T[:3, :, None]
    # A null that is narrower than the cells would fall between their points.
    w = (points - location) / np.hypot(np.exp(log_scale), np.diff(grid.EDGES).min())
    qw = (q * w).clip(max=100)
    is_small = np.abs(qw) < 1e-4
    curvature = np.where(is_small, 0.5 + qw / 6, (np.expm1(qw) - qw) / (np.square(qw) + is_small))
    return np.asarray(special.softmax(np.log(grid.stretch(points)) - w * w * curvature, axis=1))


def _with_outliers(parameters: Array) -> Array:
    """The last two parameters are the log odds of an outlier below, and above."""
    sizes = np.abs(grid.EDGES / _OUTLIER_MEDIAN) ** _OUTLIER_SHAPE
    far = np.abs(np.diff(sizes / (1 + sizes)))
    odds, sides = np.exp(parameters[:, 3:]), np.array([grid.POINTS < 0, grid.POINTS > 0])
    mass = _log_gamma(parameters, grid.POINTS) + odds @ (far * sides)
    return np.asarray(mass / mass.sum(axis=1, keepdims=True))
