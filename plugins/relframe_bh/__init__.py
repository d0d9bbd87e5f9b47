"""The `bh` engine (Benjamini and Hochberg 1995)."""

import attrs
from numpy.typing import ArrayLike

import relframe
from relframe.numerics import Array


@attrs.frozen
class Bh:
    """Two-sided p-values, selected by the Benjamini–Hochberg step-up rule."""

    name = "bh"

    def fit(self, sample: relframe.Sample | ArrayLike) -> "BhFit":
        return BhFit(relframe.Sample.of(sample).null or relframe.Null())


@attrs.frozen
class BhFit:
    """The fit of the `bh` engine, which gives two-sided p-values under a fixed null.

    It needs no selection rule, because relframe applies Benjamini–Hochberg to p-values by default.
    """

    reference: relframe.Null

    def pvalue(self, z: ArrayLike) -> Array:
        return self.reference.pvalue(z)


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Bh]
