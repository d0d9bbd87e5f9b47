"""Which effects lie beyond a threshold.

The lfdr is the posterior probability that an effect lies within the bounds. No prior resolves
effects that pile up at a bound, so a discovery must also pass an adaptive BH rule on the p-values
of McCarthy and Smyth (2009), "Testing significance relative to a fold-change threshold is a TREAT",
Bioinformatics 25, 765–771.
"""

import functools
import math

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.errors import UsageError, listing
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.relevance import Location
from relframe.core.selection import MAX_LFDR, Rule, dps
from relframe.execution.question import in_order
from relframe.execution.scorer import Answers, Scorer
from relframe.inputs.statistics import Effect, Statistic
from relframe.inputs.values import positive
from relframe.numerics import Array
from relframe.numerics.student import t_cdf
from relframe.procedures.reading import Understood
from relframe.procedures.selection import (
    TEST_COLUMNS,
    Baseline,
    Criterion,
    Selection,
    strength_of_test,
)
from relframe.procedures.shrinkage.estimator import Estimator, Intervals
from relframe.procedures.shrinkage.posteriors import Bounds
from relframe.procedures.shrinkage.procedure import prior_misfit
from relframe.procedures.study import open_study

_MIDDLE = 0.25, 0.5  # p-values that few signals reach, and few effects far inside the bounds


def select_by_threshold(criterion: Criterion, source: Understood) -> Selection:
    _refuse_other_questions(criterion, source)
    threshold, side = positive("threshold", criterion.threshold), criterion.alternative
    bounds = bounds_of(threshold, side)
    baseline = Baseline("BH on threshold p-values", functools.partial(_pvalues, bounds))
    with open_study(source, source.settings()) as study:
        study.require({"prior"}, "test against a threshold")
        cases = study.converter.cases.joined(study.converter.tied)
        highest_p = adaptive_cut_off(_pvalues(bounds, cases), cases.weights, criterion.alpha)
        scorer = study.scorer(functools.partial(ThresholdTester.at, bounds))
        answered = study.table.answer(ThresholdQuestion(scorer, bounds, criterion, highest_p))
        study.check(answered.digest, prior_misfit)
        return Selection(
            baseline=baseline,
            plain_bh=study.table.count_bh(criterion.alpha, baseline.pvalues),
            question="threshold",
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else "lfdr",
            terms=(
                "Question: in which cases does it hold that "
                f"{describe_threshold(source.plan.statistic, threshold, side)}?",
                "The list rests on the standard errors being right.",
            ),
            record=study.table_record(answered, **criterion.recorded() | {"selection": "pooled"}),
        )


def _refuse_other_questions(criterion: Criterion, source: Understood) -> None:
    if not isinstance(source.plan.statistic, Effect):
        raise UsageError(
            "A threshold is in the effect's units, so it needs effects and their standard "
            "errors: give --effect and --se."
        )
    asked = {
        "--guarantee": criterion.guarantee,
        "--decoy": source.plan.decoys,
        "--control": source.plan.control,
        "--tails heavy": source.asked.tails == "heavy",
        "--selection local": criterion.selection == "local",
        "--indirect": source.asked.indirect,
    }
    if clashes := [flag for flag, is_given in asked.items() if is_given]:
        raise UsageError(
            f"A threshold is tested by the prior of the effects, and not against a null: leave out "
            f"{listing(clashes)}."
        )


def bounds_of(threshold: float, alternative: str) -> Bounds:
    """The effects that are too small to matter, or on the wrong side."""
    low = -math.inf if alternative == "greater" else -threshold
    return low, math.inf if alternative == "less" else threshold


def _pvalues(bounds: Bounds, cases: Cases) -> Array:
    """The probability of so large an estimate from an effect at the bound."""
    assert cases.noise is not None
    (low, high), effect, se, df = bounds, cases.z, cases.noise, cases.df
    if math.isinf(low):
        return t_cdf(high - effect, se, df)
    if math.isinf(high):
        return t_cdf(effect - low, se, df)
    both: Array = t_cdf(high - np.abs(effect), se, df) + t_cdf(low - np.abs(effect), se, df)
    return both.clip(max=1)


def adaptive_cut_off(p: Array, weights: Array, alpha: float) -> float:
    """The step-up cut-off, with Storey's count of the nulls in place of the number of cases.

    Only effects at the bound have even p-values, and those further in have larger ones. So nulls
    are counted from a middle range of p, and are seldom many.
    """
    low, high = _MIDDLE
    nulls = min((1 + weights[(low < p) & (p <= high)].sum()) / (high - low), weights.sum())
    order = np.argsort(p)
    cut_offs = np.minimum(alpha * np.cumsum(weights[order]) / nulls, alpha)
    return float(cut_offs[p[order] <= cut_offs].max(initial=alpha / max(nulls, 1)))


@attrs.frozen(eq=False)
class ThresholdTester:
    """The lfdr is the posterior probability of lying within the bounds."""

    estimator: Estimator

    @classmethod
    def at(cls, bounds: Bounds, converter: Converter, coefficients: Array) -> "ThresholdTester":
        return cls(Estimator.at(Intervals(), bounds, converter, coefficients))

    @property
    def fit(self) -> BaggedFit:
        return self.estimator.fit

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        summaries = self.estimator.posteriors.summarize(y, where, None, self.estimator.bounds)
        return {"lfdr": summaries["within"]}


@attrs.frozen
class ThresholdQuestion:
    """Selects by the running mean of the lfdr, among the cases with p at most `highest_p`."""

    scorer: Scorer
    bounds: Bounds
    criterion: Criterion
    highest_p: float

    rule = Rule("lfdr")

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.scorer.columns, "p_relevant", "own_lfdr")

    def score(self, cases: Cases) -> Answers:
        answers = self.scorer.score(cases)
        if (lfdr := answers.columns.get("lfdr")) is not None:
            p = np.where(np.isnan(lfdr), np.nan, _pvalues(self.bounds, cases))
            ranked = np.where(p > self.highest_p, 1.0, lfdr)
            answers.columns.update(p_relevant=p, own_lfdr=lfdr, lfdr=ranked)
        return answers

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        selected = (columns["q_value"] <= self.criterion.alpha) & (columns["lfdr"] <= MAX_LFDR)
        lfdr = columns["lfdr"] = columns.pop("own_lfdr")
        if self.criterion.lfdr_cutoff:
            selected = lfdr <= self.criterion.lfdr_cutoff
        return in_order(columns | {"dps": dps(lfdr), "discovery": selected}, TEST_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # a standard error may be 0
            return np.fmax(strength_of_test(columns, z), columns["dps"])


def describe_threshold(statistic: Statistic, threshold: float, alternative: str) -> str:
    """Such as 'the true |beta| is above 0.5'."""
    label = statistic.label
    claim = {
        "two-sided": f"the true |{label}| is above {threshold:g}",
        "greater": f"the true {label} is above {threshold:g}",
        "less": f"the true {label} is below {-threshold:g}",
    }[alternative]
    if label.startswith("log(") and "ratio" in statistic.columns:
        claim += f" (a factor of {math.exp(min(threshold, 700)):.3g})"
    return claim
