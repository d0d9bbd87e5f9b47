"""The procedure of `case` for counts: one rate, with and without the covariates."""

import math
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import UsageError
from relframe.core.converter import Converter
from relframe.inputs.counts import is_fractional
from relframe.models.counts.cases import Counts, as_counts
from relframe.models.counts.null import CountsNull
from relframe.models.counts.posterior import RatePosterior
from relframe.models.fitting import without_covariates
from relframe.procedures.counts.options import interval_flags, refuse_unused
from relframe.procedures.counts.outliers import pvalues_of
from relframe.procedures.counts.rates import RateQuestion
from relframe.procedures.reading import Understood
from relframe.procedures.shrinkage.estimator import Intervals
from relframe.procedures.shrinkage.procedure import prior_misfit
from relframe.procedures.study import Record, open_study


@attrs.frozen(eq=False)
class JudgedRate:
    """Its `answers` and its `posteriors` are "customized" and "global"."""

    record: Record
    n: int
    events: int
    answers: dict[str, dict[str, Any]]
    posteriors: dict[str, RatePosterior]


def judge_rate(source: Understood, value: float, at: Any, intervals: Intervals) -> JudgedRate:
    refuse_unused(source, interval_flags(intervals))
    with open_study(source, source.options.resolve(to_estimate=True)) as study:
        study.require({"prior"}, "estimate rates")
        study.check(own=prior_misfit)
        converter, reader = study.converter, study.table.reader
        point, side = reader.kinds.by_names(at), reader.statistic.alternative
        case = _case_at(as_counts(converter.cases).at(reader.kinds.point(point)), value)
        converter.flattened.covariates.warn_if_new(case.covariates)
        models = {"customized": converter, "global": without_covariates(converter)}
        sides = {name: _answers(each, case, side, intervals.level) for name, each in models.items()}
        return JudgedRate(
            study.record(at=point, value=value, alternative=side, **attrs.asdict(intervals)),
            converter.size,
            int(case.events[0]),
            {name: answers for name, (answers, _) in sides.items()},
            {name: posterior for name, (_, posterior) in sides.items()},
        )


def _case_at(place: Counts, rate: float) -> Counts:
    """With the whole number of events that is nearest to this rate."""
    size, highest = place.size[0], place.family.highest_rate
    is_share = math.isfinite(highest)
    if not 0 < size < math.inf or (is_share and is_fractional(place.size)[0]):
        kind = "whole number" if is_share else "number"
        raise UsageError(f"{place.size_name} must be a positive {kind}, not {size:g}.")
    if not 0 <= rate <= highest:
        span = "from 0 to 1" if is_share else "of 0 or more"
        raise UsageError(f"For counts the value is the observed rate, {span}; not {rate:g}.")
    return attrs.evolve(place, z=np.round(rate * place.size) / place.size)


def _answers(
    converter: Converter, case: Counts, alternative: str, level: float
) -> tuple[dict[str, Any], RatePosterior]:
    question, where = RateQuestion.of(converter, level, None, alternative), converter.locate(case)
    columns = question.score(case).columns
    columns["p_relevant"] = pvalues_of(CountsNull.of(converter).tails(case), alternative)
    answers = {name: float(columns[name][0]) for name in (*question.columns, "p_relevant")}
    return answers, question.prior.posterior(case.family, case.z, case.size, where)
