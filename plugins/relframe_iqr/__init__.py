"""The `iqr` engine."""

import attrs
from numpy.typing import ArrayLike

import relframe


@attrs.frozen
class Iqr:
    """A null from the quartiles: the median, and IQR/1.349."""

    name = "iqr"

    def fit(self, sample: relframe.Sample | ArrayLike) -> "IqrFit":
        return IqrFit(relframe.Sample.of(sample).robust_null())


@attrs.frozen
class IqrFit:
    null: relframe.Null


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Iqr]
