"""Function bases."""

import numpy as np
from numpy.polynomial.legendre import legvander

from relframe.numerics.arrays import Array


def legendre(u: Array, degree: int) -> Array:
    """The orthonormal Legendre polynomials on [0, 1] of degree 1 to `degree`, one to a column."""
    basis: Array = legvander(2 * u - 1, degree)[..., 1:] * np.sqrt(2 * np.arange(1, degree + 1) + 1)
    return basis


def natural_spline(points: Array, df: int) -> Array:
    """A natural cubic spline basis with knots at even quantiles of the points.

    Its `df` + 1 columns sum to one, so they span the intercept.
    """
    from scipy.interpolate import CubicSpline  # slow to load, and seldom needed

    knots = np.quantile(points, np.linspace(0, 1, df + 1))
    basis: Array = CubicSpline(knots, np.eye(df + 1), bc_type="natural")(points)
    return basis
