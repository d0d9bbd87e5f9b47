"""Maximum likelihood for the weights of a mixture."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from relframe.numerics.arrays import Array

_MAX_STEPS = 200  # a backstop: Newton's method takes some ten
_RIDGE = 1e-11  # above the rounding of a Gram matrix, which equal components make singular
_FEW_COMPONENTS, _EM_STEPS = 64, 15
# An observation's density stays above its share, so the squared ratios of a step stay finite.
_MIN_SHARE, _MIN_DENSITY = 1e-50, 1e-100


def mixing_weights(
    likelihood: Array, weights: Array, *, tolerance: float = 1e-7, start: Array | None = None
) -> tuple[Array, float]:
    """Maximise Σ w_i log (L p)_i over the simplex, by Newton steps on a small active set.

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
        active = np.flatnonzero((mixing > 0) | _rising_peaks(gradient))
        ratios = likelihood.T[active] / density
        target = _newton_target(ratios, root)
        if not (step := _step_length(target @ ratios - 1, share)):
            break
        mixing = (1 - step) * mixing
        mixing[active] += step * target
    return mixing, max(bound, 0.0)


def _informative_rows(likelihood: Array, weights: Array) -> tuple[Array, Array]:
    """Rows that peak at 1, and their shares. The compiled solver aborts on anything not finite."""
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
    """Among few components, steps of EM are cheap and halve the number of Newton's."""
    if likelihood.shape[1] > _FEW_COMPONENTS:
        return _covering_start(likelihood, share)
    mixing = np.ones(likelihood.shape[1])
    for _ in range(_EM_STEPS):
        mixing *= (share / (likelihood @ mixing)) @ likelihood
    return mixing


def _covering_start(likelihood: Array, share: Array) -> Array:
    """A few components, chosen so that every observation has one that explains it."""
    explains = likelihood >= 0.3 * likelihood.max(axis=1, keepdims=True)
    mixing = np.zeros(likelihood.shape[1])
    uncovered = share.copy()
    while uncovered.any():
        covered = uncovered @ explains
        best = covered.argmax()
        mixing[best] = covered[best]
        uncovered[explains[:, best]] = 0
    return mixing


def _rising_peaks(gradient: Array) -> Array:
    peaks: Array = gradient > 1
    peaks[1:] &= gradient[1:] >= gradient[:-1]
    peaks[:-1] &= gradient[:-1] >= gradient[1:]
    return peaks


def _newton_target(ratios: Array, root: Array) -> Array:
    """The point of the simplex that maximises the quadratic model, Σ w (p·ratios − 2)² least.

    That objective is homogeneous in p, so the sum constraint can be one more equation. The
    Cholesky factor of the normal equations stands in for their many rows.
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
    """Backtrack until the likelihood rises enough and no observation loses nearly all of its."""
    slope = share @ change
    step = 1.0
    while step > 1e-9:
        moved = step * change
        if moved.min() > -0.95 and share @ np.log1p(moved) > 0.1 * step * slope > 0:
            return step
        step /= 2
    return 0.0
