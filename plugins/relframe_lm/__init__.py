"""The `lm` learner, which is linear regression with subset selection."""

import math
from typing import Literal

import attrs
import numpy as np

import relframe
from relframe.numerics import Array
from relframe_lm.subsets import Search


@attrs.frozen
class Lm:
    """Least squares on the subset of columns that BIC prefers."""

    name = "lm"
    regularized = True

    threshold: Literal["bic", "aic", "none"] = attrs.field(
        default="bic",
        validator=attrs.validators.in_(("bic", "aic", "none")),
        metadata={
            "help": "Keep an LP coefficient if its t² exceeds log N (bic), 2 (aic) or 0 (none)."
        },
    )
    min_terms: int = attrs.field(
        default=1, validator=attrs.validators.ge(0), metadata={"help": "The fewest columns to use."}
    )
    max_terms: int = attrs.field(
        default=8, validator=attrs.validators.ge(1), metadata={"help": "The most columns to use."}
    )

    def __attrs_post_init__(self) -> None:
        if self.min_terms > self.max_terms:
            raise ValueError("min_terms cannot exceed max_terms")

    def fit(self, design: Array, responses: Array, weights: Array | None = None) -> "LmFit":
        rows = len(design)
        w = np.ones(rows) if weights is None else weights / weights.mean()
        origin, level = w @ design / rows, w @ responses / rows
        root = np.sqrt(w)[:, None]
        x, y = root * (design - origin), root * (responses - level)
        x_length, y_length = (np.maximum(np.linalg.norm(m, axis=0), 1e-150) for m in (x, y))
        x, y = x / x_length, y / y_length
        gram = x.T @ x
        most = min(self.max_terms, design.shape[1], max(rows - 2, 1))
        sizes = range(min(self.min_terms, most), most + 1)

        terms = []
        for response, length, mean in zip(y.T, y_length, level, strict=True):
            # With unequal weights, n is the number of equally weighted rows that would be as
            # informative.
            n = rows / max(w @ np.square(response), 1e-9)
            moments = response @ x
            columns = Search(gram, moments, n, math.log(rows), sizes).best()
            inverse = np.linalg.pinv(gram[np.ix_(columns, columns)], hermitian=True)
            slopes = inverse @ moments[columns]
            variance = max(1 - slopes @ moments[columns], 0) / max(n - len(columns), 1)
            units = length / x_length[columns]
            covariance = variance * inverse * np.outer(units, units)
            terms.append(_Terms(columns, origin[columns], mean, slopes * units, covariance))
        cutoff = {"bic": math.log(rows), "aic": 2.0, "none": 0.0}[self.threshold]
        return LmFit(terms, cutoff)


@attrs.frozen(eq=False)
class _Terms:
    """The regression of one response on the chosen `columns`, which have the means `origin`."""

    columns: list[int]
    origin: Array
    level: float
    slopes: Array
    covariance: Array

    def predict(self, design: Array) -> Array:
        return np.asarray(self.level + (design[:, self.columns] - self.origin) @ self.slopes)

    def standard_error(self, design: Array) -> Array:
        x = design[:, self.columns] - self.origin
        return np.asarray(np.sqrt(np.vecdot(x @ self.covariance, x).clip(0)))


@attrs.frozen(eq=False)
class LmFit:
    terms: list[_Terms]
    cutoff: float

    def predict(self, design: Array) -> Array:
        return np.column_stack([each.predict(design) for each in self.terms])

    def standard_error(self, design: Array) -> Array:
        return np.column_stack([each.standard_error(design) for each in self.terms])

    def thresholded(self, design: Array) -> Array:
        predictions = self.predict(design)
        is_clear = np.square(predictions) > self.cutoff * np.square(self.standard_error(design))
        return np.where(is_clear, predictions, 0.0)


@relframe.hookimpl
def relframe_learners() -> list[type]:
    return [Lm]
