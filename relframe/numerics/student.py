"""Functions of Student's t distribution. If `df` is None, each is that of the normal instead."""

import numpy as np
from scipy import special

from relframe.numerics.arrays import Array, normal_logpdf
from relframe.numerics.shapes import KNOTS, Shape

_MAX_LINKED_DF = 999  # with more degrees of freedom, a z of 5 is a t of under 5.04
MAX_DF = 1e8  # as good as infinite, and keeps the formulas finite


def t_logpdf(score: Array, df: Array | None) -> Array:
    if df is None:
        return normal_logpdf(score)
    squares = np.square(np.minimum(np.abs(score), 1e150))
    level = -special.betaln(df / 2, 0.5) - np.log(df) / 2
    logpdf: Array = level - (df + 1) / 2 * np.log1p(squares / df)
    return logpdf


def t_cdf(distance: Array, scale: Array, df: Array | None = None) -> Array:
    """Return P(scale·T ≤ distance), where T is Student's t and the scale may be 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        score = distance / scale
        below = special.ndtr(score) if df is None else special.stdtr(df, score)
    return np.where(scale > 0, below, distance >= 0)


def t_quantile(level: Array, df: Array | None) -> Array:
    quantile: Array = special.ndtri(level) if df is None else special.stdtrit(df, level)
    return quantile


def satterthwaite_df(df: Array | None, scale: Array, total: Array | float) -> Array | None:
    """Return the effective degrees of freedom of the sum of a t variable and a normal one.

    The t variable has this `scale`, and the sum has the scale `total`.

    Satterthwaite (1946), "An approximate distribution of estimates of variance components".
    """
    if df is None:
        return None
    share = np.square(np.clip(scale / total, 1e-9, 1))
    return np.minimum(df / np.square(share), MAX_DF)


def t_link(df: float) -> Shape | None:
    """Return the map from t to the z with the same tail area, or None if `df` is very large."""
    if df > _MAX_LINKED_DF:
        return None
    with np.errstate(divide="ignore"):
        below = np.log(special.stdtr(df, KNOTS))
    return Shape.of_tails(below, below[::-1], f"t on {df:.4g} degrees of freedom")
