"""The `knn` learner."""

import functools
import math

import attrs
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import relframe
from relframe.numerics import Array

_PROTOTYPES = 3000
_MOST_CELLS = 1_000_000


@attrs.frozen
class Knn:
    """The mean over the nearest rows. Rows that tie at the boundary all count."""

    name = "knn"

    k: int | None = attrs.field(
        default=None,
        validator=attrs.validators.optional(attrs.validators.ge(1)),
        metadata={"help": "How many neighbours; by default the square root of the number of rows."},
    )
    exact_up_to: int = attrs.field(
        default=5_000,
        validator=attrs.validators.ge(0),
        metadata={"help": "With more rows than this, each x borrows from one of 3,000 prototypes."},
    )

    def fit(
        self, design: Array, responses: Array, weights: Array | None = None
    ) -> "KnnFit | PrototypeFit":
        w = np.ones(len(design)) if weights is None else weights
        points, position = _distinct_rows(design.astype(float))
        totals = np.column_stack([np.bincount(position, w * each) for each in responses.T])
        k = min(self.k or math.ceil(math.sqrt(len(design))), len(design))
        counts, mass = np.bincount(position), np.bincount(position, w)
        if len(design) <= self.exact_up_to or len(points) <= _PROTOTYPES:
            return KnnFit(_Search(KDTree(points), counts, k), mass, totals)
        tree, members = _prototypes(points.tobytes(), counts.tobytes(), points.shape[1], k)
        return PrototypeFit(tree, members @ totals / (members @ mass)[:, None])


@attrs.frozen(eq=False)
class _Search:
    """The distinct rows, and how often each occurs."""

    tree: KDTree
    counts: Array
    k: int

    def members(self, points: Array, width: int | None = None) -> sparse.csr_array:
        """Which rows are neighbours of each point. Ties that run past `width` widen the search."""
        width = min(width or int(1.2 * self.k / self.counts.mean()) + 3, len(self.counts))
        if len(points) > 1 and len(points) * width > _MOST_CELLS:
            halves = [self.members(half, width) for half in np.array_split(points, 2)]
            return sparse.vstack(halves, format="csr")
        distance, index = self.tree.query(points, k=range(1, width + 1))
        short = np.cumsum(self.counts[index], axis=1) < self.k
        boundary = distance[np.arange(len(points)), np.minimum(short.sum(axis=1), width - 1)]
        inside = distance <= boundary[:, None] + 1e-9
        if inside[:, -1].any() and width < len(self.counts):
            return self.members(points, 2 * width)
        starts = np.append(0, np.cumsum(inside.sum(axis=1)))
        shape = len(points), len(self.counts)
        return sparse.csr_array((np.ones(starts[-1]), index[inside], starts), shape=shape)


@functools.lru_cache(maxsize=3)
def _prototypes(
    rows: bytes, counts: bytes, columns: int, k: int
) -> tuple[KDTree, sparse.csr_array]:
    """Cached, because a null is fitted by many regressions on the same three folds."""
    points = np.frombuffer(rows).reshape(-1, columns)
    chosen = points[np.linspace(0, len(points) - 1, _PROTOTYPES).astype(int)]
    search = _Search(KDTree(points), np.frombuffer(counts, dtype=np.intp), k)
    return KDTree(chosen), search.members(chosen)


@attrs.frozen(eq=False)
class KnnFit:
    """The weight and the weighted responses at each distinct row."""

    search: _Search
    weights: Array
    totals: Array

    def predict(self, design: Array) -> Array:
        points, position = _distinct_rows(design)
        members = self.search.members(points)
        means: Array = members @ self.totals / (members @ self.weights)[:, None]
        return np.take(means, position, axis=0)


@attrs.frozen(eq=False)
class PrototypeFit:
    """The exact answer at the nearest prototype, which lies well inside the neighbourhood."""

    tree: KDTree
    means: Array

    def predict(self, design: Array) -> Array:
        means: Array = self.means[self.tree.query(design)[1]]
        return means


def _distinct_rows(design: Array) -> tuple[Array, Array]:
    order = np.lexsort(design.T[::-1])
    is_new = np.append(True, np.diff(design[order], axis=0).any(axis=1))
    position = np.empty(len(design), dtype=np.intp)
    position[order] = np.cumsum(is_new) - 1
    return design[order[is_new]], position


@relframe.hookimpl
def relframe_learners() -> list[type]:
    return [Knn]
