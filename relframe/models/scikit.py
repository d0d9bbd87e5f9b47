"""Lets any object with scikit-learn's `fit` and `predict` serve as a learner."""

import inspect
from typing import Any

import attrs
import numpy as np

from relframe.numerics import Array


@attrs.frozen
class ScikitLearner:
    """A scikit-learn regressor as a learner, which fits a fresh clone of it to each response."""

    estimator: Any

    @property
    def name(self) -> str:
        return type(self.estimator).__name__

    @property
    def design(self) -> str:
        """The form of the covariates: a `ColumnTransformer` picks its columns by their names."""
        from sklearn.compose import ColumnTransformer

        get_params = getattr(self.estimator, "get_params", dict)
        picks_columns = any(isinstance(each, ColumnTransformer) for each in get_params().values())
        return "named" if picks_columns else "polynomials"

    def fit(self, design: Any, responses: Array, weights: Array | None = None) -> "_Clones":
        keywords = {}
        if weights is not None:
            if "sample_weight" in inspect.signature(self.estimator.fit).parameters:
                keywords["sample_weight"] = weights
            else:
                steps = (np.arange(len(weights)) + 0.5) * weights.mean()
                rows = np.searchsorted(np.cumsum(weights), steps)
                design, responses = design.take(rows, axis=0), responses[rows]
        clones = [self._clone() for _ in responses.T]
        for clone, response in zip(clones, responses.T, strict=True):
            clone.fit(design, response, **keywords)
        return _Clones(clones)

    def _clone(self) -> Any:
        from sklearn.base import clone

        copy = clone(self.estimator, safe=False)
        # An unseeded forest would give a new answer each run.
        if hasattr(copy, "get_params") and hasattr(copy, "set_params"):
            unset = (name for name, value in copy.get_params().items() if value is None)
            copy.set_params(**{name: 0 for name in unset if name.endswith("random_state")})
        return copy


@attrs.frozen(eq=False)
class _Clones:
    clones: list[Any]

    def predict(self, design: Any) -> Array:
        return np.column_stack([clone.predict(design) for clone in self.clones])
