"""Shrinks a learner's curves by how well they predict data that were held out from the fit.

A flexible learner bends toward each case's own score. In a curve for the spread that hides
signals, and in a curve for their odds it invents them. So the data are split into folds, and each
fold is predicted from the others. Let b be the slope of the data on those predictions (the
calibration slope), and t its t statistic, with a sandwich standard error. The curve's departure
from a constant is multiplied by a factor that depends on how the folds were made:

- Independent cases go into three folds by their x. The factor is min(b, 5) if t > 3, and else 0.
  Each x is predicted by the fit that did not see it (cross-fitting).
- With correlated noise, the learner sees only local means, two from each patch, which are nearly
  independent and form two staggered folds. A fit to both folds gets the factor
  min(b, 1) · max(1 − (4/t)⁴, 0), which leaves a clear trend whole.
"""

import weakref
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import RelframeError
from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import fit_anew
from relframe.numerics import Array

_FOLDS = 3  # each fold costs a fit, and more folds add little
_REPLICATES = 25  # with this many cases at one x, no single case has much leverage
_MIN_T = 3.0  # the t statistic of the calibration slope above which a curve is kept
_MIN_T_OF_RUNS = 4.0  # the two folds of runs are correlated, so under the null t has an sd near 1.5
_MAX_SLOPE = 5.0  # the most by which the curve of a learner that shrinks too much is stretched
_KEYS: dict[int, Array] = {}


def cross_fitted(learner: Any) -> Any:
    """Return the learner wrapped in `HeldOut`, unless it declares that it is `regularized`."""
    if learner is None or getattr(learner, "regularized", False):
        return learner
    return HeldOut(learner)


@attrs.frozen(eq=False)
class Runs:
    """Short runs of neighbouring rows, two in each patch of correlated noise.

    `centers` has each run's middle row, `members` all its rows (padded with −1), and `is_second`
    says which of the two folds it is in.
    """

    centers: Array
    members: Array
    is_second: Array

    def means(self, values: Array, weights: Array) -> tuple[Array, Array]:
        """Return each run's weighted mean of each column of `values`, and its mean weight."""
        is_member = self.members >= 0
        w = weights[self.members] * is_member
        total = w.sum(axis=1) + 1e-300
        means = np.einsum("rm,rmc->rc", w, values[self.members]) / total[:, None]
        return means, total / is_member.sum(axis=1)

    def take(self, runs: Array) -> "Runs":
        return Runs(self.centers[runs], self.members[runs], self.is_second[runs])


@attrs.frozen(eq=False)
class HeldOut:
    """A learner whose curves are shrunk toward a constant unless they predict held-out data.

    With `runs`, it is fitted to their means, and otherwise to the cases themselves.
    """

    learner: Any
    runs: Runs | None = None

    @property
    def name(self) -> str:
        return name_of(self.learner)

    @property
    def design(self) -> str:
        return str(getattr(self.learner, "design", "polynomials"))

    def fit(self, design: Any, responses: Array, weights: Array | None = None) -> "_ShrunkFit":
        if self.runs is None:
            return _fit_to_cases(self.learner, design, responses, weights)
        return _fit_to_runs(self.learner, self.runs, design, responses, weights)


@attrs.frozen(eq=False)
class _ShrunkFit:
    """The curve intercept + factor × fit, with the fit's predictions clipped to `limits`.

    `error` is a standard error that is added to the fit's own, if it has one.
    """

    fit: Any
    factor: Array
    intercept: Array
    limits: tuple[Array | float, Array | float] = (-np.inf, np.inf)
    error: Array | float = 0.0

    def predict(self, design: Any) -> Array:
        predicted = self._call_fit("predict", design).clip(*self.limits)
        return np.asarray(self.intercept + self.factor * predicted)

    def standard_error(self, design: Any) -> Array:
        return np.asarray(self.error + self.factor * self._call_fit("standard_error", design))

    def _call_fit(self, method: str, design: Any) -> Array:
        if self.factor.any() and hasattr(self.fit, method):
            return np.asarray(getattr(self.fit, method)(design))
        return np.zeros((len(design), len(self.factor)))


@attrs.frozen(eq=False)
class _FoldFits:
    """One fit for each fold. An x is predicted by the fit that did not see it.

    Every fit saw an x whose hash is in `replicated`, so such an x gets their mean.
    """

    fits: list[Any]
    replicated: Array
    responses: int

    def predict(self, design: Any) -> Array:
        predicted, keys = np.zeros((len(design), self.responses)), _row_keys(design)
        is_shared, folds = np.isin(keys, self.replicated), keys % _FOLDS
        for fold, fit in enumerate(self.fits):
            if len(rows := np.flatnonzero(is_shared | (folds == fold))):
                predicted[rows] += np.asarray(fit.predict(design.take(rows, axis=0)))
        predicted[is_shared] /= _FOLDS
        return predicted


def _fit_to_cases(learner: Any, design: Any, responses: Array, weights: Array | None) -> _ShrunkFit:
    """Return the cross-fitted curve for independent cases, times its calibration slope."""
    keys = _row_keys(design)
    # To hold out a whole x with many cases would hide it, so its cases go to different folds.
    position, distinct = pd.factorize(keys)
    counts = np.bincount(position)
    replicated = distinct[np.maximum(counts, counts.mean()) >= _REPLICATES]
    labels = np.where(np.isin(keys, replicated), np.arange(len(keys)), keys % _FOLDS) % _FOLDS

    def fit_to(rows: Array) -> Any:
        their_weights = None if weights is None else weights[rows]
        return fit_anew(learner, design[rows], responses[rows], their_weights)

    folds = [labels == each for each in range(_FOLDS)]
    fits, predicted = _predict_held_out(fit_to, design, responses, folds)
    w = np.ones(len(keys)) if weights is None else weights
    level, predicted_level = (np.average(a, axis=0, weights=w) for a in (responses, predicted))
    slope, error, sum_of_squares = _calibration(predicted - predicted_level, responses - level, w)
    factor = np.where(slope > _MIN_T * error, np.minimum(slope, _MAX_SLOPE), 0)
    return _ShrunkFit(
        _FoldFits(fits, replicated, len(level)),
        factor,
        intercept=level - factor * predicted_level,
        error=np.sqrt(factor * np.maximum(1 - factor, 0) * sum_of_squares / w.sum()),
    )


def _fit_to_runs(
    learner: Any, runs: Runs, design: Any, responses: Array, weights: Array | None
) -> _ShrunkFit:
    """Return the shrunken curve through the means of the runs, for correlated noise."""
    weights = np.ones(len(responses)) if weights is None else weights
    means, w = runs.means(responses, weights)
    design = design.take(runs.centers, axis=0)

    def fit_to(rows: Array) -> Any:
        return fit_anew(learner, design[rows], means[rows], w[rows] / w[rows].mean())

    folds = [runs.is_second, ~runs.is_second]
    _, predicted = _predict_held_out(fit_to, design, means, folds)
    for fold in folds:
        predicted[fold] -= np.average(predicted[fold], axis=0, weights=w[fold])
    slope, error, _ = _calibration(predicted, means - np.average(means, axis=0, weights=w), w)
    # The ratio is 4/t, at most 1. An exact prediction has no error, so t itself would overflow.
    needed = _MIN_T_OF_RUNS * error + 1e-300
    factor = slope.clip(0, 1) * (1 - (needed / np.maximum(slope, needed)) ** 4)
    if not factor.any():
        return _ShrunkFit(None, factor, np.average(responses, axis=0, weights=weights))
    fit = fit_to(np.ones(len(w), dtype=bool))
    fitted = np.asarray(fit.predict(design))
    intercept = np.average(means - factor * fitted, axis=0, weights=w)
    # Between the runs, and beyond them, the curve may not leave the range that it has at them.
    return _ShrunkFit(fit, factor, intercept, limits=(fitted.min(axis=0), fitted.max(axis=0)))


def _predict_held_out(
    fit_to: Callable[[Array], Any], design: Any, responses: Array, folds: list[Array]
) -> tuple[list[Any], Array]:
    """Return a fit that leaves out each fold, and each row's prediction by the fit without it."""
    fits, predicted = [fit_to(~fold) for fold in folds], np.zeros_like(responses)
    for fit, fold in zip(fits, folds, strict=True):
        if fold.any():
            values = np.asarray(fit.predict(design[fold]))
            if values.shape != responses[fold].shape:
                raise RelframeError(f"predict must give (rows, responses), not {values.shape}")
            predicted[fold] = values
    return fits, predicted


def _calibration(predicted: Array, observed: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Regress each centred column of `observed` on the same centred column of `predicted`.

    Return the slopes, their sandwich standard errors, and the predictions' sums of squares.
    """
    sum_of_squares = weights @ np.square(predicted) + 1e-300
    slope = weights @ (predicted * observed) / sum_of_squares
    scores = weights[:, None] * predicted * (observed - slope * predicted)
    return slope, np.sqrt(np.square(scores).sum(axis=0)) / sum_of_squares, sum_of_squares


def _row_keys(design: Any) -> Array:
    """Return a hash of each row of the design, so that a row's fold depends only on its x.

    Every curve is fitted on the same design, so its hashes are cached until it is deleted.
    """
    if id(design) not in _KEYS:
        _KEYS[id(design)] = _hashes(np.round(design, 6))
        weakref.finalize(design, _KEYS.pop, id(design))
    return _KEYS[id(design)]


def _hashes(rounded: Any) -> Array:
    if isinstance(rounded, pd.DataFrame):
        return np.asarray(pd.util.hash_pandas_object(rounded, index=False))
    # One matrix product is faster than a hash of each column. The shift is needed because the
    # floats of whole numbers differ only in their high bits.
    bits = np.asarray(rounded, dtype=float).view(np.uint64)
    bits ^= bits >> np.uint64(32)
    odd = pd.util.hash_array(np.arange(bits.shape[1]) + 1) | np.uint64(1)
    return np.asarray(pd.util.hash_array(bits @ odd))
