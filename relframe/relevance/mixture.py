"""Relevance from a two-groups model whose null and whose signals both move with x.

z = m(x) + s(x)·(θ + N(0, 1)), where θ is 0 or at least 2 away from it. The curves m and s and
the three curves of a `Tilt` are fitted together by Fisher scoring through the learner, so that
crowded signals are not taken for a shifted null, nor a wide null for signals.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from relframe.contract.null import Null
from relframe.numerics import Array, TwoGroups, fit_two_groups
from relframe.numerics.two_groups import FAR
from relframe.relevance.base import Location, Plan, Relevance
from relframe.relevance.cases import Cases
from relframe.relevance.covariates import Design
from relframe.relevance.crossfit import guarded
from relframe.relevance.regression import Curve, scoring_step
from relframe.relevance.tilt import Tilt

_START_DF = 4
_MOST_ROUNDS = 15
_MOST_SETBACKS = 2
_MOST_TILT = (6.0, 3.0, 8.0)
_FEWEST_SIGNALS = 6


@attrs.frozen(eq=False)
class MixtureRelevance(Relevance):
    """d_x(y) = f(y | x)/f(y), with both densities from the fitted model."""

    center: Curve
    log_scale: Curve
    tilts: tuple[Curve, ...]
    tilt: Tilt
    pooled: TwoGroups

    resolution = (0.1, 0.14, 0.24)

    def null(self, coefficients: Array) -> Null:
        return Null(0, 1)

    def locate(self, design: Design, noise: Array | None = None) -> Location:
        scale = _predictive_scale(self.center, self.log_scale, design)
        coefficients = np.column_stack([curve(design) for curve in self.tilts])
        return Location(self.center(design), scale, coefficients)

    def density(self, coefficients: Array, y: Array) -> Array:
        if not any(curve.regression for curve in self.tilts):
            return np.ones(len(y))
        ratios = self.tilt.likelihood_ratios(y)
        chance, shape = self.tilt.prior(coefficients[None, :])
        signals = self.pooled.shares[1:]
        overall = self.pooled.shares[0] + signals[signals > 0] @ ratios
        density: Array = (1 - chance + chance * (shape[:, 0] @ ratios)) / overall
        return density


def _predictive_scale(center: Curve, log_scale: Curve, design: Design) -> Array:
    """s(x), widened where m and s are uncertain."""
    variance = np.exp(2 * log_scale(design)) + center.variance(design)
    # An error of sd δ in log s fattens the tail at t as a scale larger by t²δ²/2 would; t = 3.
    scale: Array = np.sqrt(variance) * np.exp(np.minimum(4.5 * log_scale.variance(design), 0.5))
    return scale


def fit_mixture(cases: Cases, design: Design, plan: Plan) -> MixtureRelevance:
    """Fit the five curves together."""
    fit = _Fit(cases, design, plan)
    if plan.null != "theoretical":
        fit.start()
    fit.update_pooled(first=True)

    def advance() -> float:
        fit.update_tilts()
        if fit.scale_learner:
            fit.update_null()
        fit.update_pooled()
        return fit.log_likelihood()

    _climb(advance, fit.log_likelihood(), tolerance=max(0.5 / len(cases), 5e-5))
    return fit.result()


def _climb(advance: Callable[[], float], value: float, tolerance: float) -> None:
    """Advance until the mean log-likelihood settles, or until terms only come and go."""
    setbacks = 0
    for _ in range(_MOST_ROUNDS):
        previous, value = value, advance()
        setbacks += value < previous
        if abs(value - previous) < tolerance or setbacks > _MOST_SETBACKS:
            return


class _Fit:
    """The curves so far, and their values at the cases."""

    def __init__(self, cases: Cases, design: Design, plan: Plan) -> None:
        self.cases, self.design = cases, design
        self.null_is_known = plan.null == "theoretical"
        self.learner = guarded(plan.learner)
        self.scale_learner = self.learner if plan.null == "relevant" else None
        self.center_learner = guarded(plan.center_learner)
        self.center_curve = self.scale_curve = Curve()
        self.center = self.log_scale = np.zeros(len(cases))
        self.tilts = [Curve()] * 3
        self.coefficients = np.zeros((len(cases), 3), order="F")

    @property
    def y(self) -> Array:
        y: Array = (self.cases.z - self.center) * np.exp(-self.log_scale)
        return y.clip(-1e6, 1e6)

    def start(self) -> None:
        """Fit m and s under a t distribution, which signals cannot drag far."""
        median, sd = self.cases.location_scale(self.cases.z)
        self.move_null(median, math.log(sd))

        def advance() -> float:
            y = self.y
            self.step_null(y, (_START_DF + 1) * y / (_START_DF + y * y))
            loss = (_START_DF + 1) / 2 * np.log1p(np.square(self.y) / _START_DF) + self.log_scale
            return -float(np.average(loss, weights=self.cases.weights))

        if self.scale_learner:
            _climb(advance, -math.inf, tolerance=0.01)

    def log_likelihood(self) -> float:
        y = self.y
        _, ratio = self.tilt.posterior(self.coefficients, y)
        each = ratio - np.square(y.clip(-FAR, FAR)) / 2 - self.log_scale
        return float(np.average(each, weights=self.cases.weights))

    def update_null(self) -> None:
        y = self.y
        posterior, _ = self.tilt.posterior(self.coefficients, y)
        far = np.abs(y) > FAR
        self.step_null(y, np.where(far, 1 / np.where(far, y, 1), y - self.tilt.effects @ posterior))

    def step_null(self, y: Array, pull: Array) -> None:
        """One scoring step for m and s, given `pull`, the slope of −log f at each y."""
        weights = self.cases.weights
        inverse = np.exp(-self.log_scale)
        if not self.cases.unsigned:
            information = np.average(pull * pull, weights=weights) * np.square(inverse)
            self.center_curve, self.center = scoring_step(
                self.center_learner, self.design, self.center, pull * inverse, information, weights
            )
        stretch = (pull * y - 1).clip(-8, 8)
        information = np.full(len(y), max(np.average(stretch * stretch, weights=weights), 1.0))
        self.scale_curve, self.log_scale = scoring_step(
            self.scale_learner, self.design, self.log_scale, stretch, information, weights, reach=1
        )

    def move_null(self, shift: float, log_stretch: float) -> None:
        self.center_curve, self.center = self.center_curve.shifted(shift), self.center + shift
        self.scale_curve = self.scale_curve.shifted(log_stretch)
        self.log_scale = self.log_scale + log_stretch

    def update_pooled(self, first: bool = False) -> None:
        """Refit the overall level of m and s, and the shares of the effects, to all y together."""
        self.pooled = fit_two_groups(
            *self.cases.pooled(self.y),
            null=(0.0, 1.0) if self.null_is_known else None,
            start=None if first else (0.0, 1.0),
            symmetric=self.cases.unsigned,
        )
        inverse = np.exp(-self.log_scale)
        typical = np.average(1 / inverse, weights=self.cases.weights * np.square(inverse))
        self.move_null(self.pooled.mean * typical, math.log(self.pooled.sd))
        self.tilt = Tilt.matching(self.pooled, self.coefficients, self.cases.weights)

    def update_tilts(self) -> None:
        y, weights = self.y, self.cases.weights
        posterior, _ = self.tilt.posterior(self.coefficients, y)
        enough = np.square(posterior.sum(axis=0)).sum() >= _FEWEST_SIGNALS
        for which in range(3):
            score, information = self.tilt.score(which, self.coefficients, posterior)
            seen = weights @ np.square(score)
            was_curved = self.tilts[which].regression is not None
            curve, values = Curve(), np.zeros(len(y))
            informative = np.square(score).sum() > 0.05 * _FEWEST_SIGNALS
            if enough and informative and not (which == 1 and self.cases.unsigned):
                information *= seen / (weights @ information)
                current = self.coefficients[:, which]
                curve, values = scoring_step(
                    self.learner, self.design, current, score, information, weights, reach=2
                )
                curve, values = self.bounded(which, curve, values)
            self.tilts[which], self.coefficients[:, which] = curve, values
            if was_curved or curve.regression:
                self.tilt = Tilt.matching(self.pooled, self.coefficients, weights)
                posterior, _ = self.tilt.posterior(self.coefficients, y)

    def bounded(self, which: int, curve: Curve, values: Array) -> tuple[Curve, Array]:
        """The curve centred on its value among the signals, and kept within reach of that."""
        if curve.regression is None:
            return Curve(), np.zeros(len(values))
        chance, _ = self.tilt.prior(self.coefficients)
        level = float(np.average(values, weights=self.cases.weights * chance))
        low = max(curve.low, level - _MOST_TILT[which])
        high = min(curve.high, level + _MOST_TILT[which])
        return Curve(curve.regression, -level, low, high), values.clip(low, high) - level

    def result(self) -> MixtureRelevance:
        scale = _predictive_scale(self.center_curve, self.scale_curve, self.design)
        y, weights = self.cases.pooled(((self.cases.z - self.center) / scale).clip(-1e9, 1e9))
        curves = self.center_curve, self.scale_curve, tuple(self.tilts)
        return MixtureRelevance(y, weights, *curves, self.tilt, self.pooled)
