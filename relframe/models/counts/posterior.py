"""The posterior of each rate: a prior for η times its likelihood, by quadrature."""

from collections.abc import Sequence

import attrs
import numpy as np

from relframe.core.contract.errors import UsageError
from relframe.core.contract.posterior import Posterior
from relframe.core.relevance import Location
from relframe.models.counts import grid
from relframe.numerics import Array
from relframe.numerics.arrays import draw_categories

_CELLS = 64  # for each case; quantiles are then good to a few hundredths of a posterior sd
_SUPPORT_SDS = 6.0  # at this many of its sds, a likelihood has fallen by a factor of e^18
_CONFLICT_SDS = 3.0  # a case this far from the centre may lie outside the prior's range
_NEGLIGIBLE = 1e-5  # the prior probability that is left beyond either end of that range


@attrs.frozen(eq=False)
class RatePrior:
    """The prior of η: its `cdf` at the fine edges, and the range that holds nearly all of it."""

    cdf: Array
    low: float
    high: float

    @classmethod
    def of(cls, mass: Array, size: float) -> "RatePrior":
        """Return the prior that has this mass on the fine grid, and was fitted to `size` cases."""
        ends = np.searchsorted(np.cumsum(mass) / mass.sum(), [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
        # One case's worth of a Cauchy distribution is added, so that no rate is ruled out.
        mass = mass + np.diff(np.arctan(grid.FINE_EDGES)) / np.pi / size
        return cls(np.append(0, np.cumsum(mass) / mass.sum()), *grid.FINE_POINTS[ends])

    def posterior(self, where: Location, bags: Sequence["RatePrior"] = ()) -> "RatePosterior":
        """Return the cases' posteriors, each on cells that span what its prior and counts allow."""
        counts, span = where.likelihood, self.high - self.low
        low, high = map(where.flatten, counts.support(_SUPPORT_SDS))
        near = [where.flatten(end) for end in counts.support(_CONFLICT_SDS)]
        # A count of 0 sets no lower bound, so its cells reach one prior's width below the upper.
        low = np.where(np.isfinite(low), low, np.minimum(near[1] - span, self.low))
        high = np.where(np.isfinite(high), high, np.maximum(near[0] + span, self.high))
        low = np.where(near[1] < max(self.low, 0), low, np.maximum(low, self.low))
        high = np.where(near[0] > min(self.high, 0), high, np.minimum(high, self.high))
        positions = np.linspace(grid.compressed(low), grid.compressed(high), _CELLS + 1)
        edges = where.unflatten(grid.expanded(positions))
        logs = counts.log_values(theta := grid.midpoints(edges))
        mass = np.exp(logs - (peak := logs.max(axis=0)))
        mass *= np.diff(grid.interpolate(self.cdf, positions), axis=0) + 1e-15  # flat off the grid
        log_total = peak + np.log(total := mass.sum(axis=0))
        mass /= total
        rates = counts.inverse_link(theta)
        return RatePosterior(where, edges, rates, mass, mass.cumsum(axis=0), log_total, bags)


@attrs.frozen(eq=False)
class RatePosterior:
    """Posteriors on cells, with a column for each case.

    The `edges` are values of θ. Each cell has a rate, a `mass`, and the `cumulative` mass up to its
    upper edge. `log_total` is the log of the masses' sum before they were normalised. `bags` are
    the priors that were averaged, if there were several.
    """

    where: Location
    edges: Array
    rates: Array
    mass: Array
    cumulative: Array
    log_total: Array
    bags: Sequence[RatePrior]

    @property
    def log_marginal(self) -> Array:
        """The log probability of each count under the prior."""
        counts = self.where.likelihood
        # The likelihood's constant is found where the count is probable, from its two tail areas.
        theta = counts.link((counts.events + 0.5) / (counts.size + counts.is_of_trials))
        constant = np.log(counts.tails(theta).sum(axis=0) - 1) - counts.log_values(theta)
        return np.asarray(self.log_total + constant)

    def moments(self) -> dict[str, Array]:
        """Return the columns of posterior means and sds, and of the means' sd over any bags."""
        mean = np.einsum("ij,ij->j", self.mass, self.rates)
        sd = np.sqrt(np.einsum("ij,ij->j", self.mass, np.square(self.rates - mean)))
        columns = {"posterior_mean": mean, "posterior_sd": sd}
        if means := [bag.posterior(self.where).moments()["posterior_mean"] for bag in self.bags]:
            columns["posterior_mean_bag_sd"] = np.std(means, axis=0, ddof=1)
        return columns

    def lfsr(self) -> Array:
        """Return the probability that each true rate lies across its peers' mean."""
        assert self.where.peers is not None
        below = self.cdf(self.where.peers.rate)
        return np.asarray(np.minimum(below, 1 - below))

    def within(self, bounds: tuple[float, float]) -> Array:
        """Return the probability that each true rate is within bounds, of which one is infinite."""
        low, high = bounds
        return self.cdf(high) if np.isinf(low) else 1 - self.cdf(low)

    def interval(self, level: float, table: object = None) -> tuple[Array, Array]:
        """Return the ends of each interval with equal tails, which needs no `table`."""
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def quantile(self, q: float) -> Array:
        """Return the rate that has the share q of each posterior below it."""
        start, width, below, mass = self._cell((self.cumulative[:-1] < q).sum(axis=0))
        theta = start + width * ((q - below) / (mass + 1e-300)).clip(0, 1)
        return self.where.likelihood.inverse_link(theta)

    def cdf(self, rate: Array | float) -> Array:
        """Return the posterior probability that each true rate is at most this one."""
        theta = self.where.likelihood.link(rate)
        start, width, below, mass = self._cell((self.edges[1:-1] < theta).sum(axis=0))
        return np.asarray((below + mass * ((theta - start) / width).clip(0, 1)).clip(0, 1))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` rows of independent draws of the rates."""
        cells = draw_categories(self.mass.T, n, rng)
        start, end = (np.take_along_axis(self.edges, cells + i, axis=0) for i in (0, 1))
        return self.where.likelihood.inverse_link(start + (end - start) * rng.random(cells.shape))

    def of_first_case(self) -> Posterior:
        """Return the first case's posterior as a mixture of normals, one for each cell."""
        widths = np.diff(self.where.likelihood.inverse_link(self.edges[:, 0]))
        return Posterior(self.rates[:, 0], 0.6 * widths + 1e-300, self.mass[:, 0], np.zeros(()))

    def _cell(self, cell: Array) -> tuple[Array, Array, Array, Array]:
        """Return the start and width of one cell of each case, and the mass below it and in it."""
        cases = np.arange(len(cell))
        start, mass = self.edges[cell, cases], self.mass[cell, cases]
        return start, self.edges[cell + 1, cases] - start, self.cumulative[cell, cases] - mass, mass


def at_rate(where: Location, rate: float) -> Location:
    """Return the location of one case, with the whole count that is nearest to this rate."""
    counts = where.likelihood
    if rate < 0 or (counts.is_of_trials and rate > 1):
        span = "from 0 to 1" if counts.is_of_trials else "of 0 or more"
        raise UsageError(f"For counts the value is the observed rate, {span}; not {rate:g}.")
    return attrs.evolve(where, counts=attrs.evolve(counts, events=np.round(rate * counts.size)))
