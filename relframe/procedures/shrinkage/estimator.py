"""Turns an engine's fit at one x into posterior summaries, under the cases' own likelihood."""

import attrs
import numpy as np

from relframe.core.contract.posterior import Posterior
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.recipes import choice
from relframe.core.relevance import Location
from relframe.inputs.values import probability, whole_number
from relframe.models.counts.relevance import CountsRelevance
from relframe.models.normal_means.relevance import NormalMeansRelevance
from relframe.numerics import Array
from relframe.procedures.counts.rates import RateEstimator
from relframe.procedures.shrinkage.draws import draw_effects
from relframe.procedures.shrinkage.posteriors import Bounds, Posteriors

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
    """

    fit: BaggedFit
    posteriors: Posteriors
    level: float | None
    bounds: Bounds | None

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        columns = self.posteriors.summarize(y, where, self.level, self.bounds)
        if self.bounds and 0 in self.bounds:  # no sign is surer than lfsr allows
            columns["within"] = np.maximum(columns["within"], columns["lfsr"])
        if self.level and self.bounds:
            columns["prob_beyond"] = 1 - columns.pop("within")
        return columns if self.level else {"lfdr": columns["within"]}

    def posterior(self, z: float, where: Location) -> Posterior:
        """Return the whole posterior of one case, on the scale of z."""
        return self.posteriors.posterior(z, where)

    def sample(self, y: Array, where: Location, n: int, rng: np.random.Generator) -> Array:
        """Return `n` rows of independent posterior draws, in units of z, with a column per case."""
        draws = draw_effects(self.posteriors, y, where, n, rng)
        return np.asarray((draws - where.flatten(0)) * where.scale)

    def log_marginal(self, y: Array, where: Location) -> Array:
        """Return the log of each case's marginal likelihood, as a density of z."""
        slope = (where.unflatten(y + _STEP) - where.unflatten(y - _STEP)) / (2 * _STEP)
        return np.asarray(self.posteriors.log_marginal(y, where) - np.log(slope))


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
    posteriors = Posteriors.of(fit, size, kind, refits, seed)
    if isinstance(relevance, NormalMeansRelevance):
        posteriors = attrs.evolve(posteriors, noise=relevance.noise)
    return Estimator(fit, posteriors, level, bounds)


def estimator_at(
    intervals: Intervals, bounds: Bounds | None, converter: Converter, coefficients: Array
) -> AnyEstimator:
    """Fit the engine to the LASER at these coefficients, and return its estimator."""
    return estimator_of(converter, converter.fit_engine(coefficients), intervals, bounds)
