"""Finds and caches the nearest neighbours of a design's rows.

The cache matters because fitting a null takes many regressions on the same design.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import attrs
import numpy as np
from scipy import sparse

from relframe.numerics import Array
from relframe_knn.search import Points, PrototypeSearch, Search

Answer = TypeVar("Answer")

PROTOTYPES = 3000
# The number of designs that are cached, which is the number of folds in a cross-fit.
_REMEMBERED = 3


class DesignCache(Generic[Answer]):
    """A cache of results for the last few design matrices, recognised by their content."""

    def __init__(self) -> None:
        self.known: list[tuple[object, Array, Answer]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return DesignCache, ()

    def get(self, design: Array, options: object, work: Callable[[Array], Answer]) -> Answer:
        """Return the cached result for this design and these options, or compute it with `work`.

        `work` receives a key for each row, and only equal rows have equal keys.
        """
        keys = design @ np.sqrt(np.arange(design.shape[1]) + np.pi)
        for their_options, their_keys, answer in self.known:
            if their_options == (options, design.shape) and np.array_equal(their_keys, keys):
                return answer
        answer = work(keys)
        self.known = [((options, design.shape), keys, answer), *self.known][:_REMEMBERED]
        return answer


@attrs.frozen(eq=False)
class Neighbourhoods:
    """The nearest-neighbour structure of the design that a learner was fitted to.

    `position` gives each fitted row's index among the distinct rows. For a small design, `search`
    finds a row's neighbours exactly. For a large one it finds the nearest prototype, whose
    neighbours in `members` are used instead.
    """

    position: Array
    search: Search | PrototypeSearch
    members: sparse.csr_array | None = None
    _recent: DesignCache[tuple[sparse.csr_array | None, Array]] = attrs.field(
        factory=DesignCache, init=False
    )

    @classmethod
    def of(cls, design: Array, k: int, is_exact: bool) -> "Neighbourhoods":
        points, position, counts = np.unique(
            design, axis=0, return_inverse=True, return_counts=True
        )
        search = Search(Points.of(points), counts, k)
        if is_exact or len(points) <= PROTOTYPES:
            return cls(position.ravel(), search)
        chosen = points[np.linspace(0, len(points) - 1, PROTOTYPES).astype(int)]
        return cls(position.ravel(), PrototypeSearch.among(chosen), search.members(chosen))

    def at(self, design: Array) -> tuple[sparse.csr_array | None, Array]:
        """Return a sparse matrix of neighbourhoods, and which one each row of `design` uses.

        The matrix is None if the rows use the prototypes' neighbourhoods in `members`.
        """

        def find(keys: Array) -> tuple[sparse.csr_array | None, Array]:
            if isinstance(self.search, PrototypeSearch):
                return None, self.search.nearest(design)
            _, first, position = np.unique(keys, return_index=True, return_inverse=True)
            return self.search.members(design[first]), position

        return self._recent.get(design, None, find)
