"""Rank polynomials: the orthonormal basis T_1 … T_m of a sample (paper, section 2.2)."""

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander

from relframe.numerics import Array
from relframe.numerics.arrays import search_many

SCORE_DEGREE, COVARIATE_DEGREE = 6, 4  # the paper's choices


@attrs.frozen(eq=False)
class RankPolynomials:
    """Orthonormal polynomials in the ranks of a sample, tabulated at its distinct values.

    `knots` are those values, `ranks` their u = (midrank − ½)/N, and `basis` has a row for each.
    """

    knots: Array
    ranks: Array
    basis: Array

    @classmethod
    def fit(
        cls, values: Array, weights: Array, degree: int, most_knots: int | None = None
    ) -> "RankPolynomials":
        """Return the polynomials in the ranks of a weighted sample, up to this degree.

        Each has mean 0, sample sd 1 and a positive leading coefficient.
        """
        knots, position = np.unique(values, return_inverse=True)
        counts = np.bincount(position, weights)
        if most_knots and len(knots) > most_knots:
            knots, counts = _thinned(knots, counts, most_knots)
        total = counts.sum()
        ranks = (np.cumsum(counts) - counts / 2) / total
        root = np.sqrt(counts)[:, None]
        q, r = np.linalg.qr(root * legvander(2 * ranks - 1, min(degree, len(knots) - 1)))
        basis = q * np.sign(np.diag(r)) / root * np.sqrt(total - 1)
        return cls(knots, ranks, np.ascontiguousarray(basis[:, 1:]))

    def locate(self, values: Array) -> Array:
        """Return each value's row of `basis`: that of the next knot at or above it, or the last."""
        return np.minimum(search_many(self.knots, values), len(self.knots) - 1)

    def __call__(self, values: Array) -> Array:
        return self.basis[self.locate(values)]


def _thinned(knots: Array, counts: Array, most: int) -> tuple[Array, Array]:
    """Return at most `most` of the knots, with the counts of the others merged into them.

    They are closest together at the ends, where a polynomial in the ranks is steepest.
    """
    cumulative = np.cumsum(counts)
    levels = (1 - np.cos(np.linspace(0, np.pi, most))) / 2 * cumulative[-1]
    kept = np.unique(np.minimum(np.searchsorted(cumulative, levels), len(knots) - 1))
    return knots[kept], np.diff(cumulative[kept], prepend=0.0)
