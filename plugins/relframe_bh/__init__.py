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
    """BH is the core's default rule for p-values, so they are all that this has to give."""

    reference: relframe.Null

    def pvalue(self, z: ArrayLike) -> Array:
        return self.reference.pvalue(z)


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Bh]
