"""The covariance of the noise across contrasts."""

import numpy as np
import pandas as pd
from scipy import stats

from relframe.numerics import Array

_CORE, _CORE_STEPS = 0.6, 30  # a share of the null cases so central that effects hardly reach it
# Real noise is not quite normal, and it is the correlation in its tails that makes false
# discoveries. Further steps would let in more and more of the effects.
_BULK, _BULK_STEPS = 0.95, 2
_MIN_EIGENVALUE = 0.02  # of the correlation, so that a contrast given twice leaves it invertible
_MIN_VARIANCE = 0.1  # likewise, for a contrast whose scores are mostly 0
MIN_SHARED = 100  # cases; with fewer, a correlation has a standard error over 0.1


def noise_covariance(z: Array) -> Array:
    """Estimate V from scores with a row for each case, and NaN where one is missing.

    The first estimate is the covariance of the rows inside its own 60% ellipsoid, with no variance
    under 1. As in a reweighted robust estimate, the rows inside the 95% ellipsoid then refine it.
    If the mean variance ends under 1, all of V is scaled up, which leaves the regressions of the
    contrasts on each other as they are.
    """
    covariance, full = np.eye(z.shape[1]), np.nan_to_num(z)
    for step in range(_CORE_STEPS + _BULK_STEPS):
        if step % 10 == 1:  # filling in is slow, and changes little between steps
            full = _filled(z, covariance)
        distances = (full @ np.linalg.inv(covariance) * full).sum(axis=1)
        share, least = (_CORE, 1.0) if step < _CORE_STEPS else (_BULK, _MIN_VARIANCE)
        covariance = _trimmed_covariance(z, distances, share, least)
    return np.asarray(covariance / min(covariance.diagonal().mean(), 1))


def _trimmed_covariance(z: Array, distances: Array, share: float, least: float) -> Array:
    """Return the covariance of the rows that lie as near as this `share` of null ones do.

    It is corrected for that trimming, and no variance is under `least`. Two contrasts with too few
    cases in common get the median of the other correlations.
    """
    is_seen, sizes = ~np.isnan(z), np.arange(z.shape[1] + 1).clip(1)
    counts, limits = is_seen.sum(axis=1), stats.chi2.ppf(share, sizes)
    is_kept, factors = distances <= limits[counts], share / stats.chi2.cdf(limits, sizes + 2)
    kept = np.nan_to_num(z[is_kept]) * np.sqrt(factors[counts[is_kept], None])
    squares = np.square(kept).T @ is_seen[is_kept]
    sds = np.sqrt(np.maximum(squares.diagonal() / is_seen[is_kept].sum(axis=0).clip(1), least))
    correlation = kept.T @ kept / np.sqrt(squares * squares.T).clip(1e-12)
    has_enough = is_seen.T @ is_seen.astype(float) >= MIN_SHARED
    known = correlation[np.triu(has_enough, 1)]
    correlation[~has_enough] = np.median(known) if known.size else 0
    return np.asarray(_positive_definite(correlation) * np.outer(sds, sds))


def _positive_definite(correlation: Array) -> Array:
    """Return a correlation matrix near this one, with its smallest eigenvalues raised."""
    matrix = correlation.copy()
    np.fill_diagonal(matrix, 1)
    values, vectors = np.linalg.eigh(matrix)
    return correlation_of(vectors * values.clip(_MIN_EIGENVALUE) @ vectors.T)


def correlation_of(covariance: Array) -> Array:
    sds = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(sds, sds))


def _filled(z: Array, covariance: Array) -> Array:
    """Return the scores, with each missing one replaced by its mean if the case had no effects."""
    full, keys = z.copy(), pd.DataFrame(np.packbits(np.isnan(z), axis=1))
    for rows in keys.groupby(list(keys)).indices.values():
        if (is_missing := np.isnan(z[rows[0]])).any():
            seen = covariance[~is_missing]
            slopes = np.linalg.solve(seen[:, ~is_missing], seen[:, is_missing])
            full[np.ix_(rows, is_missing)] = z[np.ix_(rows, ~is_missing)] @ slopes
    return full
