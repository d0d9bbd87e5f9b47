"""Makes any learner safe for correlated noise: it sees only rows that are nearly independent.

There are two staggered sets of them, each with one row of each patch. So few rows are easily
overfitted, so a fit to each set first predicts the other. With b the slope of those responses on
their predictions, and t its t statistic, the fit to both sets is shrunk toward a constant by

    min(b, 1) · max(1 − (3/t)⁴, 0)

which leaves a clear trend whole, and nothing of a curve that the other rows do not bear out.
"""

from typing import Any

import attrs
import numpy as np

from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import fit_anew
from relframe.numerics import Array

_MIN_T = 3.0  # as in cross-fitting; the two sets are not quite independent


@attrs.frozen(eq=False)
class Patchwise:
    """`sets` holds the rows of each of the two sets."""

    learner: Any
    sets: tuple[Array, ...]

    @property
    def name(self) -> str:
        return name_of(self.learner)

    @property
    def design(self) -> str:
        return str(getattr(self.learner, "design", "polynomials"))

    def fit(self, design: Any, responses: Array, weights: Array | None = None) -> "_Shrunk":
        w = np.ones(len(responses)) if weights is None else weights

        def fit_to(rows: Array) -> Any:
            part = design.take(rows, axis=0)
            return fit_anew(self.learner, part, responses[rows], w[rows] / w[rows].mean())

        def centered(values: Array, rows: Array) -> Array:
            return np.asarray(values - np.average(values, axis=0, weights=w[rows]))

        both = np.concatenate(self.sets)
        predicted = np.vstack([
            centered(np.asarray(fit_to(other).predict(design.take(rows, axis=0))), rows)
            for rows, other in zip(self.sets, self.sets[::-1], strict=True)
        ])  # fmt: skip
        factor = _shrinkage(predicted, centered(responses[both], both), w[both])
        if not factor.any():
            return _Shrunk(None, factor, np.average(responses, axis=0, weights=w), factor, factor)
        fitted = np.asarray((fit := fit_to(both)).predict(design.take(both, axis=0)))
        intercept = np.average(responses[both] - factor * fitted, axis=0, weights=w[both])
        return _Shrunk(fit, factor, intercept, fitted.min(axis=0), fitted.max(axis=0))


def _shrinkage(predicted: Array, observed: Array, weights: Array) -> Array:
    moment = weights @ (predicted * observed)
    slope = moment / (weights @ np.square(predicted) + 1e-300)
    noise = np.square(weights[:, None] * predicted * (observed - slope * predicted)).sum(axis=0)
    t_squared = np.square(moment) / (noise + 1e-300)
    factor: Array = slope.clip(0, 1) * (1 - np.square(_MIN_T**2 / t_squared.clip(_MIN_T**2)))
    return factor


@attrs.frozen(eq=False)
class _Shrunk:
    """Between the rows that it saw, and beyond them, the fit is held within `low` and `high`."""

    fit: Any
    factor: Array
    intercept: Array
    low: Array
    high: Array

    def predict(self, design: Any) -> Array:
        shrunk: Array = self.intercept + self.factor * self._ask("predict", design).clip(
            self.low, self.high
        )
        return shrunk

    def standard_error(self, design: Any) -> Array:
        errors: Array = self.factor * self._ask("standard_error", design)
        return errors

    def _ask(self, method: str, design: Any) -> Array:
        if hasattr(self.fit, method):
            return np.asarray(getattr(self.fit, method)(design))
        return np.zeros((len(design), len(self.factor)))
