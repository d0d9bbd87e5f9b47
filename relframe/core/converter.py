"""The converter: an engine fitted to LASER(x) is an engine tailored to x.

Mukhopadhyay and Wang (2023), "On the problem of relevance in statistical inference", Econometrics
and Statistics 25, 93–109; Algorithm 2.
"""

import functools
from typing import Any

import attrs
import numpy as np

from relframe.core.capabilities import keeps_standard_null, probe
from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError
from relframe.core.contract.null import Null
from relframe.core.contract.options import name_of
from relframe.core.contract.sample import Sample
from relframe.core.engine_fit import BaggedFit, EngineFailure, EngineFit, Indirect
from relframe.core.relevance import Flattened, Location, Relevance
from relframe.core.selection import MIN_PI0, share_selected
from relframe.core.settings import Settings
from relframe.numerics import Array
from relframe.numerics.arrays import NORMAL_IQR


@attrs.frozen(eq=False, slots=False)
class Converter:
    """A fitted model of relevance, which can fit the engine at any value of the covariates.

    `cases` are those that were fitted, and `tied` those left out of the fit for their tied scores.
    """

    settings: Settings
    cases: Cases
    flattened: Flattened
    tied: Cases

    def coarse(self) -> "Converter":
        """Return a converter whose LASERs have nearly equal scores merged, to fit faster.

        It serves engine fits that several cases share, which are approximate anyway.
        """
        if self.settings.sampling == "random":
            return self
        flattened = attrs.evolve(self.flattened, relevance=self.relevance.coarse())
        return attrs.evolve(self, flattened=flattened)

    @property
    def relevance(self) -> Relevance:
        return self.flattened.relevance

    @functools.cached_property
    def all_cases(self) -> Cases:
        """The cases that were fitted, followed by those left out for their tied scores."""
        return self.cases.joined(self.tied) if len(self.tied) else self.cases

    def locate(self, cases: Cases) -> Location:
        """Return the model's centre, scale and coefficients at each case's covariates.

        The answer for the fitted cases is cached, as several steps ask for it.
        """
        return self._location if cases is self.cases else self.flattened.locate(cases)

    @functools.cached_property
    def _location(self) -> Location:
        return self.flattened.locate(self.cases)

    @functools.cached_property
    def size(self) -> int:
        return round(float(self.cases.weights.sum()))

    @property
    def is_global(self) -> bool:
        """Whether the analysis uses no covariates or standard errors, so one fit serves all."""
        return not (self.flattened.covariates.columns or self.relevance.null_is_given)

    @property
    def engine(self) -> Any:
        return self.settings.global_engine if self.is_global else self.settings.engine

    @functools.cached_property
    def offers(self) -> frozenset[str]:
        """The names of the answers that the engine can give, such as "lfdr" or "prior".

        They are read from a fit to these data, or from a trial fit if that fails.
        """
        try:
            frame = None if self.flattened.null.source == "engine" else self.rough_null
            fit = EngineFit.of(self.engine, self.pooled_sample(), frame)
            fit.require_two_sides()
            return fit.offers
        except EngineFailure:
            if offered := probe(self.engine):
                return offered
            raise

    @functools.cached_property
    def question(self) -> str:
        """The kind of null in effect: "relevant", "global", "bounded" or "theoretical".

        It can differ from the null that was asked for. An engine may estimate its own in place of a
        known one, or take N(0, 1) when it is given none.
        """
        null = self.flattened.null
        if null.source in ("known", "engine"):
            own = self.offers & ({"null"} if null.known else {"null", "prior"})
            if not own or keeps_standard_null(self.engine, null.known and Null()):
                return null.scope if null.known else "theoretical"
        return "global" if self.is_global or null.scope == "global" else "relevant"

    @functools.cached_property
    def rough_null(self) -> Null:
        """A normal null with the median and robust sd of all the centred and scaled scores."""
        low, middle, high = self.pooled_sample().quantile([0.25, 0.5, 0.75])
        return Null(middle, (high - low) / NORMAL_IQR or 1.0)

    def pooled_sample(self) -> Sample:
        """Return the centred and scaled scores of all the cases, not reweighted for any x."""
        return Sample(self.relevance.y, self.relevance.weights, size=self.size)

    def sample(self, coefficients: Array, bag: int = 0) -> Sample:
        """Return the LASER: the centred and scaled scores, reweighted by these coefficients."""
        values, weights = self.relevance.laser(coefficients)
        if not weights.sum() > 0:
            raise EngineFailure("The relevance function is nowhere positive at this x.")
        if self.settings.sampling == "random":
            weights = stream(self.settings.seed, 1, bag).multinomial(
                self.size, weights / weights.sum()
            )
        return Sample(values, weights, size=self.size)

    def fit_engine(self, coefficients: Array) -> BaggedFit:
        """Return the engine fitted to the LASER with these coefficients (Algorithm 2)."""
        lasers = [self.sample(coefficients, bag) for bag in range(self.settings.bags)]
        bags = tuple(
            EngineFit.of(self.engine, laser, self._null(laser, coefficients)) for laser in lasers
        )
        if not self.settings.indirect:
            is_bounded = self.settings.null.bounds_adaptivity and "lfdr" in bags[0].offers
            return BaggedFit(bags, None, _lfdr_factor(bags[0], lasers[0]) if is_bounded else 1.0)
        weights = self.relevance.weights
        total = self.relevance.laser(coefficients)[1].sum() / weights.sum()
        density = functools.partial(_normalized_density, self.relevance, coefficients, total)
        return BaggedFit(bags, Indirect(self.pooled_bag, density))

    @functools.cached_property
    def pooled_bag(self) -> EngineFit:
        """The engine's fit to all the centred and scaled scores, with no reweighting."""
        sample = self.pooled_sample()
        return EngineFit.of(self.engine, sample, self._null(sample, np.zeros(1)))

    def _null(self, laser: Sample, coefficients: Array) -> Null | None:
        """Return the null by which to standardise a LASER, or None if the engine finds its own."""
        choice = self.flattened.null
        if choice.source != "null_engine":
            return self.relevance.null(coefficients) or choice.known
        null = self._global_null if choice.scope == "global" else self._estimate_null(laser)
        return attrs.evolve(null, mean=0.0) if self.relevance.centers_null else null

    @functools.cached_property
    def _global_null(self) -> Null:
        return self._estimate_null(self.pooled_sample())

    def _estimate_null(self, sample: Sample) -> Null:
        bag = EngineFit.of(self.flattened.null.engine, sample, None)
        if "null" not in bag.offers:
            raise DataError(f"The null engine {name_of(self.flattened.null.engine)} gave no null.")
        return bag.null


def _lfdr_factor(fit: EngineFit, laser: Sample) -> float:
    """Return the factor that raises the engine's share of nulls, π₀, to max((1 − R)², ½).

    R is the share of the LASER that BH selects. A known null that is a little too narrow would
    otherwise pass for weak effects in most cases. The bound is a looser form of that in Benjamini,
    Krieger and Yekutieli (2006), Biometrika 93, 491–507.
    """
    scores, counts = laser.binned(fit.null.sd / 50)
    pi0 = np.average(np.fmin(fit.lfdr(scores), 1), weights=counts)
    bound = max((1 - share_selected(fit.null.pvalue(scores), counts)) ** 2, MIN_PI0)
    return max(bound / max(float(pi0), 1e-300), 1)


def _normalized_density(relevance: Relevance, coefficients: Array, total: float, y: Array) -> Array:
    """Return the relevance function at the scores y, scaled to average 1 over the cases."""
    return relevance.density(coefficients, y) / total


def stream(seed: int, *purpose: int) -> np.random.Generator:
    """Return a random generator that depends only on the seed and the codes in `purpose`.

    Its numbers are then the same whichever process draws them, and in whatever order.
    """
    return np.random.default_rng([seed, *purpose])
