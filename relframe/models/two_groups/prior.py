"""How the signals change with x: their odds, their direction and their size.

Arrays with a row for each effect and a column for each case are what a fit spends its time on. So
they are worked on in place, and summed over the effects as soon as can be.
"""

import functools

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import Null
from relframe.numerics import Array, TwoGroups, normal_logpdf
from relframe.numerics.two_groups import FAR

_BLOCK = 2048  # cases at a time, so that their products stay in the cache


@attrs.frozen(eq=False)
class Tilt:
    """A family of priors on the standardised effect, with three coefficients (a, b, c).

    A case is a signal with log odds ``log_odds + a``. Given that, its effect θ has a chance in
    proportion to ``exp(log_shape + b·sign θ + c·log|θ|)``.
    """

    effects: Array
    log_odds: float
    log_shape: Array
    null: Null

    @property
    def features(self) -> Array:
        return np.stack([np.sign(self.effects), np.log(np.abs(self.effects))])

    def at(self, coefficients: Array) -> tuple[float, Array]:
        """Return the probability of a signal, and that of each effect given a signal, at one x."""
        shape = np.exp(self.log_shape + coefficients[1:] @ self.features)
        return special.expit(self.log_odds + coefficients[0]), shape / shape.sum()

    def factors(self, b: Array, c: Array) -> Array:
        """Return exp(b·sign θ + c·log|θ|), the factor on each effect θ in each case's prior."""
        if not (b.any() or c.any()):
            return np.ones((len(self.effects), 1))
        factors, rising = np.empty((len(self.effects), len(b))), np.exp(b)
        sides, is_sized = {1: rising, -1: 1 / rising}, c.any()
        for size in np.unique(np.abs(self.effects)):
            power = np.exp(np.log(size) * c) if is_sized else 1.0
            for row in np.flatnonzero(np.abs(self.effects) == size):
                np.multiply(sides[np.sign(self.effects[row])], power, out=factors[row])
        return factors

    def likelihood_ratios(self, y: Array) -> Array:
        """Return the likelihood ratio φ(y − θ)/f₀(y) of each effect θ, at each score y."""
        y = y.clip(-FAR, FAR)
        ratios: Array = np.multiply.outer(self.effects, y)
        ratios -= np.square(self.effects)[:, None] / 2
        if self.null.shape:
            ratios += np.minimum(normal_logpdf(y) - self.null.logpdf(y), 100)
        return np.exp(ratios, out=ratios)


@attrs.frozen(eq=False)
class Priors:
    """Each case's prior: its `probability` π of a signal, and the `factors` that tilt its g_k.

    The factors are a single column of ones if no case favours any.
    """

    tilt: Tilt
    probability: Array
    factors: Array

    @classmethod
    def matching(
        cls,
        pooled: TwoGroups,
        coefficients: Array,
        weights: Array,
        null: Null,
        like: "Priors | None" = None,
    ) -> "Priors":
        """Return the cases' priors at these coefficients, set to average to the `pooled` fit.

        If `like` is given, it must have the same coefficients b and c, and its factors are reused.
        """
        present = np.flatnonzero(pooled.shares[1:] > 0) + 1
        target = pooled.shares[present]
        signals = float(np.clip(target.sum(), 1e-12, 1 - 1e-3))
        tilt = Tilt(pooled.effects[present], special.logit(signals), np.log(target), null)
        if like and np.array_equal(like.tilt.effects, tilt.effects):
            factors = like.factors
        else:
            factors = tilt.factors(*coefficients.T[1:])
        against = np.exp(-coefficients[:, 0])
        priors = cls._of(tilt, against, factors)
        for _ in range(30 if coefficients.any() and len(present) else 0):
            mass = priors.probability * weights
            average = priors._total(mass) / weights.sum()
            slope = mass @ (1 - priors.probability) / mass.sum()
            odds_gap = np.log(signals / average.sum())
            shape_gap = np.log(target / signals * average.sum() / average)
            step = float(np.clip(odds_gap / slope, -2, 2))
            tilt = Tilt(tilt.effects, tilt.log_odds + step, tilt.log_shape + shape_gap, null)
            priors = cls._of(tilt, against, factors)
            if max(abs(odds_gap), np.abs(shape_gap).max()) < 0.01:
                break
        return priors

    @classmethod
    def _of(cls, tilt: Tilt, against: Array, factors: Array) -> "Priors":
        return cls(tilt, 1 / (1 + against * np.exp(-tilt.log_odds)), factors)

    def _total(self, signals: Array) -> Array:
        """Return the expected count of each effect, given each case's expected count of signals."""
        signals = signals if self.factors.shape[1] > 1 else signals.sum(keepdims=True)
        total: Array = np.exp(self.tilt.log_shape) * (self.factors @ (signals / self._norms))
        return total

    @functools.cached_property
    def _norms(self) -> Array:
        has_effects = len(self.tilt.effects)
        return np.exp(self.tilt.log_shape) @ self.factors if has_effects else np.ones(1)

    def posterior(self, ratios: Array) -> "Responsibilities":
        """Return each case's posterior probability of a signal, from its likelihood ratios."""
        tilt, base = self.tilt, np.exp(self.tilt.log_shape)
        functions = base * np.vstack([np.ones(len(base)), tilt.features])
        factors, sums = np.broadcast_to(self.factors, ratios.shape), np.empty((3, ratios.shape[1]))
        for start in range(0, ratios.shape[1], _BLOCK):
            part = np.s_[:, start : start + _BLOCK]
            sums[part] = functions @ (ratios[part] * factors[part])
        scale = self.probability / self._norms
        total = 1 - self.probability + scale * sums[0]
        sums *= scale / total
        return Responsibilities(sums[0], sums[1:], total)

    def score(self, which: int, responsibilities: "Responsibilities") -> tuple[Array, Array]:
        """Return each case's likelihood score and complete-data information for one coefficient.

        `which` is 0 for the signals' log odds, 1 for their direction, and 2 for their size.
        """
        if which == 0:
            # Where all the cases are signals, π can round to 1.
            variance = np.maximum(self.probability * (1 - self.probability), 1e-12)
            return responsibilities.signal - self.probability, variance
        powers = self.tilt.features[which - 1] ** np.array([[1], [2]])
        expected, square = (powers * np.exp(self.tilt.log_shape)) @ self.factors / self._norms
        variance = np.maximum(square - np.square(expected), 1e-6)
        return responsibilities.features[
            which - 1
        ] - responsibilities.signal * expected, self.probability * variance


@attrs.frozen(eq=False)
class Responsibilities:
    """The result of the E-step: each case's posterior probability of being a `signal`.

    `features` has the posterior means of sign θ and log|θ|, counted as 0 for a null case. `ratio`
    is the score's likelihood relative to the null's.
    """

    signal: Array
    features: Array
    ratio: Array
