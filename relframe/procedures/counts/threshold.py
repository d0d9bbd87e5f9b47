"""Which rates lie beyond a threshold.

The lfdr is the posterior probability that a rate does not. No prior resolves rates that pile up at
the threshold, so a discovery must also pass an adaptive BH rule on exact tests of it.
"""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.selection import MAX_LFDR, Rule, dps
from relframe.execution.question import in_order
from relframe.execution.scorer import Answers
from relframe.numerics import Array
from relframe.procedures.counts.options import checked_threshold, describe_threshold, refuse_unused
from relframe.procedures.counts.outliers import criterion_flags, exact_pvalues
from relframe.procedures.counts.rates import RateQuestion
from relframe.procedures.reading import Understood
from relframe.procedures.selection import (
    TEST_COLUMNS,
    Baseline,
    Criterion,
    Selection,
    strength_of_test,
)
from relframe.procedures.shrinkage.estimator import Intervals
from relframe.procedures.shrinkage.procedure import prior_misfit
from relframe.procedures.study import open_study
from relframe.procedures.threshold import adaptive_cut_off


def select_rates_beyond(criterion: Criterion, source: Understood) -> Selection:
    refuse_unused(source, criterion_flags(criterion, source))
    threshold = checked_threshold(source, criterion.threshold)
    side = "less" if criterion.alternative == "less" else "greater"
    pvalues = functools.partial(exact_pvalues, threshold, side)
    with open_study(source, source.settings()) as study:
        study.require({"prior"}, "test against a threshold")
        cases = study.converter.cases
        highest_p = adaptive_cut_off(pvalues(cases), cases.weights, criterion.alpha)
        rates = RateQuestion.of(study.converter, Intervals().level, threshold, side)
        answered = study.table.answer(RateThresholdQuestion(rates, pvalues, criterion, highest_p))
        study.check(answered.digest, prior_misfit)
        claim = describe_threshold(threshold, side)
        return Selection(
            baseline=Baseline("BH on exact tests of the threshold", pvalues),
            plain_bh=study.table.count_bh(criterion.alpha, pvalues),
            question="threshold",
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else "lfdr",
            terms=(f"Question: in which cases is it clear that {claim}?",),
            record=study.table_record(answered, **criterion.recorded() | {"selection": "pooled"}),
        )


@attrs.frozen(eq=False)
class RateThresholdQuestion:
    """Selects by the running mean of the lfdr, among the cases with p at most `highest_p`."""

    rates: RateQuestion
    pvalues: Callable[[Cases], Array]
    criterion: Criterion
    highest_p: float

    rule = Rule("lfdr")
    columns = ("null_mean", "null_sd", "p_relevant", "lfdr", "own_lfdr")

    def score(self, cases: Cases) -> Answers:
        if not len(cases):
            return Answers(0)
        found, p = self.rates.score(cases).columns, self.pvalues(cases)
        lfdr = 1 - found["prob_beyond"]
        values = (
            found["null_mean"],
            found["null_sd"],
            p,
            np.where(p > self.highest_p, 1, lfdr),
            lfdr,
        )
        return Answers(len(cases), dict(zip(self.columns, values, strict=True)))

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        selected = (columns["q_value"] <= self.criterion.alpha) & (columns["lfdr"] <= MAX_LFDR)
        lfdr = columns["lfdr"] = columns.pop("own_lfdr")
        if self.criterion.lfdr_cutoff:
            selected = lfdr <= self.criterion.lfdr_cutoff
        return in_order(columns | {"dps": dps(lfdr), "discovery": selected}, TEST_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        return strength_of_test(columns, z)
