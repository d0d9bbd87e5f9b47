"""The cases that a model is fitted to."""

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import DataError
from relframe.numerics import Array, robust_location_scale


@attrs.frozen(eq=False)
class Cases:
    """Scores with their covariates. A row stands for `weights` cases.

    `noise` holds known standard errors. `unsigned` says that the signs of z are unknown.
    """

    covariates: pd.DataFrame
    z: Array
    weights: Array
    noise: Array | None = None
    unsigned: bool = False

    def __len__(self) -> int:
        return len(self.z)

    def take(self, rows: Array | slice) -> "Cases":
        noise = None if self.noise is None else self.noise[rows]
        frame = self.covariates.iloc[rows].reset_index(drop=True)
        return Cases(frame, self.z[rows], self.weights[rows], noise, self.unsigned)

    def in_canonical_order(self) -> "Cases":
        """Sorted by content, so that no learner can depend on the order of the rows."""
        keys = [
            pd.factorize(column.astype(str) if column.dtype == "category" else column, sort=True)[0]
            for _, column in self.covariates.items()
        ]
        noise = [] if self.noise is None else [self.noise]
        return self.take(np.lexsort([self.weights, *noise, self.z, *keys[::-1]]))

    def pooled(self, values: Array) -> tuple[Array, Array]:
        """One value for each row, sorted and with their weights; mirrored if signs are unknown."""
        weights = self.weights
        if self.unsigned:
            values, weights = np.concatenate([-values, values]), np.tile(weights / 2, 2)
        order = np.argsort(values)
        return values[order], weights[order]

    def location_scale(self, values: Array) -> tuple[float, float]:
        """The median and IQR/1.349 of one value for each row."""
        median, sd = robust_location_scale(*self.pooled(values))
        if not sd > 0:
            raise DataError("Half of the scores or more are equal, so they have no spread to fit.")
        return 0.0 if self.unsigned else median, sd
