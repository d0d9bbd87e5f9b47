"""Makes a learner that may overfit safe for fitting a null.

A flexible learner bends toward each case's own score. In a curve for the spread that hides
signals, and in a curve for their odds it invents them.
"""

import weakref
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import RelframeError
from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import fit_anew
from relframe.numerics import Array

_FOLDS = 3  # each costs a fit, and more add little
_REPLICATES = 25  # with this many cases at each x, none has much leverage
_MIN_T = 3.0  # of the calibration slope, for a curve to be kept
_MAX_CALIBRATION = 5.0  # of a learner that shrinks too much
_KEYS: dict[int, Array] = {}


def cross_fitted(learner: Any) -> Any:
    """The learner itself if it declares itself `regularized`, else its cross-fitted form."""
    if learner is None or getattr(learner, "regularized", False):
        return learner
    return CrossFitted(learner)


@attrs.frozen
class CrossFitted:
    """Predicts each x from cases elsewhere, and rescales by the held-out calibration slope."""

    learner: Any

    @property
    def name(self) -> str:
        return name_of(self.learner)

    @property
    def design(self) -> str:
        return str(getattr(self.learner, "design", "polynomials"))

    def fit(self, design: Any, responses: Array, weights: Array | None = None) -> "_CrossFit":
        keys = _row_keys(design)
        # To hold out a whole x with many cases would hide it, so its cases go to different folds.
        position, distinct = pd.factorize(keys)
        counts = np.bincount(position)
        replicated = distinct[np.maximum(counts, counts.mean()) >= _REPLICATES]
        folds = np.where(np.isin(keys, replicated), np.arange(len(keys)), keys % _FOLDS) % _FOLDS
        fits, held_out = [], np.zeros_like(responses)
        for fold in range(_FOLDS):
            rest = folds != fold
            rest_weights = None if weights is None else weights[rest]
            fits.append(fit_anew(self.learner, design[rest], responses[rest], rest_weights))
            if not rest.all():
                predicted = np.asarray(fits[-1].predict(design[~rest]))
                if predicted.shape != responses[~rest].shape:
                    raise RelframeError(
                        f"predict must give (rows, responses), not {predicted.shape}"
                    )
                held_out[~rest] = predicted
        w = np.ones(len(keys)) if weights is None else weights
        level, predicted_level = (np.average(a, axis=0, weights=w) for a in (responses, held_out))
        predicted, observed = held_out - predicted_level, responses - level
        variation = w @ np.square(predicted) + 1e-300
        slope = w @ (predicted * observed) / variation
        noise = np.sqrt(np.square(w[:, None] * predicted * (observed - slope * predicted)).sum(0))
        calibration = np.where(
            slope * variation > _MIN_T * noise, np.minimum(slope, _MAX_CALIBRATION), 0
        )
        error = np.sqrt(calibration * np.maximum(1 - calibration, 0) * variation / w.sum())
        return _CrossFit(fits, replicated, level, predicted_level, calibration, error)


@attrs.frozen(eq=False)
class _CrossFit:
    fits: list[Any]
    replicated: Array
    level: Array
    predicted_level: Array
    calibration: Array
    error: Array

    def predict(self, design: Any) -> Array:
        predicted = np.zeros((len(design), len(self.level)))
        if self.calibration.any():
            keys = _row_keys(design)
            is_shared, folds = np.isin(keys, self.replicated), keys % _FOLDS
            for fold, fit in enumerate(self.fits):
                if len(rows := np.flatnonzero(is_shared | (folds == fold))):
                    predicted[rows] += np.asarray(fit.predict(design.take(rows, axis=0)))
            predicted[is_shared] /= _FOLDS
        shrunk: Array = self.level + self.calibration * (predicted - self.predicted_level)
        return shrunk

    def standard_error(self, design: Any) -> Array:
        return np.tile(self.error, (len(design), 1))


def _row_keys(design: Any) -> Array:
    """A hash of each row, so that a fold is a function of x.

    Every curve is handed the same design, so its keys are kept for as long as it lives.
    """
    if id(design) not in _KEYS:
        _KEYS[id(design)] = _hashes(np.round(design, 6))
        weakref.finalize(design, _KEYS.pop, id(design))
    return _KEYS[id(design)]


def _hashes(rounded: Any) -> Array:
    if isinstance(rounded, pd.DataFrame):
        return np.asarray(pd.util.hash_pandas_object(rounded, index=False))
    # One product in place of a hash of each column. Whole numbers differ only in their high bits.
    bits = np.asarray(rounded, dtype=float).view(np.uint64)
    bits ^= bits >> np.uint64(32)
    odd = pd.util.hash_array(np.arange(bits.shape[1]) + 1) | np.uint64(1)
    return np.asarray(pd.util.hash_array(bits @ odd))
