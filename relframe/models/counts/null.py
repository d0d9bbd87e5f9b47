"""The null for counts: an ordinary case's rate is drawn from the fitted spread, and then its count.

P(Y ≥ y) = ∫ P(Y ≥ y | θ) dH(η),    θ = m(x) + t(x)·η

Most cases are ordinary, and a short quadrature rule gives their tail areas. Any area that it finds
to be small is computed again by a long rule.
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
_SMALL = 0.01  # a tail area below this is always from that long rule
_GAUSS_NODES = 5  # of the short rule over H, for a function that is smooth across H
_SMOOTH = 2.0  # a function is smooth across H if it changes over this many of H's sds
_SHORT_NODES, _SHORT_REACH = 20, 4.0  # of the short rule over a count's own distribution
# H's upper tail can be so long that exp θ has no mean. So in the null's mean and sd, no rate counts
# for more than this multiple of the highest that was observed.
_MAX_RATE = 10.0
_ROWS = 2500  # are worked on at once, to stay in cache


@attrs.frozen(eq=False)
class CountsNull:
    """The distribution of an ordinary case's count, at any covariates and size.

    Its mean and sd take any rate above `highest` as that. If `exact`, no short rule is used.
    """

    spread: Spread
    highest: float = math.inf
    exact: bool = True
    _of_shape: dict[Shape, "_Ordinary"] = attrs.Factory(dict)

    @classmethod
    def of(cls, converter: Converter) -> "CountsNull":
        """Fit the null to the cases of a fitted model for counts."""
        assert isinstance(converter.relevance, CountsRelevance)
        cases = converter.cases
        spread = fit_spread(converter.relevance.held_out, cases.weights)
        return cls(spread, _MAX_RATE * float(cases.z.max()), converter.settings.exact)

    def moments(self, where: Location) -> Array:
        """Return two rows: the mean and the sd of the observed rate, if each case is ordinary."""
        return self._each(self._moments, where)

    def tails(self, where: Location) -> Array:
        """Return two rows: P(Y ≤ events) and P(Y ≥ events), if each case is ordinary."""
        return self._each(self._tails, where).clip(0, 1)

    def _each(self, ask: Callable[["_Ordinary", Location], Array], where: Location) -> Array:
        """Return the two rows that `ask` gives, putting each case to the H of its own shape."""
        answers = np.empty((2, len(where.center)))
        for shape, rows in by_shape(where).items():
            if shape not in self._of_shape:
                self._of_shape[shape] = _Ordinary.of(self.spread.mass(shape))
            for part in np.array_split(rows, len(rows) // _ROWS + 1):
                answers[:, part] = ask(self._of_shape[shape], where.take(part))
        return answers

    def _moments(self, ordinary: "_Ordinary", where: Location) -> Array:
        counts, moments = where.likelihood, np.empty((2, len(where.center)))
        is_smooth = (_SMOOTH * where.scale * ordinary.sd < 1) & (not self.exact)
        for rows, (nodes, weights) in (is_smooth, ordinary.short), (~is_smooth, ordinary.long):
            theta = where.center[rows] + where.scale[rows] * nodes
            rates = np.minimum(counts.inverse_link(theta), self.highest)
            mean, chance = weights @ rates, weights @ counts.variance(rates) / counts.size[rows]
            moments[:, rows] = mean, np.sqrt(weights @ np.square(rates - mean) + chance)
        return moments

    def _tails(self, ordinary: "_Ordinary", where: Location) -> Array:
        areas = np.ones((2, len(where.center)))
        for is_upper, rows, pivot in where.likelihood.pivots():
            center, scale = where.center[rows], where.scale[rows]
            area = ordinary.tail(pivot, center, scale, is_upper, is_short=not self.exact)
            if not self.exact and (small := area < _SMALL).any():
                area[small] = ordinary.tail(pivot[small], center[small], scale[small], is_upper)
            areas[int(is_upper), rows] = area
        return areas


@attrs.frozen(eq=False)
class _Ordinary:
    """H for the cases of one shape: its sd, and a `long` and a `short` rule of (nodes, weights).

    `beyond` holds its lower and its upper tail areas at the fine edges.
    """

    sd: float
    beyond: tuple[Array, Array]
    long: tuple[Array, Array]
    short: tuple[Array, Array]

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
        beyond = np.append(0, below), np.append(np.cumsum(mass[::-1])[::-1], 0)
        long = grid.expanded(positions)[:, None], weights / weights.sum()
        return cls(sd, beyond, long, _gauss_rule(mass))

    def tail(
        self, pivot: CountLikelihood, center: Array, scale: Array, is_upper: bool,
        is_short: bool = False,
    ) -> Array:  # fmt: skip
        """Return the probability that θ lies above a conjugate variable, `pivot`, or else below it.

        The integral is over whichever of the two is narrower, as the other is then smooth on it.
        """
        nodes, weights = self.short if is_short else self.long
        count, reach = (_SHORT_NODES, _SHORT_REACH) if is_short else (_NODES, _REACH)
        sharp = pivot.link_sd() < scale * self.sd * (_SMOOTH if is_short else 1)
        area, theta = np.empty(len(sharp)), center[~sharp] + scale[~sharp] * nodes
        area[~sharp] = weights @ pivot[~sharp].probability(theta, is_upper)
        if sharp.any():
            theta = np.linspace(*pivot[sharp].support(reach), count)
            position = grid.compressed((theta - center[sharp]) / scale[sharp])
            given = grid.interpolate(self.beyond[is_upper], position)
            area[sharp] = (special.softmax(pivot[sharp].log_values(theta), axis=0) * given).sum(0)
        return area


def _gauss_rule(mass: Array) -> tuple[Array, Array]:
    """Return the nodes and the weights of Gauss's rule for a distribution on the fine grid.

    They are from the eigenvectors of multiplication by η, among its orthonormal polynomials. See
    Golub and Welsch (1969), "Calculation of Gauss quadrature rules", Mathematics of Computation 23,
    221–230.
    """
    powers = np.vander(grid.FINE_POINTS, _GAUSS_NODES, increasing=True)
    basis = np.linalg.qr(np.sqrt(mass)[:, None] * powers)[0]
    nodes, vectors = np.linalg.eigh((basis.T * grid.FINE_POINTS) @ basis)
    return nodes[:, None], np.square(vectors[0])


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
