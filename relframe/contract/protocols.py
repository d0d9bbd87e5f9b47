"""What the core asks of an engine and of a learner."""

import copy
from typing import Any, Protocol

from relframe.contract.sample import Sample
from relframe.numerics import Array

# What the converter looks for on an engine's fit.
OFFERS = ("null", "pvalue", "adjust", "lfdr", "prior")


class Engine(Protocol):
    """A global method for a vector of scores."""

    @property
    def name(self) -> str:
        """What users type after ``--engine``."""

    def fit(self, sample: Sample, /) -> Any:
        """Return an object with any of `null`, `pvalue(z)`, `adjust(p)`, `lfdr(z)` and `prior`."""


class Learner(Protocol):
    """A regression method for the curves over x."""

    @property
    def name(self) -> str:
        """What users type after ``--learner``."""

    def fit(self, design: Any, responses: Array, weights: Array | None = None, /) -> Any:
        """Return an object whose `predict(design)` has a column for each column of `responses`.

        It may also have `standard_error(design)` and `thresholded(design)`, of the same shape.
        """


def fit_anew(plugin: Any, *data: Any) -> Any:
    """Fit a plugin. One that returns itself is copied, or a later fit would overwrite this."""
    fit = plugin.fit(*data)
    return copy.copy(fit) if fit is plugin else fit


def offers(fit: object) -> frozenset[str]:
    """The answers that an engine's fit can give."""
    # Asking the class first lets an error inside a property be seen, not taken for absence.
    present = (name for name in OFFERS if hasattr(type(fit), name) or hasattr(fit, name))
    return frozenset(name for name in present if getattr(fit, name) is not None)
