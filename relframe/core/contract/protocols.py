"""What the core asks of an engine and of a learner."""

import copy
import inspect
from collections.abc import Collection, Mapping
from typing import Any, Protocol, runtime_checkable

from relframe.core.contract.null import Null
from relframe.core.contract.prior import Prior
from relframe.core.contract.sample import Sample
from relframe.numerics import Array

# What the converter looks for on an engine's fit.
OFFERS = ("null", "pvalue", "adjust", "lfdr", "select", "prior", "columns")
TESTS = frozenset({"lfdr", "pvalue", "select"})
"""Any of these lets an engine test cases."""
# A fit may have a member of such a name for its own ends. It counts if it takes these arguments.
_ARGUMENTS = {"select": 2, "columns": 1}


class Engine(Protocol):
    """A global method for a vector of scores."""

    @property
    def name(self) -> str:
        """What users type after ``engine=``."""

    def fit(self, sample: Sample, /) -> Any:
        """Return an object that meets any of the protocols below.

        The class may list their members as `offers`, which spares it a trial fit.
        """


@runtime_checkable
class SupportsLfdr(Protocol):
    """An engine's fit that gives local false discovery rates."""

    def lfdr(self, z: Array, /) -> Array:
        """The probability that a case with each score is null."""


@runtime_checkable
class SupportsPvalue(Protocol):
    """An engine's fit that gives p-values."""

    def pvalue(self, z: Array, /) -> Array:
        """The two-sided p-value of each score."""


@runtime_checkable
class SupportsAdjust(SupportsPvalue, Protocol):
    """An engine's fit that selects among its p-values by a rule of its own."""

    def adjust(self, p: Array, /) -> Array:
        """The adjusted p-values of a whole study."""


@runtime_checkable
class SupportsSelect(Protocol):
    """An engine's fit that gives a list, and no q-values."""

    def select(self, z: Array, alpha: float, /) -> Array:
        """Whether each case of a whole study is selected, given its standardised score."""


@runtime_checkable
class SupportsColumns(Protocol):
    """An engine's fit that adds columns of its own."""

    def columns(self, z: Array, /) -> Mapping[str, Array]:
        """A number for each score, under each name."""


@runtime_checkable
class SupportsNull(Protocol):
    """An engine's fit that has a null."""

    @property
    def null(self) -> Null:
        """The distribution of a null case's score."""


@runtime_checkable
class SupportsPrior(Protocol):
    """An engine's fit that has a prior."""

    @property
    def prior(self) -> Prior:
        """The distribution of the effects."""


@runtime_checkable
class SupportsPredict(Protocol):
    """A learner's fit. It may also have `standard_error` and `thresholded`, of the same form."""

    def predict(self, design: Any, /) -> Array:
        """A row for each row of the design, and a column for each response."""


class Learner(Protocol):
    """A regression method for the curves over x."""

    @property
    def name(self) -> str:
        """What users type after ``learner=``."""

    def fit(
        self, design: Any, responses: Array, weights: Array | None = None, /
    ) -> SupportsPredict:
        """Regress each column of `responses` on the design, with an intercept."""


def fit_anew(plugin: Any, *data: Any) -> Any:
    """Fit a plugin. One that returns itself is copied, or a later fit would overwrite this."""
    fit = plugin.fit(*data)
    return copy.copy(fit) if fit is plugin else fit


def offers(fit: object) -> frozenset[str]:
    """The answers that an engine's fit can give."""
    # Asking the class first lets an error inside a property be seen, not taken for absence.
    present = (name for name in OFFERS if hasattr(type(fit), name) or hasattr(fit, name))
    return frozenset(name for name in present if _serves(name, getattr(fit, name)))


def _serves(name: str, member: Any) -> bool:
    if name not in _ARGUMENTS:
        return member is not None
    try:
        inspect.signature(member).bind(*[None] * _ARGUMENTS[name])
    except (TypeError, ValueError):
        return False
    return True


def declared_offers(engine: Any) -> frozenset[str] | None:
    """What an engine says that its fits offer, if it does."""
    declared = getattr(engine, "offers", None)
    is_list = isinstance(declared, Collection) and all(each in OFFERS for each in declared)
    return frozenset(declared) if is_list and declared else None
