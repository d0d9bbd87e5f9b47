"""Rank polynomials: the orthonormal basis T_1 … T_m of a sample (paper, section 2.2)."""

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander

from relframe.numerics import Array

_BUCKETS_PER_KNOT = 8  # with this many buckets, few of them hold two knots
_MIN_WORTH_A_TABLE = 2000  # for fewer values, building the table takes longer than it saves
_SKEWED = 0.2  # if the median lies below this share of the range, buckets are on a log scale

SCORE_DEGREE, COVARIATE_DEGREE = 6, 4  # the paper's choices


@attrs.frozen(eq=False)
class RankPolynomials:
    """The distinct values of a sample, with the rank u = (midrank − ½)/N and the basis at each."""

    knots: Array
    ranks: Array
    basis: Array

    @classmethod
    def fit(
        cls, values: Array, weights: Array, degree: int, most_knots: int | None = None
    ) -> "RankPolynomials":
        """Polynomials in u with mean 0, sample sd 1 and a positive leading coefficient."""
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
        """The row of each value: that of the next knot above it, or the end row beyond them."""
        rows: Array = np.minimum(search_many(self.knots, values), len(self.knots) - 1)
        return rows

    def __call__(self, values: Array) -> Array:
        rows: Array = self.basis[self.locate(values)]
        return rows


def _thinned(knots: Array, counts: Array, most: int) -> tuple[Array, Array]:
    """Fewer knots, closest together at the ends, where a curve in the ranks is steepest."""
    cumulative = np.cumsum(counts)
    levels = (1 - np.cos(np.linspace(0, np.pi, most))) / 2 * cumulative[-1]
    kept = np.unique(np.minimum(np.searchsorted(cumulative, levels), len(knots) - 1))
    return knots[kept], np.diff(cumulative[kept], prepend=0.0)


def search_many(knots: Array, values: Array) -> Array:
    """Return `numpy.searchsorted(knots, values)`, computed through a table of first guesses.

    On a million cases this is eight times as fast, which saves a fifth of the time of `discover`.
    """
    is_worthwhile = len(values) > max(len(knots) / 2, _MIN_WORTH_A_TABLE) and len(knots) > 16
    low, high = knots[[0, -1]] if is_worthwhile else (0, 0)
    if not (max(-low, high) < 1e150 and high - low > 1e-150):
        return np.searchsorted(knots, values)
    is_skewed = knots[len(knots) // 2] - low < _SKEWED * (high - low)
    offset, count = max(knots[len(knots) // 16] - low, 1e-150), _BUCKETS_PER_KNOT * len(knots)

    def places(points: Array) -> Array:
        found: Array = np.fmax(np.fmin(points, high), low) - low
        # The bits of a positive float rise as its logarithm does.
        return (
            (found + offset).view(np.int64) - np.float64(offset).view(int) if is_skewed else found
        )

    scale = count / places(knots[-1:])[0]
    sizes = np.bincount((places(knots) * scale).astype(np.intp), minlength=count + 1)
    rows: Array = (np.cumsum(sizes) - sizes).take((places(values) * scale).astype(np.intp))
    padded = np.append(knots, np.inf)
    rows += padded.take(rows) < values
    short = np.flatnonzero(~(values <= padded.take(rows)))
    rows[short] = np.searchsorted(knots, values[short])
    return rows
