"""Polynomial and spline bases for regression."""

import numpy as np
from numpy.polynomial.legendre import legvander

from relframe.numerics.arrays import Array


def legendre(u: Array, degree: int) -> Array:
    """Evaluate the orthonormal Legendre polynomials on [0, 1], with a column for each degree.

    The degrees run from 1 to `degree`, so there is no constant column.
    """
    return legvander(2 * u - 1, degree)[..., 1:] * np.sqrt(2 * np.arange(1, degree + 1) + 1)


def natural_spline(points: Array, df: int) -> Array:
    """Return a natural cubic spline basis at the points, with knots at their even quantiles.

    Its `df` + 1 columns sum to one, so they span the intercept.
    """
    from scipy.interpolate import CubicSpline  # slow to load, and seldom needed

    knots = np.quantile(points, np.linspace(0, 1, df + 1))
    basis: Array = CubicSpline(knots, np.eye(df + 1), bc_type="natural")(points)
    return basis
