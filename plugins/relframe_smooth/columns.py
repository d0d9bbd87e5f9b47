"""Caches the binning of a design's columns, as fitting a null takes many curves on one design."""

import functools
import weakref

import attrs
import numpy as np
import pandas as pd

from relframe.numerics import Array
from relframe_smooth.axes import Codes, fine_cells

_KNOWN: dict[int, dict[int, "Column"]] = {}


@attrs.frozen(eq=False, slots=False)
class Column:
    index: int
    values: pd.Series

    @classmethod
    def of(cls, design: pd.DataFrame, index: int, values: pd.Series) -> "Column":
        """Return the cached `Column` for this column of the design, or a new one if it changed."""
        if values.dtype != float:
            return cls(index, values)
        if id(design) not in _KNOWN:
            _KNOWN[id(design)] = {}
            weakref.finalize(design, _KNOWN.pop, id(design), None)
        columns = _KNOWN[id(design)]
        if index not in columns or not np.array_equal(columns[index].values.array, values.array):
            columns[index] = cls(index, values.copy())
        return columns[index]

    @functools.cached_property
    def cells(self) -> Array:
        return fine_cells(self.values)

    @functools.cached_property
    def codes(self) -> Codes | None:
        return Codes.find(self.index, self.values)
