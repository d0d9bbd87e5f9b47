"""Chooses the model of relevance for some cases, and fits the converter with it."""

from collections.abc import Callable

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.errors import NoNullError, UsageError, counted
from relframe.core.contract.null import Null
from relframe.core.converter import Converter
from relframe.core.covariates import Covariates, Design
from relframe.core.relevance import FitOptions, Flattened, Location, Relevance, fit_flat
from relframe.core.settings import Settings
from relframe.models.bounded import fit_shift
from relframe.models.counts.relevance import fit_counts
from relframe.models.curves import StraightLine
from relframe.models.lp import fit_lp
from relframe.models.neighbours import with_neighbours
from relframe.models.normal_means.relevance import fit_normal_means
from relframe.models.ties import tied
from relframe.models.two_groups.relevance import fit_two_groups_relevance

MIN_CASES = 20  # fewer cases cannot estimate the quartiles of a null
_MIN_UNTIED = 0.3  # with a smaller share of distinct scores, the ties are the null
MODELS: dict[str, Callable[[Cases, Design, FitOptions], Relevance]] = {
    "counts": fit_counts,
    "lp": fit_lp,
    "mixture": fit_two_groups_relevance,
    "normal_means": fit_normal_means,
}


def model_name(cases: Cases, settings: Settings) -> str:
    """Return the name of the model of relevance that suits these cases and settings."""
    if cases.counts:
        return "counts"
    return settings.relevance if cases.noise is None else "normal_means"


def fit_converter(
    cases: Cases, settings: Settings, all_cases: Callable[[], Cases] | None = None
) -> Converter:
    """Fit the model of relevance to the cases, and return it as a Converter.

    If `cases` is a sample of a larger table, `all_cases` is a function that returns all of that.
    """
    cases, tied = without_ties(cases, settings)
    flattened = with_neighbours(flatten(cases, settings), cases, all_cases)
    return Converter(settings, cases, flattened, tied)


def refit(converter: Converter, settings: Settings) -> Converter:
    """Return a converter fitted to the same cases under other settings."""
    return fit_converter(converter.all_cases, settings)


def with_heavy_tails(converter: Converter) -> Converter | None:
    """Return the converter refitted with ``tails="heavy"``, or None unless its tails are normal."""
    settings, cases, flattened = converter.settings, converter.cases, converter.flattened
    if settings.null.tails != "normal":
        return None
    settings = attrs.evolve(settings, null=attrs.evolve(settings.null, tails="heavy"))
    coefficients = converter.locate(cases).coefficients
    relevance = flattened.relevance.with_heavy_tails(coefficients, cases.weights)
    if relevance is None or flattened.null.link:
        return refit(converter, settings)
    return Converter(settings, cases, attrs.evolve(flattened, relevance=relevance), converter.tied)


def without_covariates(converter: Converter) -> Converter:
    """Return a converter fitted to the same cases with no covariates, and the engine's defaults."""
    cases = attrs.evolve(converter.cases, covariates=converter.cases.covariates.iloc[:, :0])
    null = converter.settings.null.without_covariates()
    settings = attrs.evolve(
        converter.settings, null=null, bags=1, sampling="quantile", indirect=False
    )
    return Converter(settings, cases, flatten(cases, settings), converter.tied)


def flatten(cases: Cases, settings: Settings, is_rough: bool = False) -> Flattened:
    """Return the model of relevance fitted to the cases, with its covariates and its null."""
    frame = cases.covariates.iloc[:, :0] if settings.is_plain else cases.covariates
    has_errors = cases.noise is not None or cases.counts is not None
    if has_errors and frame.shape[1] and frame.iloc[:, -1].nunique() == 1:
        frame = frame.iloc[:, :-1]  # the standard error or size, which may well be constant
    covariates = Covariates.fit(frame, cases.weights, products=settings.recipe.products)
    if given := settings.null.given:
        _refuse_unfit_null(given, cases)
    name = model_name(cases, settings)
    null = settings.null.resolve(
        has_covariates=bool(covariates.columns),
        has_errors=has_errors,
        model_has_null=name == "mixture",
        df=None if has_errors or cases.df is None else float(np.median(cases.df)),
    )
    learner = settings.learner if covariates.columns else None
    centers = {"learner": learner, "linear": StraightLine(), "none": None}
    follows_x = covariates.columns and (
        null.scope == "relevant" or (null.scope == "bounded" and has_errors)
    )
    design = covariates.design(frame)
    center = centers[settings.center] if follows_x else None
    options = FitOptions(
        learner, center, null, is_rough, settings.prior_has_atom, settings.moderates
    )
    shift = None
    if settings.null.shifts and not (has_errors or cases.unsigned):
        shift = fit_shift(cases, design, null.abundance)
        where = Location(shift(design), np.ones(len(cases)), np.zeros(0), link=null.link)
        cases = attrs.evolve(cases, z=where.flatten(cases.z))
    fit = MODELS[name] if covariates.columns or has_errors or null.source == "model" else fit_flat
    return Flattened(covariates, fit(cases, design, options), null, shift)


def _refuse_unfit_null(null: Null, cases: Cases) -> None:
    """Raise an error if a null that the user gave cannot apply to these cases."""
    if cases.noise is not None:
        raise UsageError("Standard errors already give each case its null, so no other is taken.")
    points = null.sd * np.arange(4)
    if cases.unsigned and not np.allclose(null.standardize(points), -null.standardize(-points)):
        raise UsageError("Scores without signs need a null that is symmetric about 0.")


def without_ties(cases: Cases, settings: Settings) -> tuple[Cases, Cases]:
    """Return the cases to fit, in canonical order, and those left out for their tied scores."""
    if settings.is_plain:
        # Plain BH fits nothing, so it needs no minimum. An empty table gets one placeholder case.
        stand_in = cases.at(cases.covariates.reindex([0]))
        return (cases if len(cases) else stand_in).in_canonical_order(), cases.take(slice(0))
    if len(cases) < MIN_CASES:
        raise NoNullError(
            f"Only {counted(len(cases), 'case')} can be used, and a fit needs {MIN_CASES}: "
            "each case is judged by the others."
        )
    if cases.counts:  # ties are ordinary, and the likelihood allows for them
        return cases.in_canonical_order(), cases.take(slice(0))
    if cases.z.min() == cases.z.max():
        raise NoNullError(f"Every score is {cases.z[0]:g}, so there is nothing to compare.")
    # Ties distort only a null that is estimated. A prior must hold them, as it must hold zeros.
    if cases.noise is not None or settings.null.known:
        return cases.in_canonical_order(), cases.take(slice(0))
    ties = tied(cases)
    ties &= (~ties).sum() >= MIN_CASES
    if cases.weights[~ties].sum() < _MIN_UNTIED * cases.weights.sum():
        raise NoNullError("Most of the scores are equal, so there is no null to fit.")
    return cases.take(~ties).in_canonical_order(), cases.take(ties)
