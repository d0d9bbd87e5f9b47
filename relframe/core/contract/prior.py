"""The prior distribution of effects, which is all that an empirical Bayes engine must supply."""

import math

import numpy as np
from numpy.typing import ArrayLike

from relframe.core.contract.errors import DataError
from relframe.core.contract.posterior import Posterior
from relframe.likelihoods.normal import Normal
from relframe.numerics import Array

# Effects closer than this many noise sds are points of a density, not separate atoms.
FINE_GRID = 0.3
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_STRIDE = 16  # about the square root of the number of effects on a fine grid
_SAFE_EXPONENT = 200.0  # products of such exponentials neither overflow nor vanish
# A weight over this multiple of its neighbours' is an atom, as no smooth density rises so fast.
_SPIKE = 2.0


class Prior:
    """A discrete prior on the effect θ, for scores z | θ ~ N(θ, noise_sd²).

    A continuous prior is given by its density on a fine even grid. Weights are rescaled to sum to
    one, and effects of weight zero are dropped.

    Weight on an effect of exactly 0 declares an atom there: cases with no effect, and so no sign.
    On a fine grid it must be over twice that of its neighbours, or it is a point of the density.
    """

    __slots__ = ("effects", "noise_sd", "weights")

    def __init__(self, effects: ArrayLike, weights: ArrayLike, noise_sd: float = 1.0) -> None:
        points, mass = np.asarray(effects, dtype=float), np.asarray(weights, dtype=float)
        if points.ndim != 1 or points.shape != mass.shape or not np.isfinite(points).all():
            raise DataError("A prior needs a vector of finite effects, and a weight for each.")
        if not (0 < mass.sum() < math.inf and (mass >= 0).all()):
            raise DataError("A prior's weights must be finite, none negative and not all 0.")
        if not 0 < noise_sd < math.inf:
            raise DataError(f"A prior's noise_sd must be positive, not {noise_sd:g}.")
        effects, position = np.unique(points[mass > 0], return_inverse=True)
        self.effects: Array = effects
        self.weights: Array = np.bincount(position, mass[mass > 0]) / mass.sum()
        self.noise_sd = float(noise_sd)

    def __repr__(self) -> str:
        return f"Prior(mean={self.mean:.4g}, sd={self.sd:.4g}, noise_sd={self.noise_sd:.4g})"

    @property
    def mean(self) -> float:
        return float(self.weights @ self.effects)

    @property
    def sd(self) -> float:
        return math.sqrt(self.weights @ np.square(self.effects - self.mean))

    def sample(self, size: int, *, rng: np.random.Generator | int | None = None) -> Array:
        """Return `size` independent draws of the effect from this prior."""
        return np.random.default_rng(rng).choice(self.effects, size, p=self.weights)

    def rescaled(self, center: float, scale: float) -> "Prior":
        """Return the prior of ``center + scale * θ``, with the noise sd scaled likewise."""
        return Prior(center + scale * self.effects, self.weights, scale * self.noise_sd)

    def posterior(self, z: ArrayLike, noise_sd: ArrayLike | None = None) -> Posterior:
        """Return the posterior of the effect for one score or a vector, under this exact prior."""
        scores = np.asarray(z, dtype=float)
        noise = np.asarray(self.noise_sd if noise_sd is None else noise_sd, dtype=float)
        # Beyond this reach the posterior no longer changes, and the squares would lose its digits.
        scores = scores.clip(self.effects[0] - 1e4 * noise, self.effects[-1] + 1e4 * noise)
        joint, level = _on_even_grid(self, scores, noise) or _on_any_grid(self, scores, noise)
        return _normalized(self, joint, level)


def posterior_under_t(prior: Prior, z: Array, noise: Array | None, df: Array | None) -> Posterior:
    """Return the posterior of θ given z = θ + noise·T, where T is Student's t on `df` degrees."""
    if df is None or noise is None:
        return prior.posterior(z, noise)
    logs = Normal(z, noise, df).log_values(prior.effects[:, None]) + np.log(noise)
    logs += np.log(prior.weights * _ROOT_TWO_PI)[:, None]
    peak = logs.max(axis=0)
    return _normalized(prior, np.exp(logs - peak), -peak)


def _normalized(prior: Prior, joint: Array, level: Array) -> Posterior:
    total = joint.sum(axis=0)
    joint *= 1 / total
    probabilities = np.moveaxis(joint, 0, -1)
    neg_log_marginal = level - np.log(total / _ROOT_TWO_PI)
    signless = np.where((prior.effects == 0) & (zero_share(prior) > 0), 0.0, -np.inf)
    return Posterior(prior.effects, plain_widths(prior), probabilities, neg_log_marginal, signless)


def _on_any_grid(prior: Prior, scores: Array, noise: Array) -> tuple[Array, Array]:
    """Return prior weight × normal likelihood, with a row per effect and a column per case.

    Each column is multiplied by a constant to avoid underflow, and the logarithms of those
    constants are returned too.
    """
    is_wide = np.ptp(prior.effects) > 1e150 * noise.min(initial=math.inf)
    # In place, and with the cases on the last axis, where sums over effects are quickest.
    joint = np.subtract.outer(prior.effects, scores)
    joint *= math.sqrt(0.5) / noise
    np.square(joint.clip(-1e150, 1e150, out=joint) if is_wide else joint, out=joint)
    joint -= np.log(prior.weights).reshape(-1, *[1] * scores.ndim)
    least = joint.min(axis=0)
    return np.exp(np.subtract(least, joint, out=joint), out=joint), least


def _on_even_grid(prior: Prior, scores: Array, noise: Array) -> tuple[Array, Array] | None:
    """Return prior weight × normal likelihood as `_on_any_grid` does, but faster on an even grid.

    It needs far fewer exponentials, because exp((a + b)·y) = exp(a·y)·exp(b·y). Return None if the
    grid is uneven or small, the noise varies, or the exponentials could overflow.
    """
    count, middle = len(prior.effects), prior.effects.mean()
    if noise.ndim or scores.ndim != 1 or min(count, len(scores)) < _STRIDE**2 // 2:
        return None
    effects, y = (prior.effects - middle) / noise, (scores - middle) / noise
    is_even = np.ptp(np.diff(effects)) < 1e-12
    if not (is_even and effects[-1] * (effects[-1] + np.abs(y).max()) < _SAFE_EXPONENT):
        return None
    coarse, fine = (
        np.exp(np.outer(each, y)) for each in (effects[::_STRIDE], effects[:_STRIDE] - effects[0])
    )
    joint = (coarse[:, None] * fine).reshape(-1, len(y))[:count]
    joint *= (prior.weights * np.exp(-np.square(effects) / 2))[:, None]
    return joint, np.square(y) / 2


def zero_share(prior: Prior) -> float:
    """Return the prior probability that the effect is exactly 0, or 0 if it has no atom there."""
    place = int(np.searchsorted(prior.effects, 0))
    if place == len(prior.effects) or prior.effects[place]:
        return 0.0
    sides = [each for each in (place - 1, place + 1) if 0 <= each < len(prior.effects)]
    near = [each for each in sides if abs(prior.effects[each]) < FINE_GRID * prior.noise_sd]
    weight = float(prior.weights[place])
    return weight if weight > _SPIKE * prior.weights[near].max(initial=0) else 0.0


def neighbour_gaps(prior: Prior) -> Array:
    """Return, for each effect of a prior, the widest of the four nearest gaps, in noise sds.

    It is small for a point of a fine grid, and large for an isolated atom.
    """
    gaps = np.pad(np.diff(prior.effects), 2, constant_values=np.inf) / prior.noise_sd
    widest: Array = np.lib.stride_tricks.sliding_window_view(gaps, 4).max(axis=1)
    return widest


def plain_widths(prior: Prior) -> Array:
    """Return a small sd for each of a prior's effects, so that the posterior has a density."""
    gaps = neighbour_gaps(prior)
    return np.where(gaps < FINE_GRID, 0.6 * gaps, 0.02) * prior.noise_sd
