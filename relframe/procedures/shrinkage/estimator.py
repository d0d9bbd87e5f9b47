"""An engine's fit at one x, as posteriors."""

import attrs

from relframe.core.contract.posterior import Posterior
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.recipes import choice
from relframe.core.relevance import Location
from relframe.inputs.values import probability, whole_number
from relframe.models.normal_means.relevance import NormalMeansRelevance
from relframe.numerics import Array
from relframe.procedures.shrinkage.posteriors import Bounds, Posteriors


@attrs.frozen
class Intervals:
    """The keywords that set a posterior's interval."""

    level: float = 0.8
    interval: str = "smoothed"
    finite_bayes: int = 0

    @classmethod
    def checked(cls, level: float, interval: str, finite_bayes: int | None) -> "Intervals":
        refits = whole_number("finite_bayes", finite_bayes, default=0, least=0)
        return cls(probability("level", level), choice("interval", interval), refits)


@attrs.frozen(eq=False)
class Estimator:
    """Posterior summaries; with `bounds`, also the probability that the effect lies beyond them."""

    fit: BaggedFit
    posteriors: Posteriors
    level: float
    bounds: Bounds | None = None

    @classmethod
    def at(
        cls, intervals: Intervals, bounds: Bounds | None, converter: Converter, coefficients: Array
    ) -> "Estimator":
        estimator = cls.of(converter, converter.fit_engine(coefficients), intervals)
        return attrs.evolve(estimator, bounds=bounds)

    @classmethod
    def of(cls, converter: Converter, fit: BaggedFit, intervals: Intervals) -> "Estimator":
        size = max(round(converter.relevance.weights.sum()), 1)  # less any cases with no effect
        kind, refits, seed = intervals.interval, intervals.finite_bayes, converter.settings.seed
        posteriors = Posteriors.of(fit, size, kind, refits, seed)
        if isinstance(relevance := converter.relevance, NormalMeansRelevance):
            posteriors = attrs.evolve(posteriors, noise=relevance.noise)
        return cls(fit, posteriors, intervals.level)

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        columns = self.posteriors.summarize(y, where, self.level, self.bounds)
        if self.bounds:
            columns["prob_beyond"] = 1 - columns.pop("within")
        return columns

    def posterior(self, z: float, where: Location) -> Posterior:
        """The whole posterior of one case, on the scale of z."""
        return self.posteriors.posterior(z, where)
