"""The beta-binomial or gamma-Poisson regression, which sets each case's centre and scale.

A prior with mean μ is worth 1/(φ·V(μ)) trials or units of exposure, where V is the family's
variance function. So the dispersion φ is about the variance of link(rate).
"""

import math
from typing import Any

import attrs
import numpy as np
from scipy import special

from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions, Location
from relframe.models.counts.cases import Counts
from relframe.models.counts.families import Family
from relframe.models.counts.grid import stretch
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array

_MAX_RESIDUAL = 2.5  # 1% are farther by chance; at 3, outliers would earn their group a spread
_MIN_LOG_DISPERSION = math.log(1e-8)  # below this, rounding swamps the differences of digammas
_CURVE_PENALTY = 20.0  # the information of 40 large cases; fewer cannot show a curve in the spread
_MAX_LEVERAGE = 0.9  # a learner's error is approximate, and at 1 it could not be undone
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
    """A learner gives the error of its curve's shape. `level_variance` is that of its level."""

    family: Family
    link: Curve
    log_dispersion: Curve
    level_variance: float = 0.0

    def __call__(self, design: Design) -> Conjugate:
        """Wider by the error of the mean, which is most of the doubt where cases vary little."""
        return self._widened(design, self.link(design), self.error(design))

    def held_out(self, cases: Counts, design: Design) -> Conjugate:
        """The same for the fitted cases, each as if it had been left out, by one Newton step."""
        link, error = self.link(design), self.error(design)
        fitted = Conjugate.of(self.family, link, self.log_dispersion(design))
        score, information = _mean_score(cases, fitted)
        error = error / (1 - _leverage(error, information))
        return self._widened(design, link - error * score, error)

    def error(self, design: Design) -> Array:
        """The variance of the fitted link."""
        return self.link.variance(design) + self.level_variance

    def _widened(self, design: Design, link: Array, error: Array) -> Conjugate:
        return Conjugate.of(self.family, link, np.log(np.exp(self.log_dispersion(design)) + error))


def fit_conjugate(cases: Counts, design: Design, options: FitOptions) -> ConjugateRegression:
    """Constants first, as the shape of a curve can only be seen from near its level."""
    family, weights = cases.family, cases.weights
    # Sizes are capped at their median, so that no giant case sets the start.
    capped = weights * np.minimum(cases.size, np.median(cases.size))
    start = float(family.link(np.asarray(capped @ cases.z / capped.sum())))
    fit = ConjugateRegression(family, Curve(offset=start), Curve())
    fit = _scored(fit, cases, design, None, None)
    if (of_center := cross_fitted(options.center_learner)) is not None:
        fit = _scored(fit, cases, design, of_center, None)
    if options.learner is not None and options.null.scope != "global" and not options.is_rough:
        fit = _scored(fit, cases, design, of_center, cross_fitted(options.learner))
    return fit


def _scored(
    fit: ConjugateRegression, cases: Counts, design: Design, of_center: Any, of_scale: Any
) -> ConjugateRegression:
    """Fisher scoring, on the mean and the dispersion in turn, with these learners."""
    family, weights = cases.family, cases.weights
    link, log_dispersion = fit.link(design), fit.log_dispersion(design)
    level, pull = log_dispersion.mean(), _CURVE_PENALTY / weights.sum()
    for _ in range(_MAX_STEPS):
        before = link, log_dispersion
        score, of_link = _mean_score(cases, Conjugate.of(family, link, log_dispersion))
        center, link = scoring_step(of_center, design, link, score, of_link, weights, reach=1.0)
        prior = Conjugate.of(family, link, log_dispersion)
        of_level = 1 / float(weights @ of_link)
        leverage = _leverage(center.variance(design) + of_level, of_link)
        score, information = _dispersion_score(cases, prior, log_dispersion, leverage)
        if of_scale is not None:  # a ridge toward the constant that was fitted first
            score, information = score - pull * (log_dispersion - level), information + pull
        spread, log_dispersion = scoring_step(
            of_scale, design, log_dispersion, score, information, weights, reach=1.0
        )
        log_dispersion = np.maximum(log_dispersion, _MIN_LOG_DISPERSION)
        fit = ConjugateRegression(family, center, spread.at_least(_MIN_LOG_DISPERSION), of_level)
        precision = np.exp(-log_dispersion)
        change = precision * np.square(link - before[0]) + np.square(log_dispersion - before[1])
        if np.average(change, weights=weights) < _TOLERANCE:
            break
    return fit


def _leverage(error: Array, information: Array) -> Array:
    return np.asarray(np.minimum(error * information, _MAX_LEVERAGE))


def _robustness_weights(cases: Counts, prior: Conjugate) -> Array:
    return np.asarray(np.maximum(np.abs(prior.residuals(cases)) / _MAX_RESIDUAL, 1) ** -2.0)


def _mean_score(cases: Counts, prior: Conjugate) -> tuple[Array, Array]:
    """The quasi-score for link(μ), which is unbiased whatever the prior's shape."""
    precision = cases.size / prior.family.inflation(cases.size, prior.size)
    score = precision * (cases.z - prior.mean) * _robustness_weights(cases, prior)
    return score, precision * prior.family.variance(prior.mean)


def _dispersion_score(
    cases: Counts, prior: Conjugate, log_dispersion: Array, leverage: Array
) -> tuple[Array, Array]:
    """The score for log φ, penalty included, and its information in the normal approximation."""
    family, events = prior.family, prior.mean * prior.size
    link, cumulant = family.expectations(events, prior.size)
    after = family.expectations(events + cases.events, prior.size + cases.size)
    score = prior.size * (after[1] - cumulant) - events * (after[0] - link)
    score *= _robustness_weights(cases, prior)
    share = cases.size / (cases.size + prior.size)
    score += share * leverage / 2  # as in REML: the mean was fitted to these same cases
    information = np.maximum(share * (1 - 1 / family.inflation(cases.size, prior.size)), 1e-12)
    information *= (1 + share * np.minimum(np.exp(log_dispersion), 1)) / 2  # doubled as φ grows
    # The penalty concerns only the level, so it is shared out as the information is.
    total = cases.weights @ information
    sd = math.exp(np.average(log_dispersion, weights=cases.weights * information) / 2)
    return score + information * (1 - sd) / 2 / total, information * (1 + max(sd, 1) / 4 / total)
