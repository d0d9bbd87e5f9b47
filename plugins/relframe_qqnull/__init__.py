"""The `qqnull` engine: an MM-estimate (Yohai 1987) of the line in a normal Q–Q plot."""

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

import relframe
from relframe.numerics import Array

_BREAKDOWN_TUNING = 1.548
_EFFICIENCY_TUNING = 4.685
_MAX_POINTS = 1000
_MAX_STEPS = 100


@attrs.frozen
class QqNull:
    """A normal null, estimated by a robust line through the scores' normal Q–Q plot."""

    name = "qqnull"

    def fit(self, sample: relframe.Sample | ArrayLike) -> "QqNullFit":
        sample = relframe.Sample.of(sample)
        rough = sample.robust_null()
        points = min(sample.size, _MAX_POINTS)
        levels = (np.arange(points) + 0.5) / points
        x = special.ndtri(levels)
        y = rough.standardize(sample.quantile((levels * sample.size - 0.5) / (sample.size - 1)))
        intercept, slope = _mm_line(x, y.clip(-1e6, 1e6))
        return QqNullFit(relframe.Null(intercept, slope).rescaled(rough.mean, rough.sd))


@attrs.frozen
class QqNullFit:
    null: relframe.Null


def _mm_line(x: Array, y: Array) -> Array:
    """Return the intercept and slope of a robust regression line, by MM-estimation.

    An S-estimate first fixes the scale of the residuals, and bisquare reweighting then refines the
    line.
    """
    halves = (slice(start, start + len(x) // 2 + 1) for start in np.arange(5) * len(x) // 8)
    starts = [_weighted_line(x[half], y[half], np.ones(len(x[half]))) for half in halves]
    line, scale = min((_s_steps(x, y, start, 3) for start in starts), key=lambda fit: fit[1])
    line, scale = _s_steps(x, y, line, _MAX_STEPS)
    for _ in range(_MAX_STEPS):
        residual = y - line[0] - line[1] * x
        previous, line = (
            line,
            _weighted_line(x, y, _taper(residual, _EFFICIENCY_TUNING * scale) ** 2),
        )
        if np.abs(line - previous).max() < 1e-5:
            break
    return line


def _s_steps(x: Array, y: Array, line: Array, steps: int) -> tuple[Array, float]:
    """Take up to `steps` iterations of S-estimation, and return the line and its residual scale."""
    residual = y - line[0] - line[1] * x
    scale = max(float(np.median(np.abs(residual))) / 0.6745, 1e-9)
    for _ in range(steps):
        taper = _taper(residual, _BREAKDOWN_TUNING * scale)
        weights = taper * taper
        line = _weighted_line(x, y, weights)
        residual = y - line[0] - line[1] * x
        ratio = float(np.sqrt(2 * (1 - weights @ taper / len(x))))
        scale = max(scale * ratio, 1e-9)
        if abs(ratio - 1) < 1e-4:
            break
    return line, scale


def _taper(residual: Array, reach: float) -> Array:
    """Return max(1 − (residual/reach)², 0), from which Tukey's bisquare functions are computed.

    Its square is the bisquare weight, and one minus its cube is the bisquare loss.
    """
    taper: Array = np.maximum(1 - np.square(residual / reach), 0)
    return taper


def _weighted_line(x: Array, y: Array, weights: Array) -> Array:
    x_mean, y_mean = weights @ x / weights.sum(), weights @ y / weights.sum()
    weighted_x = weights * (x - x_mean)
    slope = weighted_x @ y / (weighted_x @ x)
    return np.array([y_mean - slope * x_mean, slope])


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [QqNull]
