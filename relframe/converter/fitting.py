"""Fits the model of relevance, from all the cases or from a bounded sample of them."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeVar

import attrs
import numpy as np

from relframe.contract.errors import DataError, collect_warnings, counted, warn
from relframe.converter.parallel import with_progress
from relframe.converter.settings import Settings
from relframe.numerics import Array
from relframe.relevance.base import Location, Plan, Relevance, fit_flat
from relframe.relevance.cases import Cases
from relframe.relevance.covariates import Covariates, Design
from relframe.relevance.known_noise import fit_known_noise
from relframe.relevance.lp import fit_lp
from relframe.relevance.mixture import fit_mixture
from relframe.relevance.subsample import Sketch, tail_strata
from relframe.relevance.ties import tied

FEWEST_CASES = 20
MOST_FITTED = 50_000
CHUNK = 200_000
_DISCRETE = " If the tests are discrete, only --engine bh --null theoretical is safe."
_PILOT = 10_000
_PER_STRATUM = 2_500
_FITTERS: dict[str, Callable[[Cases, Design, Plan], Relevance]] = {
    "lp": fit_lp,
    "mixture": fit_mixture,
}

Summary = TypeVar("Summary")


class Source(Protocol):
    """Cases in partitions, wherever they lie."""

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        """Summarise each partition, and merge the summaries."""


@attrs.frozen
class InMemory:
    """Cases at hand, visited in chunks so that temporaries stay small."""

    cases: Cases

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        starts = range(0, max(len(self.cases), 1), CHUNK)
        chunks = (self.cases.take(slice(start, start + CHUNK)) for start in starts)
        return functools.reduce(
            merge, map(summarize, with_progress(chunks, "sampling", len(starts)))
        )


@attrs.frozen(eq=False)
class Flattened:
    """A fitted model of relevance, with the covariates that it reads."""

    covariates: Covariates
    relevance: Relevance

    def locate(self, cases: Cases) -> Location:
        return self.relevance.locate(self.covariates.design(cases.covariates), cases.noise)

    def residuals(self, cases: Cases) -> Array:
        """z less the centre, over the scale and any known noise."""
        where = self.locate(cases)
        scale = where.scale if cases.noise is None else np.hypot(where.scale, cases.noise)
        residuals: Array = (cases.z - where.center) / scale
        return residuals


def cases_to_fit(source: Source, settings: Settings) -> Cases:
    """All the usable cases if they are few enough; else a weighted sample, rich in the tails."""
    if isinstance(source, InMemory) and (settings.exact or len(source.cases) <= MOST_FITTED):
        return _tidy(_usable(source.cases))
    uniform = source.fold(_uniform_sketch, Sketch.merge)
    if uniform.totals.sum() <= MOST_FITTED:
        return _tidy(uniform.sample(MOST_FITTED + 1))
    sample = _without_ties(uniform.sample(_PILOT)).in_canonical_order()
    with collect_warnings(repeat=False):
        pilot = flatten(sample, settings)
    center, unit = sample.location_scale(pilot.residuals(sample))
    sketch = functools.partial(_tail_sketch, pilot, center, unit)
    return _tidy(source.fold(sketch, Sketch.merge).sample())


def flatten(cases: Cases, settings: Settings) -> Flattened:
    """Learn the covariates' bases, and fit the kind of relevance that the settings ask for."""
    frame = cases.covariates
    covariates = Covariates.fit(frame, cases.weights, products=settings.recipe.products)
    fitter = _FITTERS[settings.relevance] if covariates.columns else fit_flat
    if cases.noise is not None:
        fitter = fit_known_noise
    plan = settings.plan(has_covariates=bool(covariates.columns))
    return Flattened(covariates, fitter(cases, covariates.design(frame), plan))


def _usable(cases: Cases) -> Cases:
    """Infinite scores and infinite noise get answers, but have no part in the fit."""
    usable = np.isfinite(cases.z)
    if cases.noise is not None:
        usable &= cases.noise < 1e150  # its square must be finite
    return cases if usable.all() else cases.take(usable)


def _uniform_sketch(cases: Cases) -> Sketch:
    cases = _usable(cases)
    return Sketch.of(cases, np.zeros(len(cases), dtype=np.intp), MOST_FITTED)


def _tail_sketch(pilot: Flattened, center: float, unit: float, cases: Cases) -> Sketch:
    cases = _usable(cases)
    y = (pilot.residuals(cases) - center) / unit if len(cases) else np.zeros(0)
    return Sketch.of(cases, tail_strata(y), _PER_STRATUM * (1 + cases.unsigned))


def _tidy(cases: Cases) -> Cases:
    if len(cases) < FEWEST_CASES:
        raise DataError(
            f"Only {counted(len(cases), 'case')} can be used, and a fit needs {FEWEST_CASES}: "
            "each case is judged by the others."
        )
    if cases.z.min() == cases.z.max():
        raise DataError(f"Every score is {cases.z[0]:g}, so there is nothing to compare.")
    kept = _without_ties(cases)
    if kept.weights.sum() < 0.3 * cases.weights.sum():
        raise DataError("Most of the scores are equal, so there is no null to fit.")
    if len(kept) < len(cases):
        values, counts = np.unique(cases.z[tied(cases)], return_counts=True)
        warn(
            f"{counted(cases.weights.sum() - kept.weights.sum(), 'case')} tie exactly with many "
            f"others, most often at {values[counts.argmax()] + 0.0:.4g}, as untestable cases do. "
            "They get answers, but are left out of the fit, which they would distort."
            + (_DISCRETE if len(kept) < 0.8 * len(cases) else "")
        )
    return kept.in_canonical_order()


def _without_ties(cases: Cases) -> Cases:
    untied = ~tied(cases)
    return cases.take(untied) if FEWEST_CASES <= untied.sum() < len(cases) else cases
