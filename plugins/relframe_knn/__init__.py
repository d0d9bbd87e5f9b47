"""The `knn` learner."""

import math

import attrs
import numpy as np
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
        points, position = _distinct_rows(design)
        totals = np.column_stack([np.bincount(position, w * each) for each in responses.T])
        k = min(self.k or math.ceil(math.sqrt(len(design))), len(design))
        fit = KnnFit(KDTree(points), np.bincount(position), np.bincount(position, w), totals, k)
        if len(design) <= self.exact_up_to or len(points) <= _PROTOTYPES:
            return fit
        prototypes = points[np.linspace(0, len(points) - 1, _PROTOTYPES).astype(int)]
        return PrototypeFit(KDTree(prototypes), fit.predict(prototypes))


@attrs.frozen(eq=False)
class KnnFit:
    """The distinct rows, with the count, the weight and the weighted responses at each."""

    tree: KDTree
    counts: Array
    weights: Array
    totals: Array
    k: int

    def predict(self, design: Array) -> Array:
        points, position = _distinct_rows(design)
        width = min(int(1.2 * self.k / self.counts.mean()) + 3, len(self.counts))
        means: Array = self._means(points, width)[position]
        return means

    def _means(self, points: Array, width: int) -> Array:
        """Look at `width` distinct neighbours, and further for points whose ties run past them."""
        if len(points) > 1 and len(points) * width > _MOST_CELLS:
            return np.vstack([self._means(half, width) for half in np.array_split(points, 2)])
        distance, index = self.tree.query(points, k=range(1, width + 1))
        short = np.cumsum(self.counts[index], axis=1) < self.k
        boundary = distance[np.arange(len(points)), np.minimum(short.sum(axis=1), width - 1)]
        inside = distance <= boundary[:, None] + 1e-9
        mass = (inside * self.weights[index]).sum(axis=1, keepdims=True)
        means: Array = np.einsum("ij,ijk->ik", inside, self.totals[index]) / mass
        unsure = inside[:, -1]
        if unsure.any() and width < len(self.counts):
            means[unsure] = self._means(points[unsure], min(2 * width, len(self.counts)))
        return means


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
