"""Which rows are near which. That is kept, as a null takes many regressions on the same rows."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import attrs
import numpy as np
from scipy import sparse

from relframe.numerics import Array
from relframe_knn.search import NearestOfFew, Points, Search

Answer = TypeVar("Answer")

PROTOTYPES = 3000
_REMEMBERED = 3  # designs: as many as a cross-fit has folds


class Recent(Generic[Answer]):
    """The answers for the last few designs, which are known by their content."""

    def __init__(self) -> None:
        self.known: list[tuple[object, Array, Answer]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, ()

    def get(self, design: Array, options: object, work: Callable[[Array], Answer]) -> Answer:
        """`work` is given one number for each row, which differs where the rows do."""
        keys = design @ np.sqrt(np.arange(design.shape[1]) + np.pi)
        for their_options, their_keys, answer in self.known:
            if their_options == (options, design.shape) and np.array_equal(their_keys, keys):
                return answer
        answer = work(keys)
        self.known = [((options, design.shape), keys, answer), *self.known][:_REMEMBERED]
        return answer


@attrs.frozen(eq=False)
class Neighbourhoods:
    """`position` gives each fitted row's place among the distinct ones.

    The neighbours come from a `search`; or else they are the `members` at the nearest prototype,
    which lies well inside the neighbourhood.
    """

    position: Array
    search: Search | NearestOfFew
    members: sparse.csr_array | None = None
    _recent: Recent[tuple[sparse.csr_array | None, Array]] = attrs.field(factory=Recent, init=False)

    @classmethod
    def of(cls, design: Array, k: int, is_exact: bool) -> "Neighbourhoods":
        points, position, counts = np.unique(
            design, axis=0, return_inverse=True, return_counts=True
        )
        search = Search(Points.of(points), counts, k)
        if is_exact or len(points) <= PROTOTYPES:
            return cls(position.ravel(), search)
        chosen = points[np.linspace(0, len(points) - 1, PROTOTYPES).astype(int)]
        return cls(position.ravel(), NearestOfFew.among(chosen), search.members(chosen))

    def at(self, design: Array) -> tuple[sparse.csr_array | None, Array]:
        """The members of some neighbourhoods, or None for the prototypes'; and that of each row."""

        def find(keys: Array) -> tuple[sparse.csr_array | None, Array]:
            if isinstance(self.search, NearestOfFew):
                return None, self.search.nearest(design)
            _, first, position = np.unique(keys, return_index=True, return_inverse=True)
            return self.search.members(design[first]), position

        return self._recent.get(design, None, find)
