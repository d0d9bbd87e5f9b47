"""Maximum likelihood for the weights of a mixture."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from relframe.numerics.arrays import Array

_MAX_STEPS = 200  # a safety limit; Newton's method usually takes about ten steps
# Exceeds the rounding error of a Gram matrix, which is singular if two components are equal.
_RIDGE = 1e-11
_FEW_COMPONENTS, _EM_STEPS = 64, 15
# At the optimum, an observation's density is at least its share of the weight. These floors
# therefore change no answer, and they keep the squared ratios in a Newton step finite.
_MIN_SHARE, _MIN_DENSITY = 1e-50, 1e-100


def mixing_weights(
    likelihood: Array, weights: Array, *, tolerance: float = 1e-7, start: Array | None = None
) -> tuple[Array, float]:
    """Find the mixture weights p of greatest likelihood, by an active-set Newton method.

    The objective is Σ w_i log (L p)_i, over non-negative p that sum to one.

    Parameters
    ----------
    likelihood
        L, with a row for each observation and a column for each component. Rows may be
        rescaled freely. A row of zeros says nothing of the weights, and is left out.
    weights
        w, in any unit.
    tolerance
        Stop once the bound is this small.
    start
        Weights to start from.

    Returns
    -------
    The weights p, and log max_k D_k with D_k = Σ w_i L_ik / (L p)_i: a bound on how far the mean
    log-likelihood lies below its maximum.

    Raises
    ------
    ValueError
        If an entry is negative or not finite, or no observation is left.
    """
    likelihood, share = _informative_rows(likelihood, weights)
    if start is None or not (likelihood @ start).min() > _MIN_DENSITY:
        start = _first_guess(likelihood, share)
    root, mixing = np.sqrt(share), start
    for steps_left in reversed(range(_MAX_STEPS)):
        density = np.maximum(likelihood @ mixing, _MIN_DENSITY)
        gradient = (share / density) @ likelihood
        if (bound := math.log(gradient.max())) <= tolerance or not steps_left:
            break
        active = np.flatnonzero((mixing > 0) | _entering(gradient))
        ratios = likelihood.T[active] / density
        target = _newton_target(ratios, root)
        if not (step := _step_length(target @ ratios - 1, share)):
            break
        mixing = (1 - step) * mixing
        mixing[active] += step * target
    return mixing, max(bound, 0.0)


def _informative_rows(likelihood: Array, weights: Array) -> tuple[Array, Array]:
    """Validate a likelihood matrix and its weights, and return both without uninformative rows.

    Each row is scaled to a maximum of 1, and the weights to a sum of 1. The check is needed because
    the compiled solver aborts on values that are not finite.
    """
    if likelihood.ndim != 2 or weights.shape != likelihood.shape[:1] or not likelihood.size:
        raise ValueError("A mixture needs a matrix of likelihoods, with a weight for each row.")
    peaks = likelihood.max(axis=1)
    if not (min(likelihood.min(), weights.min()) >= 0 and np.isfinite([peaks, weights]).all()):
        raise ValueError("A mixture's likelihoods and weights must be finite, and none negative.")
    kept = (peaks > 0) & (weights > _MIN_SHARE * weights.max(where=peaks > 0, initial=0))
    if not kept.any():
        raise ValueError("No observation of a mixture has both a weight and a likelihood.")
    if not kept.all():
        likelihood, weights, peaks = likelihood[kept], weights[kept], peaks[kept]
    weights = weights / weights.max()
    return likelihood / peaks[:, None], weights / weights.sum()


def _first_guess(likelihood: Array, share: Array) -> Array:
    """Return starting weights for the mixture, from a few EM steps if there are few components.

    Those steps are cheap, and they halve the number of Newton steps.
    """
    if likelihood.shape[1] > _FEW_COMPONENTS:
        return _covering_start(likelihood, share)
    mixing = np.ones(likelihood.shape[1])
    for _ in range(_EM_STEPS):
        mixing *= (share / (likelihood @ mixing)) @ likelihood
    return mixing


def _covering_start(likelihood: Array, share: Array) -> Array:
    """Return starting weights on a few components, so that each observation is likely under one."""
    explains = likelihood >= 0.3 * likelihood.max(axis=1, keepdims=True)
    mixing = np.zeros(likelihood.shape[1])
    uncovered = share.copy()
    while uncovered.any():
        covered = uncovered @ explains
        best = covered.argmax()
        mixing[best] = covered[best]
        uncovered[explains[:, best]] = 0
    return mixing


def _entering(gradient: Array) -> Array:
    """Return which components would raise the likelihood; among many, only the local best."""
    rising: Array = gradient > 1
    if len(gradient) > _FEW_COMPONENTS:
        rising[1:] &= gradient[1:] >= gradient[:-1]
        rising[:-1] &= gradient[:-1] >= gradient[1:]
    return rising


def _newton_target(ratios: Array, root: Array) -> Array:
    """Return the mixture weights that maximise the quadratic approximation to the log-likelihood.

    They minimise Σ w (p·ratios − 2)² over the simplex. That objective is homogeneous in p, so the
    constraint on the sum can be one more equation of a non-negative least-squares problem. The
    Cholesky factor of the normal equations replaces the problem's many rows.
    """
    system = (ratios - 2) * root
    gram = system @ system.T + 1
    scales = gram.diagonal() ** -0.5
    gram *= scales * scales[:, None]
    gram.flat[:: len(gram) + 1] += _RIDGE
    factor = lapack.dpotrf(gram)[0]
    goal = lapack.dtrtrs(factor, scales, trans=1)[0]
    solution: Array = nnls(factor, goal, maxiter=50 * len(scales))[0] * scales
    return solution / float(solution.sum())


def _step_length(change: Array, share: Array) -> float:
    """Return a step length by backtracking line search, or 0 if no step raises the likelihood.

    The step must satisfy Armijo's condition, and leave each observation over 5% of its density.
    """
    slope = share @ change
    step = 1.0
    while step > 1e-9:
        moved = step * change
        if moved.min() > -0.95 and share @ np.log1p(moved) > 0.1 * step * slope > 0:
            return step
        step /= 2
    return 0.0
