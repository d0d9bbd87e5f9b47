"""The analysis of a single case (microinference), both with and without the covariates."""

import math
from typing import Any, Unpack

import attrs
import numpy as np

from relframe.analyses import keywords as kw
from relframe.core import recipes
from relframe.core.capabilities import only_estimates, probe
from relframe.core.contract.errors import UsageError, warn
from relframe.core.contract.posterior import Posterior
from relframe.core.contract.protocols import TESTS
from relframe.core.converter import Converter
from relframe.core.engine_fit import EngineFailure
from relframe.core.selection import dps
from relframe.execution.scorer import answer, null_columns
from relframe.inputs.statistics import ERRORS
from relframe.models.fitting import without_covariates
from relframe.procedures.conditional import Conditional
from relframe.procedures.counts.case import answers_for_rate
from relframe.procedures.counts.options import refuse_for_counts
from relframe.procedures.fdr.questions import Tester
from relframe.procedures.local_fit import LocalFit
from relframe.procedures.reading import ParsedTable, parse_table
from relframe.procedures.shrinkage.checks import prior_misfit
from relframe.procedures.shrinkage.estimator import Intervals, estimator_of
from relframe.procedures.study import open_study
from relframe.procedures.unused_options import warn_if_given
from relframe.results.case import Case
from relframe.results.counts import RateCase


@kw.analysis
def case(
    data: Any = None,
    *,
    value: float,
    at: Any = None,
    engine: kw.EngineLike = None,
    level: float = 0.8,
    interval: recipes.Interval = "smoothed",
    finite_bayes: int | None = None,
    alternative: recipes.Alternative = "two-sided",
    tails: recipes.Tails | None = None,
    **keywords: Unpack[kw.AnalysisKeywords],
) -> Case:
    """Judge one case, observed or not, against its relevant peers and against everyone.

    Parameters
    ----------
    value
        The case's z-score; or its effect, where `effect` and `se` go to an engine with a prior.
        A ratio is given as its logarithm. For counts it is the observed rate.
    at
        Its covariates: a value, one for each in order, or a mapping. A standard error, or the
        trials or exposure, comes last.
    {table}
    engine
        A name or an instance; by default, the recipe's.
    {interval}
    alternative
        The side of the null on which signals are sought.
    {tails}
    {model}

    Returns
    -------
    Case

    References
    ----------
    Mukhopadhyay and Wang, "On the Problem of Relevance in Statistical Inference",
    arXiv:2004.09588, section 3.1.

    Examples
    --------
    >>> quiet = relframe.case(relframe.simulate("funnel"), z="z", x="x", at=30, value=4.49)
    >>> quiet.customized["lfdr"] < 0.01 < quiet.global_["lfdr"]
    True
    """
    intervals = Intervals.checked(level, interval, finite_bayes)
    if not math.isfinite(value):
        raise UsageError(f"The case's value must be a finite number, not {value}.")
    options = kw.options_from(keywords, engine=engine, tails=tails).loaded()
    given = {role for role, column in keywords.items() if column is not None}
    to_estimate = "effect" in given or ("ratio" in given and bool(given & {*ERRORS}))
    if engine is not None:
        to_estimate = only_estimates(probe(options.resolve().engine))
    request = kw.request_of(
        keywords,
        alternative=alternative,
        to_estimate=to_estimate,
        at_one_x=True,
        takes_options=True,
        may_bound=True,
    )
    with parse_table(data, request, options) as table:
        return _judge(table, value, at, intervals)


def _judge(table: ParsedTable, value: float, at: Any, intervals: Intervals) -> Case:
    """Fit the table, and return the customized and the global answers for one case."""
    refuse_for_counts(table, intervals.flags)
    has_counts = table.plan.statistic.family is not None
    answers_at = answers_for_rate if has_counts else _answers
    settings = table.options.resolve(to_estimate=True) if has_counts else table.settings()
    with open_study(table, settings) as study:
        side = study.table.reader.statistic.alternative
        study.require(
            *({"prior"}, "estimate rates") if has_counts else (TESTS | {"prior"}, "answer")
        )
        if not study.converter.offers & TESTS:
            study.require_signs()
        is_estimate = has_counts or only_estimates(study.converter.offers)
        study.check(own=prior_misfit if is_estimate else None)
        if not has_counts:
            _warn_of_unused(study.converter, side, intervals)
        point = study.table.reader.kinds.by_names(at)
        sides = {"customized": answers_at(study.fitted, point, value, side, intervals)}
        try:
            overall = Conditional(without_covariates(study.converter), study.table.reader)
            sides["global"] = answers_at(overall, point, value, side, intervals)
        except EngineFailure as failure:
            warn(f"There is no global answer. {failure}")
        answers, fit, _ = sides["customized"]
        return (RateCase if has_counts else Case)(
            n=study.converter.size,
            lp=fit.lp,
            center=answers["null_mean"] if has_counts else fit.center,
            customized=answers,
            global_=sides["global"][0] if "global" in sides else {},
            fits={name: each[1] for name, each in sides.items()},
            posteriors={name: each[2] for name, each in sides.items() if each[2]},
            **study.record(at=point, value=value, alternative=side, **attrs.asdict(intervals)),
        )


def _warn_of_unused(converter: Converter, alternative: str, intervals: Intervals) -> None:
    """Warn if options of a test or of an interval were given, and this case gets no such answer."""
    if converter.relevance.null_is_given or not converter.offers & TESTS:
        flags = {"--alternative": alternative != "two-sided"}
        warn_if_given("This case is estimated and not tested", flags)
    if "prior" not in converter.offers or converter.cases.unsigned:
        usual = attrs.asdict(Intervals())
        flags = {
            f"--{name.replace('_', '-')}": value != usual[name]
            for name, value in attrs.asdict(intervals).items()
        }
        warn_if_given("An interval needs signed scores and an engine with a prior", flags)


def _answers(
    fitted: Conditional, point: Any, value: float, alternative: str, intervals: Intervals
) -> tuple[dict[str, Any], LocalFit, Posterior | None]:
    """Return one case's test and estimate by column name, the fit at its x, and its posterior."""
    converter, where, z = fitted.converter, fitted.locate(point), np.array([value])
    fit = converter.fit_engine(where.coefficients[0])
    local, posterior = LocalFit(converter, fit, where), None
    columns, more = null_columns(fit, where), dict[str, Any]()
    if fit.offers & TESTS and not converter.relevance.null_is_given:
        columns |= answer(Tester(fit, alternative), z, where)
        if np.isnan([columns.get(name, z) for name in ("p_relevant", "lfdr")]).any():
            warn("The engine gave no valid number at this score.")
    if "lfdr" in columns:
        columns["dps"] = dps(columns["lfdr"])
    if "prior" in fit.offers and not converter.cases.unsigned:
        estimator = estimator_of(converter, fit, intervals)
        columns |= answer(estimator, z, where)
        posterior = estimator.posterior(value, where)
        pieces, prior = posterior.hpd(intervals.level or 0), local.prior
        more = {"posterior_mode": float(posterior.mode), "hpd": pieces}
        more |= {"lower": pieces[0][0], "upper": pieces[-1][1]}
        more["prior"] = {"effects": prior.effects, "weights": prior.weights}
    answers = {name: float(each[0]) for name, each in columns.items() if name != "unshrunk"}
    optional = {"pi0": fit.null.pi0, "details": fit.bags[0].details or None}
    return answers | {k: v for k, v in optional.items() if v is not None} | more, local, posterior
