"""The bounded null: the null that a test states, with the one protection that the data can justify.

A test on replicates is valid on average over hidden factors. They widen its null in some studies,
but so do many real effects, and the scores cannot tell which. So this null is never widened, and
signs of a hidden factor only lead to a warning and to plain BH.

Model
-----
A null case has t − m(x) ~ T, where T is Student's t on the test's degrees of freedom, or N(0, 1).
The shift m is 0 unless the table is normalised, as tables of expression are. Normalisation takes
the typical feature to be unchanged, so there a common shift is an artefact. A shift δ of the
estimates moves t by δ/se, which has one sign everywhere and depends on the abundance x. So

    m(x) = κ · clip(median of t at x; between 0 and 2M),    κ = M² / (M² + (ρW)²)

M is whichever of the median and the mode of t is nearer to 0, so that effects on one side are not
taken for a shift. W is the robust width of t, and κ is the empirical Bayes shrinkage of M, which
varies by about ρW among studies with no artefact. A case is selected only if it is unusual both
about m(x) and about 0.

References
----------
Efron (2007), "Correlation and large-scale simultaneous significance testing", JASA 102, 93–103.
Robinson and Oshlack (2010), "A scaling normalization method for differential expression analysis of
RNA-seq data", Genome Biology 11, R25.
"""

import math

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.covariates import Design
from relframe.numerics import Array
from relframe.numerics.student import t_link, t_quantile

SHARED_ERROR = 0.3  # ρ: about the sd of the mean score, over random splits of one condition
_NOTABLE_SHIFT = 2 * SHARED_ERROR  # valid studies seldom have a median further from 0
_BANDS = 6  # of the abundance; a standard error changes slowly along it
_MODE_STEPS = 50  # of the mean shift algorithm, each of which nearly halves the distance left
# At the lower width, a hidden factor adds as much variance as the noise has. No comparison of like
# with like has been seen to reach the upper one, so only real effects do.
HIDDEN_WIDTHS = (math.sqrt(2), 3.0)
_RAMP = 0.05  # in the log of a width or a quantile ratio: about twice its sampling error


@attrs.frozen(eq=False)
class Spread:
    """The centre and the width of some scores, on the scale of t, relative to their stated null.

    `width` is the median distance from the `median`, over that of the null. `quantile_ratio` is the
    same at the 90% point, over `width`. It is 1 for the null however much that is widened, more for
    effects of all sizes, and less for the flat top that correlated cases give.
    """

    median: float
    width: float
    quantile_ratio: float

    @classmethod
    def of(cls, cases: Cases) -> "Spread":
        t, df = _as_t(cases)
        median = 0.0 if cases.unsigned else float(_quantile(t, cases.weights, 0.5))
        levels = np.array([0.5, 0.9])
        sizes = _quantile(np.abs(t - median), cases.weights, levels)
        middle, outer = np.maximum(sizes / t_quantile((1 + levels) / 2, df), 1e-3)
        return cls(median, float(middle), float(outer / middle))

    def is_shifted(self, size: int, side: int | None = None) -> bool:
        """Return whether this many scores have a notable shift, to this `side` or to either."""
        shift = side * self.median if side else abs(self.median)
        return shift > _NOTABLE_SHIFT + 3 * self.width / math.sqrt(size)

    @property
    def hidden_factor(self) -> float:
        """How strongly the scores suggest a hidden factor, from 0 to 1; over ½ merits a warning.

        The signs are a wide centre, with tails that are no longer than that width explains.
        """
        least, most = HIDDEN_WIDTHS
        margin = math.log(min(self.width / least, most / self.width, 1 / self.quantile_ratio))
        return float(np.clip(0.5 + margin / _RAMP, 0, 1))


@attrs.frozen(eq=False)
class Shift:
    """The null's centre m(x): `centers` at even ranks of the `abundance`, or else a constant."""

    centers: Array
    abundance: str | None = None

    def __call__(self, design: Design) -> Array:
        if self.abundance is None:
            return np.full(len(design), self.centers[0])
        middles = (np.arange(_BANDS) + 0.5) / _BANDS
        return np.asarray(np.interp(design.ranks[self.abundance], middles, self.centers))


def fit_shift(cases: Cases, design: Design, abundance: str | None) -> Shift:
    """Fit the shift m(x) of a normalised table. It follows only the covariate `abundance`."""
    t, spread, weights = _as_t(cases)[0], Spread.of(cases), cases.weights
    level = float(np.median([0, spread.median, _mode(t, weights)]))
    shrinkage = level**2 / (level**2 + (SHARED_ERROR * spread.width) ** 2)
    if abundance not in design.covariates.names or design.ranks[abundance].dtype != float:
        return Shift(np.array([shrinkage * level]))
    bands = np.minimum(design.ranks[abundance].to_numpy() * _BANDS, _BANDS - 1).astype(int)
    medians = [
        _quantile(t[rows], weights[rows], 0.5) if (rows := bands == band).any() else level
        for band in range(_BANDS)
    ]
    return Shift(
        shrinkage * np.array(medians).clip(min(0, 2 * level), max(0, 2 * level)), abundance
    )


def _mode(t: Array, weights: Array) -> float:
    """Return the mode that the mean shift algorithm reaches from 0, with an N(0, 1) kernel."""
    mode = 0.0
    for _ in range(_MODE_STEPS):
        kernel = special.softmax(-np.square(t - mode).clip(max=1e4) / 2) * weights
        mode, previous = float(np.average(t, weights=kernel)), mode
        if abs(mode - previous) < 1e-3:
            break
    return mode


def _as_t(cases: Cases) -> tuple[Array, Array | None]:
    """Return the scores as t statistics, and their typical degrees of freedom if they have any."""
    df = None if cases.df is None else np.median(cases.df)
    link = t_link(float(df)) if df else None
    t = link.from_normal(cases.z) if link else cases.z
    return t.clip(-1e6, 1e6), np.asarray(df) if link else None


def _quantile(values: Array, weights: Array, levels: Array | float) -> Array:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))
