"""Efron's two estimators of an empirical null.

Each returns the null's mean, its sd, and the share of null cases, which may exceed 1.
"""

import math

import numpy as np
from scipy import optimize, special

import relframe
from relframe.numerics import Array

_NO_PEAK = "The scores have no central peak to fit a null to."


def truncated_mle(sample: relframe.Sample) -> tuple[float, float, float]:
    """Fit a truncated normal to the central scores, and return the null's mean, sd and share.

    The fit is by maximum likelihood, and assumes that all the central cases are null.
    """
    reach = 1.0 if sample.size > 500_000 else 4.3 * math.exp(-0.26 * math.log10(sample.size))
    null = sample.robust_null()
    for _ in range(2):
        scores = null.standardize(sample.values)
        inside = np.abs(scores) <= reach
        mean, sd, mass = _fit_truncated(scores[inside], sample.weights[inside], reach)
        null = relframe.Null(mean, sd).rescaled(null.mean, null.sd)
    return null.mean, null.sd, sample.weights[inside].sum() / sample.size / mass


def _fit_truncated(scores: Array, weights: Array, reach: float) -> tuple[float, float, float]:
    """Fit a normal truncated to ± `reach`, and return its mean, sd and mass within that range.

    The fit matches the first two moments, which is maximum likelihood in this exponential family.
    """
    nodes, quadrature = np.polynomial.legendre.leggauss(48)
    powers = np.array([reach * nodes, np.square(reach * nodes)])
    observed = np.array([weights @ scores, weights @ np.square(scores)]) / weights.sum()

    def mismatch(natural: Array) -> Array:
        gap: Array = powers @ special.softmax(natural @ powers + np.log(quadrature)) - observed
        return gap

    solution = optimize.root(mismatch, [0.0, -0.5], tol=1e-12)
    linear, quadratic = solution.x
    if quadratic >= 0 or np.abs(solution.fun).max() > 1e-6:
        raise relframe.DataError(_NO_PEAK)
    sd = math.sqrt(-0.5 / quadratic)
    mean = linear * sd * sd
    return mean, sd, special.ndtr((reach - mean) / sd) - special.ndtr((-reach - mean) / sd)


def central_matching(centers: Array, density: Array, central: Array) -> tuple[float, float, float]:
    """Fit a parabola to the central bins' log density, and return the null's mean, sd and share."""
    if central.sum() < 3:
        raise relframe.DataError("Central matching needs three bins between the quartiles.")
    origin, unit = centers[central].mean(), centers[central].std()
    x = (centers - origin) / unit
    parabola = np.polyfit(x[central], np.log(density[central]), 2)
    if parabola[0] >= 0:
        raise relframe.DataError(_NO_PEAK)
    mean, sd = -parabola[1] / (2 * parabola[0]), math.sqrt(-0.5 / parabola[0])
    return origin + unit * mean, unit * sd, np.exp(np.polyval(parabola, x)).sum() / density.sum()
