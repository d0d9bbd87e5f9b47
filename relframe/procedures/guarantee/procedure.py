"""Pools the scores with their decoys, fits without knowing which are real, and selects."""

import functools
import math

import attrs

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError, UsageError, listing
from relframe.core.contract.null import Null
from relframe.core.contract.protocols import TESTS
from relframe.core.null_choice import NullRequest
from relframe.core.settings import Settings
from relframe.execution.partitions import mapped
from relframe.execution.sampling import cases_to_fit
from relframe.inputs.options import Options
from relframe.models.correlation import find_correlation
from relframe.models.fitting import fit_converter
from relframe.procedures.fdr import procedure as fdr
from relframe.procedures.guarantee.checks import check_assumptions
from relframe.procedures.guarantee.decoys import Controls, Decoys, DecoySource
from relframe.procedures.guarantee.masking import Masking
from relframe.procedures.guarantee.ranking import GuaranteeQuestion, Ranker
from relframe.procedures.reading import Understood
from relframe.procedures.selection import Baseline, Criterion, Selection
from relframe.procedures.study import Study, open_study

_MAX_FITS = 50  # they only rank the cases, so the error rate does not rest on their precision
_QUESTIONS = {
    "decoys": "does each case's score beat its own decoys?",
    "controls": "does each case stand out from the controls?",
}
_CONDITIONS = {
    "known_null": "the null cases are independent and follow the stated null",
    "decoys": "the null cases are independent, and each is exchangeable with its decoys",
    "controls": "the null cases are independent, and the controls are like them in both score and "
    "covariates",
}


def select_with_guarantee(criterion: Criterion, table: Understood) -> Selection:
    options, alternative = _implied_options(criterion, table), table.plan.statistic.alternative
    criterion = attrs.evolve(criterion, guarantee=True, selection="pooled", alternative=alternative)
    settings, alpha, baseline = options.resolve(), criterion.alpha, Baseline.plain(alternative)
    settings = attrs.evolve(settings, null=attrs.evolve(settings.null, bounds_adaptivity=False))
    # The real scores are only gathered, for the checks.
    known = NullRequest(scope="theoretical", known=settings.null.known or Null())
    with open_study(
        table, attrs.evolve(settings, is_plain=True, null=known, indirect=False)
    ) as real:
        _refuse_correlated(real.converter.cases)
        source = _decoy_source(real, settings, alpha)
        pool = cases_to_fit(mapped(real.table.partitions, source.pooled), settings)
        pool = attrs.evolve(pool, df=None)  # so that the list is the same for t as for its z
        blind = attrs.evolve(real, converter=fit_converter(source.weighted(pool), settings))
        blind.require(TESTS, "test cases")
        scorer = blind.scorer(functools.partial(Ranker.at, alternative, source.dilution), _MAX_FITS)
        question = GuaranteeQuestion(scorer, source, alpha)
        answered = real.table.answer(question)
        assumptions = functools.partial(check_assumptions, question, real.table.partitions)
        real.check(answered.digest, assumptions, tests=True)
        condition, is_masked = _CONDITIONS[source.name], isinstance(source, Masking)
        asked, *rest = (
            fdr.terms("theoretical", settings, table.plan)
            if is_masked
            else [f"Question: {_QUESTIONS[source.name]}"]
        )
        shortest = math.ceil(1 / (alpha * source.odds) - 1e-9)
        return Selection(
            baseline=baseline,
            plain_bh=real.table.count_bh(alpha, baseline.pvalues),
            question="theoretical" if is_masked else source.name,
            rule="competition",
            terms=(
                asked,
                f"Guarantee: the FDR is at most α, whatever the model, if {condition}.",
                *rest,
            ),
            guarantee={"source": source.name, "condition": condition, "shortest_list": shortest},
            recount=fdr.recounter(criterion, real.converter, answered.digest, options, True)
            if is_masked
            else None,
            record=blind.table_record(answered, **criterion.recorded()),
        )


def _implied_options(criterion: Criterion, table: Understood) -> Options:
    options, plan = table.options, table.plan
    if plan.decoys and plan.control:
        raise UsageError("Give --decoy or --control, not both: each is a whole source of nulls.")
    if criterion.lfdr_cutoff or criterion.selection == "local":
        raise UsageError(
            "A guarantee selects by its own rule: leave out --lfdr-cutoff and --selection local."
        )
    if plan.decoy_names:
        return options
    is_estimated = isinstance(options.null, str) and options.null != "theoretical"
    if is_estimated or options.null_engine is not None or options.tails == "heavy":
        raise UsageError(
            "A null that is estimated from the scores may be wrong, so nothing can be "
            "guaranteed by it. --guarantee needs a null that you trust (--null theoretical), "
            "or else --decoy or --control."
        )
    return attrs.evolve(options, null="theoretical") if options.null is None else options


def _refuse_correlated(cases: Cases) -> None:
    """A patch of noise wins or loses its competitions all together, so decoys cannot count it."""
    if (found := find_correlation(cases)).is_plain:
        raise DataError(
            "The guarantee needs independent cases, but the noise is correlated across "
            f"{listing(found.space)}: neighbours have nearly the same score. Without it, the model "
            "allows for that correlation."
        )


def _decoy_source(study: Study, settings: Settings, alpha: float) -> DecoySource:
    plan, partitions = study.table.reader.plan, study.table.partitions
    if plan.decoys:
        return Decoys(len(plan.decoys), settings.seed)
    if plan.control:
        return Controls.among(partitions)
    null, alternative = settings.null.known or Null(), plan.statistic.alternative
    return Masking.suited(partitions, null, alternative, settings.seed, alpha)
