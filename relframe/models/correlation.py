"""Detects noise that is correlated between nearby cases, as in a map, time series or genome scan.

A learner would take a patch of such noise for a place where the null is shifted, or where signals
are common. So it sees a local mean or two from each patch, by way of `crossfit`.

Model
-----
Up to three covariates form a space. In it the scores are a broad trend, plus noise that has the
correlation ρ_k with a row's k-th nearest neighbour. With γ_k the variogram,

    ρ_k = 1 − γ_k / γ_∞
    1 + 2 Σ ρ_k     rows make a patch: rows so far apart are nearly independent
    1 + Σ ρ_k²      rows are worth one for a variance or a share; this is the design effect

A trend also makes neighbours alike, but leaves the variogram flat at the shortest lags. So a space
counts only if the variogram rises there. A grid always counts: there a compact region of signal is
one patch, and so cannot pass for a local null.

Fit
---
Each candidate space is screened along a Z-order curve, which costs one sort. In the best, γ comes
from mean absolute differences of normal scores, on which signals have little influence.

References
----------
Cressie (1993), Statistics for Spatial Data, sections 1.3 and 2.4.
Efron (2010), "Correlated z-values and the accuracy of large-scale statistical estimates", JASA 105,
1042–1055.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.cases import Cases
from relframe.models.crossfit import HeldOut, Runs
from relframe.numerics import Array

# The least share of a grid's cells that must hold a case; a brain fills a fifth, and in a sparser
# grid chance alone keeps rows in separate cells.
MIN_FILL = 0.05
_MIN_ROWS = 300  # with fewer rows, the variogram is too noisy to show correlation
_MIN_PATCHES = 30  # structure so broad that it leaves fewer patches than this counts as a trend
# This lag spans four voxels in three dimensions, within which a trend hardly changes.
_SHORT_LAG = 64
# The factor by which the variogram must rise by that lag; sharp edges and steep trends give up to
# 1.2.
_MIN_RISE = 1.4
# More is needed if rows share an x, as they may be a batch whose shift should be learned.
_MIN_RISE_IF_TIED = 3.0
_MIN_SHARING = 10  # the rows needed at each value for a covariate to be a grid's axis or a stratum
_MIN_GRID_SIDE = 10  # a factorial design has fewer levels on each axis than this
# With more covariates than this, only adjacent ones are tried together as coordinates.
_ALL_SUBSETS = 4
# The fewest neighbours examined, so that the variogram reaches its sill in a small table.
_MIN_REACH = 400
_TREND_DEGREE = 3  # a higher degree would absorb the patches of a small map
# The variogram is estimated from this many rows, and this many neighbours of each.
_PROBES, _RANKS = 400, 200
_NEGLIGIBLE = 0.03  # a smaller correlation is within the error of that estimate
# The mean absolute residual, in robust sds, that makes a patch an outlier; 4% of null patches
# exceed it.
_OUTLYING = 2.5
_CELLS = 10  # a run averages only rows that share one of this many bins of every other covariate
_BITS = 16  # the bits for each axis, so that three axes and a stratum fit in one 64-bit key


@attrs.frozen(eq=False)
class Correlation:
    """A description of how the noise is correlated across the covariates named in `space`.

    `design_effect` is the number of rows that are worth one independent case. `runs` are the groups
    of neighbouring rows whose means a learner is fitted to. `is_plain` says that the variogram
    showed the correlation, which on a grid is allowed for in any case.
    """

    space: tuple[str, ...] = ()
    design_effect: float = 1.0
    runs: Runs | None = None
    is_plain: bool = False

    @property
    def patches(self) -> int:
        return len(self.runs.centers) // 2 if self.runs else 0

    @property
    def is_map(self) -> bool:
        """Whether the noise is spatially smooth, and not merely shared by near-duplicate rows."""
        return self.is_plain or len(self.space) > 1

    def allowed_for(self, learner: Any) -> Any:
        return HeldOut(learner, self.runs) if self.runs and learner is not None else learner

    def trimmed(self, residuals: Array) -> "Correlation":
        """Return a copy without the runs of rows whose residuals are unusually large.

        There are so few runs that a fitted curve would bend toward each outlying one.
        """
        if self.runs is None:
            return self
        sizes = self.runs.means(np.abs(residuals)[:, None], np.ones(len(residuals)))[0][:, 0]
        # Keep at least 60%, so that both folds still have runs.
        kept = sizes <= max(_OUTLYING, np.quantile(sizes, 0.6))
        return attrs.evolve(self, runs=self.runs.take(kept))


@attrs.frozen(eq=False, slots=False)
class _Axis:
    """A covariate coded as integers: `steps` is each row's index among `size` distinct values."""

    name: str
    steps: Array
    size: int
    is_ordered: bool

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "_Axis":
        if is_ordered := pd.api.types.is_float_dtype(column):
            values, steps = np.unique(column.to_numpy(), return_inverse=True)
        else:
            steps, values = pd.factorize(column)
        return cls(name, steps, len(values), is_ordered)

    @property
    def is_shared(self) -> bool:
        return not self.is_ordered or self.size * _MIN_SHARING <= len(self.steps)


@attrs.frozen(eq=False, slots=False)
class _Space:
    """A set of ordered covariates that may be the coordinates across which the noise is correlated.

    With a `stratum`, such as the chromosome, rows are neighbours only within one of its levels.
    """

    axes: tuple[_Axis, ...]
    stratum: _Axis | None = None

    @functools.cached_property
    def places(self) -> list[Array]:
        """The rows' integer coordinates on each axis: grid indices, or else scaled ranks."""
        if len(self.axes) == 1 or all(axis.is_shared for axis in self.axes):
            return [axis.steps for axis in self.axes]
        return [(axis.steps << _BITS) // axis.size for axis in self.axes]

    @functools.cached_property
    def keys(self) -> Array:
        """Each row's position along a Z-order curve, which keeps nearby rows together."""
        keys = self.places[0]
        if (dimensions := len(self.axes)) > 1:
            spread = _spread_bits(dimensions)
            bits = [spread.take(each, mode="clip") << i for i, each in enumerate(self.places)]
            keys = functools.reduce(np.add, bits)
        return keys + (self.stratum.steps << 3 * _BITS) if self.stratum else keys

    @functools.cached_property
    def order(self) -> Array:
        return np.argsort(self.keys)

    @functools.cached_property
    def tied_share(self) -> float:
        return float(np.mean(np.diff(self.keys[self.order]) == 0))

    def is_grid(self, cases: float) -> bool:
        sides = [axis.size for axis in self.axes]
        is_wide = sum(side >= _MIN_GRID_SIDE for side in sides) > 1
        return is_wide and math.prod(sides) * MIN_FILL <= cases and not self.tied_share

    def gaps(self, scores: Array) -> tuple[Array, Array]:
        """Return absolute differences of scores along the Z-order curve, at two short lags."""
        along, lag = scores[self.order], min(_SHORT_LAG, len(scores) // _MIN_PATCHES)
        near, far = (np.abs(along[k : len(along) - lag + k] - along[:-lag]) for k in (1, lag))
        if not self.stratum:
            return near, far
        strata = self.stratum.steps[self.order]
        within = strata[lag:] == strata[:-lag]
        return (near[within], far[within]) if within.mean() > 0.5 else (far, far)

    def shows_correlation(self, near: Array, far: Array) -> bool:
        """Return whether scores differ clearly more at a short lag (`far`) than at lag 1 (`near`).

        The variogram must rise by the required factor, with three standard errors to spare.
        """
        needed = _MIN_RISE + (_MIN_RISE_IF_TIED - _MIN_RISE) * self.tied_share
        return bool(far.mean() ** 2 > near.mean() ** 2 * needed * math.exp(6 / len(near) ** 0.5))


def _nearly_repeat(near: Array, far: Array) -> bool:
    """Return whether adjacent rows have almost equal scores unusually often, as linked SNPs do."""
    close = np.partition(far, len(far) // 10)[len(far) // 10]
    return bool(np.mean(near <= close) > math.sqrt(_MIN_RISE_IF_TIED) * np.mean(far <= close))


@functools.cache
def _spread_bits(dimensions: int) -> Array:
    numbers = np.arange(1 << _BITS)
    bits = [(numbers >> bit & 1) << bit * dimensions for bit in range(_BITS)]
    return functools.reduce(np.add, bits)


def find_correlation(cases: Cases) -> Correlation:
    """Find the covariates across which the noise is correlated, and estimate how strongly.

    A grid is preferred, and otherwise the covariates in which neighbouring scores are most alike.
    If there are none, the result describes independent cases.
    """
    if len(cases) < _MIN_ROWS or not cases.covariates.shape[1]:
        return Correlation()
    # The cases come sorted by score within ties, which would look like correlation.
    shuffled = np.random.default_rng(0).permutation(len(cases))
    scores = np.empty(len(cases))
    # Equal scores then get ranks that are unrelated to x.
    order = np.argsort(cases.z[shuffled], kind="stable")
    scores[order] = special.ndtri((np.arange(len(cases)) + 0.5) / len(cases))
    axes = [_Axis.of(name, column.iloc[shuffled]) for name, column in cases.covariates.items()]
    found = []
    for space in _candidates([axis for axis in axes if axis.size > 1]):
        gaps = space.gaps(scores)
        is_plain = space.shows_correlation(*gaps)
        if (is_grid := space.is_grid(cases.weights.sum())) or is_plain or _nearly_repeat(*gaps):
            found.append((not is_grid, gaps[0].mean(), is_plain, space))
    if not found:
        return Correlation()
    *_, is_plain, space = min(found, key=lambda each: each[:2])
    rho, counts = _correlogram(space, scores)
    patch = float(np.clip(1 + 2 * counts @ rho, 2, len(cases) / _MIN_PATCHES))
    names = tuple(axis.name for axis in (space.stratum, *space.axes) if axis)
    runs = _runs(space.order, patch, [axis for axis in axes if axis.name not in names])
    members = np.where(runs.members < 0, -1, shuffled[runs.members])
    return Correlation(
        space=names,
        design_effect=float(min(1 + counts @ np.square(rho), patch)),
        runs=Runs(shuffled[runs.centers], members, runs.is_second),
        is_plain=is_plain,
    )


def _runs(order: Array, patch: float, others: list[_Axis]) -> Runs:
    """Split the ordered rows into short runs, two in each patch, with gaps as long as the runs.

    A run keeps only the rows that resemble its middle row in the `others`, the remaining
    covariates.
    """
    length = max(int(patch / 4), 1)
    starts = np.arange(0, len(order) - length, patch / 2).astype(np.intp)
    rows = order[starts[:, None] + np.arange(length)]
    centers, is_alike = rows[:, length // 2], np.ones(rows.shape, dtype=bool)
    for axis in others:
        cells = axis.steps * _CELLS // axis.size if axis.is_ordered else axis.steps
        is_alike &= cells[rows] == cells[centers, None]
    return Runs(centers, np.where(is_alike, rows, -1), np.arange(len(rows)) % 2 == 1)


def _candidates(axes: list[_Axis]) -> Iterator[_Space]:
    for size in (1, 2, 3):
        runs = (tuple(axes[i : i + size]) for i in range(len(axes) - size + 1))
        for subset in itertools.combinations(axes, size) if len(axes) <= _ALL_SUBSETS else runs:
            shared = [axis for axis in subset if axis.is_shared]
            if len(shared) in (0, size) and all(axis.is_ordered for axis in subset):
                yield _Space(subset)
            elif len(shared) == 1 < size:
                yield _Space(tuple(axis for axis in subset if not axis.is_shared), shared[0])


def _correlogram(space: _Space, scores: Array) -> tuple[Array, Array]:
    """Estimate the noise's correlation between a row and its neighbours, in bands of doubling rank.

    Return each band's correlation, which is 0 once it is negligible, and its number of neighbours.
    """
    from scipy.spatial import KDTree

    points = np.column_stack(space.places).astype(float)
    residuals = scores - _trend(points, scores)
    if space.stratum:
        points[:, 0] += space.stratum.steps * 2 * points.max()
    reach = max(len(scores) // _MIN_PATCHES, min(_MIN_REACH, len(scores) // 4))
    probes = space.order[:: max(len(scores) // _PROBES, 1)]
    ranks = np.unique(np.geomspace(1, reach, _RANKS).astype(np.intp))
    neighbours = KDTree(points).query(points[probes], ranks + 1)[1]
    gamma = np.square(np.abs(residuals[neighbours] - residuals[probes, None]).mean(axis=0))
    rho = 1 - gamma / max(gamma[ranks > reach / 2].mean(), 1e-300)
    bands = np.log2(ranks).astype(np.intp)
    rho, counts = np.bincount(bands, rho) / np.bincount(bands), 2 ** np.arange(bands[-1] + 1)
    return np.where(np.minimum.accumulate(rho) > _NEGLIGIBLE, rho, 0), counts


def _trend(points: Array, scores: Array) -> Array:
    unit = 2 * points / points.max(axis=0) - 1
    terms = itertools.combinations_with_replacement([np.ones(len(unit)), *unit.T], _TREND_DEGREE)
    basis = np.array([functools.reduce(np.multiply, term) for term in terms])
    trend: Array = np.linalg.lstsq(basis @ basis.T, basis @ scores)[0] @ basis
    return trend
