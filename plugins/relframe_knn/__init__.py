"""The `knn` learner."""

import functools
import math

import attrs
import numpy as np
from scipy import sparse

import relframe
from relframe.numerics import Array
from relframe_knn.neighbourhoods import Neighbourhoods, Recent

_FITTED = Recent[Neighbourhoods]()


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

    def fit(self, design: Array, responses: Array, weights: Array | None = None) -> "KnnFit":
        design, w = np.asarray(design, float), np.ones(len(design)) if weights is None else weights
        k = min(self.k or math.ceil(math.sqrt(len(design))), len(design))
        options = k, len(design) <= self.exact_up_to
        near = _FITTED.get(design, options, lambda _: Neighbourhoods.of(design, *options))
        sums = [np.bincount(near.position, w * each) for each in (1, *responses.T)]
        return KnnFit(near, sums)


@attrs.frozen(eq=False)
class KnnFit:
    """`sums` holds the weight, then the weighted responses, at each distinct row."""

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
