"""An engine's prior for η meets each case's exact likelihood, by quadrature."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.prior import Prior
from relframe.core.contract.sample import Sample
from relframe.core.relevance import Location
from relframe.models.counts import grid
from relframe.models.counts.cases import Counts
from relframe.models.counts.families import Family
from relframe.models.counts.relevance import BANDWIDTH, CountsRelevance
from relframe.numerics import Array

_CELLS = 64  # for each case; quantiles are then good to a few hundredths of a posterior sd
_SUPPORT_SDS = 6.0  # beyond which a likelihood has fallen by a factor of e^18
_CONFLICT_SDS = 3.0  # a case this far from the centre may lie outside the prior's range
_NEGLIGIBLE = 1e-5  # of the prior, at either end of that range
_ROWS = 400  # worked on at once, to stay in cache


@attrs.frozen(eq=False)
class RatePrior:
    """The distribution function of η, and the range that holds nearly all of it."""

    cdf: grid.Tabulated
    low: float
    high: float

    @classmethod
    def of(cls, priors: Sequence[Prior], relevance: CountsRelevance) -> "RatePrior":
        """The engine's fit to the LASER: its prior, convolved with the noise that it was told of.

        Engines leave far values out of their grids, so there the working prior stands.
        """
        fitted = np.mean([_convolved(prior) for prior in priors], axis=0)
        seen = Sample(relevance.y, relevance.weights, size=len(relevance.y)).without_outliers()
        is_seen = (seen.values[0] <= grid.FINE_POINTS) & (seen.values[-1] >= grid.FINE_POINTS)
        fitted *= relevance.mass[is_seen].sum() / max(fitted[is_seen].sum(), 1e-300)
        mass = np.where(is_seen, fitted, relevance.mass)
        ends = np.searchsorted(np.cumsum(mass) / mass.sum(), [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
        # One more case, from a Cauchy distribution, so that no rate is ruled out.
        mass += np.diff(np.arctan(grid.FINE_EDGES)) / np.pi / relevance.weights.sum()
        cdf = grid.Tabulated(np.append(0, np.cumsum(mass) / mass.sum()))
        return cls(cdf, *grid.FINE_POINTS[ends])

    def posterior(self, family: Family, z: Array, size: Array, where: Location) -> "RatePosterior":
        """Each case gets its own cells, which span what both the prior and its counts allow."""
        events, ends = np.round(z * size), (self.low, self.high)
        low, high = map(where.flatten, family.support(events, size, _SUPPORT_SDS))
        near = [where.flatten(end) for end in family.support(events, size, _CONFLICT_SDS)]
        # Counts that are open at one end, as a zero is, get the prior's width beyond the other.
        span = self.high - self.low
        low = np.where(np.isfinite(low), low, np.minimum(near[1] - span, self.low))
        high = np.where(np.isfinite(high), high, np.maximum(near[0] + span, self.high))
        low = np.where(near[1] < max(ends[0], 0), low, np.maximum(low, ends[0]))
        high = np.where(near[0] > min(ends[1], 0), high, np.minimum(high, ends[1]))
        return self._between(family, z, size, where, grid.compressed(low), grid.compressed(high))

    def _between(
        self, family: Family, z: Array, size: Array, where: Location, low: Array, high: Array
    ) -> "RatePosterior":
        positions = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _CELLS + 1)
        edges = where.center[:, None] + where.scale[:, None] * grid.expanded(positions)
        theta = grid.midpoints(edges)
        rates, cumulant = family.rate_and_cumulant(theta)
        logs = size[:, None] * (z[:, None] * theta - cumulant)
        mass = np.exp(logs - logs.max(axis=1, keepdims=True))
        mass *= np.diff(self.cdf(positions)) + 1e-15  # beyond the grid, the prior is flat
        return RatePosterior(family, edges, rates, mass / mass.sum(axis=1, keepdims=True))

    def summarize(
        self, cases: Counts, where: Location, level: float, cuts: Sequence[Array]
    ) -> Array:
        """Rows for the mean, the sd, both ends of the interval, and P(rate ≤ cut) for each cut."""
        summaries = np.empty((4 + len(cuts), len(cases)))
        for rows in (slice(start, start + _ROWS) for start in range(0, len(cases), _ROWS)):
            each = self.posterior(cases.family, cases.z[rows], cases.size[rows], where.take(rows))
            ends = each.quantile((1 - level) / 2), each.quantile((1 + level) / 2)
            summaries[:, rows] = *each.moments(), *ends, *(each.cdf(cut[rows]) for cut in cuts)
        return summaries


def _convolved(prior: Prior) -> Array:
    scores = (grid.FINE_EDGES[:, None] - prior.effects) / BANDWIDTH
    return np.asarray(np.diff(special.ndtr(scores) @ prior.weights).clip(0))


@attrs.frozen(eq=False)
class RatePosterior:
    """A row for each case: the `edges` of its cells in θ, and the rate and the mass in each."""

    family: Family
    edges: Array
    rates: Array
    mass: Array
    _below: Array = attrs.field(init=False)

    @_below.default
    def _cumulative(self) -> Array:
        return np.cumsum(self.mass, axis=1)

    def moments(self) -> tuple[Array, Array]:
        mean = np.vecdot(self.mass, self.rates)
        return mean, np.sqrt(np.vecdot(self.mass, np.square(self.rates - mean[:, None])))

    def quantile(self, q: float) -> Array:
        cell = np.minimum((self._below < q).sum(axis=1), _CELLS - 1)
        start, width, below, mass = self._cell(cell)
        return self.family.rate(start + width * ((q - below) / (mass + 1e-300)).clip(0, 1))

    def cdf(self, rate: Array) -> Array:
        theta = self.family.link(rate)
        start, width, below, mass = self._cell((self.edges[:, 1:-1] < theta[:, None]).sum(axis=1))
        return np.asarray((below + mass * ((theta - start) / width).clip(0, 1)).clip(0, 1))

    def _cell(self, cell: Array) -> tuple[Array, Array, Array, Array]:
        """For one cell of each case: its start and width, and the mass below it and in it."""
        rows = np.arange(len(cell))
        start, mass = self.edges[rows, cell], self.mass[rows, cell]
        return start, self.edges[rows, cell + 1] - start, self._below[rows, cell] - mass, mass
