"""The null distribution: that of the score of a case with no effect."""

import math
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relframe.core.contract.errors import DataError
from relframe.numerics import Array, normal_logpdf
from relframe.numerics.arrays import NORMAL_IQR
from relframe.numerics.shapes import KNOTS, Shape


@runtime_checkable
class Distribution(Protocol):
    """A continuous distribution of `scipy.stats`."""

    def logpdf(self, x: Any, /) -> Any: ...

    def logcdf(self, x: Any, /) -> Any: ...

    def median(self) -> Any: ...


@attrs.frozen
class Null:
    """A null distribution with a mean and an sd, and the share `pi0` of null cases if it is known.

    It is normal, unless it comes from `Null.of` or from a fit that found another `shape`.
    """

    mean: float = attrs.field(default=0.0, converter=float)
    sd: float = attrs.field(default=1.0, converter=float)
    pi0: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))

    def __attrs_post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 < self.sd < math.inf):
            raise DataError(
                f"A null needs a finite mean and a positive sd, not {self.mean:g} and {self.sd:g}. "
                "Are most of the scores equal?"
            )
        if self.pi0 is not None and not 0 <= self.pi0 <= 1:
            raise DataError(f"The share of null cases must lie in [0, 1], not {self.pi0:g}.")

    @classmethod
    def of(cls, distribution: "Null | Distribution") -> "Null":
        """Convert a frozen continuous distribution of `scipy.stats` to a `Null`.

        Where it has no variance, `mean` and `sd` are the median and IQR/1.349.
        """
        if isinstance(distribution, Null):
            return distribution
        given: Any = distribution
        above = getattr(given, "logsf", None) or given.logccdf
        with np.errstate(all="ignore"):
            sd = (getattr(given, "std", None) or given.standard_deviation)()
            mean = given.mean()
            if not np.isfinite(sd):
                low, mean, high = (getattr(given, "ppf", None) or given.icdf)([0.25, 0.5, 0.75])
                sd = (high - low) / NORMAL_IQR
            null, points = Null(mean, sd), mean + sd * KNOTS
            name = getattr(getattr(given, "dist", None), "name", type(given).__name__)
            shape = Shape.of_tails(given.logcdf(points), above(points), name)
        return null if np.allclose(shape.knots, shape.normal_scores) else shaped(null, shape)

    @property
    def shape(self) -> Shape | None:
        """The null's shape, whose ``to_normal`` maps (z − mean)/sd to N(0, 1); None if normal."""
        return None

    def standardize(self, z: ArrayLike) -> Array:
        """Transform scores so that they follow N(0, 1) under this null."""
        scores: Array = (np.asarray(z, dtype=float) - self.mean) / self.sd
        return self.shape.to_normal(scores) if self.shape else scores

    def logpdf(self, z: ArrayLike) -> Array:
        """Return the log density of this null at the scores z."""
        density = self.shape.logpdf if self.shape else normal_logpdf
        return density((np.asarray(z, float) - self.mean) / self.sd) - math.log(self.sd)

    def pvalue(self, z: ArrayLike) -> Array:
        """Return the two-sided p-value of each score under this null: twice the smaller tail."""
        area: Array = 2 * special.ndtr(-np.abs(self.standardize(z)))
        return area

    def rescaled(self, center: float, scale: float) -> "Null":
        """Return the null distribution of ``center + scale * z``, where z follows this null."""
        return attrs.evolve(self, mean=center + scale * self.mean, sd=scale * self.sd)


@attrs.frozen
class _Shaped(Null):
    """A null distribution that is not normal.

    It is a subclass so that a plain `Null` keeps exactly the three fields that plugins unpack.
    """

    _map: Shape = attrs.field(kw_only=True)

    @property
    def shape(self) -> Shape:
        return self._map


def shaped(null: Null, shape: Shape | None) -> Null:
    """Return a copy of a null with the given shape, which is normal if `shape` is None."""
    parts = null.mean, null.sd, null.pi0
    return _Shaped(*parts, map=shape) if shape else Null(*parts)


def from_normal(null: Null, scores: Array) -> Array:
    """Transform N(0, 1) scores to the scale of a null, as the inverse of `Null.standardize`."""
    return null.mean + null.sd * (null.shape.from_normal(scores) if null.shape else scores)
