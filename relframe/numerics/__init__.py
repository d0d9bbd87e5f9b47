"""Numerical routines on plain arrays, shared by the core and by plugins."""

from relframe.numerics.arrays import (
    Array,
    bin_means,
    fences,
    normal_logpdf,
    robust_location_scale,
    weighted_quantile,
)
from relframe.numerics.bases import legendre, natural_spline
from relframe.numerics.mixing import mixing_weights
from relframe.numerics.two_groups import TwoGroups, fit_two_groups

__all__ = [
    "Array",
    "TwoGroups",
    "bin_means",
    "fences",
    "fit_two_groups",
    "legendre",
    "mixing_weights",
    "natural_spline",
    "normal_logpdf",
    "robust_location_scale",
    "weighted_quantile",
]
