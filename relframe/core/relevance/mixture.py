"""Relevance from a two-groups model whose null and whose signals both move with x.

z = m(x) + s(x)·y. For a null case y has one shape at every x: N(0, 1), unless the data show
another. For a signal it is θ + N(0, 1), with θ at least 2 away from 0.
"""

import functools
import math

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import Null, shaped
from relframe.core.relevance.base import Location, Plan, Relevance
from relframe.core.relevance.cases import Cases
from relframe.core.relevance.covariates import Design
from relframe.core.relevance.mixture_peaks import best_fit
from relframe.core.relevance.regression import Curve
from relframe.core.relevance.tilt import Priors, Tilt
from relframe.numerics import Array, TwoGroups, bin_means
from relframe.numerics.shaped_groups import ShapedNull, fit_shaped_null
from relframe.numerics.shapes import Shape
from relframe.numerics.two_groups import effect_grid, effect_shares

_LEVEL_ERROR = 12  # over N, in log s: allows for the error in the null's overall width
_HEAVIEST_TAIL = 0.3  # one over the degrees of freedom; the variance stays finite
# A shape is learned from the middle, and says little of the far tails. A flat top would thin them.
_TRUSTED_SCORE, _LEAST_SLOPE = 3.5, 0.5
_MIDDLE = np.linspace(-3, 3, 31)
_FINE_BIN = 0.004  # in null sds: a small part of any engine's own bins
_STEADYING = 50  # cases added to each count, so that chance in a small one is no surplus


@attrs.frozen(eq=False)
class MixtureRelevance(Relevance):
    """d_x(y) = f(y | x)/f(y), with both densities from the fitted model.

    `size` is what the cases are worth as independent ones. `refit` moves the curves' null as a
    whole. `surplus` is how much denser the scores are than the model, at `_MIDDLE`.
    """

    center: Curve
    log_scale: Curve
    tilts: tuple[Curve, ...]
    tilt: Tilt
    pooled: TwoGroups
    standard_null: Null
    size: float
    refit: tuple[float, float] = (0.0, 1.0)
    surplus: Array | None = None

    resolution = (0.1, 0.14, 0.24)

    def null(self, coefficients: Array) -> Null:
        return self.standard_null

    def locate(self, design: Design, cases: Cases) -> Location:
        scale = _predictive_scale(self.center, self.log_scale, design)
        coefficients = np.column_stack([curve(design) for curve in self.tilts])
        shift, stretch = self.refit
        return Location(self.center(design) + shift * scale, stretch * scale, coefficients)

    def with_heavy_tails(self, coefficients: Array, weights: Array) -> "MixtureRelevance":
        """The same curves, and a null whose tails are fitted too. The arguments are the cases'."""
        start = ShapedNull.rough(self.y, self.weights)
        found = fit_shaped_null(
            self.y, self.weights, self.size, self.centers_null, start, _HEAVIEST_TAIL
        )
        null, sd = _cautious(found.family.shape()), found.sd * math.exp(_LEVEL_ERROR / self.size)
        y = (self.y - found.mean) / sd
        shares = effect_shares(y, self.weights, effect_grid(), null.logpdf)
        pooled = TwoGroups(0.0, 1.0, effect_grid(), shares)
        tilt = Priors.matching(pooled, coefficients, weights, null).tilt
        return attrs.evolve(
            self, y=y, tilt=tilt, pooled=pooled, standard_null=null, refit=(found.mean, sd)
        )

    def coarse(self) -> "MixtureRelevance":
        y, weights = bin_means(self.y + _FINE_BIN / 2, self.weights, _FINE_BIN)
        if len(y) > len(self.y) / 2:
            return self
        y -= _FINE_BIN / 2
        if self.centers_null and np.allclose(y, -y[::-1]):  # engines look for exact mirroring
            y = (y - y[::-1]) / 2
        return attrs.evolve(self, y=y, weights=weights)

    def density(self, coefficients: Array, y: Array) -> Array:
        if not any(curve.regression for curve in self.tilts):
            return np.ones(len(y))
        ratios, overall = self._own_ratios if y is self.y else self._ratios(y)
        chance, shape = self.tilt.at(coefficients)
        density: Array = (1 - chance + (chance * shape) @ ratios) / overall
        return density

    def _ratios(self, y: Array) -> tuple[Array, Array]:
        """The density under each effect, and that of all the cases, relative to the null's."""
        ratios, signals = self.tilt.likelihood_ratios(y), self.pooled.shares[1:]
        overall = self.pooled.shares[0] + signals[signals > 0] @ ratios
        if self.surplus is not None:
            overall = overall * np.interp(y, _MIDDLE, self.surplus)
        return ratios, overall

    @functools.cached_property
    def _own_ratios(self) -> tuple[Array, Array]:
        """Every LASER reweights the same y."""
        return self._ratios(self.y)


def _predictive_scale(center: Curve, log_scale: Curve, design: Design) -> Array:
    """s(x), widened where m and s are uncertain."""
    variance = np.exp(2 * log_scale(design)) + center.variance(design)
    # An error of sd δ in log s fattens the tail at t as a scale larger by t²δ²/2 would; t = 3.
    scale: Array = np.sqrt(variance) * np.exp(np.minimum(4.5 * log_scale.variance(design), 0.5))
    return scale


def _cautious(shape: Shape | None) -> Null:
    """The further the middle is from normal, the less its tails are trusted."""
    if shape is None:
        return Null()
    departure = float(np.abs(shape.to_normal(_MIDDLE) - _MIDDLE).max())
    return shaped(Null(), shape.thickened(_TRUSTED_SCORE, max(1 - departure, _LEAST_SLOPE)))


def fit_mixture(cases: Cases, design: Design, plan: Plan) -> MixtureRelevance:
    """Fit the curves, and widen the null by what the fit leaves uncertain."""
    fit = best_fit(cases, design, plan)
    if plan.known is None:
        fit.move_null(0, _LEVEL_ERROR / fit.size)
    null = fit.null if plan.known else _cautious(fit.null.shape)
    scale = _predictive_scale(fit.center_curve, fit.scale_curve, design)
    y, weights = cases.pooled(((cases.z - fit.place.center) / scale).clip(-1e9, 1e9))
    curves = fit.center_curve, fit.scale_curve, tuple(fit.tilts)
    signals = fit.priors.tilt, fit.pooled
    relevance = MixtureRelevance(
        y, weights, *curves, *signals, null, fit.size, centers_null=cases.unsigned
    )
    if plan.tails == "heavy":
        return relevance.with_heavy_tails(fit.coefficients, cases.weights)
    return relevance if plan.known is None else attrs.evolve(relevance, surplus=_surplus(relevance))


def _surplus(relevance: MixtureRelevance) -> Array:
    """A known null cannot bend to conservative p-values, so a LASER must not inherit them."""
    pooled, step = relevance.pooled, _MIDDLE[1] - _MIDDLE[0]
    edges = np.append(_MIDDLE - step / 2, _MIDDLE[-1] + step / 2)
    nulls = special.ndtr(relevance.standard_null.standardize(edges)) * pooled.shares[0]
    below = nulls + special.ndtr(edges[:, None] - pooled.effects[1:]) @ pooled.shares[1:]
    expected = np.diff(below) * relevance.weights.sum()
    seen = np.histogram(relevance.y, edges, weights=relevance.weights)[0]
    ratios = (seen + _STEADYING) / (expected + _STEADYING)
    return np.concatenate([[1], ratios[1:-1], [1]])
