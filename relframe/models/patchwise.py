"""Makes any learner safe for correlated noise: it sees only means that are nearly independent.

There are two staggered sets of them, each with one from each patch. So few are easily overfitted,
so a fit to each set first predicts the other. With b the slope of those means on their predictions,
and t its t statistic, the fit to both sets is shrunk toward a constant by

    min(b, 1) · max(1 − (4/t)⁴, 0)

which leaves a clear trend whole, and nothing of a curve that the other means do not bear out.
"""

from typing import Any

import attrs
import numpy as np

from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import fit_anew
from relframe.numerics import Array

_MIN_T = 4.0  # the sets are not quite independent, so in smooth noise t has an sd near 1.5


@attrs.frozen(eq=False)
class Runs:
    """Short runs of neighbouring rows, two to a patch. `members` is padded with −1."""

    centers: Array
    members: Array
    is_second: Array

    def means(self, values: Array, weights: Array) -> tuple[Array, Array]:
        """Of each column of values in each run, and the mean weight there."""
        is_member = self.members >= 0
        w = weights[self.members] * is_member
        total = w.sum(axis=1) + 1e-300
        means = np.einsum("rm,rmc->rc", w, values[self.members]) / total[:, None]
        return means, total / is_member.sum(axis=1)

    def take(self, runs: Array) -> "Runs":
        return Runs(self.centers[runs], self.members[runs], self.is_second[runs])


@attrs.frozen(eq=False)
class Patchwise:
    learner: Any
    runs: Runs

    @property
    def name(self) -> str:
        return name_of(self.learner)

    @property
    def design(self) -> str:
        return str(getattr(self.learner, "design", "polynomials"))

    def fit(self, design: Any, responses: Array, weights: Array | None = None) -> "_Shrunk":
        weights = np.ones(len(responses)) if weights is None else weights
        means, w = self.runs.means(responses, weights)
        design, predicted = design.take(self.runs.centers, axis=0), np.empty_like(means)

        def fit_to(runs: Array) -> Any:
            return fit_anew(self.learner, design[runs], means[runs], w[runs] / w[runs].mean())

        for runs in self.runs.is_second, ~self.runs.is_second:
            values = np.asarray(fit_to(~runs).predict(design[runs]))
            predicted[runs] = values - np.average(values, axis=0, weights=w[runs])
        factor = _shrinkage(predicted, means - np.average(means, axis=0, weights=w), w)
        if not factor.any():
            level = np.average(responses, axis=0, weights=weights)
            return _Shrunk(None, factor, level, factor, factor)
        fitted = np.asarray((fit := fit_to(np.ones(len(w), dtype=bool))).predict(design))
        intercept = np.average(means - factor * fitted, axis=0, weights=w)
        return _Shrunk(fit, factor, intercept, fitted.min(axis=0), fitted.max(axis=0))


def _shrinkage(predicted: Array, observed: Array, weights: Array) -> Array:
    moment = weights @ (predicted * observed)
    slope = moment / (weights @ np.square(predicted) + 1e-300)
    noise = np.square(weights[:, None] * predicted * (observed - slope * predicted)).sum(axis=0)
    # This is (4/t)², at most 1. An exact prediction has no noise, so t itself would overflow.
    needed = _MIN_T**2 * noise + 1e-300
    ratio = needed / np.maximum(np.square(moment), needed)
    factor: Array = slope.clip(0, 1) * (1 - np.square(ratio))
    return factor


@attrs.frozen(eq=False)
class _Shrunk:
    """Between the runs that it saw, and beyond them, the fit is held within `low` and `high`."""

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
