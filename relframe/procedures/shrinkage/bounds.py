"""What a threshold means: the bounds that it sets on an effect, and how to say so."""

import math
import numbers
from typing import Any

from relframe.core.contract.errors import UsageError
from relframe.inputs.statistics import Statistic
from relframe.inputs.values import positive
from relframe.procedures.shrinkage.posteriors import Bounds


def checked_threshold(threshold: Any, alternative: str) -> float:
    """Return the threshold as a number, which must be positive unless it has only one side."""
    if not (isinstance(threshold, numbers.Real) and threshold == 0):
        return positive("threshold", threshold)
    if alternative == "two-sided":
        raise UsageError(
            "A two-sided threshold must be a positive number. To ask whether an effect is above 0, "
            "add --alternative greater."
        )
    return 0.0


def bounds_of(statistic: Statistic, threshold: float, alternative: str) -> Bounds:
    """Return the range of the effects that are not beyond the threshold on the side in question.

    A rate has no sign, so its two-sided question is whether it is above the threshold.
    """
    if not (family := statistic.family):
        low = -math.inf if alternative == "greater" else 0 - threshold
        return low, math.inf if alternative == "less" else threshold
    if not threshold:
        raise UsageError("No rate is below 0, so a threshold for counts must be a positive number.")
    if family.is_of_trials and threshold >= 1:
        raise UsageError(
            f"A threshold for {statistic.label} is a share below 1: for {threshold:g}%, give "
            f"{threshold / 100:g}."
        )
    return (threshold, math.inf) if alternative == "less" else (-math.inf, threshold)


def describe_threshold(statistic: Statistic, threshold: float, alternative: str) -> str:
    """Return the claim that an effect is beyond the threshold, as 'the true |b| is above 0.5'."""
    low, high = bounds_of(statistic, threshold, alternative)
    label = "rate" if statistic.family else statistic.label
    claim = f"{label if math.isinf(low) else f'|{label}|'} is above {high:g}"
    claim = f"{label} is below {low:g}" if math.isinf(high) else claim
    if label.startswith("log(") and "ratio" in statistic.columns:
        claim += f" (a factor of {math.exp(min(threshold, 700)):.3g})"
    return f"the true {claim}"
