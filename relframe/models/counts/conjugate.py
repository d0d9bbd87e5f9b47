"""The beta-binomial or gamma-Poisson regression, which sets each case's centre and scale.

Each case gets a conjugate prior with mean rate μ(x) and dispersion φ(x), where φ is about the
variance of link(rate). Both are fitted by Fisher scoring, with a learner in place of least squares.
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.covariates import MIN_IN_LEVEL, Design, Ordered
from relframe.core.relevance import FitOptions
from relframe.likelihoods.counts import CountLikelihood
from relframe.models.counts.trend import RankTrend, needs_trend
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array

# A case with a larger residual is weighted down. By chance 1% are; with a limit of 3, outliers
# would widen the dispersion of their own group.
_MAX_RESIDUAL = 2.5
_REJECTION = (4.0, 6.0)  # between these residuals, a gross outlier's weight falls to 0
_MIN_FOR_DISPERSION = 20  # in a level with fewer cases, one outlier would set the dispersion
_MIN_LOG_DISPERSION = math.log(1e-8)  # below this, rounding swamps the differences of digammas
_CURVE_PENALTY = 20.0  # the information of 40 large cases; fewer cannot show a curve in the spread
_MAX_LEVERAGE = 0.9  # a learner's error is approximate, and leaving out divides by 1 − leverage
_END_SHARE = 0.025  # of the cases count as an end of a covariate, up to as many as a level needs
_PILOT_TOLERANCE = 0.3  # the change in link(μ) that ends the pilot fit, whose own sd is 1
_MAX_STEPS = 30  # a backstop, as scoring takes about ten steps
_TOLERANCE = 1e-4  # the mean squared change that ends a fit, in units of each case's own variance


@attrs.frozen(eq=False)
class Training:
    """The cases that the regression is fitted to: their counts, covariates and sampling weights."""

    counts: CountLikelihood
    design: Design
    weights: Array

    def __getitem__(self, rows: Array) -> "Training":
        return Training(self.counts[rows], self.design.take(rows), self.weights[rows])


@attrs.frozen(eq=False)
class ConjugateRegression:
    """The fitted mean and dispersion of the conjugate prior, as functions of the covariates.

    link(μ) is `trend` plus `curve`. A learner gives the error of its curve's shape, and
    `level_variance` is that of its level.
    """

    family: type[CountLikelihood]
    curve: Curve
    log_dispersion: Curve = attrs.Factory(Curve)
    level_variance: float = 0.0
    trend: Curve = attrs.Factory(Curve)

    def __call__(self, design: Design) -> CountLikelihood:
        """Return each row's prior, widened by the error of its fitted mean.

        Where true rates vary little, that error is most of what is unknown about a case.
        """
        dispersion = np.exp(self.log_dispersion(design)) + self.error(design)
        return self.family.prior(self.link(design), np.log(dispersion))

    def link(self, design: Design) -> Array:
        """Return the link of the prior's mean rate at these rows."""
        return np.asarray(self.trend(design) + self.curve(design))

    def error(self, design: Design) -> Array:
        """Return the variance of the fitted link at these rows."""
        of_shape = self.trend.variance(design) + self.curve.variance(design)
        return np.asarray(of_shape + self.level_variance)


def fit_conjugate(
    data: Training, options: FitOptions
) -> tuple[ConjugateRegression, CountLikelihood]:
    """Return the fitted regression, and the prior that it would give each case without seeing it.

    A flexible curve can bend to a few cases of high leverage, which then look ordinary. So those
    are left out at first, and each comes back once the fit to the others predicts it. This is the
    forward search of Hadi and Simonoff (1993).
    """
    fit = ConjugateRegression(type(data.counts), Curve(offset=_starting_link(data)))
    of_center = cross_fitted(options.center_learner)
    has_scale_curve = options.null.scope != "global" and not options.is_rough
    of_scale = cross_fitted(options.learner) if has_scale_curve else None
    left_out = np.zeros(len(data.weights), dtype=bool)
    if of_center is not None or of_scale is not None:
        left_out = _of_high_leverage(data)
        kept = data[~left_out]
        fit = _scored(_pilot(fit, kept, of_center), kept, of_center)
        if of_scale is not None:  # only here, so that no case of high leverage shapes this curve
            fit = _scored(fit, kept, of_center, of_scale)
    # Chauvenet's criterion: half an ordinary case is expected beyond this, in the whole study.
    bound = -special.ndtri(0.25 / data.weights.sum())
    while True:
        is_predicted = left_out & (np.abs(data.counts.residuals(fit(data.design))) < bound)
        left_out = left_out & ~is_predicted
        fit = _scored(fit, data[~left_out], of_center)
        if not (is_predicted.any() and left_out.any()):
            return fit, _held_out(fit, data, left_out)


def _held_out(fit: ConjugateRegression, data: Training, left_out: Array) -> CountLikelihood:
    """Return each case's leave-one-out prior, by one Newton step unless it is already left out."""
    link, log_dispersion = fit.link(data.design), fit.log_dispersion(data.design)
    prior, error = fit.family.prior(link, log_dispersion), fit.error(data.design)
    score, information = np.where(left_out, 0, _mean_score(data.counts, prior))
    error = error / (1 - np.minimum(error * information, _MAX_LEVERAGE))
    link = link - error * score * _redescending(data.counts, prior)
    return fit.family.prior(link, np.log(np.exp(log_dispersion) + error))


def _starting_link(data: Training) -> float:
    """Return the link of the mean rate, in which no case counts for more than the median size."""
    sizes = data.weights * np.minimum(data.counts.size, np.median(data.counts.size))
    return float(data.counts.link(np.average(data.counts.rate, weights=sizes)))


def _of_high_leverage(data: Training) -> Array:
    """Mark the few cases at either end of each ordered covariate, and the largest at each level."""
    marked = np.zeros(len(data.weights), dtype=bool)
    few = min(MIN_IN_LEVEL, math.ceil(_END_SHARE * len(marked)))
    for covariate in data.design.covariates.columns:
        rows = data.design.rows[covariate.name]
        if isinstance(covariate, Ordered):
            lowest, highest = np.sort(rows)[[few, -1 - few]]
            marked |= (rows < lowest) | (rows > highest)
        ranks = pd.Series(data.counts.size).groupby(rows).rank(ascending=False).to_numpy()
        marked |= (ranks == 1) & (np.bincount(rows)[rows] >= MIN_IN_LEVEL)
    # With many covariates in a small study, too few cases would be left to judge the others.
    return marked if marked.mean() <= 0.5 else np.zeros_like(marked)


def _pilot(fit: ConjugateRegression, data: Training, learner: Any) -> ConjugateRegression:
    """Fit the mean with the dispersion held wide and no case rejected.

    A whole group whose rate is far from the others' thus gets its own mean before its cases could
    be rejected as outliers.
    """
    link, log_dispersion = fit.link(data.design), fit.log_dispersion(data.design)
    for _ in range(_MAX_STEPS):
        prior, before = fit.family.prior(link, log_dispersion), link
        fit, link = _mean_step(fit, data, learner, prior, _bounded(data.counts.residuals(prior)))
        if np.abs(link - before).max() < _PILOT_TOLERANCE:
            break
    return fit


def _scored(
    fit: ConjugateRegression, data: Training, of_center: Any, of_scale: Any = None
) -> ConjugateRegression:
    """Fit the mean and the dispersion in turn, by Fisher scoring with these learners.

    With no learner for it, a constant dispersion is fitted anew, and a curve is kept as it is. The
    cases that come back lie where the curve is least sure, and would drag its whole level.
    """
    counts, design, weights = data.counts, data.design, data.weights
    link, log_dispersion = fit.link(design), fit.log_dispersion(design)
    level, pull = log_dispersion.mean(), _CURVE_PENALTY / weights.sum()
    for _ in range(_MAX_STEPS):
        before, prior = (link, log_dispersion), counts.prior(link, log_dispersion)
        fit, link = _mean_step(fit, data, of_center, prior, _redescending(counts, prior))
        leverage = np.minimum(fit.error(design) * _mean_score(counts, prior)[1], _MAX_LEVERAGE)
        score, information = _dispersion_score(data, link, log_dispersion, leverage)
        if of_scale is not None:
            score = _centred_in_small_levels(score, information, design)
            # A ridge draws the curve toward the constant that was fitted first.
            score, information = score - pull * (log_dispersion - level), information + pull
        if of_scale is not None or fit.log_dispersion.regression is None:
            spread, log_dispersion = scoring_step(
                of_scale, design, log_dispersion, score, information, weights, reach=1.0
            )
            log_dispersion = np.maximum(log_dispersion, _MIN_LOG_DISPERSION)
            fit = attrs.evolve(fit, log_dispersion=spread.at_least(_MIN_LOG_DISPERSION))
        precision = np.exp(-log_dispersion)
        change = precision * np.square(link - before[0]) + np.square(log_dispersion - before[1])
        if np.average(change, weights=weights) < _TOLERANCE:
            break
    return fit


def _mean_step(
    fit: ConjugateRegression, data: Training, learner: Any, prior: CountLikelihood, trust: Array
) -> tuple[ConjugateRegression, Array]:
    """Take one step of Fisher scoring for the mean, and return the new fit with its link values.

    `trust` holds the robustness weight of each case.
    """
    link, (score, information) = prior.link(prior.rate), _mean_score(data.counts, prior)
    level_variance = 1 / float(data.weights @ information)
    # Firth's correction adds half an event, so the mean is finite even if only outliers have any.
    slope = 2 * prior.variance(prior.rate) / prior.rate - 1
    step = trust * score + slope * information * level_variance / 2, information, data.weights
    trend, base = Curve(), np.zeros(len(link))
    if needs_trend(learner):
        trend, base = scoring_step(RankTrend(level_variance), data.design, link, *step, reach=1.0)
    curve, rest = scoring_step(learner, data.design, link - base, *step, reach=1.0)
    return attrs.evolve(fit, trend=trend, curve=curve, level_variance=level_variance), base + rest


def _centred_in_small_levels(score: Array, information: Array, design: Design) -> Array:
    """Return the scores less their mean in each small level, so that it gets no term of its own."""
    for covariate in design.covariates.columns:
        if not isinstance(covariate, Ordered):
            rows = design.rows[covariate.name]
            sizes, scores, total = (np.bincount(rows, w)[rows] for w in (None, score, information))
            score = score - (sizes < _MIN_FOR_DISPERSION) * information * scores / total
    return score


def _bounded(residuals: Array) -> Array:
    """Return weights under which a far case adds no more to the dispersion than a moderate one."""
    return np.asarray(np.maximum(np.abs(residuals) / _MAX_RESIDUAL, 1) ** -2.0)


def _redescending(counts: CountLikelihood, prior: CountLikelihood) -> Array:
    """Return bounded weights that also fall to 0 for cases which even φ = 1 cannot explain.

    Where events are rare, the ordinary cases hold so little information that the bounded influence
    of a few such outliers would outweigh them. Milder outliers are not rejected: only the large
    ones would be, and the mean would then fall with size.
    """
    weights = _bounded(residuals := counts.residuals(prior))
    far = np.abs(residuals) > _REJECTION[0]
    mean = prior.rate[far]
    size = np.minimum(prior.size[far], 1 / prior.variance(mean))
    widened = counts[far].residuals(type(prior)(mean * size, size))
    weights[far] *= np.interp(np.abs(widened), _REJECTION, (1, 0))
    return weights


def _mean_score(counts: CountLikelihood, prior: CountLikelihood) -> tuple[Array, Array]:
    """Return the quasi-score for link(μ) and its information. No prior's shape can bias it."""
    precision = counts.size / counts.inflation(prior)
    return precision * (counts.rate - prior.rate), precision * prior.variance(prior.rate)


def _dispersion_score(
    data: Training, link: Array, log_dispersion: Array, leverage: Array
) -> tuple[Array, Array]:
    """Return the penalised score for log φ, and its information in the normal approximation."""
    counts, prior = data.counts, data.counts.prior(link, log_dispersion)
    before, after = prior.expectations(), (prior + counts).expectations()
    score = prior.size * (after[1] - before[1]) - prior.events * (after[0] - before[0])
    score *= _redescending(counts, prior)
    share = counts.size / (counts.size + prior.size)
    score += share * leverage / 2  # as in REML: the mean was fitted to these same cases
    information = np.maximum(share * (1 - 1 / counts.inflation(prior)), 1e-12)
    information *= (1 + share * np.minimum(np.exp(log_dispersion), 1)) / 2  # doubled as φ grows
    # The penalty concerns only the level of φ, so each case bears it as it bears the information.
    total = data.weights @ information
    sd = math.exp(np.average(log_dispersion, weights=data.weights * information) / 2)
    return score + information * (1 - sd) / 2 / total, information * (1 + max(sd, 1) / 4 / total)
