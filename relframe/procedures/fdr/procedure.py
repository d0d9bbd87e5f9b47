"""Fits, scores, selects and checks; and counts the list that another null would give."""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from typing import Any

import attrs
import numpy as np

from relframe.checks.evidence import Evidence, Finding
from relframe.checks.null import absurd_pvalues
from relframe.core.capabilities import gives_plain_pvalues
from relframe.core.contract.errors import NoNullError, UsageError, collect_warnings, warn
from relframe.core.contract.null import Null
from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import TESTS
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.recipes import choice
from relframe.core.selection import MAX_LFDR, ListRule, Tally, plain_pvalues
from relframe.core.settings import Settings
from relframe.execution.digest import Digest
from relframe.execution.parallel import single_threaded
from relframe.execution.scorer import AnswererAt, Scorer
from relframe.inputs.options import Options
from relframe.inputs.plan import Plan
from relframe.models.fitting import refit, with_heavy_tails
from relframe.numerics import Array
from relframe.numerics.shapes import Shape
from relframe.procedures.fdr.questions import FdrQuestion, ListQuestion, Tester, rule_of
from relframe.procedures.reading import Understood
from relframe.procedures.selection import Baseline, Criterion, Selection
from relframe.procedures.study import open_study

_MAX_SHARE = 0.4  # of the cases, in a list under an estimated null; a longer one is refused
_MIN_BH_LIST = 20  # a quarter of a shorter list differs from it by chance
_NORMAL_SCORES = np.r_[-40:-6:2, -6:6:0.25, 6:41:2]  # p-values underflow beyond ±40
_QUESTIONS = {
    "relevant": "does each case stand out among its peers, the cases with similar covariates?",
    "global": "does each case stand out among all the cases?",
    "bounded": "is each case's effect non-zero, allowing for hidden factors (the bounded null)?",
}


def select_by_fdr(criterion: Criterion, source: Understood) -> Selection:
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


def _select(criterion: Criterion, source: Understood) -> Selection:
    settings, alternative = source.settings(), source.plan.statistic.alternative
    selection = choice("selection", criterion.selection or settings.recipe.selection)
    criterion = attrs.evolve(criterion, selection=selection, alternative=alternative)
    if settings.null.scope == "theoretical" and selection == "pooled":
        settings = attrs.evolve(settings, is_plain=gives_plain_pvalues(settings.engine))
    with open_study(source, settings) as study:
        converter, baseline = study.converter, Baseline.plain(alternative)
        study.require(TESTS, "test cases")
        if criterion.lfdr_cutoff:
            study.require({"lfdr"}, "use an lfdr cut-off")
        question = _question(criterion, converter, study.scorer)
        answered = study.table.answer(question)
        plain_bh = study.table.count_bh(criterion.alpha, baseline.pvalues)
        own = functools.partial(_far_below_bh, plain_bh)
        study.check(answered.digest, own, tester=question.scorer, tests=True)
        rule = next(
            (each for each in ("select", "adjust", "lfdr") if each in converter.offers), "bh"
        )
        return Selection(
            baseline=baseline,
            plain_bh=plain_bh,
            null_distribution=_null_distribution(converter, question.scorer),
            question=converter.question,
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else rule,
            terms=terms(converter.question, settings, source.plan),
            recount=recounter(
                criterion,
                converter,
                answered.digest,
                source.options,
                converter.question == "theoretical",
            ),
            record=study.table_record(answered, **criterion.recorded()),
        )


def _far_below_bh(plain_bh: int, evidence: Evidence) -> Iterator[Finding]:
    selected = evidence.by_estimated_null
    if selected and plain_bh >= _MIN_BH_LIST and selected.digest.discoveries < plain_bh / 4:
        facts = {"bh": plain_bh, "found": selected.digest.discoveries}
        yield Finding("warning", "far_below_bh", facts)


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
    if plan.own_test:
        return (f"Question: which cases pass {plan.own_test}?",)
    if question != "theoretical":
        return (f"Question: {_QUESTIONS[question]}",)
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
    if "select" in converter.offers and not criterion.lfdr_cutoff:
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
    scorer = scorer_of(functools.partial(Tester.at, alternative, is_local))
    has_own_rule = "adjust" in converter.offers and not is_local
    rule = rule_of(BaggedFit((converter.pooled_bag,)) if has_own_rule else scorer.fits[0])
    highest = min(2 * alpha, MAX_LFDR) if asks_local else MAX_LFDR
    cap = highest if rule.evidence == "lfdr" else None
    null = converter.settings.null
    stated = (
        functools.partial(_stated_pvalues, null.known, alternative)
        if null.known and null.bounds_adaptivity
        else None
    )
    return FdrQuestion(
        scorer, None if is_local else rule, alpha, cap, criterion.lfdr_cutoff, stated
    )


def _stated_pvalues(null: Null, alternative: str, z: Array) -> Array:
    return plain_pvalues(null.standardize(z), alternative)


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
    cases = converter.cases.joined(converter.tied) if len(converter.tied) else converter.cases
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
