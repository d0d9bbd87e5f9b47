"""The `iqr` engine, which estimates a null from the quartiles of the scores."""

import attrs
from numpy.typing import ArrayLike

import relframe


@attrs.frozen
class Iqr:
    """A normal null whose mean is the scores' median, and whose sd is IQR/1.349."""

    name = "iqr"

    def fit(self, sample: relframe.Sample | ArrayLike) -> "IqrFit":
        return IqrFit(relframe.Sample.of(sample).robust_null())


@attrs.frozen
class IqrFit:
    null: relframe.Null


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Iqr]
