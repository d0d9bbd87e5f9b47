"""The scores that an engine is fitted to."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from relframe.core.contract.errors import DataError
from relframe.core.contract.null import Null
from relframe.numerics import Array, bin_means, fences, robust_location_scale, weighted_quantile

LONGEST_VECTOR = 1_000_000  # keeps an engine's memory bounded at any number of cases


class Sample:
    """The weighted sample of scores that an engine is fitted to, which stands for `size` cases.

    ``numpy.asarray(sample)`` is a plain sorted vector: the quantiles at (i − ½)/size, at most a
    million of them. `quantile`, `histogram` and `binned` answer from the weights, so an engine
    that needs no more costs the same at any size.

    Parameters
    ----------
    values
        The scores, in any order.
    weights
        How much each value counts, in any unit. They are rescaled to sum to `size`.
    size
        The number of cases that the sample stands for; by default, the number of values.
    null
        The null, if it is settled. The converter passes N(0, 1).
    """

    __slots__ = ("null", "size", "values", "weights")

    def __init__(
        self,
        values: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        size: int | None = None,
        null: Null | None = None,
    ) -> None:
        scores = np.asarray(values, dtype=float)
        if scores.ndim != 1 or not len(scores):
            raise DataError(f"A sample is a vector of scores, not an array of {scores.shape}.")
        if not np.isfinite(scores).all():
            raise DataError("A sample cannot hold missing or infinite scores. Leave them out.")
        mass = np.ones(len(scores)) if weights is None else np.asarray(weights, dtype=float)
        if mass.shape != scores.shape or not (0 < mass.sum() < np.inf and (mass >= 0).all()):
            raise DataError("A sample needs one weight for each score: none negative, not all 0.")
        self.size = len(scores) if size is None else size
        self.null = null
        kept = np.flatnonzero(mass)
        kept = kept[np.argsort(scores[kept], kind="stable")]
        self.values: Array = scores[kept]
        self.weights: Array = mass[kept] * (self.size / mass.sum())
        self.values.flags.writeable = self.weights.flags.writeable = False

    @classmethod
    def of(cls, scores: "Sample | ArrayLike") -> "Sample":
        """Return a `Sample` unchanged, or convert a vector of scores to a `Sample` with no null."""
        return scores if isinstance(scores, Sample) else cls(scores)

    def __len__(self) -> int:
        return min(self.size, LONGEST_VECTOR)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        steps = (np.arange(len(self)) + 0.5) * (self.size / len(self))
        vector = self.values[np.searchsorted(np.cumsum(self.weights), steps)]
        return vector if dtype is None else vector.astype(dtype)

    def __repr__(self) -> str:
        return f"Sample(size={self.size}, null={self.null})"

    def quantile(self, q: ArrayLike) -> Array:
        """Return weighted quantiles of the scores, like `numpy.quantile` on the plain vector."""
        return weighted_quantile(self.values, self.weights, q)

    def histogram(self, edges: ArrayLike) -> Array:
        """Return the total weight of the scores in each bin between these edges.

        Bins are closed on the right, and the first is closed on both sides.
        """
        breaks = np.asarray(edges, dtype=float)
        ends = np.searchsorted(self.values, breaks, side="right")
        ends[0] = np.searchsorted(self.values, breaks[0], side="left")
        return np.diff(np.concatenate([[0.0], np.cumsum(self.weights)])[ends])

    def binned(self, width: float) -> tuple[Array, Array]:
        """Bin the scores at this width, and return each occupied bin's mean and weight."""
        return bin_means(self.values, self.weights, width)

    def robust_null(self) -> Null:
        """Return a normal null with the scores' median as its mean, and IQR/1.349 as its sd."""
        null = Null(*robust_location_scale(self.values, self.weights))
        check_spread(null.sd)
        return null

    def without_outliers(self) -> "Sample":
        """Return the sample without the scores that lie over ten robust sds from the median.

        Such scores would stretch a grid or a histogram.
        """
        low, high = fences(self.values, self.weights)
        inside = (low <= self.values) & (self.values <= high)
        if inside.all():
            return self
        size = max(round(self.weights[inside].sum()), 1)
        return Sample(self.values[inside], self.weights[inside], size=size, null=self.null)


def check_spread(sd: float) -> None:
    """Raise an error if the scores' sd is so large or so small that floats would overflow."""
    if not 1e-50 < sd < 1e50:
        raise DataError(f"The scores have a spread of {sd:.0e}. Give them in other units.")
