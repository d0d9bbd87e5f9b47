"""Turns an engine's fit at one x into posterior summaries, under the cases' own likelihood."""

from collections.abc import Iterator

import attrs
import numpy as np

from relframe.core.contract.posterior import Posterior
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.recipes import choice
from relframe.core.relevance import Location
from relframe.inputs.values import probability, whole_number
from relframe.models.counts.relevance import CountsRelevance
from relframe.numerics import Array
from relframe.procedures.counts.rates import RateEstimator
from relframe.procedures.shrinkage.intervals import IntervalTable
from relframe.procedures.shrinkage.posteriors import Bounds, Posteriors
from relframe.procedures.shrinkage.priors import Priors

_MAX_CELLS = 200_000  # the most cases times support points that are worked on at once
_STEP = 1e-4  # of y, over which the slope of the map from y to z is taken


@attrs.frozen
class Intervals:
    """The keywords that set a posterior's interval. With a `level` of None, none is wanted."""

    level: float | None = 0.8
    interval: str = "smoothed"
    finite_bayes: int = 0

    @classmethod
    def checked(cls, level: float, interval: str, finite_bayes: int | None) -> "Intervals":
        refits = whole_number("finite_bayes", finite_bayes, default=0, least=0)
        return cls(probability("level", level), choice("interval", interval), refits)

    @property
    def flags(self) -> dict[str, object]:
        """Whether each flag that only applies to a normal likelihood was given."""
        return {"--interval plain": self.interval == "plain", "--finite-bayes": self.finite_bayes}


@attrs.frozen(eq=False)
class Estimator:
    """Gives the posterior summaries of effects that have a normal or t likelihood.

    `bounds` add `prob_beyond`, the probability that an effect lies outside them. With a `level` of
    None the only answer is the `lfdr` of a threshold test, which is that of lying inside them.
    Intervals are interpolated in the `table`, or are exact if there is none.
    """

    fit: BaggedFit
    priors: Priors
    level: float | None
    bounds: Bounds | None
    table: IntervalTable | None

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        blocks = [self._columns(each) for each in self._in_blocks(y, where)]
        return {name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]}

    def _columns(self, posteriors: Posteriors) -> dict[str, Array]:
        lfsr, columns = posteriors.lfsr(), posteriors.moments()
        if self.bounds:
            within = posteriors.within(self.bounds)
            if 0 in self.bounds:  # no sign is surer than lfsr allows
                within = np.maximum(within, lfsr)
            if not self.level:
                return {"lfdr": within}
            columns["prob_beyond"] = 1 - within
        assert self.level
        lower, upper = posteriors.interval(self.level, self.table)
        return columns | {"lfsr": lfsr, "lower": lower, "upper": upper}

    def _in_blocks(self, y: Array, where: Location) -> Iterator[Posteriors]:
        """Yield the posteriors of the cases in order, a few at a time, to stay in cache."""
        rows = max(_MAX_CELLS // sum(len(prior.effects) for prior in self.priors.smoothed), 1)
        for part in (slice(start, start + rows) for start in range(0, len(y), rows)):
            yield Posteriors.of(self.priors, y[part], where.take(part))

    def posterior(self, z: float, where: Location) -> Posterior:
        """Return the whole posterior of one case, on the scale of z."""
        return Posteriors.of(self.priors, where.flatten(z), where).of_first_case()

    def sample(self, y: Array, where: Location, n: int, rng: np.random.Generator) -> Array:
        """Return `n` rows of independent posterior draws, in units of z, with a column per case."""
        draws = np.hstack([each.sample(n, rng) for each in self._in_blocks(y, where)])
        return np.asarray((draws - where.flatten(0)) * where.scale)

    def log_marginal(self, y: Array, where: Location) -> Array:
        """Return the log of each case's marginal likelihood, as a density of z."""
        slope = (where.unflatten(y + _STEP) - where.unflatten(y - _STEP)) / (2 * _STEP)
        logs = np.concatenate([each.log_marginal for each in self._in_blocks(y, where)])
        return np.asarray(logs - np.log(slope))


AnyEstimator = Estimator | RateEstimator


def estimator_of(
    converter: Converter, fit: BaggedFit, intervals: Intervals, bounds: Bounds | None = None
) -> AnyEstimator:
    """Return what combines this fit's prior with the likelihood that the cases have."""
    relevance, level = converter.relevance, intervals.level
    if isinstance(relevance, CountsRelevance):
        bags = [relevance.prior([each]) for each in fit.priors if len(fit.priors) > 1]
        return RateEstimator(fit, relevance.prior(fit.priors), bags, level, bounds)
    size = max(round(relevance.weights.sum()), 1)  # this leaves out any cases with no effect
    kind, refits, seed = intervals.interval, intervals.finite_bayes, converter.settings.seed
    priors = Priors.of(fit, size, kind, refits, seed)
    table = IntervalTable(priors, level) if level and not converter.settings.exact else None
    return Estimator(fit, priors, level, bounds, table)


def estimator_at(
    intervals: Intervals, bounds: Bounds | None, converter: Converter, coefficients: Array
) -> AnyEstimator:
    """Fit the engine to the LASER at these coefficients, and return its estimator."""
    return estimator_of(converter, converter.fit_engine(coefficients), intervals, bounds)
