"""The procedure of `estimate`: each case's posterior under the prior of its own LASER."""

import functools

import attrs
import numpy as np
import pandas as pd

from relframe.core.selection import Rule
from relframe.execution.question import EngineQuestion, in_order
from relframe.numerics import Array
from relframe.procedures.counts.options import refuse_for_counts
from relframe.procedures.reading import ParsedTable
from relframe.procedures.shrinkage.bounds import bounds_of
from relframe.procedures.shrinkage.checks import check_estimates
from relframe.procedures.shrinkage.estimator import Intervals, estimator_at
from relframe.procedures.study import TableRecord, open_study

POSTERIOR_COLUMNS = ("posterior_mean", "posterior_sd", "lower", "upper", "lfsr")
RATIO_COLUMNS = {
    "posterior_ratio": "posterior_mean",
    "ratio_lower": "lower",
    "ratio_upper": "upper",
}


def shrink(
    intervals: Intervals, threshold: float | None, alternative: str, source: ParsedTable
) -> tuple[TableRecord, dict[str, float]]:
    """Return the posterior summaries, and the largest of each number that the engine reports."""
    refuse_for_counts(source, intervals.flags)
    statistic = source.plan.statistic
    bounds = None if threshold is None else bounds_of(statistic, threshold, alternative)
    recorded = {"threshold": threshold, "alternative": alternative} if bounds else {}
    with open_study(source, source.settings()) as study:
        study.require_signs()
        study.require({"prior"}, f"estimate {'rates' if statistic.family else 'effects'}")
        scorer = study.scorer(functools.partial(estimator_at, intervals, bounds))
        of_ratios = study.converter.cases.noise is not None and "ratio" in statistic.columns
        question = ShrinkageQuestion(scorer, of_ratios, threshold if statistic.family else None)
        answered = study.table.answer(question)
        study.check(answered.digest, check_estimates)
        reports = pd.DataFrame([bag.details for each in scorer.fits for bag in each.bags])
        record = study.table_record(answered, **attrs.asdict(intervals), **recorded)
        return record, reports.select_dtypes("number").max().to_dict()


@attrs.frozen
class ShrinkageQuestion(EngineQuestion):
    """Finishes the posterior summaries with s-values, and ranks the cases for the summary.

    Effects `of_ratios` are logarithms, and are also given as the ratios themselves. With a
    `rate_threshold`, the cases that are surely beyond that rate are ranked first.
    """

    of_ratios: bool
    rate_threshold: float | None
    rule = Rule("lfsr")  # an s-value is to the lfsr as a q-value is to the lfdr

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        if self.of_ratios:
            with np.errstate(over="ignore"):
                columns |= {name: np.exp(columns[log]) for name, log in RATIO_COLUMNS.items()}
        # The newer columns come last, so that the others keep their places.
        columns["s_value"] = columns.pop("q_value")
        if "prob_beyond" in columns:
            columns["prob_beyond"] = columns.pop("prob_beyond")
        return in_order(columns, POSTERIOR_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        if not self.rate_threshold:
            return np.asarray(np.abs(columns["posterior_mean"] - columns["null_mean"]))
        margin = np.abs(np.log(columns["posterior_mean"] / self.rate_threshold))
        return np.asarray(columns["prob_beyond"] * (1 + 1e-6 * margin))
