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

    def fit(self, design: Array, responses: Array, weights: Array | None = None) -> "_Clones":
        keywords = {}
        if weights is not None:
            if "sample_weight" in inspect.signature(self.estimator.fit).parameters:
                keywords["sample_weight"] = weights
            else:
                steps = (np.arange(len(weights)) + 0.5) * weights.mean()
                rows = np.searchsorted(np.cumsum(weights), steps)
                design, responses = design[rows], responses[rows]
        clones = [self._clone() for _ in responses.T]
        for clone, response in zip(clones, responses.T, strict=True):
            clone.fit(design, response, **keywords)
        return _Clones(clones)

    def _clone(self) -> Any:
        from sklearn.base import clone

        copy = clone(self.estimator, safe=False)
        if hasattr(copy, "get_params"):  # an unseeded forest would give a new answer each run
            unseeded = [
                name
                for name, value in copy.get_params().items()
                if name.endswith("random_state") and value is None
            ]
            if unseeded:
                copy.set_params(**dict.fromkeys(unseeded, 0))
        return copy


@attrs.frozen(eq=False)
class _Clones:
    clones: list[Any]

    def predict(self, design: Array) -> Array:
        return np.column_stack([clone.predict(design) for clone in self.clones])
