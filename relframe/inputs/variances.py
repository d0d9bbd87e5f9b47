"""Tells from the values whether a column of errors holds standard errors or their squares."""

import numpy as np

from relframe.numerics import Array

_MEDIAN_SIZE = 0.6745  # The median of |z| for a standard normal z.
_MIN_ROWS = 90  # With 30 rows in each third, a median size is accurate to about 20%.
_CLOSE, _FAR = 1.3, 2.0  # factors by which a median size may differ from that of pure noise
# The errors must span this factor. Its root is well above _CLOSE², so that effects with a constant
# scatter cannot pass for a match.
_MIN_RANGE = 5


def fits_better_as_variance(effect: Array, error: Array) -> bool:
    """Return whether effect / √error is nearer than effect / error to the size of pure noise."""
    effect, error = _usable(effect, error)
    return bool(len(effect) and _misfit(effect / np.sqrt(error)) < _misfit(effect / error))


def is_plainly_variance(effect: Array, error: Array) -> bool:
    """Return whether the effects scatter as if each error were a variance, and not otherwise.

    True effects add to the scatter, so its overall size could match by chance. It must therefore
    match in each third of the rows, by size of error, and those sizes must differ widely.
    """
    effect, error = _usable(effect, error)
    if len(effect) < _MIN_ROWS:
        return False
    deviation = effect - np.median(effect)
    small, middle, large = thirds = np.array_split(np.argsort(error), 3)
    return bool(
        np.median(error[large]) > _MIN_RANGE * np.median(error[small])
        and _misfit(deviation[middle] / error[middle]) > _FAR
        and all(_misfit(deviation[rows] / np.sqrt(error[rows])) < _CLOSE for rows in thirds)
    )


def _usable(effect: Array, error: Array) -> tuple[Array, Array]:
    is_usable = np.isfinite(effect) & np.isfinite(error) & (error > 0)
    return effect[is_usable], error[is_usable]


def _misfit(scores: Array) -> float:
    """Return the factor, at least 1, between the scores' median size and that of N(0, 1)."""
    ratio = max(float(np.median(np.abs(scores))) / _MEDIAN_SIZE, 1e-300)
    return max(ratio, 1 / ratio)
