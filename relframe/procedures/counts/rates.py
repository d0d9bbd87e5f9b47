"""The posterior summaries of rates, for `estimate`, for thresholds and for `case`."""

import math

import attrs
import numpy as np

from relframe.core.contract.errors import UsageError
from relframe.core.contract.posterior import Posterior
from relframe.core.engine_fit import BaggedFit
from relframe.core.relevance import Location
from relframe.models.counts.posterior import RatePrior
from relframe.numerics import Array

_ROWS = 400  # are worked on at once, to stay in cache


@attrs.frozen(eq=False)
class RateEstimator:
    """The `Estimator` for counts. `bags` holds the prior of each LASER, if there are several."""

    fit: BaggedFit
    prior: RatePrior
    bags: list[RatePrior]
    level: float | None
    bounds: tuple[float, float] | None

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        parts = [self._summaries(where.take(slice(i, i + _ROWS))) for i in range(0, len(y), _ROWS)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def posterior(self, z: float, where: Location) -> Posterior:
        return self.prior.posterior(at_rate(where, z)).as_mixture()

    def sample(self, y: Array, where: Location, n: int, rng: np.random.Generator) -> Array:
        """Return `n` rows of independent posterior draws of the rates, with a column per case."""
        return self.prior.posterior(where).sample(n, rng)

    def log_marginal(self, y: Array, where: Location) -> Array:
        return self.prior.posterior(where).log_marginal()

    def _summaries(self, where: Location) -> dict[str, Array]:
        assert where.peers is not None
        posterior, mean, counts = self.prior.posterior(where), where.peers.rate, where.likelihood
        columns = {"null_mean": mean, "null_sd": np.sqrt(counts.variance(mean) / counts.size)}
        if self.level:
            below = posterior.cdf(mean)
            columns["posterior_mean"], columns["posterior_sd"] = posterior.moments()
            columns["lower"] = posterior.quantile((1 - self.level) / 2)
            columns["upper"] = posterior.quantile((1 + self.level) / 2)
            columns["lfsr"] = np.minimum(below, 1 - below)
        if self.level and self.bags:
            means = [bag.posterior(where).moments()[0] for bag in self.bags]
            columns["posterior_mean_bag_sd"] = np.std(means, axis=0, ddof=1)
        if self.bounds:
            low, high = self.bounds
            within = posterior.cdf(high) if math.isinf(low) else 1 - posterior.cdf(low)
            columns |= {"prob_beyond": 1 - within} if self.level else {"lfdr": within}
        return columns


def at_rate(where: Location, rate: float) -> Location:
    """Return the location of one case, with the whole count that is nearest to this rate."""
    counts = where.likelihood
    if rate < 0 or (counts.is_of_trials and rate > 1):
        span = "from 0 to 1" if counts.is_of_trials else "of 0 or more"
        raise UsageError(f"For counts the value is the observed rate, {span}; not {rate:g}.")
    return attrs.evolve(where, counts=attrs.evolve(counts, events=np.round(rate * counts.size)))
