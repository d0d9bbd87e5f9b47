"""Converts between tail areas and scores, on the log scale so that tiny p-values survive."""

import numpy as np
import pandas as pd
from scipy import special

from relframe.numerics import Array

SMALLEST = 1e-300  # below this, floats lose digits and then become 0
# Sums of probabilities in single precision can pass 1, and 1 − cdf in double precision can pass 0.
_ABOVE_ONE, _BELOW_ZERO = 1e-5, 1e-10


def without_rounding_error(p: Array) -> Array:
    """Return p-values in which any that lie just outside 0 to 1 are moved to that end."""
    return np.where((p >= -_BELOW_ZERO) & (p <= 1 + _ABOVE_ONE), p.clip(0, 1), p)


def is_no_p_value(values: Array) -> Array:
    """Return which values lie outside 0 to 1 by more than rounding error."""
    return (values < -_BELOW_ZERO) | (values > 1 + _ABOVE_ONE)


def size_of_z(log_p: Array) -> Array:
    """Return |z| from the natural logarithm of a two-sided p-value."""
    size: Array = np.abs(special.ndtri_exp(log_p - np.log(2))) * (log_p < 0)
    return size


def log_of_written(cells: pd.Series) -> Array:
    """Return the natural logarithms of texts like 3.4e-442, and NaN for any other cell."""
    parts = cells.astype(str).str.extract(r"^\s*\+?(\d+\.?\d*|\.\d+)[eE](-\d+)\D*$")
    digits, exponent = parts.astype(float).to_numpy().T
    logs: Array = np.log(digits) + exponent * np.log(10)
    return logs


def log_tail_of_chisq(chisq: Array, df: Array) -> Array:
    tail = special.chdtrc(df, chisq)
    logs: Array = np.log(tail)
    far = (tail < SMALLEST) & np.isfinite(chisq)
    a, x = df[far] / 2, chisq[far] / 2
    # The first step of the continued fraction for the incomplete gamma function.
    logs[far] = a * np.log(x) - x - special.gammaln(a) - np.log(x + 1 - a)
    return logs


def z_of_t(t: Array, df: Array) -> Array:
    """Return the z-score that has the same tail area as t on `df` degrees of freedom."""
    tail = special.stdtr(df, -np.abs(t))
    # Wallace's (1959) bound, which is close wherever so small a tail can arise.
    far = np.where(np.isinf(df), np.abs(t), np.sqrt((df - 0.5) * np.log1p(t * t / df)))
    return np.where(tail < SMALLEST, far, -special.ndtri(tail)) * np.sign(t)


def t_of_z(z: Array | float, df: Array) -> Array:
    """Return the t on `df` degrees of freedom that has the same tail area as z, for z ≥ 0."""
    return np.where(np.isinf(df), z, -special.stdtrit(df, special.ndtr(-z)))
