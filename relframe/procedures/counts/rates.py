"""The procedure of `estimate` for counts: each case's posterior rate."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.converter import Converter
from relframe.core.relevance import Flattened
from relframe.core.selection import Rule
from relframe.execution.question import in_order
from relframe.execution.scorer import Answers
from relframe.models.counts.cases import as_counts
from relframe.models.counts.posterior import RatePrior
from relframe.models.counts.relevance import conjugate_of, relevance_of
from relframe.numerics import Array
from relframe.procedures.counts.options import checked_threshold, interval_flags, refuse_unused
from relframe.procedures.reading import Understood
from relframe.procedures.shrinkage.estimator import Intervals
from relframe.procedures.shrinkage.procedure import POSTERIOR_COLUMNS, prior_misfit
from relframe.procedures.study import TableRecord, open_study


def estimate_rates(
    intervals: Intervals, threshold: float | None, alternative: str, source: Understood
) -> tuple[TableRecord, dict[str, float]]:
    """The answers, and the largest value of each number that the engine reports of its fits."""
    refuse_unused(source, interval_flags(intervals))
    recorded: dict[str, Any] = attrs.asdict(intervals)
    if threshold is not None:
        recorded |= {"threshold": checked_threshold(source, threshold), "alternative": alternative}
    with open_study(source, source.settings()) as study:
        study.require({"prior"}, "estimate rates")
        question = RateQuestion.of(study.converter, intervals.level, threshold, alternative)
        answered = study.table.answer(question)
        study.check(answered.digest, prior_misfit)
        return study.table_record(answered, **recorded), question.details


@attrs.frozen(eq=False)
class RateQuestion:
    """`bags` has the prior of each LASER, if there are several."""

    flattened: Flattened
    prior: RatePrior
    bags: list[RatePrior]
    details: dict[str, float]
    level: float
    threshold: float | None
    alternative: str

    rule = Rule("lfsr")

    @classmethod
    def of(
        cls, converter: Converter, level: float, threshold: float | None, alternative: str
    ) -> "RateQuestion":
        fit, relevance = converter.fit_engine(np.zeros(1)), relevance_of(converter.flattened)
        bags = [RatePrior.of([each], relevance) for each in fit.priors if len(fit.priors) > 1]
        details = pd.DataFrame([bag.details for bag in fit.bags]).select_dtypes("number")
        prior = RatePrior.of(fit.priors, relevance)
        reported = {str(name): float(value) for name, value in details.max().items()}
        return cls(converter.flattened, prior, bags, reported, level, threshold, alternative)

    @property
    def columns(self) -> tuple[str, ...]:
        more = ["posterior_mean_bag_sd"] * bool(self.bags) + ["prob_beyond"] * bool(self.threshold)
        return ("null_mean", "null_sd", *POSTERIOR_COLUMNS, *more)

    def score(self, cases: Cases) -> Answers:
        if not len(cases):
            return Answers(0)
        counts, peers = as_counts(cases), conjugate_of(self.flattened, cases)
        where, cuts = peers.location, [peers.mean]
        cuts += [np.full(len(cases), self.threshold)] if self.threshold else []
        *summaries, below = (found := self.prior.summarize(counts, where, self.level, cuts))[:5]
        columns = dict(
            zip(POSTERIOR_COLUMNS, [*summaries, np.minimum(below, 1 - below)], strict=True)
        )
        columns["null_mean"] = peers.mean
        columns["null_sd"] = np.sqrt(counts.family.variance(peers.mean) / counts.size)
        if self.threshold:
            columns["prob_beyond"] = found[5] if self.alternative == "less" else 1 - found[5]
        if self.bags:
            means = [bag.summarize(counts, where, self.level, [])[0] for bag in self.bags]
            columns["posterior_mean_bag_sd"] = np.std(means, axis=0, ddof=1)
        return Answers(len(cases), columns)

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        columns["s_value"] = columns.pop("q_value")
        if self.threshold:  # last, as for other statistics
            columns["prob_beyond"] = columns.pop("prob_beyond")
        return in_order(columns, POSTERIOR_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        """Under a threshold, the cases that are surely beyond it come first."""
        distance = np.abs(columns["posterior_mean"] - columns["null_mean"])
        if not self.threshold:
            return np.asarray(distance)
        margin = np.abs(np.log(columns["posterior_mean"] / self.threshold))
        return np.asarray(columns["prob_beyond"] * (1 + 1e-6 * margin))
