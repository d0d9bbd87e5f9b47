"""Bins each covariate into cells, and provides polynomial bases over those cells."""

import functools

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.numerics import Array, legendre

CELLS = 512
DEGREE = 24
_MIN_CODES = 13  # a polynomial curve can already fit fewer distinct values exactly
_MAX_CODES = 1000  # this is the most levels that a categorical covariate may have
_ROWS_PER_CODE = 10
_COARSE_CELLS = 64
_COARSE_DEGREE = 11
_UPPER_EDGES = np.append((1 - np.cos(np.arange(1, CELLS) * np.pi / CELLS)) / 2, np.inf)
# The size of a lookup table from ranks to cells, whose steps are narrower than any cell.
_STEPS = 1 << 17
_CELL_AT_STEP = _UPPER_EDGES.searchsorted(np.arange(_STEPS) / _STEPS, "right").astype(np.int16)


@attrs.frozen(eq=False)
class Axis:
    """One covariate of the design, binned into cells for a term of the additive model.

    `grouping` maps each fine cell to a cell of this axis. An ordered axis has polynomials as its
    `basis`; an unordered one has none, and gives each cell a value of its own.
    """

    column: int
    grouping: Array
    basis: Array | None

    @functools.cached_property
    def size(self) -> int:
        return int(self.grouping.max()) + 1

    def coarse(self) -> "Axis":
        """Return this axis with fewer cells and a lower degree, for use in an interaction."""
        if self.basis is None:
            return self
        grouping = self.grouping // (CELLS // _COARSE_CELLS)
        return Axis(self.column, grouping, _polynomials(_COARSE_CELLS, _COARSE_DEGREE))

    def split(self, cuts: tuple[int, ...]) -> "Axis":
        """Return a categorical axis whose levels are the segments between the `cuts`."""
        return Axis(self.column, np.searchsorted(sorted(cuts), self.grouping), None)


@attrs.frozen(eq=False)
class Codes:
    """The distinct values of a numeric covariate that may be codes, such as batch numbers.

    Many rows share each value, and each value is given a cell so that it can have its own effect.
    """

    column: int
    values: Array

    @classmethod
    def find(cls, index: int, column: pd.Series) -> "Codes | None":
        if isinstance(column.dtype, pd.CategoricalDtype):
            return None
        ranks, most = column.to_numpy(), min(_MAX_CODES, len(column) // _ROWS_PER_CODE)
        # The first few rows are usually enough to rule out a continuous covariate.
        for some in ranks[: 2 * most], ranks:
            if len(values := pd.unique(some)) > most:
                return None
        return cls(index, np.sort(values)) if len(values) >= _MIN_CODES else None

    def cells(self, design: pd.DataFrame) -> Array:
        """Return the index of each row's code, with one extra index for unseen values."""
        ranks = design.iloc[:, self.column].to_numpy()
        cells = self.values.searchsorted(ranks)
        return np.where(self.values.take(cells, mode="clip") == ranks, cells, len(self.values))


def count_cells(column: pd.Series) -> int:
    is_nominal = isinstance(column.dtype, pd.CategoricalDtype)
    return len(column.array.categories) if is_nominal else CELLS


def axis_of(index: int, column: pd.Series, mass: Array) -> Axis:
    """Return the axis for a column: categorical for labels or two values, and else ordered."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Axis(index, np.arange(len(mass)), None)
    occupied = np.flatnonzero(mass)
    if len(occupied) <= 2:
        return Axis(index, (np.arange(CELLS) > occupied.mean()).astype(np.intp), None)
    return Axis(index, np.arange(CELLS), _polynomials(CELLS, DEGREE))


def cell_index(axes: tuple[Axis, ...], cells: dict[int, Array] | list[Array]) -> Array:
    """Return each row's flat index in the table that crosses these axes, from its fine cells."""
    index: Array = axes[0].grouping.take(cells[axes[0].column])
    for axis in axes[1:]:
        index = index * axis.size + axis.grouping.take(cells[axis.column])
    return index


def fine_cells(column: pd.Series) -> Array:
    """Return the cell of each row, for a column of ranks in [0, 1] or of categories.

    The cells of ranks are narrowest at both ends, where curves in ranks are steepest.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.asarray(column.array.codes, dtype=np.intp)
    ranks = column.to_numpy()
    cells: Array = _CELL_AT_STEP.take((ranks * _STEPS).astype(np.intp), mode="clip").astype(np.intp)
    cells += ranks >= _UPPER_EDGES.take(cells)
    return cells


@functools.cache
def normal_score_polynomials() -> Array:
    """Return polynomials in the cells' normal scores, which can follow a curve into the tails."""
    scores = special.ndtri(_middles(CELLS))
    return legendre((scores / scores[-1] + 1) / 2, DEGREE)


@functools.cache
def _polynomials(cells: int, degree: int) -> Array:
    return legendre(_middles(cells), degree)


def _middles(cells: int) -> Array:
    middles: Array = (1 - np.cos((np.arange(cells) + 0.5) * np.pi / cells)) / 2
    return middles
