"""The protocols that engines, learners and their fits must follow."""

import copy
import inspect
from collections.abc import Collection, Mapping
from typing import Any, Protocol, runtime_checkable

from relframe.core.contract.null import Null
from relframe.core.contract.prior import Prior
from relframe.core.contract.sample import Sample
from relframe.numerics import Array

# These are the attributes that relframe looks for on an engine's fit.
OFFERS = ("null", "pvalue", "adjust", "lfdr", "select", "prior", "columns")
TESTS = frozenset({"lfdr", "pvalue", "select"})
"""An engine can test cases if its fit has any of these methods."""
# A fit may use one of these names for another purpose, so the method counts only if it takes this
# many arguments.
_ARGUMENTS = {"select": 2, "columns": 1}


class Engine(Protocol):
    """A method of testing or estimation for a vector of scores, which ignores covariates."""

    @property
    def name(self) -> str:
        """The name by which users choose this engine, as in ``engine="locfdr"``."""

    def fit(self, sample: Sample, /) -> Any:
        """Fit the engine to a sample, and return an object that follows any `Supports…` protocol.

        The class may list that object's members in `offers`, which spares relframe a trial fit.
        If the object's own rule does not control the FDR, the class names its `error_rate`.
        """


@runtime_checkable
class SupportsLfdr(Protocol):
    """An engine's fit that gives local false discovery rates."""

    def lfdr(self, z: Array, /) -> Array:
        """Return, for each score, the probability that a case with that score is null."""


@runtime_checkable
class SupportsPvalue(Protocol):
    """An engine's fit that gives p-values."""

    def pvalue(self, z: Array, /) -> Array:
        """Return the two-sided p-value of each score."""


@runtime_checkable
class SupportsAdjust(SupportsPvalue, Protocol):
    """An engine's fit that selects among its p-values by a rule of its own."""

    def adjust(self, p: Array, /) -> Array:
        """Return the p-values of a whole study, adjusted for multiple testing."""


@runtime_checkable
class SupportsSelect(Protocol):
    """An engine's fit that selects discoveries directly, without giving q-values."""

    def select(self, z: Array, alpha: float, /) -> Array:
        """Return whether each case is a discovery at `alpha`, from standardised scores."""


@runtime_checkable
class SupportsColumns(Protocol):
    """An engine's fit that adds columns of its own to the output table."""

    def columns(self, z: Array, /) -> Mapping[str, Array]:
        """Return extra output columns by name, each with one number for each score."""


@runtime_checkable
class SupportsNull(Protocol):
    """An engine's fit that estimates a null distribution."""

    @property
    def null(self) -> Null:
        """The distribution of a null case's score."""


@runtime_checkable
class SupportsPrior(Protocol):
    """An engine's fit that estimates a prior distribution of the effects."""

    @property
    def prior(self) -> Prior:
        """The distribution of the effects."""


@runtime_checkable
class SupportsPredict(Protocol):
    """A learner's fit, which predicts the responses at new rows.

    It may also have the methods `standard_error` and `thresholded`, which take and return the same
    shapes as `predict`.
    """

    def predict(self, design: Any, /) -> Array:
        """Return predictions, with a row for each design row and a column for each response."""


class Learner(Protocol):
    """A regression method, with which relframe learns how the scores depend on the covariates."""

    @property
    def name(self) -> str:
        """The name by which users choose this learner, as in ``learner="smooth"``."""

    def fit(
        self, design: Any, responses: Array, weights: Array | None = None, /
    ) -> SupportsPredict:
        """Regress each column of `responses` on the design, with an intercept."""


def fit_anew(plugin: Any, *data: Any) -> Any:
    """Call a plugin's `fit` and return the result, or a copy if that is the plugin itself.

    Without the copy, a later fit of the same plugin would overwrite this one.
    """
    fit = plugin.fit(*data)
    return copy.copy(fit) if fit is plugin else fit


def offers(fit: object) -> frozenset[str]:
    """Return the names of the answers that an engine's fit provides, such as "lfdr" and "prior"."""
    # Asking the class first lets an error inside a property be seen, not taken for absence.
    present = (name for name in OFFERS if hasattr(type(fit), name) or hasattr(fit, name))
    return frozenset(name for name in present if _is_usable(name, getattr(fit, name)))


def _is_usable(name: str, member: Any) -> bool:
    if name not in _ARGUMENTS:
        return member is not None
    try:
        inspect.signature(member).bind(*[None] * _ARGUMENTS[name])
    except (TypeError, ValueError):
        return False
    return True


def declared_offers(engine: Any) -> frozenset[str] | None:
    """Return the names in an engine's `offers` attribute, or None if it has no such list."""
    declared = getattr(engine, "offers", None)
    is_list = isinstance(declared, Collection) and all(each in OFFERS for each in declared)
    return frozenset(declared) if is_list and declared else None
