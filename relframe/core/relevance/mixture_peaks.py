"""Chooses among the peaks of the two-groups likelihood, and whether the null has a shape."""

from relframe.core.relevance.base import Plan
from relframe.core.relevance.cases import Cases
from relframe.core.relevance.covariates import Design
from relframe.core.relevance.mixture_fit import FEWEST_SURE, Fit
from relframe.numerics.two_groups import GAP

_CROWDED = 0.3  # a normal null that leaves this share as signals may sit on a shoulder
_CLEAR_EFFECT = 3.0  # in null sds; smaller ones could as well be the null's own shoulders
_NEAR_EFFECT = 4.5  # larger ones stand apart from any shape, and say nothing of weak fellows
_CLEAR_GAIN = 5.0  # chance gives three parameters this once in a hundred studies
_DECISIVE_GAIN = 18.0  # more than weak signals were seen to mimic
_SIGNALS_PER_GAIN = 12  # clear ones, whose weak fellows can mimic a gain of 1
_MOST_WEIGHED = 50_000  # rows: the mimicry grows with them, and would come to pass any fixed bar


def best_fit(cases: Cases, design: Design, plan: Plan) -> Fit:
    """The likelihood has several peaks, so climb from each start that looks promising."""
    flat = Fit(cases, design, plan)
    start = flat.copy()
    if flat.follows_x:
        start.start_robustly()
    fit = start.copy()
    fit.update_pooled(first=True)
    if plan.is_rough:
        return fit
    fit.climb()
    if fit.center_curve.regression or fit.scale_curve.regression:
        # Where signals are half of the cases, the robust start takes them for the null.
        flat.update_pooled(first=True)
        if flat.rivals(fit):
            flat.climb()
            fit = max(fit, flat, key=Fit.penalized_likelihood)
    if plan.tails and not plan.known:
        rival = start if fit.signals() > _CROWDED else fit.copy()
        if rival.try_shape():
            rival.climb()
            return rival if _prefers_shape(rival, fit) else fit
    return fit


def _prefers_shape(rival: Fit, normal: Fit) -> bool:
    """The evidence that a shape needs depends on what is at stake.

    Near signals that a plausible shape mostly explains away are not ones to stand by. But many
    clear ones come with weak fellows, which mimic a shape, so beside those it must gain more.
    """
    rows, weighed = rival.rows_worth, min(rival.rows_worth, _MOST_WEIGHED)
    gain = (rival.penalized_likelihood(1) - normal.penalized_likelihood(1)) * weighed
    before, after = (each.signals(GAP, _NEAR_EFFECT) * rows for each in (normal, rival))
    is_cautious = before - after > FEWEST_SURE
    if is_cautious and after < before / 4:
        return True
    clear = rival.signals(_CLEAR_EFFECT, _NEAR_EFFECT) * weighed
    needed = min(1 + clear / _SIGNALS_PER_GAIN, _DECISIVE_GAIN)
    return gain > (needed if is_cautious else max(needed, _CLEAR_GAIN))
