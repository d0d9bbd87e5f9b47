"""The `knn` learner, which is k-nearest-neighbour regression."""

import functools
import math

import attrs
import numpy as np
from scipy import sparse

import relframe
from relframe.numerics import Array
from relframe_knn.neighbourhoods import DesignCache, Neighbourhoods

_FITTED = DesignCache[Neighbourhoods]()


@attrs.frozen
class Knn:
    """Nearest-neighbour regression: the mean of the k nearest rows, and of any tied with them."""

    name = "knn"

    k: int | None = attrs.field(
        default=None,
        validator=attrs.validators.optional(attrs.validators.ge(1)),
        metadata={"help": "The number of neighbours; by default the square root of the rows."},
    )
    exact_up_to: int = attrs.field(
        default=5_000,
        validator=attrs.validators.ge(0),
        metadata={"help": "Above this many rows, neighbours are those of 3,000 prototype rows."},
    )

    def fit(self, design: Array, responses: Array, weights: Array | None = None) -> "KnnFit":
        design, w = np.asarray(design, float), np.ones(len(design)) if weights is None else weights
        k = min(self.k or math.ceil(math.sqrt(len(design))), len(design))
        options = k, len(design) <= self.exact_up_to
        near = _FITTED.get(design, options, lambda _: Neighbourhoods.of(design, *options))
        sums = [np.bincount(near.position, w * each) for each in (1, *responses.T)]
        return KnnFit(near, sums)


@attrs.frozen(eq=False)
class KnnFit:
    """A fitted nearest-neighbour regression.

    `sums` holds the total weight, and then the weighted sum of each response, at each distinct row
    of the design.
    """

    neighbourhoods: Neighbourhoods
    sums: list[Array]

    def predict(self, design: Array) -> Array:
        members, position = self.neighbourhoods.at(np.asarray(design, float))
        means = self._at_prototypes if members is None else self._means(members)
        return np.take(means, position, axis=0)

    def _means(self, members: sparse.csr_array) -> Array:
        weight, *totals = (members @ each for each in self.sums)
        means: Array = np.column_stack(totals) / weight[:, None]
        return means

    @functools.cached_property
    def _at_prototypes(self) -> Array:
        return self._means(self.neighbourhoods.members)


@relframe.hookimpl
def relframe_learners() -> list[type]:
    return [Knn]
