"""A fitted converter: the engine, ready to be tailored to any x."""

import functools
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import DataError
from relframe.core.contract.null import Null
from relframe.core.contract.options import name_of
from relframe.core.contract.sample import Sample
from relframe.core.converter.capabilities import keeps_standard_null, only_estimates, probe
from relframe.core.converter.engine_fit import BaggedFit, EngineFailure, EngineFit, Indirect
from relframe.core.converter.fitting import (
    Flattened,
    Partitions,
    cases_to_fit,
    flatten,
    without_ties,
)
from relframe.core.converter.parallel import stream
from relframe.core.converter.settings import Settings
from relframe.core.relevance.base import Location, Relevance
from relframe.core.relevance.cases import Cases
from relframe.numerics import Array
from relframe.numerics.arrays import NORMAL_IQR


@attrs.frozen(eq=False, slots=False)
class Model:
    """The cases that were fitted, their model of relevance, and the `tied` ones left out."""

    settings: Settings
    cases: Cases
    flattened: Flattened
    tied: Cases

    @classmethod
    def fit(cls, source: Partitions, settings: Settings) -> "Model":
        return cls.of(cases_to_fit(source, settings), settings)

    @classmethod
    def of(cls, cases: Cases, settings: Settings) -> "Model":
        cases, tied = without_ties(cases, settings)
        return cls(settings, cases, flatten(cases, settings), tied)

    def refit(self, settings: Settings) -> "Model":
        """The same cases under other settings."""
        return self.of(self.cases.joined(self.tied), settings)

    def with_heavy_tails(self) -> "Model | None":
        """The model that ``tails="heavy"`` would give, if that is another one."""
        if self.settings.tails != "normal":
            return None
        settings = attrs.evolve(self.settings, tails="heavy", settles_global_null=True)
        coefficients = self._location.coefficients
        relevance = self.relevance.with_heavy_tails(coefficients, self.cases.weights)
        if relevance is None:
            return self.refit(settings)
        flattened = attrs.evolve(self.flattened, relevance=relevance)
        return Model(settings, self.cases, flattened, self.tied)

    def coarse(self) -> "Model":
        """The same with shorter LASERs, for engine fits that are shared and so not exact anyway."""
        if self.settings.sampling == "random":
            return self
        flattened = attrs.evolve(self.flattened, relevance=self.relevance.coarse())
        return attrs.evolve(self, flattened=flattened)

    @property
    def relevance(self) -> Relevance:
        return self.flattened.relevance

    def locate(self, cases: Cases) -> Location:
        """Several steps ask about the fitted cases, so their answer is kept."""
        return self._location if cases is self.cases else self.flattened.locate(cases)

    @functools.cached_property
    def _location(self) -> Location:
        return self.flattened.locate(self.cases)

    @functools.cached_property
    def size(self) -> int:
        return round(float(self.cases.weights.sum()))

    @property
    def is_global(self) -> bool:
        """Whether every case is judged alike."""
        return not (self.flattened.covariates.columns or self.relevance.null_is_given)

    @property
    def engine(self) -> Any:
        return self.settings.global_engine if self.is_global else self.settings.engine

    @functools.cached_property
    def offers(self) -> frozenset[str]:
        """What the engine's fits can answer, seen on these data or else on well-behaved ones."""
        try:
            frame = None if self.is_global else self.rough_null
            fit = EngineFit.of(self.engine, self.pooled_sample(), frame)
            fit.require_two_sides()
            return fit.offers
        except EngineFailure:
            if offered := probe(self.engine):
                return offered
            raise

    @functools.cached_property
    def null_engine(self) -> Any:
        """The engine that finds the null of a LASER, or None if no engine is needed."""
        settings = self.settings
        if settings.null == "theoretical" or self.relevance.null_is_given:
            return None
        if not settings.null_engine_is_chosen:
            engine_decides = self.is_global and settings.null is None
            if engine_decides or self.relevance.null(np.zeros(1)) is not None:
                return None
        estimates = only_estimates(self.offers)
        return settings.estimate_null_engine if estimates else settings.test_null_engine

    @functools.cached_property
    def question(self) -> str:
        """Which null the cases are judged by: "theoretical", "global" or "relevant"."""
        asked = self.settings.null
        is_open = self.null_engine is None and self.relevance.null(np.zeros(1)) is None
        if asked == "theoretical" or (self.is_global and is_open):
            has_null = self.offers & {"null", "prior"} if asked is None else "null" in self.offers
            if not has_null or keeps_standard_null(self.engine, Null() if asked else None):
                return "theoretical"
        return "global" if self.is_global or asked == "global" else "relevant"

    @functools.cached_property
    def rough_null(self) -> Null:
        """The median and a robust sd of the flattened scores."""
        low, middle, high = self.pooled_sample().quantile([0.25, 0.5, 0.75])
        return Null(middle, (high - low) / NORMAL_IQR or 1.0)

    def pooled_sample(self) -> Sample:
        return Sample(self.relevance.y, self.relevance.weights, size=self.size)

    def sample(self, coefficients: Array, bag: int = 0) -> Sample:
        """The LASER at these coefficients, on the scale of y."""
        values, weights = self.relevance.laser(coefficients)
        if not weights.sum() > 0:
            raise EngineFailure("The relevance function is nowhere positive at this x.")
        if self.settings.sampling == "random":
            weights = stream(self.settings.seed, 1, bag).multinomial(
                self.size, weights / weights.sum()
            )
        return Sample(values, weights, size=self.size)

    def fit_engine(self, coefficients: Array) -> BaggedFit:
        """Algorithm 2: feed the LASER to the global engine."""
        lasers = (self.sample(coefficients, bag) for bag in range(self.settings.bags))
        bags = tuple(
            EngineFit.of(self.engine, laser, self._null(laser, coefficients)) for laser in lasers
        )
        if not self.settings.indirect:
            return BaggedFit(bags)
        weights = self.relevance.weights
        total = self.relevance.laser(coefficients)[1].sum() / weights.sum()
        density = functools.partial(_normalized_density, self.relevance, coefficients, total)
        return BaggedFit(bags, Indirect(self.pooled_bag, density))

    def globally(self) -> "Model":
        """The same engine with its own defaults, on the same cases without their covariates."""
        cases = attrs.evolve(self.cases, covariates=self.cases.covariates.iloc[:, :0])
        null = "theoretical" if self.settings.null == "theoretical" else None
        settles = self.settings.settles_global_null and self.settings.engine_finds_nulls
        settings = attrs.evolve(
            self.settings, null=null, null_engine_is_chosen=False, settles_global_null=settles,
            bags=1, sampling="quantile", indirect=False,
        )  # fmt: skip
        return Model(settings, cases, flatten(cases, settings), self.tied)

    @functools.cached_property
    def pooled_bag(self) -> EngineFit:
        """The engine fitted to all the flattened scores, with no reweighting."""
        sample = self.pooled_sample()
        return EngineFit.of(self.engine, sample, self._null(sample, np.zeros(1)))

    def _null(self, laser: Sample, coefficients: Array) -> Null | None:
        """The null that standardises a LASER, or None to leave that to the engine."""
        if self.null_engine is None:
            settled = self.relevance.null(coefficients)
            return settled or self.settings.known_null
        null = self._global_null if self.settings.null == "global" else self._estimate_null(laser)
        return attrs.evolve(null, mean=0.0) if self.relevance.centers_null else null

    @functools.cached_property
    def _global_null(self) -> Null:
        return self._estimate_null(self.pooled_sample())

    def _estimate_null(self, sample: Sample) -> Null:
        bag = EngineFit.of(self.null_engine, sample, None)
        if "null" not in bag.offers:
            raise DataError(f"The null engine {name_of(self.null_engine)} gave no null.")
        return bag.null


def _normalized_density(relevance: Relevance, coefficients: Array, total: float, y: Array) -> Array:
    return relevance.density(coefficients, y) / total
