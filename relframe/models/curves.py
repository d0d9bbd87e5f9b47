"""Wraps the fit of any learner in one checked interface, and represents curves over x."""

from typing import Any

import attrs
import numpy as np
from scipy import linalg

from relframe.core.contract.errors import DataError, RelframeError, describe
from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import fit_anew
from relframe.core.covariates import Design
from relframe.numerics import Array

# A fit may have this multiple of a constant's squared error, which allows for a learner that
# ignores weights.
_MAX_MISFIT = 2.0
_MAX_CELLS = 8_000_000  # the most entries of a design matrix that are built at once


@attrs.frozen(eq=False)
class Regression:
    """A learner's fit, wrapped so that its predictions are checked for shape and finite values."""

    name: str
    form: str
    fitted: Any
    responses: int

    @classmethod
    def fit(
        cls, learner: Any, design: Design, responses: Array, weights: Array | None = None
    ) -> "Regression":
        """Fit a learner to the responses, giving it the covariates in the form that it asks for."""
        form = getattr(learner, "design", "polynomials")
        if weights is not None:
            weights = None if weights.min() == weights.max() else weights / weights.mean()
        try:
            fitted = fit_anew(learner, getattr(design, form), responses, weights)
        except (Exception, SystemExit) as error:
            raise DataError(f"The learner {name_of(learner)} failed: {describe(error)}") from error
        return cls(name_of(learner), form, fitted, responses.shape[1])

    def predict(self, design: Design) -> Array:
        return self._checked_call("predict", design)

    def thresholded(self, design: Design) -> Array:
        """Return the predictions, with any that the learner finds insignificant set to zero."""
        return self._checked_call(
            "thresholded" if hasattr(self.fitted, "thresholded") else "predict", design
        )

    def standard_error(self, design: Design) -> Array:
        """Return the standard errors of the predictions, or zeros if the learner provides none."""
        if hasattr(self.fitted, "standard_error"):
            return self._checked_call("standard_error", design)
        return np.zeros((len(design), self.responses))

    def _checked_call(self, method: str, design: Design) -> Array:
        width = sum(each.basis.shape[1] for each in design.covariates.columns)
        if self.form != "ranks" and len(design) * width > _MAX_CELLS:
            halves = slice(len(design) // 2), slice(len(design) // 2, None)
            return np.vstack([self._checked_call(method, design.take(half)) for half in halves])
        try:
            answer = getattr(self.fitted, method)(getattr(design, self.form))
            values = np.asarray(answer, dtype=float)
        except (Exception, SystemExit) as error:
            raise DataError(f"The learner {self.name} failed: {describe(error)}") from error
        if values.shape != (len(design), self.responses) or not np.isfinite(values).all():
            raise RelframeError(
                f"The learner {self.name} must answer {method} with finite numbers of shape "
                f"{(len(design), self.responses)}; it gave shape {values.shape}"
                f"{'' if np.isfinite(values).all() else ', not all finite'}."
            )
        return values


@attrs.frozen(eq=False)
class Curve:
    """A function of x: ``offset`` plus a regression, which is held between `low` and `high`.

    The regression was fitted without the covariates that the curve `ignores`.
    """

    regression: Regression | None = None
    offset: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    ignores: tuple[str | None, ...] = ()

    def __call__(self, design: Design) -> Array:
        if self.regression is None:
            return np.full(len(design), self.offset)
        fitted = self.regression.predict(design.without(*self.ignores))
        values: Array = fitted[:, 0].clip(self.low, self.high)
        return values + self.offset

    def variance(self, design: Design) -> Array:
        """Return the squared standard error of the curve at each row, or zeros if it is unknown."""
        if self.regression is None:
            return np.zeros(len(design))
        return np.square(self.regression.standard_error(design.without(*self.ignores))[:, 0])

    def at_least(self, least: float) -> "Curve":
        """Return the curve with any values below `least` raised to it."""
        if self.regression is None:
            return Curve(offset=max(self.offset, least))
        floor = least - self.offset
        return attrs.evolve(self, low=max(self.low, floor), high=max(self.high, floor))

    def shifted(self, by: float) -> "Curve":
        return attrs.evolve(self, offset=self.offset + by)


def scoring_step(
    learner: Any,
    design: Design,
    current: Array,
    score: Array,
    information: Array,
    weights: Array,
    reach: float = np.inf,
) -> tuple[Curve, Array]:
    """Update a curve by one step of Fisher scoring, with the learner in place of least squares.

    Returns the new curve, which goes at most `reach` beyond the range of the `current` values,
    and its values. With no learner, the curve is a constant.
    """
    working = current + score / information
    precision = weights * information
    level = float(precision @ working / precision.sum())
    low, high = current.min() - reach, current.max() + reach
    if learner is not None:
        regression = Regression.fit(learner, design, working[:, None], precision)
        curve = Curve(regression, 0.0, low, high)
        values = curve(design)
        # Otherwise a poor fit is due to the clipping, and not to the learner.
        if low <= level <= high:
            refuse_divergence(regression, values, working, precision)
        if values.min() < values.max():
            return curve, values
    curve = Curve(offset=float(np.clip(level, low, high)))
    return curve, curve(design)


def refuse_divergence(regression: Regression, fitted: Array, given: Array, weights: Array) -> None:
    """Raise an error if a regression fits its own data much worse than their mean does."""
    level = np.average(given, weights=weights)
    misfit, variation = (weights @ np.square(given - each) for each in (fitted, level))
    if misfit > _MAX_MISFIT * variation + 1e-20 * weights.sum() * level**2:
        raise DataError(
            f"The learner {regression.name} diverged: its curve fits the cases worse than a "
            "constant does. Leave out any covariate that is a function of the score, as its own "
            "p-value is, or try another learner."
        )


@attrs.frozen
class StraightLine:
    """A learner that fits least squares on the raw covariates, for ``center="linear"``."""

    name = "linear"
    design = "raw"
    regularized = True

    def fit(self, design: Array, responses: Array, weights: Array | None = None) -> "_Line":
        root = np.ones(len(design)) if weights is None else np.sqrt(weights)
        origin = np.average(design, axis=0, weights=weights)
        level = np.average(responses, axis=0, weights=weights)
        unit = np.abs(design - origin).max(axis=0) + 1e-300
        system = root[:, None] * (design - origin) / unit
        slopes = linalg.lstsq(system, root[:, None] * (responses - level), cond=1e-10)[0]
        return _Line(origin, level, slopes / unit[:, None])


@attrs.frozen(eq=False)
class _Line:
    origin: Array
    level: Array
    slopes: Array

    def predict(self, design: Array) -> Array:
        line: Array = self.level + (design - self.origin) @ self.slopes
        return line
