"""The two-groups model, with a normal null and signals whose effects have a minimum size."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import optimize, special

from relframe.numerics.arrays import Array, bin_means_within, normal_logpdf, robust_location_scale
from relframe.numerics.mixing import mixing_weights

# Beyond this many null standard deviations a score is a signal whatever its exact value.
FAR = 10.0
GAP = 2.0  # the smallest effect of a signal, in null sds, as a smaller one looks like a wider null
KNOWN_GAP = 1.0  # the smallest effect under a known null, as a smaller one looks like no effect
# Divided by √N, the log-likelihood penalty on weak effects: about two standard errors of their
# share.
_WEAK_PENALTY = 2.0
_BIN_WIDTH = 0.05  # in null sds; finer bins change no answer
_EFFECT_SPACING = 0.5  # normals this close blend into any smooth density
_BLOCK = 2000  # the number of scores handled at a time, so that their ratios stay in the CPU cache
_SAME_START = 0.2  # starts this close, in mean and in log sd, lead to the same maximum
# The edges of the bands of far scores, in robust sds; scores are clipped at 50.
_FAR_EDGES = np.geomspace(5, 51, 11)
# A fit may move only this far from its start, so that it cannot reach another mode.
_MAX_SHIFT, _MAX_LOG_SCALE = 0.7, 0.4


@attrs.frozen(eq=False)
class TwoGroups:
    """A fitted two-groups model, in which a score is ``mean + sd * (effect + N(0, 1))``.

    `shares` has the probability of each of the `effects`, of which the first is the null's 0.
    """

    mean: float
    sd: float
    effects: Array
    shares: Array

    def lfdr(self, z: Array) -> Array:
        """Return the local false discovery rate: the probability that a score z is null."""
        scores = np.clip((z - self.mean) / self.sd, -7 * FAR, 7 * FAR)  # exp stays finite
        present = np.flatnonzero(self.shares[1:]) + 1
        effects, flat, odds = self.effects[present, None], scores.ravel(), np.empty(scores.size)
        for part in (slice(start, start + _BLOCK) for start in range(0, len(flat), _BLOCK)):
            odds[part] = self.shares[present] @ np.exp(effects * (flat[part] - effects / 2))
        lfdr: Array = self.shares[0] / (self.shares[0] + odds.reshape(scores.shape))
        return lfdr


def fit_two_groups(
    values: Array,
    weights: Array,
    *,
    gap: float = GAP,
    null: tuple[float, float] | None = None,
    start: tuple[float, float] | None = None,
    symmetric: bool = False,
) -> TwoGroups:
    """Fit the two-groups model to sorted values, whose weights are numbers of cases.

    Parameters
    ----------
    gap
        The smallest effect, in null standard deviations.
    null
        The null's mean and sd, if they are settled. Otherwise they are estimated.
    start
        A mean and sd known to be near the answer.
    symmetric
        The values are mirrored about 0, so the null's mean is 0.
    """
    effects = effect_grid(gap)
    mean, sd = null or estimate_null(values, weights, effects, start, symmetric, weights.sum())
    return TwoGroups(mean, sd, effects, effect_shares((values - mean) / sd, weights, effects))


def effect_grid(gap: float = GAP) -> Array:
    """Return the grid of effects in null sds: first 0, and then those at least `gap` in size."""
    sizes = np.arange(gap, FAR + _EFFECT_SPACING / 2, _EFFECT_SPACING)
    return np.concatenate([[0.0], -sizes[::-1], sizes])


def effect_shares(
    values: Array,
    weights: Array,
    effects: Array,
    null_logpdf: Callable[[Array], Array] = normal_logpdf,
) -> Array:
    """Return the maximum-likelihood mixture weight of each effect, for standardised values."""
    scores, counts = bin_means_within(values, weights, _BIN_WIDTH, FAR)
    signals = normal_logpdf(scores[:, None] - effects[1:])
    # Weak effects could absorb null cases by chance, so their likelihood is penalised.
    signals -= (np.abs(effects[1:]) < GAP) * _WEAK_PENALTY / math.sqrt(weights.sum())
    likelihood = np.exp(np.column_stack([null_logpdf(scores), signals]))
    return mixing_weights(likelihood, counts, tolerance=1e-5)[0]


def far_bands(scores: Array) -> Array:
    """Return the densities of uniform mixture components that cover the far scores, as columns.

    These components do not move with the null. Without them the null would widen, so that its grid
    of effects could reach those scores.
    """
    bands = np.searchsorted(_FAR_EDGES, np.abs(scores)) * np.sign(scores).astype(int)
    occupied = np.setdiff1d(bands, [0])
    densities: Array = (bands[:, None] == occupied) / np.diff(_FAR_EDGES)[np.abs(occupied) - 1]
    return densities


def signal_penalty(size: float) -> float:
    """Return the log-likelihood penalty for each case that is fitted as a signal, among `size`.

    A narrower null with small effects on both sides fits pure noise as well as the true null does,
    and would make false discoveries. The penalty settles such ties in favour of the wider null. Its
    first term outweighs sampling noise, and its second slight departures from the model.
    """
    return 2 / math.sqrt(size) + 0.02


def estimate_null(
    values: Array,
    weights: Array,
    effects: Array,
    start: tuple[float, float] | None,
    symmetric: bool,
    size: float,
) -> tuple[float, float]:
    """Return the null's mean and sd that maximise the penalised two-groups likelihood.

    The mixture weights of the effects are profiled out, and `size` is the effective number of
    cases. Without a `start`, the values must be sorted.
    """
    center, unit = start or robust_location_scale(values, weights)
    center = 0.0 if symmetric else center
    scores, counts = bin_means_within((values - center) / unit, weights, _BIN_WIDTH, 50)
    share = counts / counts.sum()
    discount = np.where(effects == 0, 1.0, math.exp(-signal_penalty(size)))
    far = far_bands(scores)
    mixing: Array | None = None

    def loss(parameters: Array) -> tuple[float, Array]:
        nonlocal mixing
        shift, log_sd = parameters
        standard = (scores - shift) * math.exp(-log_sd)
        residual = standard[:, None] - effects
        normals = np.exp(normal_logpdf(residual) - log_sd) * discount
        likelihood = np.column_stack([normals, far]) + 1e-300
        if mixing is not None and (likelihood @ mixing).min() < 1e-9:
            mixing = None
        mixing, _ = mixing_weights(likelihood, share, tolerance=1e-6, start=mixing)
        density = likelihood @ mixing
        moving = mixing[: len(effects)]
        location_score = (normals * residual) @ moving / density
        scale_score = location_score * standard - normals @ moving / density
        gradient = [share @ location_score * math.exp(-log_sd), share @ scale_score]
        return -float(share @ np.log(density)), -np.array(gradient)

    def climb(shift: float, log_sd: float) -> optimize.OptimizeResult:
        bounds = [
            (0, 0) if symmetric else (shift - _MAX_SHIFT, shift + _MAX_SHIFT),
            (log_sd - _MAX_LOG_SCALE, log_sd + _MAX_LOG_SCALE),
        ]
        options = {"gtol": 1e-4, "ftol": 1e-10}
        return optimize.minimize(
            loss, [shift, log_sd], jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )

    best = climb(0.0, 0.0)
    other = best.x if start else _densest_part(scores, share, symmetric)
    if np.abs(other - best.x).max() > _SAME_START:
        best = min(best, climb(*other), key=lambda fit: fit.fun)
    shift, log_sd = best.x
    return center + unit * shift, unit * math.exp(log_sd)


def _densest_part(scores: Array, share: Array, symmetric: bool) -> tuple[float, float]:
    """Return a starting mean and log sd for the null, from the densest 30% of the scores.

    This start is needed when signals are so many that they move the quartiles.
    """
    cumulative = np.cumsum(share) - share / 2
    lower = np.array([0.35]) if symmetric else np.linspace(0.05, 0.65, 25)
    left, right = np.interp([lower, lower + 0.3], cumulative, scores)
    best = np.argmin(right - left)
    sd = max((right - left)[best] / (2 * special.ndtri(0.5 + 0.3 / 0.7 / 2)), 0.1)
    return 0.0 if symmetric else (left + right)[best] / 2, math.log(sd)
