"""Nearest-neighbour searches: an exact one for k neighbours, and a fast one for a single prototype.

Both compute distances by matrix products, which unlike a tree stay fast with many columns. With
scikit-learn's NearestNeighbors in their place, `discover` with two covariates takes 1.8 times as
long on 5,000 cases, 2.4 times on 100,000, and 3.9 times on a million.
"""

import attrs
import numpy as np
from scipy import sparse

from relframe.numerics import Array

_CELLS = 200_000  # of a block of distances, which then stays in the cache
_MIN_ROWS = 64  # of a block; a thinner product is slow
_ROUNDING = 1e-12  # of the largest squared length: distances closer than this are tied
_PER_LANDMARK = 50  # about the square root of the number of points, which balances the two steps
_LANDMARKS_EACH = 5  # so that a point near a border is found from either side


@attrs.frozen(eq=False)
class Points:
    """Rows, each with half of its squared length, all in one matrix with a column for each."""

    origin: Array
    terms: Array

    @classmethod
    def of(cls, rows: Array) -> "Points":
        origin = rows.mean(axis=0)
        rows = rows - origin
        return cls(origin, np.vstack([-rows.T, np.vecdot(rows, rows) / 2]))

    def extended(self, rows: Array) -> Array:
        """Times `terms`, these give half the squared distances, less a constant for each row."""
        extended = np.ones((len(rows), len(self.terms)))
        np.subtract(rows, self.origin, out=extended[:, :-1])
        return extended


@attrs.frozen(eq=False)
class Search:
    """The distinct rows, and how often each occurs."""

    points: Points
    counts: Array
    k: int

    def members(self, rows: Array) -> sparse.csr_array:
        """Which points are neighbours of each row."""
        extended, size = self.points.extended(rows), max(_CELLS // len(self.counts), _MIN_ROWS)
        blocks = [self._members(extended[i : i + size]) for i in range(0, max(len(rows), 1), size)]
        lengths, index = map(np.concatenate, zip(*blocks, strict=True))
        parts = np.ones(len(index)), index, np.append(0, np.cumsum(lengths))
        return sparse.csr_array(parts, shape=(len(rows), len(self.counts)))

    def _members(self, extended: Array) -> tuple[Array, Array]:
        """How many neighbours each row has, and all of them in turn."""
        distance, tie = extended @ self.points.terms, _ROUNDING * self.points.terms[-1].max()
        candidates = np.flatnonzero(distance <= self._reach(distance) + tie)
        row, index = np.divmod(candidates, len(self.counts))
        near, lengths = distance[row, index], np.bincount(row, minlength=len(extended))
        is_filled = np.arange(lengths.max(initial=1)) < lengths[:, None]
        padded, counts = np.full(is_filled.shape, np.inf), np.zeros(is_filled.shape)
        padded[is_filled], counts[is_filled] = near, self.counts[index]
        order, each = np.argsort(padded, axis=1), np.arange(len(extended))
        last = (np.cumsum(counts[each[:, None], order], axis=1) < self.k).sum(axis=1)
        inside = near <= padded[each, order[each, last]][row] + tie
        return np.bincount(row[inside], minlength=len(extended)), index[inside]

    def _reach(self, distance: Array) -> Array:
        """At least the k-th distance: that among the nearest points of a few times k groups."""
        groups = min(4 * self.k, len(self.counts))
        depth, k = len(self.counts) // groups, min(self.k, groups)
        nearest = distance[:, : depth * groups].reshape(-1, depth, groups).min(axis=1)
        return np.partition(nearest, k - 1, axis=1)[:, k - 1 : k]


@attrs.frozen(eq=False)
class NearestOfFew:
    """Finds the nearest landmark, then the nearest of the points that lie `around` it."""

    points: Points
    around: list[Array]

    @classmethod
    def among(cls, rows: Array) -> "NearestOfFew":
        points = Points.of(rows)
        distance = points.extended(rows) @ points.terms[:, ::_PER_LANDMARK]
        nearest = np.argsort(distance, axis=1)[:, :_LANDMARKS_EACH]
        return cls(points, [np.nonzero(nearest == each)[0] for each in range(distance.shape[1])])

    def nearest(self, rows: Array) -> Array:
        extended, terms = self.points.extended(rows), self.points.terms
        landmarks = _least(extended, terms[:, ::_PER_LANDMARK].copy())
        found = np.empty(len(rows), dtype=np.intp)
        for landmark, candidates in enumerate(self.around):
            if len(here := np.flatnonzero(landmarks == landmark)):
                found[here] = candidates[_least(extended.take(here, axis=0), terms[:, candidates])]
        return found


def _least(extended: Array, terms: Array) -> Array:
    least, size = np.empty(len(extended), dtype=np.int16), _CELLS // 4 // terms.shape[1]
    for start in range(0, len(extended), size):
        least[start : start + size] = (extended[start : start + size] @ terms).argmin(axis=1)
    return least
