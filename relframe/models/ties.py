"""Finds masses of equal scores, on which a fitted null would collapse."""

import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.numerics import Array

_MIN_IN_SPIKE = 10  # a smaller pile cannot hold a null
_MIN_COPIES = 4  # of a whole row; fewer happen by chance
_SPIKE_HEIGHT = 8  # times its neighbours', which rounding alone never gives


def tied(cases: Cases) -> Array:
    """Return a mask of the cases in central spikes of equal scores that rounding cannot explain.

    Genes with a single read are an example.
    """
    values, position, rows = np.unique(cases.z, return_inverse=True, return_counts=True)
    if rows.max() < _MIN_COPIES or len(values) < 3:
        return np.zeros(len(cases), dtype=bool)
    counts = np.bincount(position, cases.weights)
    around = np.pad(counts, 1, mode="reflect")
    # Ratios of rounded numbers pile up at 0 and 1 by a few per cent, and those piles belong.
    is_continuous = np.mean(rows == 1) > 0.8
    is_spike = (rows >= _MIN_IN_SPIKE) & (
        counts > (0.002 if is_continuous else 0.03) * counts.sum()
    )
    is_spike &= counts > _SPIKE_HEIGHT * np.maximum(around[:-2], around[2:])
    found = is_spike[position]
    if is_continuous and cases.covariates.shape[1]:
        whole_rows = pd.concat([cases.covariates, pd.Series(cases.z)], axis=1, ignore_index=True)
        keys = pd.util.hash_pandas_object(whole_rows, index=False)
        found |= keys.map(keys.value_counts()).to_numpy() >= _MIN_COPIES
    # A pile at a far value is a floor on p, and those cases are the signals.
    distance = np.abs(values - np.median(cases.z))
    is_central: Array = (distance < 2.5 * np.quantile(distance, 0.68))[position]
    return np.asarray(found & is_central)
