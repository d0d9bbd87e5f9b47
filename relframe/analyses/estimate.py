"""`estimate`, which gives each case an empirical Bayes estimate and interval for its effect."""

import functools
from typing import Any, Unpack

from relframe.analyses import keywords as kw
from relframe.analyses.groups import by_group
from relframe.analyses.joint import JointRequest
from relframe.analyses.ranks import with_ranks
from relframe.core import recipes
from relframe.core.contract.errors import UsageError
from relframe.execution.opening import is_on_dask
from relframe.inputs.values import whole_number
from relframe.procedures.reading import ParsedTable
from relframe.procedures.shrinkage.bounds import checked_threshold
from relframe.procedures.shrinkage.estimator import Intervals
from relframe.procedures.shrinkage.procedure import shrink
from relframe.results.counts import RateEstimates
from relframe.results.draws import NOT_ON_DASK
from relframe.results.estimates import Estimates


@kw.analysis
def estimate(
    data: Any = None,
    *,
    id: kw.Column = None,
    by: kw.Column = None,
    engine: kw.EngineLike = None,
    level: float = 0.8,
    interval: recipes.Interval = "smoothed",
    finite_bayes: int | None = None,
    scheduler: str | None = None,
    threshold: float | None = None,
    alternative: recipes.Alternative = "two-sided",
    ranks: bool = False,
    top: int | None = None,
    reference: Any = None,
    joint: bool = False,
    noise_correlation: Any = None,
    **keywords: Unpack[kw.AnalysisKeywords],
) -> Estimates:
    """Estimate each case's effect, shrunk by the prior of the cases that are relevant to it.

    Parameters
    ----------
    {table}
    {id}
    {by}
    engine
        A name or an instance whose fit offers a `prior`; by default, npmle.
    {interval}
    threshold, alternative
        Add `prob_beyond`, the probability that the effect is larger than this, on that side or on
        both. With one side it may be 0. For counts it is a rate: above it, or with "less" below it.
    ranks
        Add `rank`, which is 1 for the largest posterior mean, and the interval from `rank_lower` to
        `rank_upper` for the true rank. With `by`, cases are ranked within their groups.
    top
        Add `prob_top`, the probability of being among this many largest effects.
    {reference}
    {joint}
    {model}
    {scheduler}

    Returns
    -------
    Estimates
        Its `table` is the input with the posterior summaries added.

    References
    ----------
    Mukhopadhyay and Wang, "On the Problem of Relevance in Statistical Inference",
    arXiv:2004.09588, section 3.4.

    Examples
    --------
    >>> rows = relframe.estimate(relframe.simulate("noisy"), z="z", x="x").table
    >>> errors = rows[["z", "posterior_mean"]].sub(rows["theta"], axis=0).pow(2).mean()
    >>> print(errors["posterior_mean"] < errors["z"] / 4)
    True
    """
    if threshold is None and alternative != "two-sided":
        raise UsageError("In estimate, --alternative is the side of a --threshold: give one.")
    threshold = None if threshold is None else checked_threshold(threshold, alternative)
    top = None if top is None else whole_number("top", top, default=1, least=1)
    if (ranks or top) and (scheduler or is_on_dask(data)):
        raise UsageError(NOT_ON_DASK.format("Ranks need"))
    intervals = Intervals.checked(level, interval, finite_bayes)
    others = {"reference": reference, "finite-bayes": finite_bayes or None}
    together = JointRequest.checked(joint, noise_correlation, None, **others)
    request = kw.request_of(
        keywords, id=id, by=by, to_estimate=True, can_split=True, may_bound=True
    )
    options = kw.options_from(keywords, engine=engine, scheduler=scheduler)
    analyse = functools.partial(
        _estimate, intervals, threshold, recipes.choice("alternative", alternative)
    )
    result = by_group(analyse, data, reference, request, options, together)
    return with_ranks(result, bool(ranks), top) if ranks or top else result


def _estimate(
    intervals: Intervals, threshold: float | None, alternative: str, table: ParsedTable
) -> Estimates:
    record, details = shrink(intervals, threshold, alternative, table)
    return (RateEstimates if table.plan.statistic.family else Estimates)(**record, details=details)
