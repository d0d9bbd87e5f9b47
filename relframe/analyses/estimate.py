"""Relevant empirical Bayes: each case's effect, with an interval."""

import functools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from relframe.analyses import keywords as kw
from relframe.analyses.groups import by_group
from relframe.analyses.study import open_study
from relframe.core.contract.errors import UsageError
from relframe.core.contract.registry import Registry
from relframe.core.converter import recipes
from relframe.core.converter.estimator import Estimator
from relframe.core.converter.threshold import bounds_of
from relframe.inputs.values import positive, probability, whole_number
from relframe.results.estimates import Estimates
from relframe.scoring.questions import HowLarge


@kw.analysis
def estimate(
    data: Any = None,
    *,
    z: kw.Column = None,
    p: kw.Column = None,
    sign: kw.Column = None,
    t: kw.Column = None,
    df: kw.Column = None,
    effect: kw.Column = None,
    se: kw.Column = None,
    neglog10p: kw.Column = None,
    chisq: kw.Column = None,
    ratio: kw.Column = None,
    lower: kw.Column = None,
    upper: kw.Column = None,
    ci_level: float = 0.95,
    x: Any = None,
    id: kw.Column = None,
    by: kw.Column = None,
    engine: kw.EngineLike = None,
    level: float = 0.8,
    interval: recipes.Interval = "smoothed",
    finite_bayes: int | None = None,
    categorical: kw.Names = None,
    recipe: recipes.RecipeName | None = None,
    learner: Any = None,
    relevance: recipes.RelevanceName | None = None,
    center: recipes.Center | None = None,
    null: kw.NullLike = None,
    null_engine: kw.EngineLike = None,
    sampling: recipes.Sampling | None = None,
    bags: int | None = None,
    indirect: bool = False,
    exact: bool = False,
    set: kw.Assignments = None,
    plugin: Any = None,
    registry: Registry | None = None,
    jobs: int | None = None,
    rng: kw.Seed = None,
    scheduler: str | None = None,
    threshold: float | None = None,
    alternative: recipes.Alternative = "two-sided",
    reference: Any = None,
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
        Add `prob_beyond`, the chance that the effect is larger than this, on that side or on both.
    {reference}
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
    given = dict(locals())
    if threshold is None and alternative != "two-sided":
        raise UsageError("In estimate, --alternative is the side of a --threshold: give one.")
    return by_group(_estimate_cases, given, to_estimate=True)


def _estimate_cases(given: Mapping[str, Any]) -> Estimates:
    bounds, beyond = None, {}
    if given["threshold"] is not None:
        threshold, side = positive("threshold", given["threshold"]), given["alternative"]
        bounds, beyond = bounds_of(threshold, side), {"threshold": threshold, "alternative": side}
    options = interval_options(given["level"], given["interval"], given["finite_bayes"])
    with open_study(given, to_estimate=True) as study:
        study.require_signs()
        study.require({"prior"}, "estimate effects")
        scorer = study.scorer(functools.partial(Estimator.at, bounds=bounds, **options))
        of_ratios = (
            study.model.cases.noise is not None and "ratio" in study.table.reader.statistic.columns
        )
        table, digest, judge = study.table.answer(HowLarge(scorer, of_ratios))
        study.check(digest, uses_prior=True)
        reports = pd.DataFrame([bag.details for each in scorer.fits for bag in each.bags])
        details = reports.select_dtypes("number").max().to_dict()
        return Estimates(
            n=digest.answered,
            table=table,
            digest=digest,
            judge=judge,
            details=details,
            **study.record(**options, **beyond),
        )


def interval_options(level: float, interval: str, finite_bayes: int | None) -> dict[str, Any]:
    """The checked options that set a posterior's interval."""
    return {
        "level": probability("level", level),
        "interval": recipes.choice("interval", interval),
        "finite_bayes": whole_number("finite_bayes", finite_bayes, default=0, least=0),
    }
