"""The answers of `case` for one observed rate."""

from typing import Any

import numpy as np

from relframe.core.contract.posterior import Posterior
from relframe.likelihoods.base import pvalues_of
from relframe.models.counts.null import CountsNull
from relframe.models.counts.posterior import at_rate
from relframe.procedures.conditional import Conditional
from relframe.procedures.local_fit import LocalFit
from relframe.procedures.shrinkage.estimator import Intervals, estimator_of


def answers_for_rate(
    fitted: Conditional, point: Any, rate: float, alternative: str, intervals: Intervals
) -> tuple[dict[str, Any], LocalFit, Posterior | None]:
    """Return the answers, fit and posterior for the whole count that is nearest to this rate."""
    converter, where = fitted.converter, at_rate(fitted.locate(point), rate)
    fit = converter.fit_engine(where.coefficients[0])
    estimator = estimator_of(converter, fit, intervals)
    columns = estimator.columns(np.array([rate]), where)
    columns["p_relevant"] = pvalues_of(CountsNull.of(converter).tails(where), alternative)
    answers = {name: float(each[0]) for name, each in columns.items()}
    return answers, LocalFit(converter, fit, where), estimator.posterior(rate, where)
