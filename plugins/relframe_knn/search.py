"""Nearest-neighbour searches: an exact one for k neighbours, and a fast one for one prototype.

Both compute distances by matrix products, which unlike a tree stay fast with many columns. With
scikit-learn's NearestNeighbors in their place, `discover` with two covariates takes 1.8 times as
long on 5,000 cases, 2.4 times on 100,000, and 3.9 times on a million.
"""

import attrs
import numpy as np
from scipy import sparse

from relframe.numerics import Array

_CELLS = 200_000  # the size of a block of distances, which then stays in the CPU cache
_MIN_ROWS = 64  # the fewest rows in a block, as a thinner matrix product is slow
# Distances that differ by under this share of the largest squared length are tied.
_ROUNDING = 1e-12
_PER_LANDMARK = 50  # about the square root of the number of points, which balances the two steps
# Each point is listed under this many landmarks, so that it is found from either side of a border.
_LANDMARKS_EACH = 5


@attrs.frozen(eq=False)
class Points:
    """A set of points, stored so that one matrix product gives their distances from other rows.

    `terms` has a column for each point: its negated centred coordinates, and half its squared
    length.
    """

    origin: Array
    terms: Array

    @classmethod
    def of(cls, rows: Array) -> "Points":
        origin = rows.mean(axis=0)
        rows = rows - origin
        return cls(origin, np.vstack([-rows.T, np.vecdot(rows, rows) / 2]))

    def extended(self, rows: Array) -> Array:
        """Return the rows centred and with a column of ones added, to be multiplied by `terms`.

        That product is half the squared distance to each point, less a constant for each row.
        """
        extended = np.ones((len(rows), len(self.terms)))
        np.subtract(rows, self.origin, out=extended[:, :-1])
        return extended


@attrs.frozen(eq=False)
class Search:
    """An exact search for k nearest neighbours among distinct points that occur `counts` times."""

    points: Points
    counts: Array
    k: int

    def members(self, rows: Array) -> sparse.csr_array:
        """Return a sparse matrix that marks which points are the nearest neighbours of each row."""
        extended, size = self.points.extended(rows), max(_CELLS // len(self.counts), _MIN_ROWS)
        blocks = [self._members(extended[i : i + size]) for i in range(0, max(len(rows), 1), size)]
        lengths, index = map(np.concatenate, zip(*blocks, strict=True))
        parts = np.ones(len(index)), index, np.append(0, np.cumsum(lengths))
        return sparse.csr_array(parts, shape=(len(rows), len(self.counts)))

    def _members(self, extended: Array) -> tuple[Array, Array]:
        """Return the number of neighbours of each row in a block, and all their indices in turn."""
        distance, tie = extended @ self.points.terms, _ROUNDING * self.points.terms[-1].max()
        candidates = np.flatnonzero(distance <= self._kth_distance_bound(distance) + tie)
        row, index = np.divmod(candidates, len(self.counts))
        near, lengths = distance[row, index], np.bincount(row, minlength=len(extended))
        is_filled = np.arange(lengths.max(initial=1)) < lengths[:, None]
        padded, counts = np.full(is_filled.shape, np.inf), np.zeros(is_filled.shape)
        padded[is_filled], counts[is_filled] = near, self.counts[index]
        order, each = np.argsort(padded, axis=1), np.arange(len(extended))
        last = (np.cumsum(counts[each[:, None], order], axis=1) < self.k).sum(axis=1)
        inside = near <= padded[each, order[each, last]][row] + tie
        return np.bincount(row[inside], minlength=len(extended)), index[inside]

    def _kth_distance_bound(self, distance: Array) -> Array:
        """Return a cheap upper bound on each row's distance to its k-th nearest point.

        The points are split into about 4k groups, and the bound is the k-th smallest group minimum.
        """
        groups = min(4 * self.k, len(self.counts))
        depth, k = len(self.counts) // groups, min(self.k, groups)
        nearest = distance[:, : depth * groups].reshape(-1, depth, groups).min(axis=1)
        return np.partition(nearest, k - 1, axis=1)[:, k - 1 : k]


@attrs.frozen(eq=False)
class PrototypeSearch:
    """An approximate search for the single nearest point among a few thousand prototypes.

    It finds the nearest of a few landmarks, and then searches only the points listed `around` that
    landmark.
    """

    points: Points
    around: list[Array]

    @classmethod
    def among(cls, rows: Array) -> "PrototypeSearch":
        points = Points.of(rows)
        distance = points.extended(rows) @ points.terms[:, ::_PER_LANDMARK]
        nearest = np.argsort(distance, axis=1)[:, :_LANDMARKS_EACH]
        return cls(points, [np.nonzero(nearest == each)[0] for each in range(distance.shape[1])])

    def nearest(self, rows: Array) -> Array:
        extended, terms = self.points.extended(rows), self.points.terms
        landmarks = _nearest_columns(extended, terms[:, ::_PER_LANDMARK].copy())
        found = np.empty(len(rows), dtype=np.intp)
        for landmark, candidates in enumerate(self.around):
            if len(here := np.flatnonzero(landmarks == landmark)):
                found[here] = candidates[
                    _nearest_columns(extended.take(here, axis=0), terms[:, candidates])
                ]
        return found


def _nearest_columns(extended: Array, terms: Array) -> Array:
    least, size = np.empty(len(extended), dtype=np.int16), _CELLS // 4 // terms.shape[1]
    for start in range(0, len(extended), size):
        least[start : start + size] = (extended[start : start + size] @ terms).argmin(axis=1)
    return least
