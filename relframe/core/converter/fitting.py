"""Fits the model of relevance, from all the cases or from a bounded sample of them."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeVar

import attrs
import numpy as np

from relframe.core.contract.errors import DataError, UsageError, collect_warnings, counted
from relframe.core.contract.null import Null
from relframe.core.converter.capabilities import has_zero_atom
from relframe.core.converter.parallel import with_progress
from relframe.core.converter.settings import Settings
from relframe.core.relevance.base import Location, Plan, Relevance, fit_flat
from relframe.core.relevance.cases import Cases
from relframe.core.relevance.covariates import MOST_LEVELS, Covariates, Design
from relframe.core.relevance.known_noise import fit_known_noise
from relframe.core.relevance.lp import fit_lp
from relframe.core.relevance.mixture import fit_mixture
from relframe.core.relevance.subsample import Sketch, tail_strata
from relframe.core.relevance.ties import tied
from relframe.numerics import Array

FEWEST_CASES = 20  # fewer have no quartiles to speak of
MOST_FITTED = 50_000  # these fix a null to about 1%
CHUNK = 200_000  # rows worked on at once, so that temporaries stay small
_PILOT = 10_000  # enough to sort the cases into strata
_PER_STRATUM = 2_500  # so that some twenty strata give MOST_FITTED
_LEVELS_SERVED = 30  # by a sample of the usual size, each with enough cases near the centre
_MOST_GROWTH = 16  # keeps the sample under a million
_LEAST_UNTIED = 0.3  # with a smaller share of distinct scores, the ties are the null
_FITTERS: dict[str, Callable[[Cases, Design, Plan], Relevance]] = {
    "lp": fit_lp,
    "mixture": fit_mixture,
}

Summary = TypeVar("Summary")


class Partitions(Protocol):
    """Cases in partitions, wherever they lie."""

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        """Summarise each partition, and merge the summaries."""


@attrs.frozen
class InMemory:
    """Cases at hand, visited in chunks."""

    cases: Cases

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        starts = range(0, max(len(self.cases), 1), CHUNK)
        chunks = (self.cases.take(slice(start, start + CHUNK)) for start in starts)
        return functools.reduce(
            merge, map(summarize, with_progress(chunks, "sampling", len(starts)))
        )


@attrs.frozen
class _Mapped:
    """Other partitions, each with a `change` made to it."""

    partitions: Partitions
    change: Callable[[Cases], Cases]

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        return self.partitions.fold(functools.partial(_after, self.change, summarize), merge)


def _after(
    change: Callable[[Cases], Cases], summarize: Callable[[Cases], Summary], cases: Cases
) -> Summary:
    return summarize(change(cases))


def mapped(partitions: Partitions, change: Callable[[Cases], Cases]) -> Partitions:
    """Cases at hand stay so, and are changed at once."""
    if isinstance(partitions, InMemory):
        return InMemory(change(partitions.cases))
    return _Mapped(partitions, change)


@attrs.frozen(eq=False)
class Flattened:
    """A fitted model of relevance, with the covariates that it reads."""

    covariates: Covariates
    relevance: Relevance

    def locate(self, cases: Cases) -> Location:
        return self.relevance.locate(self.covariates.design(cases.covariates), cases)

    def residuals(self, cases: Cases) -> Array:
        return self.relevance.residuals(self.locate(cases), cases)


def cases_to_fit(source: Partitions, settings: Settings) -> Cases:
    """All the usable cases if they are few enough; else a weighted sample, rich in the tails."""
    if isinstance(source, InMemory) and (settings.exact or len(source.cases) <= MOST_FITTED):
        return source.cases.usable()
    uniform = source.fold(functools.partial(_uniform_sketch, for_pilot=True), Sketch.merge)
    if uniform.totals.sum() <= MOST_FITTED:
        return uniform.sample(MOST_FITTED + 1)
    if (known := settings.known_null) and uniform.cases.noise is None:
        pilot, center, unit = None, known.mean, known.sd
    else:
        sample = without_ties(uniform.sample(_PILOT), settings)[0]
        with collect_warnings(repeat=False):
            pilot = flatten(sample, attrs.evolve(settings, learner=settings.pilot_learner), True)
        center, unit = sample.location_scale(pilot.residuals(sample))
    sketch = functools.partial(_tail_sketch, pilot, center, unit, _per_stratum(uniform.cases))
    return source.fold(sketch, Sketch.merge).sample()


def _per_stratum(cases: Cases) -> int:
    """Each level of a covariate has a null of its own, so the sample grows with their number."""
    some = cases.covariates.iloc[:_PILOT]
    levels = sum(count for count in some.nunique() if count <= MOST_LEVELS)
    growth = float(np.clip(levels / _LEVELS_SERVED, 1, _MOST_GROWTH))
    return round(_PER_STRATUM * growth) * (1 + cases.unsigned)


def uniform_sample(source: Partitions) -> Cases:
    """All the usable cases, or a weighted sample of them."""
    return source.fold(_uniform_sketch, Sketch.merge).sample()


def flatten(cases: Cases, settings: Settings, is_rough: bool = False) -> Flattened:
    """Learn the covariates' bases, and fit the kind of relevance that the settings ask for."""
    frame = cases.covariates.iloc[:, :0] if settings.is_plain else cases.covariates
    covariates = Covariates.fit(frame, cases.weights, products=settings.recipe.products)
    has_work = covariates.columns or settings.settles_global_null
    fitter = _FITTERS[settings.relevance] if has_work else fit_flat
    if cases.noise is not None:
        fitter = functools.partial(fit_known_noise, has_own_zero=has_zero_atom(settings.engine))
    if given := settings.given_null:
        _refuse_unfit_null(given, cases)
    plan = attrs.evolve(settings.plan(has_covariates=bool(covariates.columns)), is_rough=is_rough)
    return Flattened(covariates, fitter(cases, covariates.design(frame), plan))


def _refuse_unfit_null(null: Null, cases: Cases) -> None:
    if cases.noise is not None:
        raise UsageError("Standard errors already give each case its null, so no other is taken.")
    points = null.sd * np.arange(4)
    if cases.unsigned and not np.allclose(null.standardize(points), -null.standardize(-points)):
        raise UsageError("Scores without signs need a null that is symmetric about 0.")


def _uniform_sketch(cases: Cases, for_pilot: bool = False) -> Sketch:
    cases = cases.usable()
    most = _PILOT if for_pilot and len(cases) > MOST_FITTED else MOST_FITTED
    return Sketch.of(cases, np.zeros(len(cases), dtype=np.intp), most)


def _tail_sketch(
    pilot: Flattened | None, center: float, unit: float, most: int, cases: Cases
) -> Sketch:
    cases = cases.usable()
    y = ((pilot.residuals(cases) if pilot and len(cases) else cases.z) - center) / unit
    return Sketch.of(cases, tail_strata(y), most)


def without_ties(cases: Cases, settings: Settings) -> tuple[Cases, Cases]:
    """The cases to fit, in canonical order, and those whose ties would distort the fit."""
    if settings.is_plain:  # nothing is learned, so any cases will do, and one stands in for none
        stand_in = cases.at(cases.covariates.reindex([0]))
        return (cases if len(cases) else stand_in).in_canonical_order(), cases.take(slice(0))
    if len(cases) < FEWEST_CASES:
        raise DataError(
            f"Only {counted(len(cases), 'case')} can be used, and a fit needs {FEWEST_CASES}: "
            "each case is judged by the others."
        )
    if cases.z.min() == cases.z.max():
        raise DataError(f"Every score is {cases.z[0]:g}, so there is nothing to compare.")
    ties = tied(cases)
    ties &= (~ties).sum() >= FEWEST_CASES
    if cases.weights[~ties].sum() < _LEAST_UNTIED * cases.weights.sum():
        raise DataError("Most of the scores are equal, so there is no null to fit.")
    return cases.take(~ties).in_canonical_order(), cases.take(ties)
