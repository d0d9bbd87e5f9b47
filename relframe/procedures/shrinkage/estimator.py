"""Turns an engine's fit at one x into posterior summaries, under the cases' own likelihood."""

import abc
from collections.abc import Iterator

import attrs
import numpy as np

from relframe.core.contract.posterior import Posterior
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.recipes import choice
from relframe.core.relevance import Location
from relframe.inputs.values import probability, whole_number
from relframe.models.counts.posterior import RatePosterior, RatePrior, at_rate
from relframe.models.counts.relevance import CountsRelevance
from relframe.numerics import Array
from relframe.procedures.shrinkage.intervals import IntervalTable
from relframe.procedures.shrinkage.posteriors import Bounds, Posteriors
from relframe.procedures.shrinkage.priors import Priors

_MAX_CELLS = 200_000  # the most cases times support points that are worked on at once
_RATES_AT_ONCE = 800  # the most cases with counts that are worked on at once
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
class Estimator(abc.ABC):
    """Gives the posterior summaries of effects or rates. A subclass supplies the posteriors.

    `bounds` add `prob_beyond`, the probability that an effect lies outside them. With a `level` of
    None the only answer is the `lfdr` of a threshold test, which is that of lying inside them.
    Intervals are interpolated in the `table`, or are exact if there is none.
    """

    fit: BaggedFit
    level: float | None
    bounds: Bounds | None
    table: IntervalTable | None

    @abc.abstractmethod
    def in_blocks(self, y: Array, where: Location) -> Iterator[Posteriors | RatePosterior]:
        """Yield the posteriors of the cases in order, a few at a time, to stay in cache."""

    @abc.abstractmethod
    def posterior(self, z: float, where: Location) -> Posterior:
        """Return the whole posterior of one case, on the scale of z."""

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        blocks = [self._columns(each) for each in self.in_blocks(y, where)]
        return {name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]}

    def _columns(self, posteriors: Posteriors | RatePosterior) -> dict[str, Array]:
        beyond = {}
        if self.bounds:
            within = posteriors.within(self.bounds)
            if 0 in self.bounds:  # no sign is surer than lfsr allows
                within = np.maximum(within, posteriors.lfsr())
            if not self.level:
                return {"lfdr": within}
            beyond["prob_beyond"] = 1 - within
        assert self.level
        lower, upper = posteriors.interval(self.level, self.table)
        summaries = {"lfsr": posteriors.lfsr(), "lower": lower, "upper": upper}
        return posteriors.moments() | beyond | summaries

    def sample(self, y: Array, where: Location, n: int, rng: np.random.Generator) -> Array:
        """Return `n` rows of independent posterior draws, in units of z, with a column per case."""
        return np.hstack([each.sample(n, rng) for each in self.in_blocks(y, where)])

    def log_marginal(self, y: Array, where: Location) -> Array:
        """Return the log of each case's marginal likelihood: of its z, or of its count."""
        return np.concatenate([each.log_marginal for each in self.in_blocks(y, where)])


@attrs.frozen(eq=False)
class _OfEffects(Estimator):
    """The estimator under a normal or t likelihood, whose posteriors are on the scale of y."""

    priors: Priors

    def in_blocks(self, y: Array, where: Location) -> Iterator[Posteriors]:
        rows = max(_MAX_CELLS // sum(len(prior.effects) for prior in self.priors.smoothed), 1)
        for part in (slice(start, start + rows) for start in range(0, len(y), rows)):
            yield Posteriors.of(self.priors, y[part], where.take(part))

    def posterior(self, z: float, where: Location) -> Posterior:
        return Posteriors.of(self.priors, where.flatten(z), where).of_first_case()

    def sample(self, y: Array, where: Location, n: int, rng: np.random.Generator) -> Array:
        return np.asarray((super().sample(y, where, n, rng) - where.flatten(0)) * where.scale)

    def log_marginal(self, y: Array, where: Location) -> Array:
        slope = (where.unflatten(y + _STEP) - where.unflatten(y - _STEP)) / (2 * _STEP)
        return np.asarray(super().log_marginal(y, where) - np.log(slope))


@attrs.frozen(eq=False)
class _OfRates(Estimator):
    """The estimator for counts. `bags` holds the prior of each LASER, if there are several."""

    prior: RatePrior
    bags: list[RatePrior]

    def in_blocks(self, y: Array, where: Location) -> Iterator[RatePosterior]:
        for start in range(0, len(y), _RATES_AT_ONCE):
            yield self.prior.posterior(where.take(slice(start, start + _RATES_AT_ONCE)), self.bags)

    def posterior(self, z: float, where: Location) -> Posterior:
        return self.prior.posterior(at_rate(where, z)).of_first_case()

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        assert where.peers is not None
        mean, counts = where.peers.rate, where.likelihood
        null = {"null_mean": mean, "null_sd": np.sqrt(counts.variance(mean) / counts.size)}
        return null | super().columns(y, where)


def estimator_of(
    converter: Converter, fit: BaggedFit, intervals: Intervals, bounds: Bounds | None = None
) -> Estimator:
    """Return what combines this fit's prior with the likelihood that the cases have."""
    relevance, level = converter.relevance, intervals.level
    if isinstance(relevance, CountsRelevance):
        bags = [relevance.prior([each]) for each in fit.priors if len(fit.priors) > 1]
        return _OfRates(fit, level, bounds, None, relevance.prior(fit.priors), bags)
    size = max(round(relevance.weights.sum()), 1)  # this leaves out any cases with no effect
    kind, refits, seed = intervals.interval, intervals.finite_bayes, converter.settings.seed
    priors = Priors.of(fit, size, kind, refits, seed)
    table = IntervalTable(priors, level) if level and not converter.settings.exact else None
    return _OfEffects(fit, level, bounds, table, priors)


def estimator_at(
    intervals: Intervals, bounds: Bounds | None, converter: Converter, coefficients: Array
) -> Estimator:
    """Fit the engine to the LASER at these coefficients, and return its estimator."""
    return estimator_of(converter, converter.fit_engine(coefficients), intervals, bounds)
