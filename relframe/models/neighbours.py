"""Raises a case's prior odds of being a signal if its neighbours on a grid look like signals.

The neighbours' scores share a case's own noise, so they cannot serve as evidence as they are: a
peak of smooth noise would vouch for itself. The part that the case's own score explains is removed.

Model
-----
With y the flattened scores, ρ their correlogram and K a Gaussian kernel half a patch wide,

    u_i ∝ Σ_j K_ij (y_j − ρ_ij y_i) / Σ_j K_ij

Under Gaussian noise u_i is independent of y_i's own noise, whatever the neighbours' effects. So it
is a covariate like any other, and leaves the null as it is. If u is N(±β, 1) at a signal of sign ±
and N(0, 1) elsewhere, the prior odds of such a signal are multiplied by

    exp(κ ± βu − β²/2),    β ≥ 0

where κ allows for departures from that. Signals inflate the estimate of ρ, so that too much of y_i
is removed. As β ≥ 0, that errs on the side of caution.

Fit
---
κ and β maximise the likelihood of the effective number of cases, under N(0, 1) priors.

References
----------
Fithian and Lei (2022), "Conditional calibration for false discovery rate control under
dependence", Annals of Statistics 50, 3091–3118, which conditions on the same residuals.
"""

import functools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import pandas as pd
from scipy import optimize, special

from relframe.core.cases import Cases
from relframe.core.covariates import Design
from relframe.core.relevance import Flattened
from relframe.models.correlation import MIN_FILL
from relframe.models.two_groups.prior import Tilt
from relframe.models.two_groups.relevance import TwoGroupsRelevance
from relframe.numerics import Array, robust_location_scale
from relframe.numerics.two_groups import FAR

_MAX_CASES = 5_000_000  # all the cases are gathered in one process; a brain at 1 mm has 2 million
_CLIP = 3.0  # y and u are clipped here, as larger values are signals, for which neither is normal
# U is rounded to this step, which loses under 1% of its variance and lets cases share engine fits.
_STEP = 0.25
# Neighbours raise the prior odds no higher than this, so that no score within 2 sds gets an lfdr
# under ½.
_MAX_ODDS = math.exp(-2)


@attrs.frozen(eq=False)
class Grid:
    """A regular grid over some covariates, with each axis's origin, spacing and size."""

    names: tuple[str, ...]
    origin: Array
    step: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, cases: Cases, names: Sequence[str]) -> "Grid | None":
        """Return the grid that the cases lie on in the named covariates, or None if there is none.

        Each cell may hold at most one case, and the cases must fill enough of the cells.
        """
        frame = cases.covariates[list(names)]
        if not all(map(pd.api.types.is_float_dtype, frame.dtypes)):
            return None
        values = [np.unique(frame[name]) for name in names]
        if not all(np.isfinite(each).all() for each in values):
            return None
        spans = np.array([np.ptp(each) for each in values])
        steps = np.round(spans / [np.diff(each).min() for each in values])
        if np.prod(steps + 1) * MIN_FILL > cases.weights.sum():
            return None
        origin = np.array([each[0] for each in values])
        grid = cls(tuple(names), origin, spans / steps, tuple(int(each) + 1 for each in steps))
        cells = grid.cells(frame)
        return grid if cells.min() >= 0 and np.bincount(cells).max() == 1 else None

    def cells(self, frame: pd.DataFrame) -> Array:
        """Return the flat index of each row's grid cell, or −1 for a row that is off the grid."""
        places = (frame[list(self.names)].to_numpy(dtype=float) - self.origin) / self.step
        whole = np.round(np.nan_to_num(places).clip(0, np.subtract(self.shape, 1)))
        is_on = (np.abs(places - whole) < 0.25).all(axis=1)  # coordinates may be rounded
        return np.where(is_on, np.ravel_multi_index(tuple(whole.astype(int).T), self.shape), -1)


@attrs.frozen(eq=False)
class Neighbours:
    """The fitted effect of a case's neighbours on its prior odds of being a signal.

    `u` has the neighbours' evidence at each grid cell, and a last NaN for rows off the grid.
    `level` and `slope` are κ and β. `log_odds` has the baseline log odds of a positive and of a
    negative signal.
    """

    grid: Grid
    u: Array
    log_odds: Array
    level: float = 0.0
    slope: float = 0.0

    def __call__(self, design: Design, coefficients: Array) -> Array:
        """Return the rows' relevance coefficients, adjusted by the evidence of their neighbours.

        The first coefficient shifts the log odds of a signal, and the second the balance of its
        signs.
        """
        before = self.odds(coefficients)
        factors = self.factors(self.u[self.grid.cells(design.frame)])
        after = np.minimum(before * factors, np.maximum(np.exp(self.log_odds), _MAX_ODDS)[:, None])
        moved = coefficients.copy()
        moved[:, 0] += np.log(after.sum(axis=0) / before.sum(axis=0))
        moved[:, 1] += np.subtract(*np.log(after / before)) / 2
        return moved

    def odds(self, coefficients: Array) -> Array:
        """Return each case's prior odds of a positive signal and of a negative one, as two rows."""
        signs = special.softmax(self.log_odds[:, None] + np.outer([1, -1], coefficients[:, 1]), 0)
        odds: Array = signs * np.exp(special.logsumexp(self.log_odds) + coefficients[:, 0])
        return odds

    def factors(self, u: Array) -> Array:
        logs = self.level + self.slope * np.outer([1, -1], u) - self.slope**2 / 2
        factors: Array = np.exp(np.nan_to_num(logs))
        return factors


def with_neighbours(
    flattened: Flattened, cases: Cases, all_cases: Callable[[], Cases] | None
) -> Flattened:
    """Return the fitted model, extended so that a signal's prior odds depend on its neighbours.

    The model is returned unchanged unless the cases form a grid. If `cases` is a weighted sample,
    the neighbours come from `all_cases`.
    """
    relevance = flattened.relevance
    if not isinstance(relevance, TwoGroupsRelevance) or cases.unsigned:
        return flattened
    correlation, whole = relevance.correlation, cases
    if not correlation.space or not len(relevance.tilt.effects):
        return flattened
    grid = Grid.of(cases, correlation.space)
    if grid and (cases.weights != 1).any():
        if all_cases is None or cases.weights.sum() > _MAX_CASES:
            return flattened
        grid = Grid.of(whole := all_cases(), correlation.space)
    if grid is None:
        return flattened
    width = (len(whole) / correlation.patches) ** (1 / len(grid.shape)) / 2
    u = _evidence(grid, grid.cells(whole.covariates), flattened.residuals(whole), max(width, 1))
    start = Neighbours(grid, u, _log_odds(relevance.tilt))
    neighbours = _fitted(start, flattened, relevance, cases)
    return attrs.evolve(flattened, relevance=attrs.evolve(relevance, neighbours=neighbours))


def _evidence(grid: Grid, cells: Array, y: Array, width: float) -> Array:
    """Return u at each grid cell: the standardised mean of its neighbours' scores.

    The part that the cell's own score explains is removed. The sums are convolutions by FFT, on a
    grid that is padded so that none wraps round an edge.
    """
    from scipy import fft

    shape = [fft.next_fast_len(n + min(n, math.ceil(3 * width)), real=True) for n in grid.shape]
    at, y = np.unravel_index(cells, grid.shape), y.clip(-FAR, FAR)
    back = functools.partial(fft.irfftn, s=shape)

    def spectrum(values: Array | float) -> Array:
        volume = np.zeros(shape, np.float32)
        volume[at] = values
        return np.asarray(fft.rfftn(volume))

    mask, clipped = spectrum(1), y.clip(-_CLIP, _CLIP)
    pairs = np.maximum(back(np.abs(mask) ** 2), 1)
    covariance = back(np.abs(spectrum(clipped - clipped.mean())) ** 2) / pairs
    sides = (np.exp(-np.square(fft.fftfreq(n, 1 / n) / width) / 2) for n in shape)
    kernel = functools.reduce(np.multiply.outer, (side.astype(np.float32) for side in sides))
    smoother, explained = fft.rfftn(kernel), fft.rfftn(kernel * covariance / covariance.flat[0])
    sums = back(spectrum(y) * smoother)[at] - back(mask * explained)[at] * y
    means = sums / back(mask * smoother)[at]
    center, sd = robust_location_scale(np.sort(means), np.ones(len(means)))
    u = np.full(math.prod(grid.shape) + 1, np.nan, np.float32)
    standard = ((means - center) / max(sd, 1e-9)).clip(-_CLIP, _CLIP)
    u[cells] = np.round(standard / _STEP) * _STEP
    return u


def _log_odds(tilt: Tilt) -> Array:
    shape = tilt.at(np.zeros(3))[1]
    signs = np.array([shape @ (tilt.effects > 0), shape @ (tilt.effects < 0)])
    log_odds: Array = tilt.log_odds + np.log(signs + 1e-12)
    return log_odds


def _fitted(
    start: Neighbours, flattened: Flattened, relevance: TwoGroupsRelevance, cases: Cases
) -> Neighbours:
    where, tilt = flattened.locate(cases), relevance.tilt
    shapes = special.softmax(tilt.log_shape + where.coefficients[:, 1:] @ tilt.features, axis=1).T
    sides = np.array([tilt.effects > 0, tilt.effects < 0], dtype=float)
    ratios = sides @ (shapes * tilt.likelihood_ratios(where.flatten(cases.z)))
    ratios /= sides @ shapes + 1e-300
    odds, u = start.odds(where.coefficients), start.u[start.grid.cells(cases.covariates)]
    counts = cases.weights * (relevance.size / cases.weights.sum())

    def loss(parameters: Array) -> float:
        moved = odds * attrs.evolve(start, level=parameters[0], slope=parameters[1]).factors(u)
        fit = np.log1p((moved * ratios).sum(axis=0)) - np.log1p(moved.sum(axis=0))
        return float(parameters @ parameters / 2 - counts @ fit)

    bounds = [(-FAR, FAR), (0, FAR)]  # these bounds only keep exp finite
    level, slope = optimize.minimize(loss, [0, 0.5], bounds=bounds, options={"ftol": 1e-5}).x
    return attrs.evolve(start, level=float(level), slope=float(slope))
