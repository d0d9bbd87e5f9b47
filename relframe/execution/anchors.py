"""Chooses anchors: the few values of the relevance coefficients at which the engine is fitted.

Each case then uses the fit at its nearest anchor.
"""

import attrs
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from relframe.numerics import Array

MAX_ANCHORS = 400  # bounds the number of engine fits at any size
_NEAR = 0.5  # a case this close to an anchor, in units of the resolution, needs no nearer one
_STEPS = 8  # coefficients are rounded to this many steps within an anchor's reach


@attrs.frozen(eq=False)
class Anchors:
    """The rows of relevance coefficients at which the engine is fitted, for nearby cases to share.

    Distances are measured in units of `resolution`. No case in the tails is further than `reach`
    from an anchor, and a reach of 0 means that every distinct row is an anchor.
    """

    points: Array
    resolution: Array
    reach: float = 0.0

    @property
    def are_shared(self) -> bool:
        return self.reach > 0

    @classmethod
    def covering(
        cls,
        coefficients: Array,
        scores: Array,
        resolution: tuple[float, ...],
        exact: bool,
        most: int,
    ) -> "Anchors":
        """Choose up to `most` anchors among the cases' coefficients, by farthest-point sampling.

        If there are few distinct rows, or `exact` is set, each is an anchor. An error matters most
        to a case with an extreme score, so its distance is given more weight.
        """
        unit = np.array(resolution)
        if (coefficients == coefficients[0]).all():
            return cls(coefficients[:1], unit)
        distinct, position = _distinct(coefficients)
        distinct, places = np.unique(distinct, axis=0, return_inverse=True)
        if exact or len(distinct) <= MAX_ANCHORS // 4:
            return cls(distinct, unit)
        importance = np.zeros(len(distinct))
        np.maximum.at(importance, places[position], np.abs(scores).clip(1.5, 3) ** 4 / 3**4)
        scaled = [each.copy() for each in (distinct / unit).T if np.ptp(each)]
        chosen: list[int] = []
        distance = np.full(len(distinct), np.inf)
        while len(chosen) < most and distance.max() > _NEAR**2:
            chosen.append(int(distance.argmax()))
            squares = sum(np.square(each - each[chosen[-1]]) for each in scaled)
            np.minimum(distance, importance * squares, out=distance)
        return cls(distinct[np.sort(chosen)], unit, max(distance.max() ** 0.5, _NEAR))

    def groups(self, coefficients: Array) -> list[tuple[int, Array | slice]]:
        """Assign each row of coefficients to its nearest anchor, as (anchor, rows) pairs."""
        if len(self.points) == 1:
            return [(0, slice(None))]
        unit = self.resolution * (self.reach / _STEPS if self.are_shared else 1)
        scaled = np.divide(coefficients, unit, order="F")  # as its columns are used one by one
        if self.are_shared:  # rows that nearly agree then share one search
            np.rint(scaled, out=scaled)
        distinct, position = _distinct(scaled)
        nearest = KDTree(self.points / unit).query(distinct)[1]
        nearest = nearest.astype(np.min_scalar_type(len(self.points)))[position]
        order = np.argsort(nearest, kind="stable")
        pieces = np.split(order, np.cumsum(np.bincount(nearest))[:-1])
        return [(anchor, rows) for anchor, rows in enumerate(pieces) if len(rows)]


def _distinct(coefficients: Array) -> tuple[Array, Array]:
    """Return the distinct rows of a matrix in any order, and each row's index among them."""
    keys = np.zeros(len(coefficients), dtype=np.uint64)
    for column in coefficients.T:
        if column.any():
            keys = pd.util.hash_array(keys + (column + 0.0).view(np.uint64))
    position, different = pd.factorize(keys)
    example = np.empty(len(different), dtype=np.intp)
    example[position] = np.arange(len(position))
    return coefficients[example], position
