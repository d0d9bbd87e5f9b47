"""Pseudo-random numbers that depend on a row's content, and not on its position or partition."""

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.execution.partitions import CHUNK
from relframe.numerics import Array

_ODD = 0x9E3779B97F4A7C15  # spreads small integers over 64 bits


def row_hashes(cases: Cases, scores: Array, seed: int) -> Array:
    """Return a hash of each case's covariates and `scores`, different even for equal rows."""
    hashes = attrs.evolve(cases, z=scores[:, 0]).hashes()
    for column in scores.T[1:]:
        hashes = _mixed(hashes, 1) + pd.util.hash_array(column)
    # The chunks match those in which rows are scored, so that every pass gives the same hashes.
    for start in range(0, len(hashes), CHUNK):
        chunk = hashes[start : start + CHUNK]
        if not np.diff(np.sort(chunk)).all():
            copies = pd.Series(chunk).duplicated(keep=False).to_numpy()
            turns = pd.Series(chunk[copies]).groupby(chunk[copies]).cumcount().to_numpy(np.uint64)
            chunk[copies] += _mixed(turns + chunk.sum(), 1)
    return _mixed(hashes, seed)


def uniform(hashes: Array, draw: int) -> Array:
    """Return a uniform number in (0, 1) for each row's hash. Each `draw` is independent."""
    numbers: Array = ((_mixed(hashes, draw + 1) >> np.uint64(12)) + 0.5) / 2**52
    return numbers


def _mixed(hashes: Array, salt: int) -> Array:
    mixed: Array = pd.util.hash_array(hashes + np.uint64(salt * _ODD % 2**64))
    return mixed
