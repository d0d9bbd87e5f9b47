"""The steps of `discover` at a false discovery rate: fit, score, select and check."""

import functools
from typing import Any

import attrs
import numpy as np

from relframe.core.capabilities import gives_plain_pvalues
from relframe.core.contract.errors import NoNullError, collect_warnings
from relframe.core.contract.protocols import TESTS
from relframe.core.converter import Converter
from relframe.core.recipes import choice
from relframe.core.selection import REFERENCE_ALPHA, Rule
from relframe.core.settings import Settings
from relframe.execution.anchors import MAX_ANCHORS
from relframe.execution.scorer import Scorer
from relframe.inputs.options import Options
from relframe.inputs.plan import Plan
from relframe.models.bounded import Spread
from relframe.models.fitting import MIN_CASES
from relframe.numerics.shapes import Shape
from relframe.procedures.fdr.checks import check_list
from relframe.procedures.fdr.cross_weighting import CrossWeights
from relframe.procedures.fdr.questions import FdrQuestion, ListQuestion, question_for, stated_null
from relframe.procedures.fdr.side_counts import recounter
from relframe.procedures.fdr.weights import EQUAL_SHARE, fit_weights, support_of
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import Baseline, Criterion, Selection
from relframe.procedures.study import Study, open_study

_NORMAL_SCORES = np.r_[-40:-6:2, -6:6:0.25, 6:41:2]  # p-values underflow beyond ±40
# One covariate seldom needs more engine fits, and weighted BH's error rate does not rest on them.
_MAX_FITS_FOR_WEIGHTS = 200
_QUESTIONS = {
    "relevant": "does each case stand out among its peers, the cases with similar covariates?",
    "global": "does each case stand out among all the cases?",
    "bounded": "is each case's effect non-zero, by its own test (the bounded null)?",
    "counts": "does each case's rate stand out among its peers', allowing for chance and for the "
    "ordinary spread between cases?",
}


def select_by_fdr(criterion: Criterion, source: ParsedTable) -> Selection:
    """Return the list; or plain BH's, if nothing can be fitted and the user chose no method."""
    with collect_warnings() as caveats:
        try:
            return _select(criterion, source)
        except NoNullError as error:
            is_open = _allows_plain_bh(source.asked) and not criterion.lfdr_cutoff
            if not (is_open and source.plan.states_null):
                raise
            caveats.clear()
            cause = str(error).partition(". ")[0].rstrip(".")
    caveat = f"{cause}. So the p-values are taken as they are, and the list is plain BH's."
    plan = attrs.evolve(
        source.plan,
        options={**source.plan.options, "engine": "bh", "null": "theoretical"},
        caveats=[*source.plan.caveats, caveat],
    )
    plain = _select(attrs.evolve(criterion, selection="pooled"), attrs.evolve(source, plan=plan))
    return attrs.evolve(plain, recount=None)  # there is no estimated null to count under


def _allows_plain_bh(asked: Options) -> bool:
    """Return whether the user chose no method, or chose only BH or a stated null by name."""
    if isinstance(asked.engine, str) and asked.engine == "bh":
        asked = attrs.evolve(asked, engine=None)
    if isinstance(asked.null, str) and asked.null in ("bounded", "theoretical"):
        asked = attrs.evolve(asked, null=None)
    return asked.leaves_method_open


def _select(criterion: Criterion, source: ParsedTable) -> Selection:
    """Fit the model, ask the engine about every row, select, and check the list."""
    criterion, settings = _completed(criterion, source)
    with open_study(source, settings) as study:
        converter, baseline = (
            study.converter,
            Baseline.of(study.converter.cases, criterion.alternative),
        )
        rule = _rule_name(criterion, study)
        spread = Spread.of(converter.cases) if converter.question == "bounded" else None
        # p-values alone hide the scale of t, and a flat top can be seen only on that scale.
        hidden_factor = spread.hidden_factor if spread and source.plan.has_known_scale else 0.0
        cross_weights = _cross_weights(criterion, study, rule, hidden_factor)
        only_weights = rule == "weighted_bh" and not criterion.lfdr_cutoff
        most_fits = _MAX_FITS_FOR_WEIGHTS if only_weights else MAX_ANCHORS
        scorer_of = functools.partial(study.scorer, most_fits=most_fits)
        question = question_for(criterion, converter, scorer_of, cross_weights)
        if rule == "weighted_bh":
            question = _with_weights(question, study, hidden_factor, source.plan)
        answered = study.table.answer(question)
        plain_bh = study.table.count_bh(criterion.alpha, baseline.pvalues)
        recount = recounter(criterion, converter, answered.digest, source.options)
        is_valid = (
            not (layout := source.plan.own_layout) or layout.options.get("null") != "relevant"
        )
        checks = functools.partial(check_list, plain_bh, spread, hidden_factor, recount, is_valid)
        study.check(answered.digest, checks, tester=question.scorer, tests=True)
        return Selection(
            baseline=baseline,
            plain_bh=plain_bh,
            null_distribution=_null_distribution(converter, question.scorer),
            question=converter.question,
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else rule,
            error_rate=_error_rate_of(converter.engine) if rule in ("select", "adjust") else "FDR",
            weighted_by=cross_weights.covariates.names if cross_weights else (),
            terms=terms(converter.question, settings, source.plan),
            recount=recount,
            record=study.table_record(answered, **criterion.recorded()),
        )


def _completed(criterion: Criterion, source: ParsedTable) -> tuple[Criterion, Settings]:
    """Return the criterion and the settings, with the recipe's and the table's defaults."""
    settings, alternative = source.settings(), source.plan.statistic.alternative
    selection = choice("selection", criterion.selection or settings.recipe.selection)
    if settings.null.scope == "theoretical" and selection == "pooled":
        settings = attrs.evolve(settings, is_plain=gives_plain_pvalues(settings.engine))
    return attrs.evolve(criterion, selection=selection, alternative=alternative), settings


def _rule_name(criterion: Criterion, study: Study) -> str:
    """Return the name of the rule that gives q-values, after refusing an engine that has none."""
    study.require(TESTS, "test cases")
    if criterion.lfdr_cutoff:
        study.require({"lfdr"}, "use an lfdr cut-off")
    converter = study.converter
    rule = next((each for each in ("select", "adjust", "lfdr") if each in converter.offers), "bh")
    is_stated = converter.question in ("bounded", "theoretical")
    may_weight = converter.settings.null.bounds_adaptivity and criterion.selection == "pooled"
    return "weighted_bh" if rule == "lfdr" and is_stated and may_weight else rule


def _error_rate_of(engine: Any) -> str:
    """Return the error rate that an engine's own rule controls: its `error_rate`, or "FDR"."""
    declared = getattr(engine, "error_rate", None)
    return declared if isinstance(declared, str) and declared else "FDR"


def _cross_weights(
    criterion: Criterion, study: Study, rule: str, hidden_factor: float
) -> CrossWeights | None:
    """Return weights for an engine that has no lfdr to rank by, if a stated null allows them."""
    converter, settings = study.converter, study.converter.settings
    stated = stated_null(settings, criterion.alternative)
    is_plain_bh = rule == "bh" and settings.null.scope == "theoretical"
    has_own_rule = rule in ("select", "adjust", "bh") and criterion.selection == "pooled"
    can_learn = converter.cases.covariates.shape[1] and converter.size >= MIN_CASES
    if not (stated and has_own_rule and can_learn) or is_plain_bh or criterion.lfdr_cutoff:
        return None
    if converter.question not in ("bounded", "theoretical"):  # the engine has a null of its own
        return None
    # Weights for each side would break the symmetry that a mirror rule counts on. Along the
    # abundance, they would learn artefacts of normalisation.
    by_side = rule != "select" and settings.null.abundance not in converter.cases.covariates
    weights = CrossWeights.fit(
        study.table.partitions, stated, settings, is_adaptive=False, by_side=by_side
    )
    strength = (1 - EQUAL_SHARE) * (1 - hidden_factor)
    if _has_only_abundance(converter):
        plain = Baseline.plain(criterion.alternative)
        strength *= support_of(study.table.count_bh(REFERENCE_ALPHA, plain.pvalues))
    return attrs.evolve(weights, strength=strength)


def _has_only_abundance(converter: Converter) -> bool:
    """Return whether a bounded null's one covariate is the abundance of a normalised table."""
    null = converter.settings.null
    return null.shifts and list(converter.cases.covariates) == [null.abundance]


def _with_weights(
    question: FdrQuestion | ListQuestion, study: Study, hidden_factor: float, plan: Plan
) -> FdrQuestion:
    """Return the question with weighted BH in place of the mean lfdr of the list."""
    assert isinstance(question, FdrQuestion)
    assert question.stated is not None
    stated, question = question.stated, attrs.evolve(question, prediction=plan.prediction)
    sample = question.tested(study.converter.cases)
    weights = fit_weights(
        question.scorer, study.table.partitions, sample, stated.alternative,
        is_exact=not stated.is_bounded, trust=1 - hidden_factor,
        may_follow_noise=_has_only_abundance(study.converter),
    )  # fmt: skip
    return attrs.evolve(question, rule=Rule("p_weighted"), highest_lfdr=None, weights=weights)


def _null_distribution(converter: Converter, scorer: Scorer) -> dict[str, Any] | None:
    """Return what is needed, beside `null_mean` and `null_sd`, to recompute a p-value."""
    if converter.relevance.null_is_given:
        return None
    null, df = scorer.fits[0].null, converter.cases.df
    shape = null.shape and _table_of(null.shape)
    is_t = df is not None and converter.flattened.null.link
    return {"df": float(np.median(np.asarray(df))) if is_t else None, "shape": shape}


def _table_of(shape: Shape) -> dict[str, Any]:
    """Return the shape's quantiles at even steps, and where its thickened tails begin."""
    bends = np.abs(np.diff(np.log(np.diff(shape.normal_scores) / np.diff(shape.knots))))
    scores = np.union1d(_NORMAL_SCORES, shape.normal_scores[1:-1][np.argsort(bends)[-2:]])
    quantiles = shape.from_normal(scores).tolist()
    return {"name": shape.name, "quantiles": quantiles, "normal_scores": scores.tolist()}


def terms(question: str, settings: Settings, plan: Plan) -> tuple[str, ...]:
    """Return the sentences that state the question, and any assumption that cannot be checked."""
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
