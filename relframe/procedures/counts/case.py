"""The answers of `case` for one observed rate."""

import math
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import UsageError
from relframe.core.contract.posterior import Posterior
from relframe.inputs.counts import is_fractional
from relframe.likelihoods.base import pvalues_of
from relframe.models.counts.null import CountsNull
from relframe.procedures.conditional import Conditional
from relframe.procedures.local_fit import LocalFit
from relframe.procedures.shrinkage.estimator import Intervals, estimator_of


def answers_for_rate(
    fitted: Conditional, point: Any, rate: float, alternative: str, intervals: Intervals
) -> tuple[dict[str, Any], LocalFit, Posterior | None]:
    """Return the answers, fit and posterior for the whole count that is nearest to this rate."""
    converter, family = fitted.converter, fitted.reader.statistic.family
    assert family is not None
    name = fitted.reader.statistic.sources[-1]
    size = fitted.reader.kinds.point(point)[name].to_numpy(dtype=float)
    if not 0 < size[0] < math.inf or (family.is_of_trials and is_fractional(size)[0]):
        kind = "whole number" if family.is_of_trials else "number"
        raise UsageError(f"{name} must be a positive {kind}, not {size[0]:g}.")
    if rate < 0 or (family.is_of_trials and rate > 1):
        span = "from 0 to 1" if family.is_of_trials else "of 0 or more"
        raise UsageError(f"For counts the value is the observed rate, {span}; not {rate:g}.")
    where = attrs.evolve(fitted.locate(point), counts=family(np.round(rate * size), size))
    fit = converter.fit_engine(where.coefficients[0])
    estimator = estimator_of(converter, fit, intervals)
    columns = estimator.columns(np.array([rate]), where)
    columns["p_relevant"] = pvalues_of(CountsNull.of(converter).tails(where), alternative)
    answers = {name: float(each[0]) for name, each in columns.items()}
    return answers, LocalFit(converter, fit, where), estimator.posterior(rate, where)
