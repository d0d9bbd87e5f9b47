"""The `lasso` learner."""

import warnings
from typing import Literal

import attrs
import numpy as np

import relframe
from relframe.numerics import Array

_PENALTIES = np.geomspace(1, 1e-3, 40)


@attrs.frozen
class Lasso:
    """The lasso, with its penalty chosen by cross-validation."""

    name = "lasso"

    folds: int = attrs.field(
        default=10,
        validator=attrs.validators.ge(2),
        metadata={"help": "The number of cross-validation folds."},
    )
    rule: Literal["1se", "min"] = attrs.field(
        default="1se",
        validator=attrs.validators.in_(("1se", "min")),
        metadata={
            "help": "Take the best penalty (min), or the largest within one standard error of it."
        },
    )

    @property
    def regularized(self) -> bool:
        """Whether the lasso's fit can be used without cross-fitting, which is so for rule="min".

        The one-standard-error rule shrinks too far for a null, and cross-fitting rescales it.
        """
        return self.rule == "min"

    def fit(self, design: Array, responses: Array, weights: Array | None = None) -> "LassoFit":
        w = np.ones(len(design)) if weights is None else weights / weights.mean()
        # Rows are assigned to folds by their content, so that their order does not matter.
        keys = np.column_stack([design, responses]) @ np.cos(
            np.arange(design.shape[1] + responses.shape[1])
        )
        order = np.argsort(keys, kind="stable")
        folds = np.empty(len(w), dtype=int)
        folds[order] = np.random.default_rng(0).permutation(len(w)) % min(self.folds, len(w))
        origin, level = w @ design / len(w), w @ responses / len(w)
        root = np.sqrt(w)[:, None]
        x, y = root * (design - origin), root * (responses - level)
        slopes = np.column_stack([self._slopes(x, response, folds) for response in y.T])
        return LassoFit(level - origin @ slopes, slopes)

    def _slopes(self, x: Array, y: Array, folds: Array) -> Array:
        unit = np.abs(y @ x).max() / len(y)  # the least penalty that leaves every slope at 0
        if not unit > 0:
            return np.zeros(x.shape[1])
        y = y / unit
        errors = np.array([
            np.square(y[held, None] - x[held] @ _path(x[~held], y[~held])).mean(axis=0)
            for held in (folds == fold for fold in range(folds.max() + 1))
        ])  # fmt: skip
        mean = errors.mean(axis=0)
        best = mean.argmin()
        if self.rule == "1se":
            best = (
                mean <= mean[best] + errors[:, best].std(ddof=1) / np.sqrt(len(errors))
            ).argmax()
        slopes: Array = unit * _path(x, y)[:, best] * (best > 0)
        return slopes


def _path(x: Array, y: Array) -> Array:
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lasso_path

    # Collinear columns can stall the smallest penalties, which cross-validation then passes over.
    with (
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        config_context(skip_parameter_validation=True),  # which takes as long as a small path
    ):
        path: Array = lasso_path(
            np.asfortranarray(x), y, alphas=_PENALTIES, precompute=x.T @ x, Xy=y @ x,
            tol=1e-7, check_input=False,
        )[1]  # fmt: skip
    return path


@attrs.frozen(eq=False)
class LassoFit:
    intercepts: Array
    slopes: Array

    def predict(self, design: Array) -> Array:
        predictions: Array = self.intercepts + design @ self.slopes
        return predictions


@relframe.hookimpl
def relframe_learners() -> list[type]:
    return [Lasso]
