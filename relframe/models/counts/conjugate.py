"""The beta-binomial or gamma-Poisson regression, which sets each case's centre and scale.

A prior with mean μ is worth 1/(φ·V(μ)) trials or units of exposure, where V is the family's
variance function. So the dispersion φ is about the variance of link(rate).
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.covariates import MIN_IN_LEVEL, Design, Ordered
from relframe.core.relevance import FitOptions, Location
from relframe.models.counts.cases import Counts
from relframe.models.counts.families import Family
from relframe.models.counts.grid import stretch
from relframe.models.counts.trend import RankTrend, needs_trend
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array

_MAX_RESIDUAL = 2.5  # 1% are farther by chance; at 3, outliers would earn their group a spread
_REJECTION = (4.0, 6.0)  # between these residuals, a case's weight falls to 0
_MIN_FOR_DISPERSION = 20  # in a level with fewer cases, one outlier would set the dispersion
_MIN_LOG_DISPERSION = math.log(1e-8)  # below this, rounding swamps the differences of digammas
_CURVE_PENALTY = 20.0  # the information of 40 large cases; fewer cannot show a curve in the spread
_MAX_LEVERAGE = 0.9  # a learner's error is approximate, and at 1 it could not be undone
_END_SHARE = 0.025  # of the cases are at each end of a covariate, up to as many as a level needs
_TRIMMED = 0.1  # at each end of the rates, for the start; outliers must be fewer than that
_PILOT_TOLERANCE = 0.3  # in link(μ): well within the pilot's sd of 1
_MAX_STEPS = 30  # a backstop: scoring takes some ten
_TOLERANCE = 1e-4  # in mean squared change, over each case's own variance


@attrs.frozen(eq=False)
class Conjugate:
    """Beta or gamma priors, one for each case: their `mean`, and the `size` that they are worth."""

    family: Family
    mean: Array
    size: Array

    @classmethod
    def of(cls, family: Family, link: Array, log_dispersion: Array) -> "Conjugate":
        mean = np.minimum(family.rate(link), family.highest_rate * (1 - 1e-13))
        return cls(family, mean, np.exp(-log_dispersion) / family.variance(mean))

    @property
    def center(self) -> Array:
        return self.family.expectations(self.mean * self.size, self.size)[0]

    @property
    def scale(self) -> Array:
        return self.family.link_sd(self.mean * self.size, self.size)

    @property
    def location(self) -> Location:
        """η has one distribution at every x, so one LASER serves all cases."""
        return Location(self.center, self.scale, np.zeros((len(self.mean), 1)))

    def mass(self, points: Array, shift: Array | float = 0, factor: Array | float = 1) -> Array:
        """For each prior, a row of the probabilities that shift + factor·η is at these points."""
        theta = self.center + self.scale * (points[:, None] - shift) / factor
        logs = self.size * (self.mean * theta - self.family.rate_and_cumulant(theta)[1])
        return np.asarray(special.softmax(logs.T + np.log(stretch(points)), axis=1))

    def residuals(self, cases: Counts) -> Array:
        return self.family.residual(cases.events, cases.size, self.mean, self.size)


@attrs.frozen(eq=False)
class ConjugateRegression:
    """The fitted mean and dispersion of the conjugate prior, as functions of the covariates.

    link(μ) is `trend` plus `curve`. A learner gives the error of its curve's shape, and
    `level_variance` is that of its level. `left_out` marks the cases that the fit did not use.
    """

    family: Family
    curve: Curve
    log_dispersion: Curve
    level_variance: float = 0.0
    trend: Curve = attrs.Factory(Curve)
    left_out: Array | bool = False

    def __call__(self, design: Design) -> Conjugate:
        """Wider by the error of the mean, which is most of the doubt where cases vary little."""
        return self._widened(design, self.link(design), self.error(design))

    def held_out(self, cases: Counts, design: Design) -> Conjugate:
        """The same for the fitted cases, each as if it had been left out, by one Newton step."""
        link, error = self.link(design), self.error(design)
        fitted = Conjugate.of(self.family, link, self.log_dispersion(design))
        score, information = np.where(self.left_out, 0, _mean_score(cases, fitted))
        score *= _redescending(cases, fitted)
        error = error / (1 - _leverage(error, information))
        return self._widened(design, link - error * score, error)

    def link(self, design: Design) -> Array:
        """The link of the prior's mean rate, at these rows."""
        return np.asarray(self.trend(design) + self.curve(design))

    def error(self, design: Design) -> Array:
        """The variance of the fitted link."""
        of_shape = self.trend.variance(design) + self.curve.variance(design)
        return np.asarray(of_shape + self.level_variance)

    def _widened(self, design: Design, link: Array, error: Array) -> Conjugate:
        return Conjugate.of(self.family, link, np.log(np.exp(self.log_dispersion(design)) + error))


def fit_conjugate(cases: Counts, design: Design, options: FitOptions) -> ConjugateRegression:
    """Fit the regression so that no case can draw it toward its own rate.

    A flexible curve can bend to a few cases of high leverage, which then look ordinary. So those
    are left out at first, and each comes back once the fit to the others predicts it. This is the
    forward search of Hadi and Simonoff (1993).
    """
    fit = ConjugateRegression(cases.family, Curve(offset=_starting_link(cases)), Curve())
    of_center = cross_fitted(options.center_learner)
    has_scale_curve = options.null.scope != "global" and not options.is_rough
    of_scale = cross_fitted(options.learner) if has_scale_curve else None
    if of_center is None and of_scale is None:
        return _scored(fit, cases, design, None, None)
    left_out = _of_high_leverage(cases, design)
    kept = cases.take(~left_out), design.take(~left_out)
    fit = _scored(_pilot(fit, *kept, of_center), *kept, of_center, None)
    if of_scale is not None:  # only here, so that no case of high leverage shapes the dispersion
        fit = _scored(fit, *kept, of_center, of_scale)
    # Chauvenet's criterion: half an ordinary case is expected beyond this, in the whole study.
    bound = -special.ndtri(0.25 / cases.weights.sum())
    while True:
        is_predicted = left_out & (np.abs(fit(design).residuals(cases)) < bound)
        left_out = left_out & ~is_predicted
        fit = _scored(fit, cases.take(~left_out), design.take(~left_out), of_center, None)
        if not (is_predicted.any() and left_out.any()):
            return attrs.evolve(fit, left_out=left_out)


def _starting_link(cases: Counts) -> float:
    """Return the link of the winsorised mean rate, in which no case has over the median size."""
    sizes = cases.weights * np.minimum(cases.size, np.median(cases.size))
    ends = np.quantile(cases.z, [_TRIMMED, 1 - _TRIMMED], weights=sizes, method="inverted_cdf")
    half_event = 0.5 / sizes.sum()
    rate = np.average(cases.z.clip(*ends), weights=sizes)
    highest = cases.family.highest_rate - half_event
    return float(cases.family.link(np.clip(rate, half_event, highest)))


def _of_high_leverage(cases: Counts, design: Design) -> Array:
    """Mark the few cases at either end of each ordered covariate, and the largest at each level."""
    marked = np.zeros(len(cases), dtype=bool)
    few = min(MIN_IN_LEVEL, math.ceil(_END_SHARE * len(cases)))
    for covariate in design.covariates.columns:
        rows = design.rows[covariate.name]
        if isinstance(covariate, Ordered):
            lowest, highest = np.sort(rows)[[few, -1 - few]]
            marked |= (rows < lowest) | (rows > highest)
        levels = pd.Series(cases.size).groupby(rows)
        is_largest = levels.rank(ascending=False) == 1
        marked |= (is_largest & (levels.transform("size") >= MIN_IN_LEVEL)).to_numpy()
    # With many covariates in a small study, too few cases would be left to judge the others.
    return marked if marked.mean() <= 0.5 else np.zeros_like(marked)


def _pilot(
    fit: ConjugateRegression, cases: Counts, design: Design, learner: Any
) -> ConjugateRegression:
    """Fit the mean with the dispersion held wide and no case rejected.

    A whole group whose rate is far from the others' thus gets its own mean before its cases could
    be rejected as outliers.
    """
    for _ in range(_MAX_STEPS):
        prior = Conjugate.of(cases.family, link := fit.link(design), fit.log_dispersion(design))
        fit, new = _mean_step(fit, cases, design, learner, prior, _bounded(prior.residuals(cases)))
        if np.abs(new - link).max() < _PILOT_TOLERANCE:
            break
    return fit


def _scored(
    fit: ConjugateRegression, cases: Counts, design: Design, of_center: Any, of_scale: Any
) -> ConjugateRegression:
    """Fit the mean and the dispersion in turn, by Fisher scoring with these learners.

    With no learner for it, the dispersion keeps its shape, and only its level is fitted.
    """
    family, weights = cases.family, cases.weights
    link, log_dispersion = fit.link(design), fit.log_dispersion(design)
    level, pull = log_dispersion.mean(), _CURVE_PENALTY / weights.sum()
    for _ in range(_MAX_STEPS):
        before = link, log_dispersion
        prior = Conjugate.of(family, link, log_dispersion)
        say = _redescending(cases, prior)
        fit, link = _mean_step(fit, cases, design, of_center, prior, say)
        leverage = _leverage(fit.error(design), _mean_score(cases, prior)[1])
        prior = Conjugate.of(family, link, log_dispersion)
        score, information = _dispersion_score(cases, prior, log_dispersion, leverage)
        if of_scale is None:
            step = float(np.clip(weights @ score / (weights @ information), -1, 1))
            spread, log_dispersion = fit.log_dispersion.shifted(step), log_dispersion + step
        else:
            score = _centred_in_small_levels(score, information, design)
            # A ridge draws the curve toward the constant that was fitted first.
            score, information = score - pull * (log_dispersion - level), information + pull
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
    fit: ConjugateRegression, cases: Counts, design: Design, learner: Any, prior: Conjugate,
    robustness: Array,
) -> tuple[ConjugateRegression, Array]:  # fmt: skip
    """Take one step of Fisher scoring for the mean, and return the new fit with its link values."""
    link, (score, information) = cases.family.link(prior.mean), _mean_score(cases, prior)
    level_variance = 1 / float(cases.weights @ information)
    # Firth's correction adds half an event, so the mean is finite even if only outliers have any.
    slope = 2 * cases.family.variance(prior.mean) / prior.mean - 1
    step = robustness * score + slope * information * level_variance / 2, information, cases.weights
    trend, base = Curve(), np.zeros(len(link))
    if needs_trend(learner):
        trend, base = scoring_step(RankTrend(), design, link, *step, reach=1.0)
    curve, rest = scoring_step(learner, design, link - base, *step, reach=1.0)
    return attrs.evolve(fit, trend=trend, curve=curve, level_variance=level_variance), base + rest


def _centred_in_small_levels(score: Array, information: Array, design: Design) -> Array:
    """Return the scores less their mean in each small level, so that it gets no term of its own."""
    for covariate in design.covariates.columns:
        if not isinstance(covariate, Ordered):
            rows = design.rows[covariate.name]
            sizes, scores, total = (np.bincount(rows, w)[rows] for w in (None, score, information))
            score = score - (sizes < _MIN_FOR_DISPERSION) * information * scores / total
    return score


def _leverage(error: Array, information: Array) -> Array:
    return np.asarray(np.minimum(error * information, _MAX_LEVERAGE))


def _bounded(residuals: Array) -> Array:
    """Return weights under which a far case adds no more to the dispersion than a moderate one."""
    return np.asarray(np.maximum(np.abs(residuals) / _MAX_RESIDUAL, 1) ** -2.0)


def _redescending(cases: Counts, prior: Conjugate) -> Array:
    """Return bounded weights that also fall to 0 for cases which even φ = 1 cannot explain.

    Where events are rare, the ordinary cases hold so little information that the bounded influence
    of a few such outliers would outweigh them. Milder outliers are not rejected: only the large
    ones would be, and the mean would then fall with size.
    """
    weights = _bounded(residuals := prior.residuals(cases))
    far, family = np.abs(residuals) > _REJECTION[0], cases.family
    mean = prior.mean[far]
    wide = np.minimum(prior.size[far], 1 / family.variance(mean))
    widened = family.residual(cases.events[far], cases.size[far], mean, wide)
    weights[far] *= np.interp(np.abs(widened), _REJECTION, (1, 0))
    return weights


def _mean_score(cases: Counts, prior: Conjugate) -> tuple[Array, Array]:
    """Return the quasi-score for link(μ) and its information. No prior's shape can bias it."""
    precision = cases.size / prior.family.inflation(cases.size, prior.size)
    return precision * (cases.z - prior.mean), precision * prior.family.variance(prior.mean)


def _dispersion_score(
    cases: Counts, prior: Conjugate, log_dispersion: Array, leverage: Array
) -> tuple[Array, Array]:
    """The score for log φ, penalty included, and its information in the normal approximation."""
    family, events = prior.family, prior.mean * prior.size
    link, cumulant = family.expectations(events, prior.size)
    after = family.expectations(events + cases.events, prior.size + cases.size)
    score = prior.size * (after[1] - cumulant) - events * (after[0] - link)
    score *= _redescending(cases, prior)
    share = cases.size / (cases.size + prior.size)
    score += share * leverage / 2  # as in REML: the mean was fitted to these same cases
    information = np.maximum(share * (1 - 1 / family.inflation(cases.size, prior.size)), 1e-12)
    information *= (1 + share * np.minimum(np.exp(log_dispersion), 1)) / 2  # doubled as φ grows
    # The penalty concerns only the level, so it is shared out as the information is.
    total = cases.weights @ information
    sd = math.exp(np.average(log_dispersion, weights=cases.weights * information) / 2)
    return score + information * (1 - sd) / 2 / total, information * (1 + max(sd, 1) / 4 / total)
