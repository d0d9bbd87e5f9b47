"""The residuals of the additive model during backfitting, and their sums over cells."""

import math

import numpy as np

from relframe.numerics import Array
from relframe_smooth.axes import Axis, cell_index


class Residuals:
    """The weighted residuals of one response, with their sums over each covariate's cells.

    A pass over the rows is the costly part of backfitting, so each sum is cached until the
    residuals change. `masses` holds the weight in each fine cell of each column.
    """

    def __init__(self, cells: list[Array], masses: list[Array], y: Array, weights: Array) -> None:
        self.cells, self.masses, self.weights = cells, masses, weights
        self._mass = float(weights.sum())
        self._crossed: dict[object, tuple[Array, Array]] = {}
        self.level = float(weights @ y) / self._mass
        self._set(weights * (y - self.level))

    def _set(self, weighted: Array) -> None:
        self._weighted, self._totals = weighted, dict[int, Array]()
        # This is the variance per unit weight, which suits both sampling weights and precisions.
        self.dispersion = float(weighted @ weighted) / self._mass

    def totals(self, column: int) -> Array:
        """Return the sum of weight × residual in each fine cell of one column."""
        if column not in self._totals:
            size = len(self.masses[column])
            self._totals[column] = np.bincount(self.cells[column], self._weighted, size)
        return self._totals[column]

    def sums(self, key: object, axes: tuple[Axis, ...]) -> tuple[Array, Array]:
        """Return the sum of the weights, and of weight × residual, in each cell of one term."""
        size, first = math.prod(axis.size for axis in axes), axes[0]
        if len(axes) == 1:
            mass, total = self.masses[first.column], self.totals(first.column)
            return np.bincount(first.grouping, mass, size), np.bincount(first.grouping, total, size)
        if key not in self._crossed:
            index = cell_index(axes, self.cells)
            self._crossed[key] = index, np.bincount(index, self.weights, size)
        index, mass = self._crossed[key]
        return mass, np.bincount(index, self._weighted, size)

    def subtract(self, key: object, axes: tuple[Axis, ...], values: Array) -> None:
        if len(axes) == 1:
            at_rows = values[axes[0].grouping].take(self.cells[axes[0].column])
        else:
            at_rows = values.take(self._crossed[key][0])
        self._set(self._weighted - self.weights * at_rows)
