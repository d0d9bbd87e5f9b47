"""The procedure of `discover` with a threshold: which effects or rates lie beyond it.

The lfdr is the posterior probability that an effect lies within the bounds. No prior resolves
effects that pile up at a bound, so a discovery must also pass an adaptive BH rule on the p-values
of an effect at the bound. For counts those are exact tests. For estimates they are from McCarthy
and Smyth (2009), "Testing significance relative to a fold-change threshold is a TREAT",
Bioinformatics 25, 765–771. As there, the standard errors are first moderated.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.errors import UsageError, listing
from relframe.core.relevance import Relevance
from relframe.core.selection import MAX_LFDR, Rule
from relframe.execution.scorer import Answers
from relframe.inputs.statistics import Effect
from relframe.models.normal_means.relevance import NormalMeansRelevance
from relframe.models.normal_means.variances import VariancePrior
from relframe.numerics import Array
from relframe.procedures.counts.options import refuse_for_counts
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import Baseline, Criterion, SelectingQuestion, Selection
from relframe.procedures.shrinkage.bounds import bounds_of, checked_threshold, describe_threshold
from relframe.procedures.shrinkage.checks import prior_misfit
from relframe.procedures.shrinkage.estimator import Intervals, estimator_at
from relframe.procedures.shrinkage.posteriors import Bounds
from relframe.procedures.study import open_study

# Effects at a bound are counted from the p-values in this range. Those beyond the bounds mostly
# have smaller ones, and those far inside them have larger ones.
_MIDDLE = 0.25, 0.5


def select_by_threshold(criterion: Criterion, source: ParsedTable) -> Selection:
    """Return the list of the cases whose effect lies beyond the criterion's threshold."""
    _refuse_other_questions(criterion, source)
    side = criterion.alternative
    threshold = checked_threshold(criterion.threshold, side)
    bounds = bounds_of(statistic := source.plan.statistic, threshold, side)
    tests = "exact tests of the threshold" if statistic.family else "threshold p-values"
    claim = describe_threshold(statistic, threshold, side)
    condition = [] if statistic.family else ["The list rests on the standard errors being right."]
    with open_study(source, source.settings()) as study:
        study.require({"prior"}, "test against a threshold")
        cases = study.converter.cases.joined(study.converter.tied)
        pvalues = functools.partial(_pvalues, bounds, _variance_prior(study.converter.relevance))
        baseline = Baseline(f"BH on {tests}", pvalues)
        highest_p = adaptive_cut_off(pvalues(cases), cases.weights, criterion.alpha)
        scorer = study.scorer(functools.partial(estimator_at, Intervals(level=None), bounds))
        answered = study.table.answer(ThresholdQuestion(scorer, pvalues, criterion, highest_p))
        study.check(answered.digest, prior_misfit)
        return Selection(
            baseline=baseline,
            plain_bh=study.table.count_bh(criterion.alpha, baseline.pvalues),
            question="threshold",
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else "lfdr",
            terms=(f"Question: in which cases does it hold that {claim}?", *condition),
            record=study.table_record(answered, **criterion.recorded() | {"selection": "pooled"}),
        )


def _refuse_other_questions(criterion: Criterion, source: ParsedTable) -> None:
    """Refuse a table that has no effects or counts, and the options of a test against a null."""
    refuse_for_counts(source, {})
    if not (source.plan.statistic.family or isinstance(source.plan.statistic, Effect)):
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


def _variance_prior(relevance: Relevance) -> VariancePrior | None:
    """Return the prior by which the model moderates the standard errors, if it does so."""
    return relevance.noise.variances if isinstance(relevance, NormalMeansRelevance) else None


def _pvalues(bounds: Bounds, variances: VariancePrior | None, cases: Cases) -> Array:
    """Return the probability of so extreme an observation, if the effect is at the nearer bound.

    With two bounds, "extreme" means far from 0 on either side. By symmetry, the tail on the other
    side is that of the same observation under the other bound.
    """
    cases = variances.moderated(cases) if variances else cases
    likelihood, ends = cases.likelihood, [end for end in bounds if math.isfinite(end)]
    lower, upper = np.sum([likelihood.tails(likelihood.link(end)) for end in ends], axis=0)
    if len(ends) == 2:
        return np.asarray(np.minimum(lower, upper).clip(max=1))
    return np.asarray(upper if math.isinf(bounds[0]) else lower)


def adaptive_cut_off(p: Array, weights: Array, alpha: float) -> float:
    """Return the largest p-value that BH selects, with Storey's estimate of the number of nulls.

    Only effects at a bound have uniform p-values, and those further inside have larger ones. So the
    nulls are counted from a middle range of p, and there are seldom many.
    """
    low, high = _MIDDLE
    nulls = min((1 + weights[(low < p) & (p <= high)].sum()) / (high - low), weights.sum())
    order = np.argsort(p)
    cut_offs = np.minimum(alpha * np.cumsum(weights[order]) / nulls, alpha)
    return float(cut_offs[p[order] <= cut_offs].max(initial=alpha / max(nulls, 1)))


@attrs.frozen
class ThresholdQuestion(SelectingQuestion):
    """Selects by the running mean of the lfdr, among the cases with p at most `highest_p`.

    The other cases are ranked as if their lfdr were 1. Their true one is kept as `own_lfdr`.
    """

    pvalues: Callable[[Cases], Array]
    criterion: Criterion
    highest_p: float

    rule = Rule("lfdr")

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.scorer.columns, "p_relevant", "own_lfdr")

    def score(self, cases: Cases) -> Answers:
        answers = self.scorer.score(cases)
        if (lfdr := answers.columns.get("lfdr")) is not None:
            p = np.where(np.isnan(lfdr), np.nan, self.pvalues(cases))
            ranked = np.where(p > self.highest_p, 1.0, lfdr)
            answers.columns.update(p_relevant=p, own_lfdr=lfdr, lfdr=ranked)
        return answers

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        selected = (columns["q_value"] <= self.criterion.alpha) & (columns["lfdr"] <= MAX_LFDR)
        lfdr = columns["lfdr"] = columns.pop("own_lfdr")
        if self.criterion.lfdr_cutoff:
            selected = lfdr <= self.criterion.lfdr_cutoff
        return self.listed(columns, selected)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # a standard error may be 0
            return np.fmax(super().strength(columns, z), columns["dps"])
