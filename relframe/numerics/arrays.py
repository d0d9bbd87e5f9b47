"""Quantiles, robust scales and bins of weighted values, where a weight is a number of cases."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

NORMAL_IQR = 1.349
_FENCE_SDS = 10  # no null case lies so far out, even under heavy tails
_BUCKETS_PER_KNOT = 8  # with this many buckets, few of them hold two knots
_MIN_WORTH_A_TABLE = 2000  # for fewer values, building the table takes longer than it saves
_SKEWED = 0.2  # if the median lies below this share of the range, buckets are on a log scale


def normal_logpdf(score: Array) -> Array:
    """Return the log density of N(0, 1), kept finite however large the score is."""
    logpdf: Array = np.square(np.minimum(np.abs(score), 1e150))
    logpdf *= -0.5
    logpdf -= math.log(2 * math.pi) / 2
    return logpdf


def weighted_quantile(values: Array, weights: Array, q: ArrayLike) -> Array:
    """Return quantiles of sorted values, as if each were repeated as often as its weight says."""
    cumulative = np.cumsum(weights)
    last = max(round(cumulative[-1]) - 1, 0)
    position = np.asarray(q, dtype=float) * last
    below = np.floor(position)
    ranks = np.stack([below, np.minimum(below + 1, last)]) + 0.5
    lower, upper = values[np.minimum(np.searchsorted(cumulative, ranks), len(values) - 1)]
    quantile: Array = lower + (position - below) * (upper - lower)
    return quantile


def weighted_cdf(values: Array, weights: Array, points: ArrayLike, side: Any = "right") -> Array:
    """Return the share of sorted values at or below each point, or only below it from the left."""
    shares = np.append(0, np.cumsum(weights) / weights.sum()).clip(0, 1)
    return shares[np.searchsorted(values, np.asarray(points, dtype=float), side)]


def robust_location_scale(values: Array, weights: Array) -> tuple[float, float]:
    """Return the weighted median of sorted values, and IQR/1.349 as a robust standard deviation."""
    lower, median, upper = weighted_quantile(values, weights, [0.25, 0.5, 0.75])
    return float(median), float(upper - lower) / NORMAL_IQR


def fences(values: Array, weights: Array) -> tuple[float, float]:
    """Return the limits for outliers: the median of sorted values ± ten robust sds."""
    median, sd = robust_location_scale(values, weights)
    reach = _FENCE_SDS * sd if sd > 0 else math.inf
    return median - reach, median + reach


def bin_means(values: Array, weights: Array, width: float) -> tuple[Array, Array]:
    """Bin sorted values with positive weights, and return each occupied bin's mean and weight."""
    bins, is_first = np.floor(values / width), np.ones(len(values), dtype=bool)
    np.not_equal(bins[1:], bins[:-1], out=is_first[1:])
    starts = np.flatnonzero(is_first)
    mass = np.add.reduceat(weights, starts)
    return np.add.reduceat(weights * values, starts) / mass, mass


def bin_means_within(
    values: Array, weights: Array, width: float, reach: float
) -> tuple[Array, Array]:
    """Bin values in any order, clipped to ± `reach`, and return each bin's mean and weight."""
    values = values.clip(-reach, reach)
    bins = np.floor(values / width).astype(np.intp)
    bins -= bins.min()
    mass = np.bincount(bins, weights)
    return np.bincount(bins, weights * values)[mass > 0] / mass[mass > 0], mass[mass > 0]


def search_many(knots: Array, values: Array) -> Array:
    """Return `numpy.searchsorted(knots, values)`, computed through a table of first guesses.

    On a million cases this is eight times as fast, which saves a fifth of the time of `discover`.
    """
    is_worthwhile = len(values) > max(len(knots) / 2, _MIN_WORTH_A_TABLE) and len(knots) > 16
    low, high = knots[[0, -1]] if is_worthwhile else (0, 0)
    if not (max(-low, high) < 1e150 and high - low > 1e-150):
        return np.searchsorted(knots, values)
    is_skewed = knots[len(knots) // 2] - low < _SKEWED * (high - low)
    offset, count = max(knots[len(knots) // 16] - low, 1e-150), _BUCKETS_PER_KNOT * len(knots)

    def places(points: Array) -> Array:
        found: Array = np.fmax(np.fmin(points, high), low) - low
        # The bits of a positive float rise as its logarithm does.
        return (
            (found + offset).view(np.int64) - np.float64(offset).view(int) if is_skewed else found
        )

    scale = count / places(knots[-1:])[0]
    sizes = np.bincount((places(knots) * scale).astype(np.intp), minlength=count + 1)
    rows: Array = (np.cumsum(sizes) - sizes).take((places(values) * scale).astype(np.intp))
    padded = np.append(knots, np.inf)
    rows += padded.take(rows) < values
    short = np.flatnonzero(~(values <= padded.take(rows)))
    rows[short] = np.searchsorted(knots, values[short])
    return rows


def draw_categories(chances: Array, n: int, rng: np.random.Generator) -> Array:
    """Return `n` random categories for each row of probabilities, as the columns of a matrix."""
    rows, count = chances.shape
    # With its index added, each row's cumulative sum follows the last, so one search serves all.
    cumulative, offsets = np.cumsum(chances, axis=1), np.arange(rows)[:, None]
    ladder = (cumulative / cumulative[:, -1:] + offsets).ravel()
    found = np.searchsorted(ladder, rng.random((rows, n)) + offsets, side="right")
    return np.asarray(np.minimum(found - count * offsets, count - 1).T)
