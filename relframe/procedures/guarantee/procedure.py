"""The two ways to a guaranteed list: cross-weighting, and a competition with decoys."""

import functools
import math
from typing import Any

import attrs

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError, UsageError, listing
from relframe.core.contract.null import Null
from relframe.core.contract.protocols import TESTS
from relframe.core.null_choice import NullRequest
from relframe.core.selection import Rule
from relframe.core.settings import Settings
from relframe.execution.partitions import mapped
from relframe.execution.sampling import cases_to_fit
from relframe.execution.scorer import Answers
from relframe.inputs.options import Options
from relframe.models.correlation import find_correlation
from relframe.models.fitting import fit_converter
from relframe.numerics import Array
from relframe.procedures.fdr import procedure as fdr
from relframe.procedures.fdr.cross_weighting import CrossWeights
from relframe.procedures.fdr.questions import Tester
from relframe.procedures.fdr.side_counts import recounter
from relframe.procedures.guarantee.checks import check_assumptions
from relframe.procedures.guarantee.decoys import Controls, Decoys
from relframe.procedures.guarantee.ranking import GuaranteeQuestion, Ranker
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import (
    Baseline,
    Criterion,
    SelectingQuestion,
    Selection,
    Stated,
)
from relframe.procedures.study import open_study

_MAX_FITS = 50  # of the engine: the error rate does not rest on their precision
_QUESTIONS = {
    "decoys": "does each case's score beat its own decoys?",
    "controls": "does each case stand out from the controls?",
}
_CONDITIONS = {
    "known_null": "the null cases are independent, and their p-values are valid (for each sign, "
    "if they have signs)",
    "decoys": "the null cases are independent, and each is exchangeable with its decoys",
    "controls": "the null cases are independent, and the controls are like them in both score and "
    "covariates",
}


def select_with_guarantee(criterion: Criterion, table: ParsedTable) -> Selection:
    """Return a list whose FDR is at most α, given a known null, decoys or controls."""
    options, alternative = _checked_options(criterion, table), table.plan.statistic.alternative
    criterion = attrs.evolve(criterion, guarantee=True, selection="pooled", alternative=alternative)
    select = _by_competition if table.plan.decoy_names else _by_cross_weighting
    return select(criterion, table, options.resolve())


def _by_cross_weighting(criterion: Criterion, table: ParsedTable, settings: Settings) -> Selection:
    """Select under a known null. The engine gives each case's lfdr, and has no part in the list."""
    alternative, baseline = criterion.alternative, Baseline.plain(criterion.alternative)
    with open_study(table, settings) as study:
        _refuse_correlated(study.converter.cases)
        study.require(TESTS, "test cases")
        stated = Stated(settings.null.known or Null(), alternative, is_bounded=False)
        weights = CrossWeights.fit(study.table.partitions, stated, settings, is_adaptive=True)
        scorer = study.scorer(functools.partial(Tester.at, alternative, False), _MAX_FITS)
        answered = study.table.answer(_CrossWeightedQuestion(scorer, weights, criterion.alpha))
        study.check(answered.digest, tester=scorer, tests=True)
        asked, *rest = fdr.terms("theoretical", settings, table.plan)
        return Selection(
            baseline=baseline,
            plain_bh=study.table.count_bh(criterion.alpha, baseline.pvalues),
            question="theoretical",
            rule="cross_weighted_bh",
            terms=(asked, _promise("known_null"), *rest),
            guarantee=_guarantee("known_null", shortest_list=1),
            recount=recounter(criterion, study.converter, answered.digest, table.options),
            record=study.table_record(answered, **criterion.recorded()),
        )


@attrs.frozen
class _CrossWeightedQuestion(SelectingQuestion):
    """Gives the engine's answers, and selects by BH on the cross-weighted p-values."""

    weights: CrossWeights
    alpha: float

    rule = Rule("p_weighted")

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.scorer.columns, self.rule.evidence)

    def score(self, cases: Cases) -> Answers:
        answers = self.scorer.score(cases)
        answers.columns[self.rule.evidence] = self.weights.for_bh(cases)
        return answers

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        del columns[self.rule.evidence]
        return self.listed(columns, columns["q_value"] <= self.alpha)


def _by_competition(criterion: Criterion, table: ParsedTable, settings: Settings) -> Selection:
    """Pool the scores with their decoys or controls, fit blind to which are real, and select."""
    alternative, alpha = criterion.alternative, criterion.alpha
    baseline = Baseline.plain(alternative)
    settings = attrs.evolve(settings, null=attrs.evolve(settings.null, bounds_adaptivity=False))
    # The real scores are only gathered, for the checks.
    known = NullRequest(scope="theoretical", known=settings.null.known or Null())
    with open_study(
        table, attrs.evolve(settings, is_plain=True, null=known, indirect=False)
    ) as real:
        _refuse_correlated(real.converter.cases)
        partitions, decoys = real.table.partitions, table.plan.decoys
        source = Decoys(len(decoys), settings.seed) if decoys else Controls.among(partitions)
        pool = cases_to_fit(mapped(partitions, source.pooled), settings)
        pool = attrs.evolve(pool, df=None)  # so that the list is the same for t as for its z
        blind = attrs.evolve(real, converter=fit_converter(pool, settings))
        blind.require(TESTS, "test cases")
        scorer = blind.scorer(functools.partial(Ranker.at, alternative, source.dilution), _MAX_FITS)
        question = GuaranteeQuestion(scorer, source, alpha)
        answered = real.table.answer(question)
        real.check(
            answered.digest, functools.partial(check_assumptions, question, partitions), tests=True
        )
        return Selection(
            baseline=baseline,
            plain_bh=real.table.count_bh(alpha, baseline.pvalues),
            question=source.name,
            rule="competition",
            terms=(f"Question: {_QUESTIONS[source.name]}", _promise(source.name)),
            guarantee=_guarantee(source.name, math.ceil(1 / (alpha * source.odds) - 1e-9)),
            record=blind.table_record(answered, **criterion.recorded()),
        )


def _promise(source: str) -> str:
    return f"Guarantee: the FDR is at most α, whatever the model, if {_CONDITIONS[source]}."


def _guarantee(source: str, shortest_list: int) -> dict[str, Any]:
    return {"source": source, "condition": _CONDITIONS[source], "shortest_list": shortest_list}


def _checked_options(criterion: Criterion, table: ParsedTable) -> Options:
    """Return the options, after refusing any that would void a guarantee."""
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
    return options


def _refuse_correlated(cases: Cases) -> None:
    """A patch of noise wins or loses its competitions all together, so decoys cannot count it."""
    if (found := find_correlation(cases)).is_plain:
        raise DataError(
            "The guarantee needs independent cases, but the noise is correlated across "
            f"{listing(found.space)}: neighbours have nearly the same score. Without it, the model "
            "allows for that correlation."
        )
