"""What every model of relevance offers, and the model in which all cases are alike."""

from typing import Any, ClassVar

import attrs
import numpy as np

from relframe.contract.null import Null
from relframe.numerics import Array
from relframe.relevance.cases import Cases
from relframe.relevance.covariates import Design


@attrs.frozen
class Plan:
    """How to fit. A learner of None leaves its curve constant."""

    learner: Any
    center_learner: Any
    null: str


@attrs.frozen(eq=False)
class Location:
    """Where some rows lie: y = (z − center)/scale, and d_x is set by a row of coefficients."""

    center: Array
    scale: Array
    coefficients: Array


@attrs.frozen(eq=False)
class Relevance:
    """The flattened scores y, sorted and weighted, and how to reweight them for an x."""

    y: Array
    weights: Array

    # For each coefficient, a change too small to matter to an engine.
    resolution: ClassVar[tuple[float, ...]] = (1.0,)
    # Whether the centre is the null's mean, so that the null of y has mean 0.
    centers_null: ClassVar[bool] = False

    def locate(self, design: Design, noise: Array | None = None) -> Location:
        """The centre, scale and coefficients at these rows."""
        return Location(np.zeros(len(design)), np.ones(len(design)), np.zeros((len(design), 1)))

    def density(self, coefficients: Array, y: Array) -> Array:
        """d_x(y) for one row of coefficients, up to a constant."""
        return np.ones(len(y))

    def laser(self, coefficients: Array) -> tuple[Array, Array]:
        """LASER(x) as values and weights."""
        return self.y, self.weights * self.density(coefficients, self.y)

    def null(self, coefficients: Array) -> Null | None:
        """The null of y, if the model settles it."""
        return None


def fit_flat(cases: Cases, design: Design, plan: Plan) -> Relevance:
    """No customizing: every LASER is the data."""
    return Relevance(*cases.pooled(cases.z))
