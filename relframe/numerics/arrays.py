"""Summaries of sorted values with weights that count cases."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

NORMAL_IQR = 1.349
_FENCE_SDS = 10  # no null case lies so far out, even under heavy tails


def normal_logpdf(score: Array) -> Array:
    """The log density of N(0, 1). It stays finite however far out the score is."""
    logpdf: Array = np.square(np.minimum(np.abs(score), 1e150))
    logpdf *= -0.5
    logpdf -= math.log(2 * math.pi) / 2
    return logpdf


def weighted_quantile(values: Array, weights: Array, q: ArrayLike) -> Array:
    """`numpy.quantile` of the vector that repeats each sorted value as often as its weight says."""
    cumulative = np.cumsum(weights)
    last = max(round(cumulative[-1]) - 1, 0)
    position = np.asarray(q, dtype=float) * last
    below = np.floor(position)
    ranks = np.stack([below, np.minimum(below + 1, last)]) + 0.5
    lower, upper = values[np.minimum(np.searchsorted(cumulative, ranks), len(values) - 1)]
    quantile: Array = lower + (position - below) * (upper - lower)
    return quantile


def robust_location_scale(values: Array, weights: Array) -> tuple[float, float]:
    """The median and IQR/1.349 of sorted values."""
    lower, median, upper = weighted_quantile(values, weights, [0.25, 0.5, 0.75])
    return float(median), float(upper - lower) / NORMAL_IQR


def fences(values: Array, weights: Array) -> tuple[float, float]:
    """Ten robust standard deviations to either side of the median of sorted values."""
    median, sd = robust_location_scale(values, weights)
    reach = _FENCE_SDS * sd if sd > 0 else math.inf
    return median - reach, median + reach


def bin_means(values: Array, weights: Array, width: float) -> tuple[Array, Array]:
    """The mean and the weight of each occupied bin, for sorted values with positive weights."""
    bins, is_first = np.floor(values / width), np.ones(len(values), dtype=bool)
    np.not_equal(bins[1:], bins[:-1], out=is_first[1:])
    starts = np.flatnonzero(is_first)
    mass = np.add.reduceat(weights, starts)
    return np.add.reduceat(weights * values, starts) / mass, mass


def bin_means_within(
    values: Array, weights: Array, width: float, reach: float
) -> tuple[Array, Array]:
    """`bin_means` for values in any order, which are first clipped to ± `reach`."""
    values = values.clip(-reach, reach)
    bins = np.floor(values / width).astype(np.intp)
    bins -= bins.min()
    mass = np.bincount(bins, weights)
    return np.bincount(bins, weights * values)[mass > 0] / mass[mass > 0], mass[mass > 0]
