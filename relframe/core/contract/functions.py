"""Engines made from plain functions."""

import pickle
from collections.abc import Callable
from contextvars import ContextVar
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relframe.core.contract.errors import RelframeError, UsageError
from relframe.core.contract.null import Null
from relframe.core.contract.protocols import Engine
from relframe.core.contract.sample import Sample
from relframe.numerics import Array

Function = Callable[[Array], ArrayLike]

_in_cloudpickle = ContextVar("in_cloudpickle", default=False)


def from_adjust(function: Function, *, name: str | None = None, error_rate: str = "FDR") -> Engine:
    """Return an engine that selects cases with a function that adjusts a study's p-values.

    `error_rate` names what the adjustment controls, such as "FWER".

    Examples
    --------
    >>> bonferroni = relframe.from_adjust(lambda p: (p * len(p)).clip(max=1), name="bonferroni")
    >>> relframe.discover(p=[0.001, 0.04, 0.5], engine=bonferroni, null="theoretical").discoveries
    1
    """
    engine = _Adjusting(function, _name(function, name, "from_adjust"))
    engine.error_rate = error_rate
    return engine


def from_lfdr(function: Function, *, name: str | None = None) -> Engine:
    """Return an engine made from a function that maps a study's z-scores to their lfdr values.

    The scores come sorted, and are N(0, 1) under the null once the converter has settled it.

    Examples
    --------
    >>> from scipy import stats
    >>> kernel = relframe.from_lfdr(lambda z: stats.norm.pdf(z) / stats.gaussian_kde(z)(z))
    >>> study = relframe.simulate("noisy", n=1000)
    >>> relframe.discover(study, z="z", x="x", engine=kernel).rule
    'lfdr'
    """
    return _Interpolating(function, _name(function, name, "from_lfdr"))


def _name(function: Function, name: str | None, otherwise: str) -> str:
    if not callable(function):
        raise UsageError(f"{otherwise} takes a function, not a {type(function).__name__}.")
    own = getattr(function, "__name__", "")
    return name or (own if own.isidentifier() else otherwise)


class _Picklable:
    """A wrapper that lets the standard pickle module store any function, even a lambda."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def __call__(self, values: Array) -> ArrayLike:
        return self.function(values)

    def __getstate__(self) -> bytes | tuple[Function]:
        import cloudpickle

        # A function may refer back to its engine. Only a single pickler can handle such a cycle, so
        # a nested call leaves the function to the outer one.
        if _in_cloudpickle.get():
            return (self.function,)
        token = _in_cloudpickle.set(True)
        try:
            return bytes(cloudpickle.dumps(self.function))
        finally:
            _in_cloudpickle.reset(token)

    def __setstate__(self, state: bytes | tuple[Function]) -> None:
        self.function = pickle.loads(state) if isinstance(state, bytes) else state[0]


class _OfAFunction:
    def __init__(self, function: Function, name: str) -> None:
        self.function, self.name = _Picklable(function), name

    def __repr__(self) -> str:
        return f"<engine {self.name}>"


class _Adjusting(_OfAFunction):
    offers: ClassVar = ("pvalue", "adjust")
    error_rate = "FDR"

    def fit(self, sample: Sample | ArrayLike) -> "_AdjustingFit":
        return _AdjustingFit((Sample.of(sample).null or Null()).pvalue, self.function)


@attrs.frozen
class _AdjustingFit:
    pvalue: Callable[[ArrayLike], Array]
    adjust: Function


class _Interpolating(_OfAFunction):
    offers: ClassVar = ("lfdr",)

    def fit(self, sample: Sample | ArrayLike) -> "_InterpolatingFit":
        scores = np.asarray(Sample.of(sample))
        values = np.asarray(self.function(scores.copy()), dtype=float)
        if values.shape != scores.shape:
            raise RelframeError(f"its function gave shape {values.shape} for {scores.shape}")
        distinct, first = np.unique(scores, return_index=True)
        return _InterpolatingFit(distinct, np.minimum(values[first], 1))


@attrs.frozen(eq=False)
class _InterpolatingFit:
    scores: Array
    values: Array

    def lfdr(self, z: ArrayLike) -> Array:
        """Interpolate the lfdr at z, and let it fall like the N(0, 1) density beyond the data."""
        scores = np.clip(z, -1e9, 1e9)
        nearest = scores.clip(self.scores[0], self.scores[-1])
        decay = np.exp(np.minimum(np.square(nearest) - np.square(scores), 0) / 2)
        lfdr: Array = np.interp(scores, self.scores, self.values) * decay
        return lfdr
