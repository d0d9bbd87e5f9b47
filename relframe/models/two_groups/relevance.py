"""The relevance function of the fitted two-groups model, and its predictive null."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.null import Null, shaped
from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions, Location, Relevance
from relframe.models.correlation import Correlation
from relframe.models.curves import Curve
from relframe.models.two_groups.constants import (
    LEVEL_ERROR,
    MAX_FITTED_SCORE,
    MAX_HEAVY_TAIL,
    MIN_TAIL_SLOPE,
    PSEUDOCOUNT,
)
from relframe.models.two_groups.em import Problem
from relframe.models.two_groups.prior import Priors, Tilt
from relframe.models.two_groups.starts import best_fit
from relframe.numerics import Array, TwoGroups, bin_means
from relframe.numerics.shaped_groups import ShapedNull, fit_shaped_null
from relframe.numerics.shapes import Shape
from relframe.numerics.two_groups import FAR, effect_grid, effect_shares

_MIDDLE = np.linspace(-3, 3, 31)
_STEP = 1e-4  # of z, over which the slope of the map from z to y is taken
_FINE_BIN = 0.004  # in null sds: a small part of any engine's own bins


@attrs.frozen(eq=False)
class TwoGroupsRelevance(Relevance):
    """The fitted two-groups model, as a relevance function d_x(y) = f(y | x)/f(y).

    `size` is the effective number of independent cases. `refit` is a shift and a scale factor for
    the null at every x. `density_ratio` is the observed density of the scores over the model's, at
    the points `_MIDDLE`. On a grid, `neighbours` adjusts the coefficients by the nearby scores.
    A fit that `is_rough` only sorts cases into strata, so its null is not widened.
    """

    center: Curve
    log_scale: Curve
    tilts: tuple[Curve, ...]
    tilt: Tilt
    pooled: TwoGroups
    standard_null: Null
    size: float
    refit: tuple[float, float] = (0.0, 1.0)
    density_ratio: Array | None = None
    correlation: Correlation = attrs.Factory(Correlation)
    neighbours: Callable[[Design, Array], Array] | None = None
    is_rough: bool = False

    resolution = (0.2, 0.28, 0.48)  # half of each moves an lfdr by up to a tenth of itself

    def null(self, coefficients: Array) -> Null:
        return self.standard_null

    def locate(self, design: Design, cases: Cases) -> Location:
        if self.is_rough:
            scale = np.exp(self.log_scale(design))
        else:
            scale = _predictive_scale(self.center, self.log_scale, design)
        coefficients = np.column_stack([curve(design) for curve in self.tilts])
        if self.neighbours:
            coefficients = self.neighbours(design, coefficients)
        shift, factor = self.refit
        return Location(self.center(design) + shift * scale, factor * scale, coefficients)

    def null_share(self, coefficients: Array) -> float:
        return 1 - self.tilt.at(coefficients)[0]

    def log_likelihood(self, where: Location, cases: Cases) -> Array:
        y, (a, b, c) = where.flatten(cases.z), where.coefficients.T
        priors = Priors(self.tilt, special.expit(self.tilt.log_odds + a), self.tilt.factors(b, c))
        ratio = priors.posterior(self.tilt.likelihood_ratios(y)).ratio
        slope = (where.flatten(cases.z + _STEP) - where.flatten(cases.z - _STEP)) / (2 * _STEP)
        densities: Array = np.log(ratio * slope) + self.standard_null.logpdf(y.clip(-FAR, FAR))
        return densities

    def with_heavy_tails(self, coefficients: Array, weights: Array) -> "TwoGroupsRelevance":
        """Return the model with the same curves, and a null refitted to allow heavy tails.

        `coefficients` and `weights` are those of the fitted cases.
        """
        start = ShapedNull.rough(self.y, self.weights)
        found = fit_shaped_null(
            self.y, self.weights, self.size, self.centers_null, start, MAX_HEAVY_TAIL
        )
        null, sd = (
            _with_thicker_tails(found.family.shape()),
            found.sd * math.exp(LEVEL_ERROR / self.size),
        )
        y = (self.y - found.mean) / sd
        shares = effect_shares(y, self.weights, effect_grid(), null.logpdf)
        pooled = TwoGroups(0.0, 1.0, effect_grid(), shares)
        tilt = Priors.matching(pooled, coefficients, weights, null).tilt
        return attrs.evolve(
            self, y=y, tilt=tilt, pooled=pooled, standard_null=null, refit=(found.mean, sd)
        )

    def coarse(self) -> "TwoGroupsRelevance":
        y, weights = bin_means(self.y + _FINE_BIN / 2, self.weights, _FINE_BIN)
        if len(y) > len(self.y) / 2:
            return self
        y -= _FINE_BIN / 2
        if self.centers_null and np.allclose(y, -y[::-1]):  # engines look for exact mirroring
            y = (y - y[::-1]) / 2
        return attrs.evolve(self, y=y, weights=weights)

    def density(self, coefficients: Array, y: Array) -> Array:
        if not (self.neighbours or any(curve.regression for curve in self.tilts)):
            return np.ones(len(y))
        ratios, overall = self._own_ratios if y is self.y else self._ratios(y)
        probability, shape = self.tilt.at(coefficients)
        density: Array = (1 - probability + (probability * shape) @ ratios) / overall
        return density

    def _ratios(self, y: Array) -> tuple[Array, Array]:
        """Return the density of y under each effect, and overall, both divided by the null's."""
        ratios, signals = self.tilt.likelihood_ratios(y), self.pooled.shares[1:]
        overall = self.pooled.shares[0] + signals[signals > 0] @ ratios
        if self.density_ratio is not None:
            overall = overall * np.interp(y, _MIDDLE, self.density_ratio)
        return ratios, overall

    @functools.cached_property
    def _own_ratios(self) -> tuple[Array, Array]:
        """The density ratios at the fitted scores, cached because every LASER needs them."""
        return self._ratios(self.y)


def _predictive_scale(center: Curve, log_scale: Curve, design: Design) -> Array:
    """Return the null's scale at each case, widened for the error in the fitted curves."""
    if not (center.regression or log_scale.regression):
        return np.full(len(design), math.exp(log_scale.offset))
    variance = np.exp(2 * log_scale(design)) + center.variance(design)
    # An error of sd δ in log s fattens the tail at t as a scale larger by t²δ²/2 would; t = 3.
    scale: Array = np.sqrt(variance) * np.exp(np.minimum(4.5 * log_scale.variance(design), 0.5))
    return scale


def _with_thicker_tails(shape: Shape | None) -> Null:
    """Return a null of this shape, with its far tails made no thinner than the fit can support.

    A flat-topped shape would otherwise imply thin tails, of which the fit says little.
    """
    if shape is None:
        return Null()
    departure = float(np.abs(shape.to_normal(_MIDDLE) - _MIDDLE).max())
    return shaped(Null(), shape.thickened(MAX_FITTED_SCORE, max(1 - departure, MIN_TAIL_SLOPE)))


def fit_two_groups_relevance(
    cases: Cases, design: Design, options: FitOptions
) -> TwoGroupsRelevance:
    """Return the two-groups model fitted to the cases, with its null widened for fitting error."""
    problem, known = Problem.of(cases, design, options), options.null.known
    fit, size = best_fit(problem, options.is_rough), problem.effective_size
    null = fit.null if known else fit.null.shifted(0, LEVEL_ERROR / size)
    standard = null.density if known else _with_thicker_tails(null.density.shape)
    scale = _predictive_scale(null.center_curve, null.scale_curve, design)
    where = Location(null.center, scale, fit.coefficients, link=null.link)
    y, weights = cases.pooled(where.flatten(cases.z).clip(-1e9, 1e9))
    curves, signals = (
        (null.center_curve, null.scale_curve, fit.tilts),
        (fit.priors.tilt, fit.pooled),
    )
    relevance = TwoGroupsRelevance(
        y, weights, *curves, *signals, standard, size, centers_null=cases.unsigned
    )
    relevance = attrs.evolve(relevance, correlation=problem.correlation, is_rough=options.is_rough)
    if options.null.tails == "heavy":
        return relevance.with_heavy_tails(fit.coefficients, cases.weights)
    return (
        attrs.evolve(relevance, density_ratio=_observed_over_expected(relevance))
        if known
        else relevance
    )


def _observed_over_expected(relevance: TwoGroupsRelevance) -> Array:
    """Return the ratio of observed to expected counts of scores, in bins from −3 to 3.

    A known null cannot adapt to conservative p-values. Dividing by this ratio keeps their surplus
    of central scores out of the LASERs.
    """
    pooled, step = relevance.pooled, _MIDDLE[1] - _MIDDLE[0]
    edges = np.append(_MIDDLE - step / 2, _MIDDLE[-1] + step / 2)
    nulls = special.ndtr(relevance.standard_null.standardize(edges)) * pooled.shares[0]
    below = nulls + special.ndtr(edges[:, None] - pooled.effects[1:]) @ pooled.shares[1:]
    expected = np.diff(below) * relevance.weights.sum()
    seen = np.histogram(relevance.y, edges, weights=relevance.weights)[0]
    ratios = (seen + PSEUDOCOUNT) / (expected + PSEUDOCOUNT)
    return np.concatenate([[1], ratios[1:-1], [1]])
