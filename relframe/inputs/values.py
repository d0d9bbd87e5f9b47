"""Checks the plain values that users give as options."""

import math
import numbers
from typing import Any

from relframe.core.contract.errors import UsageError


def whole_number(option: str, value: Any, *, default: int, least: int) -> int:
    if value is None:
        return default
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise UsageError(f"{option} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def probability(option: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise UsageError(f"{option} must lie between 0 and 1, not {value!r}.")
    return float(value)


def positive(option: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise UsageError(f"{option} must be a positive number, not {value!r}.")
    return float(value)
