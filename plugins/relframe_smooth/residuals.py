"""What the terms so far leave unexplained, summed over cells."""

import math

import numpy as np

from relframe.numerics import Array
from relframe_smooth.axes import Axis, cell_index


class Residuals:
    """A pass over the rows is the costly part, so each sum is kept until the residuals move.

    `masses` holds the weight in each fine cell of each column.
    """

    def __init__(self, cells: list[Array], masses: list[Array], y: Array, weights: Array) -> None:
        self.cells, self.masses, self.weights = cells, masses, weights
        self._mass = float(weights.sum())
        self._crossed: dict[object, tuple[Array, Array]] = {}
        self.level = float(weights @ y) / self._mass
        self._set(weights * (y - self.level))

    def _set(self, pulls: Array) -> None:
        self._pulls, self._totals = pulls, dict[int, Array]()
        # The variance per unit weight; right for sampling weights and for precisions alike.
        self.dispersion = float(pulls @ pulls) / self._mass

    def totals(self, column: int) -> Array:
        """The sum of weight × residual in each fine cell."""
        if column not in self._totals:
            size = len(self.masses[column])
            self._totals[column] = np.bincount(self.cells[column], self._pulls, size)
        return self._totals[column]

    def sums(self, key: object, axes: tuple[Axis, ...]) -> tuple[Array, Array]:
        """Of the weights, and of weight × residual, in the cells of the term with this key."""
        size, first = math.prod(axis.size for axis in axes), axes[0]
        if len(axes) == 1:
            mass, total = self.masses[first.column], self.totals(first.column)
            return np.bincount(first.grouping, mass, size), np.bincount(first.grouping, total, size)
        if key not in self._crossed:
            index = cell_index(axes, self.cells)
            self._crossed[key] = index, np.bincount(index, self.weights, size)
        index, mass = self._crossed[key]
        return mass, np.bincount(index, self._pulls, size)

    def subtract(self, key: object, axes: tuple[Axis, ...], values: Array) -> None:
        if len(axes) == 1:
            at_rows = values[axes[0].grouping].take(self.cells[axes[0].column])
        else:
            at_rows = values.take(self._crossed[key][0])
        self._set(self._pulls - self.weights * at_rows)
