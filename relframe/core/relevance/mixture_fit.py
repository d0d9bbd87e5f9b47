"""Fits the curves of the two-groups model together, by Fisher scoring through the learner.

They are m, s and the three of a `Tilt`. Fitted together, crowded signals are not taken for a
shifted null, nor a wide null for signals.
"""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.null import Null, shaped
from relframe.core.relevance.base import Plan
from relframe.core.relevance.cases import Cases
from relframe.core.relevance.covariates import Design
from relframe.core.relevance.crossfit import cross_fitted
from relframe.core.relevance.regression import Curve, scoring_step
from relframe.core.relevance.repeats import find_repeats
from relframe.core.relevance.tilt import Priors
from relframe.numerics import Array, TwoGroups, fit_two_groups
from relframe.numerics.shaped_groups import Family, ShapedNull, fit_shaped_null
from relframe.numerics.two_groups import (
    FAR,
    GAP,
    KNOWN_GAP,
    effect_grid,
    effect_shares,
    estimate_null,
    signal_penalty,
)

_START_DF = 4  # of the robust start: heavy enough to ignore a few per cent of signals
_MOST_ROUNDS = 15  # a backstop: most fits settle in five
_MOST_SETBACKS = 2  # more falls of the likelihood mean that terms only come and go
_MOST_LOSS = 20.0  # in log-likelihood; a term that merely comes and goes is worth less
_MOST_TILT = (6.0, 3.0, 8.0)  # beyond these a prior is all but one atom, and would run away
_FEWEST_LIKELY, FEWEST_SURE = 25, 6  # any pattern in fewer signals is chance
_LEAST_INFORMATION = 0.3  # less means that the signals all have one sign, or one size
_ENOUGH_CASES = 1000  # for their nulls alone to fix how m and s move
_MOST_TAIL = 0.05  # 20 degrees of freedom: a heavier null would swallow effects of all sizes
_LEAST_GAIN = 2.0  # in log-likelihood, for a shape to be worth a climb


def _climb(advance: Callable[[], float], value: float, tolerance: float) -> None:
    """Advance until the mean log-likelihood settles, or until terms only come and go."""
    setbacks = 0
    for _ in range(_MOST_ROUNDS):
        previous, value = value, advance()
        setbacks += value < previous
        if abs(value - previous) < tolerance or setbacks > _MOST_SETBACKS:
            return


@attrs.frozen(eq=False)
class _Place:
    """m and log s at the cases."""

    z: Array
    center: Array
    log_scale: Array

    @functools.cached_property
    def inverse_scale(self) -> Array:
        return np.exp(-self.log_scale)

    @functools.cached_property
    def y(self) -> Array:
        y: Array = ((self.z - self.center) * self.inverse_scale).clip(-1e6, 1e6)
        return y


class Fit:
    """The curves so far, and their values at the cases."""

    def __init__(self, cases: Cases, design: Design, plan: Plan) -> None:
        self.cases, self.design, self.is_known = cases, design, plan.known is not None
        self.follows_x = plan.null == "relevant" and plan.learner is not None
        self.learner = cross_fitted(plan.learner)
        self.center_learner = cross_fitted(plan.center_learner)
        self.repeats = find_repeats(cases, design)
        self.rows_worth = len(cases) / self.repeats.copies
        self.size = cases.weights.sum() / self.repeats.copies
        self.center_curve = self.scale_curve = Curve()
        self.shares = cases.weights / cases.weights.sum()
        self.place = _Place(cases.z, np.zeros(len(cases)), np.zeros(len(cases)))
        self.tilts = [Curve()] * 3
        self.coefficients = np.zeros((len(cases), 3), order="F")
        first = plan.known or Null(*cases.location_scale(cases.z))
        self.move_null(first.mean, math.log(first.sd))
        self.null = shaped(Null(), first.shape)
        self.family: Family | None = None

    def copy(self) -> "Fit":
        twin = copy.copy(self)
        twin.tilts, twin.coefficients = list(self.tilts), self.coefficients.copy(order="F")
        return twin

    @property
    def y(self) -> Array:
        return self.place.y

    def average(self, values: Array) -> float:
        return float(self.shares @ values)

    def start_robustly(self) -> None:
        """Fit m and s under a t distribution, which a few signals cannot drag far."""

        def trust(y: Array) -> Array:
            weights: Array = (_START_DF + 1) / (_START_DF + y * y)
            return weights

        def advance() -> float:
            weights = trust(self.y)
            self.step_center(self.y * weights, weights)
            self.step_scale(np.square(self.y) * trust(self.y) - 1)
            return self.average((_START_DF + 1) / 2 * np.log(trust(self.y)) - self.place.log_scale)

        _climb(advance, -math.inf, tolerance=0.01)

    def climb(self) -> None:
        def advance() -> float:
            self.update_tilts()
            if self.follows_x:
                self.update_null()
            self.update_pooled()
            return self.log_likelihood()

        _climb(advance, self.log_likelihood(), tolerance=max(0.5 / len(self.cases), 5e-5))

    def rivals(self, other: "Fit") -> bool:
        """Whether moving only the signals comes to explain the data better than `other` does."""
        goal, value = other.penalized_likelihood(), self.penalized_likelihood()
        for _ in range(_MOST_ROUNDS):
            self.update_tilts()
            self.update_pooled()
            previous, value = value, self.penalized_likelihood()
            if value > goal or value + 3 * (value - previous) < goal:
                break
        return value > goal

    def log_likelihood(self) -> float:
        of_null = self.null.logpdf(self.y.clip(-FAR, FAR)) - self.place.log_scale
        return self.average(np.log(self.beliefs.ratio) + of_null)

    def penalized_likelihood(self, power: int = 2) -> float:
        """A region of nothing but signals fits as well as a shifted null; the penalty decides."""
        signals = self.average(self.priors.chance**power)
        return self.log_likelihood() - signal_penalty(self.size) * signals

    def signals(self, least: float = GAP, most: float = FAR) -> float:
        """The share of the cases with an effect whose size is within these bounds."""
        sizes = np.abs(self.pooled.effects)
        return float(self.pooled.shares[(least <= sizes) & (sizes <= most)].sum())

    def try_shape(self) -> bool:
        """Give the null a shape, if that explains all y together clearly better."""
        values, weights = self.cases.pooled(self.y)
        symmetric = self.cases.unsigned
        fit = functools.partial(fit_shaped_null, values, weights, self.size, symmetric)
        has_null = hasattr(self, "pooled")
        first = Null() if has_null else fit_two_groups(values, weights, symmetric=symmetric)
        normal = fit(ShapedNull(first.mean, first.sd), most_tail=None)
        found = fit(ShapedNull.rough(values, weights), most_tail=_MOST_TAIL)
        if (found.log_likelihood - normal.log_likelihood) * self.rows_worth < _LEAST_GAIN:
            return False
        self.family = found.family
        self.move_pooled(found.mean, found.sd)
        self.update_pooled()
        return True

    def update_null(self) -> None:
        """Each case counts by its chance of being null, so that signals cannot bend the null.

        Only in a small study, where the nulls say too little, do the signals have a say.
        """
        y = self.y.clip(-FAR, FAR)
        signal, scores = self.beliefs.signal, self.null.standardize(y)
        pull, stretch = (1 - signal) * scores, (1 - signal) * (scores * scores - 1)
        if len(self.cases) < _ENOUGH_CASES:
            say = (1 - len(self.cases) / _ENOUGH_CASES) * (np.abs(y) < FAR)
            residuals = say * (y * signal - self.beliefs.effect)
            pull, stretch = pull + residuals, stretch + residuals * y - say * signal
        self.step_center(pull, max(self.average(pull * pull), 0.6))
        self.step_scale(stretch.clip(-8, 8))

    def step(
        self, learner: Any, current: Array, score: Array, information: Array, reach: float
    ) -> tuple[Curve, Array]:
        weights, rows = self.cases.weights, self.repeats.unrelated
        return scoring_step(learner, self.design, current, score, information, weights, reach, rows)

    def step_center(self, score: Array, information: Array | float) -> None:
        """One scoring step for m, from its score and information in units of s."""
        if not self.cases.unsigned:
            inverse = self.place.inverse_scale
            parts = self.place.center, score * inverse, information * np.square(inverse)
            self.center_curve, center = self.step(self.center_learner, *parts, reach=math.inf)
            self.place = attrs.evolve(self.place, center=center)

    def step_scale(self, score: Array) -> None:
        information = np.full(len(score), max(self.average(score * score), 1.0))
        parts = self.place.log_scale, score, information
        self.scale_curve, log_scale = self.step(self.learner, *parts, reach=1)
        self.place = attrs.evolve(self.place, log_scale=log_scale)

    def move_null(self, shift: float, log_stretch: float) -> None:
        self.center_curve = self.center_curve.shifted(shift)
        self.scale_curve = self.scale_curve.shifted(log_stretch)
        place = self.place
        self.place = _Place(place.z, place.center + shift, place.log_scale + log_stretch)

    def move_pooled(self, mean: float, sd: float) -> None:
        """Move m and s so that a null of y with this mean and sd becomes standard."""
        inverse = self.place.inverse_scale
        typical = self.average(inverse) / self.average(np.square(inverse))
        self.move_null(mean * typical, math.log(sd))

    def update_pooled(self, first: bool = False) -> None:
        """Refit the null's overall level and shape, and the effects' shares, to all y together."""
        cases = self.where_signals_are() if self.is_known and not first else self.cases
        values, weights = (cases.pooled if first else cases.mirrored)(self.y)
        null, symmetric = Null(), self.cases.unsigned
        if self.family:
            start = ShapedNull(0.0, 1.0, self.family)
            found = fit_shaped_null(values, weights, self.size, symmetric, start, _MOST_TAIL)
            null, self.family = Null(found.mean, found.sd), found.family
            self.null = shaped(Null(), found.family.shape())
        elif not self.is_known:
            near = None if first else (0.0, 1.0)
            null = Null(*estimate_null(values, weights, effect_grid(), near, symmetric, self.size))
        effects = effect_grid(KNOWN_GAP if self.is_known else GAP)
        shares = effect_shares(null.standardize(values), weights, effects, self.null.logpdf)
        self.pooled = TwoGroups(0.0, 1.0, effects, shares)
        self.move_pooled(null.mean, null.sd)
        self.priors = Priors.matching(self.pooled, self.coefficients, cases.weights, self.null)
        self.ratios = self.priors.tilt.likelihood_ratios(self.y)
        self.beliefs = self.priors.posterior(self.ratios)
        if cases is not self.cases:
            self.pooled = self.priors.averaged(self.cases.weights)

    def where_signals_are(self) -> Cases:
        """The cases, weighted by the prior chance of a signal.

        Under a known null, conservative p-values where there are no signals would otherwise hide
        the weak effects elsewhere.
        """
        if not self.coefficients[:, 0].any():
            return self.cases
        chance, weights = self.priors.chance, self.cases.weights
        worth = (weights @ chance) / (weights @ np.square(chance))
        return attrs.evolve(self.cases, weights=weights * np.maximum(chance * worth, 1e-9))

    def update_tilts(self) -> None:
        chances, weights = self.beliefs.signal, self.cases.weights
        are_many = chances @ chances >= _FEWEST_LIKELY * self.repeats.copies
        # A few sure signals can show where they lie, but not how their side or size changes.
        are_some = are_many or np.sum(chances > 0.99) >= FEWEST_SURE * self.repeats.copies
        for which in range(3):
            score, information = self.priors.score(which, self.beliefs)
            was_curved = self.tilts[which].regression is not None
            curve, values = Curve(), np.zeros(len(weights))
            informative = score @ score > _LEAST_INFORMATION
            enough = are_many if which else are_some
            if enough and informative and not (which == 1 and self.cases.unsigned):
                information *= self.average(score * score) / self.average(information)
                current = self.coefficients[:, which]
                curve, values = self.step(self.learner, current, score, information, reach=2)
                curve, values = self.bounded(which, curve, values)
            if was_curved or curve.regression:
                self.try_tilt(which, curve, values)

    def try_tilt(self, which: int, curve: Curve, values: Array) -> None:
        """Take the new curve, unless it fits far worse than the last.

        Where signals have become rare, their odds carry next to no information, and a learner
        shrinks them back toward those where signals are common. It may still drop a curve.
        """
        coefficients = self.coefficients.copy(order="F")
        coefficients[:, which] = values
        priors = Priors.matching(self.pooled, coefficients, self.cases.weights, self.null)
        beliefs = priors.posterior(self.ratios)
        loss = self.average(np.log(self.beliefs.ratio / beliefs.ratio)) * self.rows_worth
        if loss < _MOST_LOSS or curve.regression is None:
            self.tilts[which], self.coefficients = curve, coefficients
            self.priors, self.beliefs = priors, beliefs

    def bounded(self, which: int, curve: Curve, values: Array) -> tuple[Curve, Array]:
        """The curve centred on its value among the signals, and kept within reach of that."""
        if curve.regression is None:
            return Curve(), np.zeros(len(values))
        chance = self.priors.chance
        level = self.average(values * chance) / self.average(chance)
        low = max(curve.low, level - _MOST_TILT[which])
        high = min(curve.high, level + _MOST_TILT[which])
        return Curve(curve.regression, -level, low, high), values.clip(low, high) - level
