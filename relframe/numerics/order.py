"""Searching and sorting that give what numpy's routines give, sooner on the shapes seen here."""

from collections.abc import Sequence

import numpy as np

from relframe.numerics.arrays import Array

_BUCKETS_PER_KNOT = 8  # so that few buckets hold two
_MIN_WORTH_A_TABLE = 2000
_SKEWED = 0.2  # a median this far along the range calls for buckets on a log scale


def search_many(knots: Array, values: Array) -> Array:
    """`numpy.searchsorted`, sped up for many values by a table of first guesses."""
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


def order_by(keys: Sequence[Array]) -> Array:
    """`numpy.lexsort`, with the first key deciding. The others are read only where it ties."""
    order = np.argsort(keys[0])
    first = keys[0][order]
    is_tied = np.append(~(first[1:] > first[:-1]), False)[: len(order)]
    is_tied[1:] |= is_tied[:-1].copy()
    rows = np.sort(order[is_tied])
    order[is_tied] = rows[np.lexsort([key[rows] for key in reversed(keys)])]
    return order


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """`numpy.unique` along the first axis, with the position of each row among those it gives."""
    order = order_by(list(matrix.T))
    ascending = matrix[order]
    is_new = np.append(True, (ascending[1:] != ascending[:-1]).any(axis=1))[: len(order)]
    position = np.empty(len(matrix), dtype=np.intp)
    position[order] = np.cumsum(is_new) - 1
    return ascending[is_new], position


def rough_order(values: Array) -> Array:
    """`numpy.argsort` of floats that are not negative, but for their last few bits.

    Those make way for each value's position, as a plain sort is several times as quick.
    """
    positions = (1 << values.shape[-1].bit_length()) - 1
    keys: Array = np.abs(values, dtype=float).view(np.int64)
    keys &= ~positions
    keys |= np.arange(values.shape[-1])
    keys.sort()
    keys &= positions
    return keys


def sorted_with_order(values: Array) -> tuple[Array, Array]:
    """`numpy.sort` and `numpy.argsort` of floats that are not negative, less any NaN."""
    order = rough_order(values)[: np.count_nonzero(~np.isnan(values))]
    ascending = values.take(order)
    leading = np.abs(ascending, dtype=float).view(np.int64) >> len(values).bit_length()
    is_close = np.append(leading[1:] == leading[:-1], False)[: len(order)]
    rows = np.flatnonzero(is_close | np.roll(is_close, 1))
    exact = rows[np.argsort(ascending[rows])]
    ascending[rows], order[rows] = ascending[exact], order[exact]
    return ascending, order
