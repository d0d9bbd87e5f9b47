"""What the options mean for counts, and those that mean nothing."""

import math
from collections.abc import Mapping

from relframe.core.contract.errors import UsageError, listing
from relframe.inputs.statistics import Rate
from relframe.inputs.values import positive
from relframe.procedures.reading import Understood
from relframe.procedures.shrinkage.estimator import Intervals


def has_counts(source: Understood) -> bool:
    return isinstance(source.plan.statistic, Rate)


def refuse_unused(source: Understood, own: Mapping[str, object]) -> None:
    """`own` says of each of a procedure's flags whether it was given."""
    asked, null = source.asked, source.asked.null
    flags = {
        f"--null {null}" if isinstance(null, str) else "a known null": null
        not in (None, "relevant", "global"),
        "--null-engine": asked.null_engine is not None,
        "--relevance": asked.relevance,
        "--tails heavy": asked.tails == "heavy",
        "--indirect": asked.indirect,
    }
    for each in own, flags:  # in turn, as --tests sets a null that the user did not give
        if any(each.values()):
            given = listing(flag for flag, is_given in each.items() if is_given)
            raise UsageError(f"Counts have their own likelihood and null: leave out {given}.")


def interval_flags(intervals: Intervals) -> dict[str, object]:
    return {
        "--interval plain": intervals.interval == "plain",
        "--finite-bayes": intervals.finite_bayes,
    }


def checked_threshold(source: Understood, threshold: float | None) -> float:
    statistic, rate = source.plan.statistic, positive("threshold", threshold)
    assert isinstance(statistic, Rate)
    if rate >= statistic.family.highest_rate and math.isfinite(rate):
        raise UsageError(
            f"A threshold for {statistic.label} is a share below 1: for {rate:g}%, give "
            f"{rate / 100:g}."
        )
    return rate


def describe_threshold(threshold: float, alternative: str) -> str:
    """A rate has no sign, so the two-sided question is whether it is above."""
    return f"the true rate is {'below' if alternative == 'less' else 'above'} {threshold:g}"
