"""The two-groups model with a null that may be flat-topped, skewed and heavy-tailed.

Correlated cases share hidden factors, and what those add to each score is far from normal. The
null here is an even mixture of two components, each a t distribution skewed as by Jones and Pewsey
(2009). The effects are normal, as in `two_groups`.
"""

import math

import attrs
import numpy as np
from scipy import optimize, special

from relframe.numerics.arrays import (
    Array,
    bin_means_within,
    normal_logpdf,
    robust_location_scale,
    weighted_quantile,
)
from relframe.numerics.mixing import mixing_weights
from relframe.numerics.shapes import KNOTS, Shape
from relframe.numerics.two_groups import effect_grid, far_bands, signal_penalty

Parameter = Array | float

_MAX_FLATNESS = 0.85**2  # beyond this the components part, and either could be the null
_MAX_SKEW = 0.6  # about the skew of the cube root of an exponential variable
_MIN_TAIL = 1e-3  # this tail is practically normal, and keeps the t density's formula valid
# The square roots of the Fisher information for flatness, skew and tail, near N(0, 1).
_ROOT_INFORMATION = np.array([0.4, 0.6, 1.2])
_BIN_WIDTH = 0.08  # in null sds; a shape is smooth at this scale
_STEP = 1e-5  # the step for derivatives by finite differences
# Quadrature nodes for the moments, on the asinh scale of a component's t variable.
_NODES = np.linspace(-5, 5, 81)


@attrs.frozen
class Family:
    """The shape parameters of a null density that has mean 0 and standard deviation 1.

    The squared share of its variance that lies between the components is `flatness`, and `tail` is
    one over the degrees of freedom.
    """

    flatness: float = 0.0
    skew: float = 0.0
    tail: float = _MIN_TAIL

    @property
    def departure(self) -> float:
        """The distance from N(0, 1): the sum of the absolute parameters, in standard errors."""
        return float(_ROOT_INFORMATION @ np.abs([self.flatness, self.skew, self.tail - _MIN_TAIL]))

    def shape(self) -> Shape:
        points = _in_each_component(KNOTS, *attrs.astuple(self))[0]
        t = np.sinh(np.arcsinh(points) - self.skew)
        far = special.stdtr(1 / self.tail, -np.abs(t))
        with np.errstate(divide="ignore"):
            below, above = (np.log(np.where(s < 0, far, 1 - far).mean(axis=0)) for s in (t, -t))
            name = f"flatness {self.flatness:.2f}, skew {self.skew:.2f}, tail {self.tail:.2f}"
            return Shape.of_tails(below, above, name)


def _density(values: Array, flatness: Parameter, skew: Parameter, tail: Parameter) -> Array:
    """Return the density of the standardised null with these shape parameters at the values.

    To evaluate several shapes at once, give a row of values and of each parameter for each shape.
    """
    points, slope = _in_each_component(values, flatness, skew, tail)
    t = np.sinh(np.arcsinh(points) - skew)
    level = np.sqrt(tail) * np.exp(-special.betaln(0.5 / tail, 0.5)) * slope / 2
    density: Array = level * (_t_kernel(t, tail) * np.sqrt((1 + t * t) / (1 + points**2))).sum(0)
    return density


def _t_kernel(t: Array, tail: Parameter) -> Array:
    kernel: Array = np.exp(-(1 / tail + 1) / 2 * np.log1p(t * t * tail))
    return kernel


def _in_each_component(
    values: Array, flatness: Parameter, skew: Parameter, tail: Parameter
) -> tuple[Array, Array]:
    """Map standardised values to the raw scale of each of the two mixture components.

    Return the mapped values, and the slope of the map.
    """
    mass, points = _t_kernel(np.sinh(_NODES), tail) * np.cosh(_NODES), np.sinh(_NODES + skew)
    mass /= mass.sum(axis=-1, keepdims=True)
    mean, between = np.vecdot(mass, points)[..., None], np.sqrt(flatness)
    slope = np.sqrt(np.vecdot(mass, np.square(points - mean))[..., None] / (1 - between))
    offset = np.sqrt(between)
    return mean + slope * np.array([values + offset, values - offset]), slope


@attrs.frozen(eq=False)
class ShapedNull:
    """A fitted null with a mean, a standard deviation and shape parameters.

    `log_likelihood` is the mean over the cases, less any penalty. `shares` has the mixture weight
    of each effect in `effect_grid()`.
    """

    mean: float
    sd: float
    family: Family = Family()
    log_likelihood: float = -math.inf
    shares: Array = attrs.Factory(lambda: np.eye(len(effect_grid()))[0])

    def share_of_effects(self, low: float, high: float) -> float:
        sizes = np.abs(effect_grid())
        return float(self.shares[(low <= sizes) & (sizes <= high)].sum())

    @classmethod
    def rough(cls, values: Array, weights: Array) -> "ShapedNull":
        """Return a starting null for the optimiser, from the median and the quartiles.

        It is slightly flat-topped, because the likelihood has no slope at a flatness of 0.
        """
        median, sd = robust_location_scale(values, weights)
        skew = np.sign(weighted_quantile(values, weights, [0.05, 0.95]).mean() - median)
        return cls(median, sd, Family(flatness=0.05, skew=0.01 * skew))


def fit_shaped_null(
    values: Array,
    weights: Array,
    size: float,
    symmetric: bool,
    start: ShapedNull,
    max_tail: float | None,
    penalty: float = 0.0,
) -> ShapedNull:
    """Fit a null with a flexible shape to roughly standardised values, by penalised likelihood.

    `size` is the effective number of cases. If `max_tail` is None, only the mean and sd are fitted.
    A lasso penalty, `penalty` times the shape's distance from N(0, 1), is subtracted from the mean
    log-likelihood.
    """
    scores, counts = bin_means_within(values, weights, _BIN_WIDTH, 50)
    share, effects, far = counts / counts.sum(), effect_grid()[1:], far_bands(scores)
    discount = math.exp(-signal_penalty(size))
    mixing: Array | None = None

    def loss(parameters: Array) -> tuple[float, Array]:
        nonlocal mixing
        # The first row is at the parameters, and each other one has a free parameter moved.
        mean, log_sd, *family = (parameters + moves).T[:, :, None]
        precision = np.exp(-log_sd)
        standard = (scores - mean) * precision
        nulls = _density(standard, *family) * precision
        signals = np.exp(normal_logpdf(standard[0, :, None] - effects)) * (discount * precision[0])
        likelihood = np.column_stack([nulls[0], signals, far]) + 1e-300
        if mixing is not None and (likelihood @ mixing).min() < 1e-9:
            mixing = None
        mixing, _ = mixing_weights(likelihood, share, tolerance=1e-6, start=mixing)
        density, of_effects = likelihood @ mixing, mixing[1 : 1 + len(effects)]
        # These are the density's derivatives. The mixture weights are optimal, so their own change
        # adds nothing to the gradient.
        slopes, total = np.zeros((len(parameters), len(scores))), signals @ of_effects
        pull = standard[0] * total - signals @ (of_effects * effects)
        slopes[:2] = pull * precision[0], pull * standard[0] - total
        slopes[free] += mixing[0] * (nulls[1:] - nulls[0]) / _STEP
        cost = penalty * Family(*parameters[2:]).departure
        gradient = -slopes @ (share / density)
        gradient[2:] += penalty * _ROOT_INFORMATION * [1, side, 1]
        return cost - float(share @ np.log(density)), gradient

    first = np.array([start.mean, math.log(start.sd), *attrs.astuple(start.family)])
    # The skew keeps its sign, so that the penalty is smooth within the bounds.
    side = math.copysign(1, start.family.skew)
    bounds = np.column_stack([first, first])
    bounds[:2] += [[-0.7, 0.7], [-0.4, 0.4]]
    if max_tail is not None:
        bounds[2:] = [[0, _MAX_FLATNESS], sorted([0, side * _MAX_SKEW]), [_MIN_TAIL, max_tail]]
    if symmetric:
        first[[0, 3]] = bounds[0] = bounds[3] = 0
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    moves = np.vstack([np.zeros(len(first)), _STEP * np.eye(len(first))[free]])
    options = {"gtol": 1e-4, "ftol": 1e-7}
    fit = optimize.minimize(
        loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    assert mixing is not None
    shares = mixing[: 1 + len(effects)]
    return ShapedNull(fit.x[0], math.exp(fit.x[1]), Family(*fit.x[2:]), -fit.fun, shares)
