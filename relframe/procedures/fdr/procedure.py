"""Fits, scores, selects and checks; and counts the list that another null would give."""

import functools
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import attrs
import numpy as np

from relframe.checks.null import absurd_pvalues
from relframe.core.capabilities import gives_plain_pvalues
from relframe.core.contract.errors import NoNullError, UsageError, collect_warnings, warn
from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import TESTS
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.recipes import choice
from relframe.core.selection import MAX_LFDR, ListRule, Rule, Tally
from relframe.core.settings import Settings
from relframe.execution.digest import Digest
from relframe.execution.parallel import single_threaded
from relframe.execution.scorer import AnswererAt, Scorer
from relframe.inputs.options import Options
from relframe.inputs.plan import Plan
from relframe.models.bounded import Spread
from relframe.models.fitting import refit, with_heavy_tails
from relframe.numerics.shapes import Shape
from relframe.procedures.counts.outliers import CountTester
from relframe.procedures.fdr.checks import check_list
from relframe.procedures.fdr.questions import FdrQuestion, ListQuestion, Stated, Tester, rule_of
from relframe.procedures.fdr.weights import fit_weights
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import Baseline, Criterion, Selection
from relframe.procedures.study import Study, open_study

_MAX_SHARE = 0.4  # of the cases, in a list under an estimated null; a longer one is refused
_NORMAL_SCORES = np.r_[-40:-6:2, -6:6:0.25, 6:41:2]  # p-values underflow beyond ±40
_QUESTIONS = {
    "relevant": "does each case stand out among its peers, the cases with similar covariates?",
    "global": "does each case stand out among all the cases?",
    "bounded": "is each case's effect non-zero, by its own test (the bounded null)?",
    "counts": "does each case's rate stand out among its peers', allowing for chance and for the "
    "ordinary spread between cases?",
}


def select_by_fdr(criterion: Criterion, source: ParsedTable) -> Selection:
    """Where the method is left open and no null can be fitted, p-values are taken as they are."""
    caveats: list[str] = []
    try:
        with collect_warnings(repeat=False) as caveats:
            return _select(criterion, source)
    except NoNullError as error:
        is_open = source.asked.leaves_method_open and not criterion.lfdr_cutoff
        if not (is_open and source.plan.states_null):
            raise
        caveats.clear()
        cause = str(error).partition(". ")[0].rstrip(".")
    finally:
        for message in caveats:
            warn(message)
    caveat = f"{cause}. So the p-values are taken as they are, and the list is plain BH's."
    plan = attrs.evolve(
        source.plan,
        options={**source.plan.options, "engine": "bh", "null": "theoretical"},
        caveats=[*source.plan.caveats, caveat],
    )
    plain = _select(attrs.evolve(criterion, selection="pooled"), attrs.evolve(source, plan=plan))
    return attrs.evolve(plain, recount=None)  # there is no estimated null to count under


def _select(criterion: Criterion, source: ParsedTable) -> Selection:
    settings, alternative = source.settings(), source.plan.statistic.alternative
    selection = choice("selection", criterion.selection or settings.recipe.selection)
    criterion = attrs.evolve(criterion, selection=selection, alternative=alternative)
    if settings.null.scope == "theoretical" and selection == "pooled":
        settings = attrs.evolve(settings, is_plain=gives_plain_pvalues(settings.engine))
    with open_study(source, settings) as study:
        converter, baseline = study.converter, Baseline.of(study.converter.cases, alternative)
        has_scores, offers = not converter.cases.counts, _offers(converter)
        study.require(TESTS if has_scores else {"lfdr", "pvalue"}, "test cases")
        if criterion.lfdr_cutoff:
            study.require({"lfdr"}, "use an lfdr cut-off")
        question = _question(criterion, converter, study.scorer)
        rule = next((each for each in ("select", "adjust", "lfdr") if each in offers), "bh")
        spread = Spread.of(converter.cases) if converter.question == "bounded" else None
        # p-values alone hide the scale of t, on which alone a flat top can be seen.
        hidden_factor = spread.hidden_factor if spread and source.plan.has_known_scale else 0.0
        is_stated = converter.question in ("bounded", "theoretical") and selection == "pooled"
        if isinstance(question, FdrQuestion) and question.stated and is_stated and rule == "lfdr":
            question, rule = _with_weights(question, study, hidden_factor), "weighted_bh"
        answered = study.table.answer(question)
        plain_bh = study.table.count_bh(criterion.alpha, baseline.pvalues)
        is_known = converter.question in ("bounded", "theoretical")
        recount = recounter(criterion, converter, answered.digest, source.options, is_known)
        own = functools.partial(check_list, plain_bh, spread, hidden_factor, recount)
        study.check(
            answered.digest, own if has_scores else None, tester=question.scorer, tests=True
        )
        return Selection(
            baseline=baseline,
            plain_bh=plain_bh,
            null_distribution=_null_distribution(converter, question.scorer)
            if has_scores
            else None,
            question=converter.question,
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else rule,
            terms=terms(converter.question, settings, source.plan),
            recount=recount if has_scores else None,
            record=study.table_record(answered, **criterion.recorded()),
        )


def _offers(converter: Converter) -> frozenset[str]:
    """Return the engine's answers that can be used. Its own list needs continuous scores."""
    return converter.offers - {"select"} if converter.cases.counts else converter.offers


def _null_distribution(converter: Converter, scorer: Scorer) -> dict[str, Any]:
    """All that is needed, beside `null_mean` and `null_sd`, to recompute a p-value."""
    null, df = scorer.fits[0].null, converter.cases.df
    shape = null.shape and _table_of(null.shape)
    is_t = df is not None and converter.flattened.null.link
    return {"df": float(np.median(np.asarray(df))) if is_t else None, "shape": shape}


def _table_of(shape: Shape) -> dict[str, Any]:
    """At even steps, and at the sharpest bends, where a thickened tail begins."""
    bends = np.abs(np.diff(np.log(np.diff(shape.normal_scores) / np.diff(shape.knots))))
    scores = np.union1d(_NORMAL_SCORES, shape.normal_scores[1:-1][np.argsort(bends)[-2:]])
    quantiles = shape.from_normal(scores).tolist()
    return {"name": shape.name, "quantiles": quantiles, "normal_scores": scores.tolist()}


def terms(question: str, settings: Settings, plan: Plan) -> tuple[str, ...]:
    """The question, and the assumption that the data cannot check."""
    if plan.statistic.family:
        return (f"Question: {_QUESTIONS['counts']}",)
    if plan.own_test:
        return (f"Question: which cases pass {plan.own_test}?",)
    if question != "theoretical":
        is_default = settings.null.scope is None or "null" in plan.options
        why = f" This null is the default, as {plan.null_reason}." * is_default
        return (f"Question: {_QUESTIONS[question]}{why}",)
    null = "the given distribution" if settings.null.given else "N(0, 1)"
    return (
        f"Question: is each case's effect non-zero, with {null} as the null?",
        f"The list rests on {null} being the true null. If that is wider, as hidden batches and "
        "correlated cases make it, far more are false than α.",
    )


def _question(
    criterion: Criterion, converter: Converter, scorer_of: Callable[[AnswererAt], Scorer]
) -> FdrQuestion | ListQuestion:
    """Fit the engine across x, and settle the rule that selects."""
    alpha, alternative = criterion.alpha, criterion.alternative
    if "select" in _offers(converter) and not criterion.lfdr_cutoff:
        if alternative != "two-sided":
            raise UsageError(
                f"The engine {name_of(converter.engine)} gives a list for both sides at once, and "
                "one side of that would not keep its error rate. Test both, or use another engine."
            )
        scorer = scorer_of(functools.partial(Tester.at, alternative, False))
        return ListQuestion(
            scorer, ListRule(functools.partial(converter.pooled_bag.select, alpha=alpha))
        )
    asks_local = criterion.selection == "local"
    is_local = asks_local and not converter.is_global
    tester_at = CountTester.at if converter.cases.counts else Tester.at
    scorer = scorer_of(functools.partial(tester_at, alternative, is_local))
    has_own_rule = "adjust" in converter.offers and not (is_local or converter.cases.counts)
    rule = rule_of(BaggedFit((converter.pooled_bag,)) if has_own_rule else scorer.fits[0])
    highest = min(2 * alpha, MAX_LFDR) if asks_local else MAX_LFDR
    cap = highest if rule.evidence == "lfdr" else None
    null, stated = converter.settings.null, None
    if null.known and null.bounds_adaptivity:
        stated = Stated(null.known, alternative, is_bounded=null.scope == "bounded")
        if rule.evidence == "p_relevant":
            rule = attrs.evolve(rule, evidence="p_weighted")
    return FdrQuestion(
        scorer, None if is_local else rule, alpha, cap, criterion.lfdr_cutoff, stated
    )


def _with_weights(question: FdrQuestion, study: Study, hidden_factor: float) -> FdrQuestion:
    """Return the question with weighted BH in place of the mean lfdr of the list."""
    assert question.stated is not None
    stated, sample = question.stated, question.tested(study.converter.cases)
    weights = fit_weights(
        question.scorer, study.table.partitions, sample, stated.alternative,
        is_exact=not stated.is_bounded, trust=1 - hidden_factor,
    )  # fmt: skip
    return attrs.evolve(question, rule=Rule("p_weighted"), highest_lfdr=None, weights=weights)


def recounter(
    criterion: Criterion, converter: Converter, digest: Digest, options: Options, is_known: bool
) -> Callable[[], int | None]:
    """Counts under an estimated null in place of a known one, or else with heavy tails."""
    other: Callable[[], Converter | None] = functools.partial(with_heavy_tails, converter)
    if is_known:
        other = functools.partial(
            refit, converter, attrs.evolve(options, null="relevant").resolve()
        )
    infinite = sum(count for note, count in digest.notes.items() if note.code == "infinite")
    return functools.partial(_recount, criterion, other, min(infinite, digest.discoveries))


@single_threaded()
def _recount(
    criterion: Criterion, other: Callable[[], Converter | None], infinite: int
) -> int | None:
    """It is a side count, so any failure gives None."""
    try:
        with (
            collect_warnings(repeat=False),
            redirect_stdout(sys.stderr),
            np.errstate(over="raise", divide="raise", invalid="raise"),
        ):
            if (converter := other()) is None:
                return None
            count = _count(criterion, converter, infinite)
    except Exception:
        return None
    return None if count is None or count > _MAX_SHARE * converter.size else count


def _count(criterion: Criterion, converter: Converter, infinite: int) -> int | None:
    """The list's length, from the fitted cases and the `infinite` scores; None if it is absurd."""
    cases = converter.all_cases
    question = _question(
        criterion, converter, lambda at: Scorer.fit(converter, at, converter.cases, jobs=1)
    )
    columns = question.score(cases).columns
    if rule := question.rule:
        evidence = columns[rule.evidence]
        known = ~np.isnan(evidence)
        values = np.append(evidence[known], np.full(infinite, 1e9 * isinstance(rule, ListRule)))
        counts = np.append(cases.weights[known], np.ones(infinite))
        distinct, position = np.unique(values, return_inverse=True)
        counts = np.bincount(position, counts)
        if isinstance(rule, ListRule):
            whole = np.diff(np.cumsum(counts).round(), prepend=0)
            tally = Tally(distinct[whole > 0], whole[whole > 0])
            columns["q_value"] = rule.q_function(tally)(evidence)
        else:
            columns["q_value"] = np.interp(evidence, distinct, rule.sorted_q(distinct, counts))
    found = question.finish(columns)["discovery"]
    if absurd_pvalues(cases.z[found], columns["null_sd"][found], criterion.alternative).size:
        return None
    return infinite + round(float(cases.weights @ found))
