"""The paper's relevance function, d_x(y) = 1 + Σ LP_j(x) T_j(y), on centred scores."""

from typing import Any

import attrs
import numpy as np

from relframe.numerics import Array, fences
from relframe.relevance.base import Location, Plan, Relevance
from relframe.relevance.cases import Cases
from relframe.relevance.covariates import Design
from relframe.relevance.crossfit import guarded
from relframe.relevance.estimators import Estimator
from relframe.relevance.ranks import RankPolynomials
from relframe.relevance.regression import Curve, Regression

DEGREE = 6


@attrs.frozen(eq=False)
class LpRelevance(Relevance):
    """LP_j(x) = E[T_j(y) | x] (Theorem 1), each by a regression on the design."""

    center: Curve
    polynomials: RankPolynomials
    regression: Regression
    basis_at_y: Array
    unsigned: bool

    resolution = (0.01,) * DEGREE

    @property
    def centers_null(self) -> bool:  # type: ignore[override]
        return self.center.regression is not None

    def locate(self, design: Design, noise: Array | None = None) -> Location:
        lp = np.zeros((len(design), DEGREE))
        lp[:, : self.regression.responses] = self.regression.thresholded(design)
        if self.unsigned:
            lp[:, ::2] = 0  # the odd polynomials average to 0 over a mirrored sample
        return Location(self.center(design), np.ones(len(design)), lp)

    def density(self, coefficients: Array, y: Array) -> Array:
        basis = self.basis_at_y if y is self.y else self.polynomials(y)
        density: Array = np.maximum(1 + basis @ coefficients[: basis.shape[1]], 0)
        return density


def fit_lp(cases: Cases, design: Design, plan: Plan) -> LpRelevance:
    """Centre z by regression, then regress each rank polynomial of what is left."""
    cases.location_scale(cases.z)  # refuses scores with no spread
    center = Curve()
    if plan.center_learner is not None and not cases.unsigned:
        # One wild score would bend a least-squares centre for every other case.
        tame = cases.z.clip(*fences(*cases.pooled(cases.z)))
        center = Curve(
            Regression.fit(_tamed(plan.center_learner), design, tame[:, None], cases.weights)
        )
    y = cases.z - center(design)
    cases.location_scale(y)  # refuses scores that the covariates determine
    values, weights = cases.pooled(y)
    polynomials = RankPolynomials.fit(values, weights, DEGREE)
    regression = Regression.fit(_tamed(plan.learner), design, polynomials(y), cases.weights)
    return LpRelevance(
        values, weights, center, polynomials, regression, polynomials(values), cases.unsigned
    )


def _tamed(learner: Any) -> Any:
    """The paper's learners are used as they are, but a forest would reproduce each case's score."""
    return guarded(learner) if isinstance(learner, Estimator) else learner


def lp_coefficients(relevance: Relevance, coefficients: Array) -> Array:
    """LP_1 … LP_6 at one x, for any model: the means of the rank polynomials over the LASER."""
    if isinstance(relevance, LpRelevance):
        return coefficients
    basis = RankPolynomials.fit(relevance.y, relevance.weights, DEGREE)(relevance.y)
    lp = np.zeros(DEGREE)
    lp[: basis.shape[1]] = np.average(basis, axis=0, weights=relevance.laser(coefficients)[1])
    return lp.round(12) + 0.0
