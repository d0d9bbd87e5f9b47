"""The covariance of the noise across contrasts."""

import numpy as np
import pandas as pd
from scipy import stats

from relframe.numerics import Array

_KEPT = 0.6  # of the null cases; the rest of the way out is where effects would inflate it
_STEPS = 30  # of trimming; each moves the estimate by a shrinking amount
_MIN_EIGENVALUE = 0.02  # of the correlation, so that a contrast given twice leaves it invertible
MIN_SHARED = 100  # cases; with fewer, a correlation has a standard error over 0.1


def noise_covariance(z: Array) -> Array:
    """Estimate V from scores with a row for each case, and NaN where one is missing.

    It is the covariance of the rows inside its own 60% ellipsoid, corrected for that trimming.
    No variance is under 1. Two contrasts that share too few cases get the others' median.
    """
    is_seen = ~np.isnan(z)
    counts, scores = is_seen.sum(axis=1).clip(1), np.nan_to_num(z)
    limits = stats.chi2.ppf(_KEPT, np.arange(1, z.shape[1] + 1))[counts - 1]
    scores = scores * np.sqrt(_KEPT / stats.chi2.cdf(limits, counts + 2))[:, None]
    has_enough = is_seen.T @ is_seen.astype(float) >= MIN_SHARED
    covariance, full = np.eye(z.shape[1]), np.nan_to_num(z)
    for step in range(_STEPS):
        if step % 10 == 2:  # filling in is slow, and changes little between steps
            full = _filled(z, covariance)
        is_kept = (full @ np.linalg.inv(covariance) * full).sum(axis=1) <= limits
        kept, seen = scores[is_kept], is_seen[is_kept].astype(float)
        squares = np.square(kept).T @ seen
        sds = np.sqrt(np.maximum(np.diag(squares) / seen.sum(axis=0).clip(1), 1))
        correlation = kept.T @ kept / np.sqrt(squares * squares.T).clip(1e-12)
        known = correlation[np.triu(has_enough, 1)]
        correlation[~has_enough] = np.median(known) if known.size else 0
        covariance = positive_definite(correlation) * np.outer(sds, sds)
    return covariance


def positive_definite(correlation: Array) -> Array:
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
