"""The paper's model: a series in the rank polynomials T_j of the centred scores.

    y = z − m(x),    d_x(y) = max(0, 1 + Σ_j LP_j(x) T_j(y)),    j = 1 … 6

As LP_j(x) = E[T_j(y) | x] (Theorem 1), no likelihood is needed. The learner minimises its own
squared error, once for m(x) = E[z | x] and once for each LP_j. The null is left to a null engine.

Mukhopadhyay and Wang (2023), "On the problem of relevance in statistical inference", Econometrics
and Statistics 25, 93–109; section 2.
"""

from typing import Any

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.covariates import Design
from relframe.core.ranks import SCORE_DEGREE, RankPolynomials
from relframe.core.relevance import FitOptions, Location, Relevance
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, Regression, refuse_divergence
from relframe.models.scikit import ScikitLearner
from relframe.numerics import Array, fences


@attrs.frozen(eq=False)
class LpRelevance(Relevance):
    """The paper's model of relevance, fitted: a series in rank polynomials of the centred scores.

    Each coefficient LP_j(x) = E[T_j(y) | x] (Theorem 1) is a regression on the covariates.
    """

    center: Curve
    polynomials: RankPolynomials
    regression: Regression
    basis_at_y: Array

    resolution = (0.01,) * SCORE_DEGREE

    def locate(self, design: Design, cases: Cases) -> Location:
        lp = np.zeros((len(design), SCORE_DEGREE))
        lp[:, : self.regression.responses] = self.regression.thresholded(design)
        if cases.unsigned:
            lp[:, ::2] = 0  # the odd polynomials average to 0 over a mirrored sample
        return Location(self.center(design), np.ones(len(design)), lp)

    def density(self, coefficients: Array, y: Array) -> Array:
        basis = self.basis_at_y if y is self.y else self.polynomials(y)
        density: Array = np.maximum(1 + basis @ coefficients[: basis.shape[1]], 0)
        return density

    def lp(self, coefficients: Array) -> Array:
        return coefficients


def fit_lp(cases: Cases, design: Design, options: FitOptions) -> LpRelevance:
    """Fit the paper's model of relevance, and return it.

    The scores are centred by a regression on the covariates, and each rank polynomial of the
    residuals is then regressed on the covariates too.
    """
    cases.location_scale(cases.z)  # refuses scores with no spread
    center = Curve()
    if options.center_learner is not None and not cases.unsigned:
        # Outliers are clipped, as one would bend a least-squares centre for every other case.
        pulled_in = cases.z.clip(*fences(*cases.pooled(cases.z)))
        learner = _cross_fitted_if_scikit(options.center_learner)
        center = Curve(fit := Regression.fit(learner, design, pulled_in[:, None], cases.weights))
        refuse_divergence(fit, center(design), pulled_in, cases.weights)
    y = cases.z - center(design)
    cases.location_scale(y)  # refuses scores that the covariates determine
    values, weights = cases.pooled(y)
    polynomials = RankPolynomials.fit(values, weights, SCORE_DEGREE)
    regression = Regression.fit(
        _cross_fitted_if_scikit(options.learner), design, polynomials(y), cases.weights
    )
    parts = center, polynomials, regression, polynomials(values)
    return LpRelevance(
        values, weights, *parts, centers_null=cases.unsigned or center.regression is not None
    )


def _cross_fitted_if_scikit(learner: Any) -> Any:
    """Return a scikit-learn learner wrapped in cross-fitting, and any other learner unchanged.

    The paper uses its learners as they are, but a random forest would reproduce each case's score.
    """
    return cross_fitted(learner) if isinstance(learner, ScikitLearner) else learner
