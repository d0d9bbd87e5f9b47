"""Orders of long arrays, found sooner than by NumPy's general routines."""

from collections.abc import Sequence

import numpy as np

from relframe.numerics.arrays import Array


def ascending_order(values: Array) -> Array:
    """Return the positions of the values in ascending order, without those of any NaN."""
    if not (is_nan := np.isnan(values)).any():
        return np.argsort(values)
    known = np.flatnonzero(~is_nan)  # a single NaN would make the sort thrice as slow
    return known.take(np.argsort(values.take(known)))


def lexical_order(keys: Sequence[Array]) -> Array:
    """Return `numpy.lexsort(keys)`. If the last key has no ties, the others are not sorted."""
    order = np.argsort(keys[-1])
    ascending = keys[-1].take(order)
    return order if (ascending[1:] > ascending[:-1]).all() else np.lexsort(keys)
