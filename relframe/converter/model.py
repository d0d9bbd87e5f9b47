"""A fitted converter: the engine, ready to be tailored to any x."""

import functools
from typing import Any

import attrs
import numpy as np

from relframe.contract.errors import DataError, UsageError
from relframe.contract.null import Null
from relframe.contract.options import name_of
from relframe.contract.sample import Sample
from relframe.converter.capabilities import probe
from relframe.converter.columns import Kinds
from relframe.converter.fitting import Flattened, Source, cases_to_fit, flatten
from relframe.converter.local import LocalFit
from relframe.converter.parallel import single_threaded, stream
from relframe.converter.settings import Settings
from relframe.converter.tailored import Bag, EngineFailure, Indirect, Tailored
from relframe.numerics import Array
from relframe.relevance.base import Location, Relevance
from relframe.relevance.cases import Cases
from relframe.relevance.lp import lp_coefficients


@attrs.frozen(eq=False, slots=False)
class Model:
    """The settings, the cases that were fitted, and their model of relevance."""

    settings: Settings
    kinds: Kinds
    cases: Cases
    flattened: Flattened

    @classmethod
    def fit(cls, source: Source, kinds: Kinds, settings: Settings) -> "Model":
        cases = cases_to_fit(source, settings)
        return cls(settings, kinds, cases, flatten(cases, settings))

    def at(self, x: Any = None, *, se: float | None = None) -> LocalFit:
        """The engine at x; `se` is for a model that was fitted with standard errors."""
        with single_threaded():
            where = self.locate(x, se)
            coefficients = where.coefficients[0]
            return LocalFit(
                self.tailor(coefficients),
                center=float(where.center[0]),
                scale=float(where.scale[0]),
                lp=lp_coefficients(self.relevance, coefficients),
                size=self.size,
                se=se,
                seed=self.settings.seed,
            )

    def laser(self, x: Any = None) -> Array:
        with single_threaded():
            where = self.locate(x)
            scores = np.asarray(self.sample(where.coefficients[0]))
        laser: Array = where.center[0] + where.scale[0] * scores
        return laser

    @property
    def relevance(self) -> Relevance:
        return self.flattened.relevance

    @functools.cached_property
    def size(self) -> int:
        return round(float(self.cases.weights.sum()))

    @property
    def is_global(self) -> bool:
        return type(self.relevance) is Relevance

    @property
    def engine(self) -> Any:
        return self.settings.global_engine if self.is_global else self.settings.engine

    @functools.cached_property
    def offers(self) -> frozenset[str]:
        """What the engine's fits can answer, seen on these data or else on well-behaved ones."""
        try:
            frame = None if self.is_global else self.rough_null
            return Bag.of(self.engine, self.pooled_sample(), frame).offers
        except EngineFailure:
            if offered := probe(self.engine):
                return offered
            raise

    @functools.cached_property
    def null_engine(self) -> Any:
        """The engine that finds the null of a LASER, or None if no engine is needed."""
        settings = self.settings
        if settings.null == "theoretical" or self.cases.noise is not None:
            return None
        if not settings.null_engine_is_chosen:
            engine_decides = self.is_global and settings.null is None
            if engine_decides or self.relevance.null(np.zeros(1)) is not None:
                return None
        estimates = "prior" in self.offers and not self.offers & {"lfdr", "pvalue"}
        return settings.estimate_null_engine if estimates else settings.test_null_engine

    @functools.cached_property
    def rough_null(self) -> Null:
        """The median and a robust sd of the flattened scores."""
        low, middle, high = self.pooled_sample().quantile([0.25, 0.5, 0.75])
        return Null(middle, (high - low) / 1.349 or 1.0)

    def locate(self, x: Any, se: float | None = None) -> Location:
        if se is not None and not se >= 0:
            raise UsageError(f"A standard error cannot be {se:g}.")
        point = self.kinds.point(x)
        self.flattened.covariates.warn_if_new(point)
        noise = None if se is None else np.array([float(se)])
        return self.flattened.locate(Cases(point, np.zeros(1), np.ones(1), noise))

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

    def tailor(self, coefficients: Array) -> Tailored:
        """Algorithm 2: feed the LASER to the global engine."""
        lasers = (self.sample(coefficients, bag) for bag in range(self.settings.bags))
        bags = tuple(
            Bag.of(self.engine, laser, self._null(laser, coefficients)) for laser in lasers
        )
        if not self.settings.indirect:
            return Tailored(bags)
        weights = self.relevance.weights
        total = self.relevance.laser(coefficients)[1].sum() / weights.sum()
        density = functools.partial(_normalized_density, self.relevance, coefficients, total)
        return Tailored(bags, Indirect(self.pooled_bag, density))

    def globally(self) -> "Model":
        """The same engine with its own defaults, on the same cases without their covariates."""
        cases = attrs.evolve(self.cases, covariates=self.cases.covariates.iloc[:, :0])
        null = "theoretical" if self.settings.null == "theoretical" else None
        settings = attrs.evolve(
            self.settings, null=null, null_engine_is_chosen=False,
            bags=1, sampling="quantile", indirect=False,
        )  # fmt: skip
        return Model(settings, Kinds({}), cases, flatten(cases, settings))

    @functools.cached_property
    def pooled_bag(self) -> Bag:
        """The engine fitted to all the flattened scores, with no reweighting."""
        sample = self.pooled_sample()
        return Bag.of(self.engine, sample, self._null(sample, np.zeros(1)))

    def _null(self, laser: Sample, coefficients: Array) -> Null | None:
        """The null that standardises a LASER, or None to leave that to the engine."""
        if self.null_engine is None:
            settled = self.relevance.null(coefficients)
            return Null() if settled is None and self.settings.null == "theoretical" else settled
        null = self._global_null if self.settings.null == "global" else self._estimate_null(laser)
        is_pinned = self.relevance.centers_null or self.cases.unsigned
        return attrs.evolve(null, mean=0.0) if is_pinned else null

    @functools.cached_property
    def _global_null(self) -> Null:
        return self._estimate_null(self.pooled_sample())

    def _estimate_null(self, sample: Sample) -> Null:
        bag = Bag.of(self.null_engine, sample, None)
        if "null" not in bag.offers:
            raise DataError(f"The null engine {name_of(self.null_engine)} gave no null.")
        return bag.null


def _normalized_density(relevance: Relevance, coefficients: Array, total: float, y: Array) -> Array:
    return relevance.density(coefficients, y) / total
