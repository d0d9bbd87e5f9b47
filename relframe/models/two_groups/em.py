"""The steps of the EM algorithm that fits the two-groups model.

Each takes a state, and returns the next. The null has the centre m(x) and the scale s(x). The tilts
a(x), b(x) and c(x) set the signals' log odds, direction and size.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.null import Null, shaped
from relframe.core.covariates import Design
from relframe.core.null_choice import NullChoice
from relframe.core.relevance import FitOptions
from relframe.models.correlation import Correlation, find_correlation
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.models.two_groups.constants import (
    MAX_DECREASES,
    MAX_ITERATIONS,
    MAX_STEP_LOSS,
    MAX_TAIL,
    MIN_LIKELY_SIGNALS,
    MIN_SURE_SIGNALS,
    START_DF,
)
from relframe.models.two_groups.prior import Priors, Responsibilities
from relframe.numerics import Array, TwoGroups
from relframe.numerics.shaped_groups import Family, ShapedNull, fit_shaped_null
from relframe.numerics.shapes import Shape
from relframe.numerics.two_groups import (
    FAR,
    GAP,
    KNOWN_GAP,
    effect_grid,
    effect_shares,
    estimate_null,
)

State = TypeVar("State")


@attrs.frozen(eq=False)
class Problem:
    """The data and options that stay fixed during an EM fit. The cases' `shares` sum to 1."""

    cases: Cases
    design: Design
    null: NullChoice
    learner: Any
    center_learner: Any
    correlation: Correlation
    shares: Array

    @classmethod
    def of(cls, cases: Cases, design: Design, options: FitOptions) -> "Problem":
        learners = cross_fitted(options.learner), cross_fitted(options.center_learner)
        correlation, shares = find_correlation(cases), cases.weights / cases.weights.sum()
        return cls(cases, design, options.null, *learners, correlation, shares)

    @property
    def null_follows_x(self) -> bool:
        return self.null.scope == "relevant" and self.learner is not None

    @property
    def effective_rows(self) -> float:
        return len(self.cases) / self.correlation.design_effect

    @property
    def effective_size(self) -> float:
        """The effective number of independent cases in the whole table, not just in its sample."""
        size = float(self.cases.weights.sum())
        return size / (1 + (self.correlation.design_effect - 1) * size / len(self.cases))

    def mean(self, values: Array) -> float:
        return float(self.shares @ values)

    def step(
        self, learner: Any, current: Array, score: Array, information: Array, reach: float,
        ignored: str | None = None,
    ) -> tuple[Curve, Array]:  # fmt: skip
        """Return a curve after one step of Fisher scoring, and its values at the cases."""
        design, weights = self.design.without(ignored), self.cases.weights
        learner = self.correlation.allowed_for(learner) if design.covariates.columns else None
        curve, values = scoring_step(learner, design, current, score, information, weights, reach)
        return attrs.evolve(curve, ignores=(ignored,)), values


@attrs.frozen(eq=False, slots=False)
class NullFit:
    """The fitted null: its curves of centre and log scale, their values, and its density f₀.

    With a `link`, `z` holds t statistics.
    """

    z: Array
    link: Shape | None
    center_curve: Curve
    center: Array
    scale_curve: Curve
    log_scale: Array
    density: Null
    family: Family | None = None
    shape_penalty: float = 0.0

    @classmethod
    def constant(cls, z: Array, null: Null, link: Shape | None) -> "NullFit":
        zeros = np.zeros(len(z))
        standard = cls(z, link, Curve(), zeros, Curve(), zeros, shaped(Null(), null.shape))
        return standard.shifted(null.mean, math.log(null.sd))

    @functools.cached_property
    def precision(self) -> Array:
        """The reciprocal of the null's scale, 1/s, at each case."""
        return np.exp(-self.log_scale)

    @functools.cached_property
    def residuals(self) -> Array:
        residuals: Array = ((self.z - self.center) * self.precision).clip(-1e6, 1e6)
        return residuals

    @functools.cached_property
    def y(self) -> Array:
        return self.link.to_normal(self.residuals) if self.link else self.residuals

    @property
    def log_jacobian(self) -> Array:
        return (self.link.log_slope(self.residuals) if self.link else 0) - self.log_scale

    def shifted(self, center: float, log_scale: float) -> "NullFit":
        return attrs.evolve(
            self,
            center_curve=self.center_curve.shifted(center),
            center=self.center + center,
            scale_curve=self.scale_curve.shifted(log_scale),
            log_scale=self.log_scale + log_scale,
        )

    def standardized(self, problem: Problem, mean: float, sd: float) -> "NullFit":
        """Return the null moved and rescaled so that scores y with this mean and sd get 0 and 1."""
        typical_scale = problem.mean(self.precision) / problem.mean(np.square(self.precision))
        return self.shifted(mean * typical_scale, math.log(sd))


@attrs.frozen(eq=False)
class Fit:
    """The state of the EM algorithm: the null, the signals' curves, and the last E-step.

    `pooled` is the mean of the cases' `priors`, and `ratios` holds φ(y − θ_k)/f₀(y).
    """

    null: NullFit
    tilts: tuple[Curve, ...]
    coefficients: Array
    pooled: TwoGroups
    priors: Priors
    ratios: Array
    responsibilities: Responsibilities


def log_likelihood(problem: Problem, fit: Fit) -> float:
    """Return the mean log-likelihood of the cases under the two-groups fit."""
    of_null = fit.null.density.logpdf(fit.null.y.clip(-FAR, FAR)) + fit.null.log_jacobian
    return problem.mean(np.log(fit.responsibilities.ratio) + of_null)


def run_em(problem: Problem, start: Fit) -> Fit:
    """Return the fit that EM iterations reach from `start`."""

    def iteration(fit: Fit) -> tuple[Fit, float]:
        fit = update_tilts(problem, fit)
        if not problem.null.known:  # or else y, and so its pooled fit, would stay as they are
            null = update_null(problem, fit) if problem.null_follows_x else fit.null
            fit = update_pooled(problem, null, fit)
        return fit, log_likelihood(problem, fit)

    tolerance = max(0.5 / len(problem.cases), 5e-5)
    return _iterate(iteration, start, log_likelihood(problem, start), tolerance)


def robust_null(problem: Problem, start: NullFit) -> NullFit:
    """Return the null's centre and scale curves, fitted by EM under a t distribution.

    Its heavy tails give a few signals little influence.
    """

    def weights(null: NullFit) -> Array:
        weights: Array = (START_DF + 1) / (START_DF + np.square(null.residuals))
        return weights

    def iteration(null: NullFit) -> tuple[NullFit, float]:
        seen = attrs.evolve(problem, correlation=problem.correlation.trimmed(null.residuals))
        null = _step_center(seen, null, null.residuals * weights(null), weights(null))
        null = _step_scale(seen, null, np.square(null.residuals) * weights(null) - 1)
        return null, problem.mean((START_DF + 1) / 2 * np.log(weights(null)) - null.log_scale)

    return _iterate(iteration, start, -math.inf, tolerance=0.01)


def _iterate(
    iteration: Callable[[State], tuple[State, float]], state: State, value: float, tolerance: float
) -> State:
    """Iterate until the objective settles or cycles, and return the last state.

    An earlier state may have a higher likelihood, but that leaves out the learner's penalty. Such a
    state has often kept a term that fits noise, and choosing it raises the FDR.
    """
    decreases = 0
    for _ in range(MAX_ITERATIONS):
        previous, (state, value) = value, iteration(state)
        decreases += value < previous
        if abs(value - previous) < tolerance or decreases > MAX_DECREASES:
            break
    return state


def update_tilts(problem: Problem, fit: Fit) -> Fit:
    """Return the fit with the curves of the signals' odds, sign and size updated (M-step 1)."""
    signal, design_effect = fit.responsibilities.signal, problem.correlation.design_effect
    are_many = signal @ signal >= MIN_LIKELY_SIGNALS * design_effect
    # A few sure signals can show where they lie, but not how their side or size changes.
    are_some = are_many or np.sum(signal > 0.99) >= MIN_SURE_SIGNALS * design_effect
    for which, is_estimable in enumerate(
        [are_some, are_many and not problem.cases.unsigned, are_many]
    ):
        curve, values = Curve(), np.zeros(len(signal))
        score, information = fit.priors.score(which, fit.responsibilities)
        if is_estimable and np.abs(score).max() > 1e-6:  # it is 0 if all have one sign, or one size
            information *= problem.mean(score * score) / problem.mean(information)
            current = fit.coefficients[:, which]
            # A direction that follows the abundance would learn artefacts of normalisation.
            ignored = problem.null.abundance if which == 1 else None
            found, fitted = problem.step(problem.learner, current, score, information, 2, ignored)
            if found.regression:
                curve, values = _centered(problem, fit, found, fitted)
        if fit.tilts[which].regression or curve.regression:
            fit = _with_tilt(problem, fit, which, curve, values)
    return fit


def _centered(problem: Problem, fit: Fit, curve: Curve, values: Array) -> tuple[Curve, Array]:
    """Return a curve and its values, shifted to have a mean of 0 among the signals."""
    level = problem.mean(values * fit.priors.probability) / problem.mean(fit.priors.probability)
    return curve.shifted(-level), values - level


def _with_tilt(problem: Problem, fit: Fit, which: int, curve: Curve, values: Array) -> Fit:
    """Return the fit with one of the signals' curves replaced, unless that fits far worse.

    Where signals have become rare, their odds carry little information, and a learner shrinks them
    back toward those where signals are common.
    """
    coefficients = fit.coefficients.copy(order="F")
    coefficients[:, which] = values
    like = None if which else fit.priors
    priors = Priors.matching(
        fit.pooled, coefficients, problem.cases.weights, fit.null.density, like
    )
    posterior = priors.posterior(fit.ratios)
    loss = problem.mean(np.log(fit.responsibilities.ratio / posterior.ratio))
    if loss * problem.effective_rows >= MAX_STEP_LOSS and curve.regression:
        return fit
    tilts = (*fit.tilts[:which], curve, *fit.tilts[which + 1 :])
    return Fit(fit.null, tilts, coefficients, fit.pooled, priors, fit.ratios, posterior)


def update_null(problem: Problem, fit: Fit) -> NullFit:
    """Return the null with its centre and scale curves updated by one step (M-step 2)."""
    y, signal = fit.null.y.clip(-FAR, FAR), fit.responsibilities.signal
    u = fit.null.density.standardize(y)
    location_score, scale_score = (1 - signal) * u, (1 - signal) * (u * u - 1)
    information = max(problem.mean(np.square(location_score)), 0.6)
    null = _step_center(problem, fit.null, location_score, information)
    return _step_scale(problem, null, scale_score.clip(-8, 8))


def _step_center(
    problem: Problem, null: NullFit, score: Array, information: Array | float
) -> NullFit:
    """Return the null with its centre curve updated by one step of Fisher scoring.

    The score and the information are in units of the null's scale.
    """
    if problem.cases.unsigned:
        return null
    parts = null.center, score * null.precision, information * np.square(null.precision)
    curve, center = problem.step(problem.center_learner, *parts, reach=math.inf)
    return attrs.evolve(null, center_curve=curve, center=center)


def _step_scale(problem: Problem, null: NullFit, score: Array) -> NullFit:
    information = np.full(len(score), max(problem.mean(score * score), 1.0))
    curve, log_scale = problem.step(problem.learner, null.log_scale, score, information, reach=1)
    return attrs.evolve(null, scale_curve=curve, log_scale=log_scale)


def update_pooled(
    problem: Problem, null: NullFit, last: Fit | None = None, *, keeps_null: bool = False
) -> Fit:
    """Return the fit with the overall null and the shares of effects refitted (M-step 3).

    The E-step follows. With no `last` state, the priors are the same at every x.
    """
    cases, size, is_known = problem.cases, problem.effective_size, bool(problem.null.known)
    tilts = last.tilts if last else (Curve(),) * 3
    coefficients = last.coefficients if last else np.zeros((len(cases), 3), order="F")
    is_first = not (last or null.family)
    values, weights = (cases.pooled if is_first else cases.mirrored)(null.y)
    level = Null()
    if null.family:
        start = ShapedNull(0.0, 1.0, null.family)
        found = fit_shaped_null(
            values, weights, size, cases.unsigned, start, MAX_TAIL, null.shape_penalty
        )
        level, family = Null(found.mean, found.sd), found.family
        density = shaped(Null(), family.shape() if family.departure else None)
        null = attrs.evolve(null, family=family, density=density)
    elif not (is_known or keeps_null):
        near = None if is_first else (0.0, 1.0)
        level = Null(*estimate_null(values, weights, effect_grid(), near, cases.unsigned, size))
    effects = effect_grid(KNOWN_GAP if is_known else GAP)
    shares = effect_shares(level.standardize(values), weights, effects, null.density.logpdf)
    pooled, null = (
        TwoGroups(0.0, 1.0, effects, shares),
        null.standardized(problem, level.mean, level.sd),
    )
    priors = Priors.matching(
        pooled, coefficients, cases.weights, null.density, last.priors if last else None
    )
    ratios = priors.tilt.likelihood_ratios(null.y)
    return Fit(null, tilts, coefficients, pooled, priors, ratios, priors.posterior(ratios))
