"""The few points in coefficient space at which an engine is fitted, for all cases to share."""

import attrs
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from relframe.numerics import Array

MAX_ANCHORS = 400  # bounds the number of engine fits at any size
_NEAR = 0.5  # in units of resolution
_STEPS = 8  # within the reach of an anchor, to which a row is rounded


@attrs.frozen(eq=False)
class Anchors:
    """Rows of coefficients, with the `resolution` in which distances between rows are counted.

    No case in the tails is further than `reach` from one; at 0, each has its very own.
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
        """Every distinct row if they are few; else the worst served, until all are near enough.

        An error matters most to a case in the tails, so there distance counts for more.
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
        """Each anchor that is nearest to some of these rows, and those rows."""
        if len(self.points) == 1:
            return [(0, slice(None))]
        scaled = coefficients / self.resolution
        if self.are_shared:  # rows that nearly agree then share one search
            scaled = np.rint(scaled * (_STEPS / self.reach)) * (self.reach / _STEPS)
        distinct, position = _distinct(scaled)
        nearest = KDTree(self.points / self.resolution).query(distinct)[1]
        nearest = nearest.astype(np.min_scalar_type(len(self.points)))[position]
        order = np.argsort(nearest, kind="stable")
        pieces = np.split(order, np.cumsum(np.bincount(nearest))[:-1])
        return [(anchor, rows) for anchor, rows in enumerate(pieces) if len(rows)]


def _distinct(coefficients: Array) -> tuple[Array, Array]:
    """The different rows in any order, and the position of each row among them."""
    keys = np.zeros(len(coefficients), dtype=np.uint64)
    for column in coefficients.T:
        if column.any():
            keys = pd.util.hash_array(keys + (column + 0.0).view(np.uint64))
    position, different = pd.factorize(keys)
    example = np.empty(len(different), dtype=np.intp)
    example[position] = np.arange(len(position))
    return coefficients[example], position
