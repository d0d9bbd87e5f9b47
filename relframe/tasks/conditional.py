"""The distribution of z at one x, and the uncertainty of its relevance function."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relframe.contract.errors import collect_warnings
from relframe.contract.sample import Sample
from relframe.converter.fitting import flatten
from relframe.converter.model import Model
from relframe.converter.parallel import single_threaded, spread, stream
from relframe.numerics import Array, normal_logpdf
from relframe.relevance.base import Relevance
from relframe.relevance.cases import Cases

LEVELS = (np.arange(200) + 0.5) / 200


def sample_at(model: Model, x: Any, se: float | None = None) -> Sample:
    """The weighted LASER at x, on the scale of z."""
    where = model.locate(x, se)
    values, weights = model.relevance.laser(where.coefficients[0])
    return Sample(where.center[0] + where.scale[0] * values, weights, size=model.size)


def density(sample: Sample, z: ArrayLike) -> Array:
    """A normal-kernel estimate, with Silverman's bandwidth."""
    bandwidth = 0.9 * sample.robust_null().sd * min(sample.size, len(sample.values)) ** -0.2
    points, weights = sample.binned(bandwidth / 5)
    kernels = np.exp(normal_logpdf((np.asarray(z, dtype=float)[..., None] - points) / bandwidth))
    estimate: Array = kernels @ weights / (bandwidth * sample.size)
    return estimate


def cdf(sample: Sample, z: ArrayLike) -> Array:
    below = np.append(0, np.cumsum(sample.weights) / sample.size).clip(0, 1)
    share: Array = below[np.searchsorted(sample.values, np.asarray(z, dtype=float), side="right")]
    return share


def relevance_curve(
    model: Model, x: Any, bootstrap: int, level: float, se: float | None = None
) -> pd.DataFrame:
    """d_x at even ranks u, with the standard error and band of Supplement H if `bootstrap` > 1."""
    curve = pd.DataFrame(
        {"u": LEVELS, "d": _d(model.relevance, model.locate(x, se).coefficients[0])}
    )
    if bootstrap < 2:
        return curve
    noise = None if se is None else np.array([se])
    point = Cases(model.kinds.point(x), np.zeros(1), np.ones(1), noise)
    with single_threaded():
        work = functools.partial(_bootstrap_d, model, point)
        error = np.std(
            spread(work, range(bootstrap), model.settings.jobs, "bootstrap"), axis=0, ddof=1
        )
    reach = special.ndtri((1 + level) / 2) * error
    return curve.assign(se=error, lower=np.maximum(curve["d"] - reach, 0), upper=curve["d"] + reach)


def _d(relevance: Relevance, coefficients: Array) -> Array:
    """The relevance function, renormalised to be a density in u."""
    y = Sample(relevance.y, relevance.weights).quantile(LEVELS)
    mass = np.average(relevance.density(coefficients, relevance.y), weights=relevance.weights)
    d: Array = relevance.density(coefficients, y) / mass
    return d


def _bootstrap_d(model: Model, point: Cases, draw: int) -> Array:
    cases = model.cases
    rows = np.sort(stream(model.settings.seed, 3, draw).integers(len(cases), size=len(cases)))
    with collect_warnings(repeat=False):
        refit = flatten(cases.take(rows), model.settings)
    return _d(refit.relevance, refit.locate(point).coefficients[0])


def path_along(model: Model, covariate: str, points: int = 25) -> Cases:
    """Values of one covariate across its range, with the others at their most typical."""
    frame = model.cases.covariates
    column = frame[covariate]
    if pd.api.types.is_float_dtype(column):
        values = Sample(column.clip(-1e300, 1e300), model.cases.weights).quantile(
            np.linspace(0, 1, points)
        )
        values = np.unique(
            np.sort(column)[np.searchsorted(np.sort(column), values).clip(max=len(column) - 1)]
        )
    else:
        values = np.sort(column.astype(str).value_counts().index[: 2 * points])
    typical = {
        name: each.median() if pd.api.types.is_float_dtype(each) else each.mode().iloc[0]
        for name, each in frame.items()
    }
    return Cases(
        pd.DataFrame(typical | {covariate: values}), np.zeros(len(values)), np.ones(len(values))
    )
