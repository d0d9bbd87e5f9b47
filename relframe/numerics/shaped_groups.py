"""The two-groups model with a null that may be flat-topped, skewed and heavy-tailed.

Correlated cases share hidden factors, and what those add to each score is far from normal. The
null here is an even mixture of two components, each a t distribution skewed as by Jones and Pewsey
(2009). The effects are normal, as in `two_groups`.
"""

import functools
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

_MAX_FLATNESS = 0.85**2  # beyond this the components part, and either could be the null
_MAX_SKEW = 0.6  # about that of an exponential's cube root
_MIN_TAIL = 1e-3  # as good as normal, and keeps the t density's formula valid
_ROOT_INFORMATION = np.array([0.4, 0.6, 1.2])  # of flatness, skew and tail, near N(0, 1)
_BIN_WIDTH = 0.08  # in null sds; a shape is smooth at this scale
_STEP = 1e-5  # for derivatives by differences
_NODES = np.linspace(-5, 5, 81)  # for moments, in asinh of a component's own t variable


@attrs.frozen(slots=False)
class Family:
    """A density with mean 0 and sd 1.

    The squared share of its variance that lies between the components is `flatness`, and `tail` is
    one over the degrees of freedom.
    """

    flatness: float = 0.0
    skew: float = 0.0
    tail: float = _MIN_TAIL

    @property
    def departure(self) -> float:
        """From N(0, 1): the sum of the parameters, each in units of its standard error."""
        return float(_ROOT_INFORMATION @ np.abs([self.flatness, self.skew, self.tail - _MIN_TAIL]))

    def logpdf(self, values: Array) -> Array:
        points, slope = self._in_each_component(values)
        angles = np.arcsinh(points) - self.skew
        jacobian = np.cosh(angles) / np.hypot(1, points) * slope / 2
        logpdf: Array = np.logaddexp(*(self._log_t(np.sinh(angles)) + np.log(jacobian)))
        return logpdf

    def shape(self) -> Shape:
        t = np.sinh(np.arcsinh(self._in_each_component(KNOTS)[0]) - self.skew)
        far = special.stdtr(1 / self.tail, -np.abs(t))
        with np.errstate(divide="ignore"):
            below, above = (np.log(np.where(s < 0, far, 1 - far).mean(axis=0)) for s in (t, -t))
            name = f"flatness {self.flatness:.2f}, skew {self.skew:.2f}, tail {self.tail:.2f}"
            return Shape.of_tails(below, above, name)

    def _log_t(self, t: Array) -> Array:
        df = 1 / self.tail
        level = -special.betaln(df / 2, 0.5) - math.log(df) / 2
        logpdf: Array = level - (df + 1) / 2 * np.log1p(t * t / df)
        return logpdf

    @functools.cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and sd of one component, before it is standardised."""
        mass = np.exp(self._log_t(np.sinh(_NODES))) * np.cosh(_NODES)
        points = np.sinh(_NODES + self.skew)
        mean = mass @ points / mass.sum()
        return mean, math.sqrt(mass @ np.square(points - mean) / mass.sum())

    def _in_each_component(self, values: Array) -> tuple[Array, float]:
        between, (mean, sd) = math.sqrt(self.flatness), self._moments
        slope = sd / math.sqrt(1 - between)
        return mean + slope * (values + math.sqrt(between) * np.array([[1], [-1]])), slope


@attrs.frozen(eq=False)
class ShapedNull:
    """`log_likelihood` is the mean over the cases, less any penalty. `shares` are the effects'."""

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
        """A start. It is slightly flat, as the likelihood has no slope at no flatness."""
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
    """Fit the null to values that are roughly standardised, and worth `size` cases.

    With no `max_tail`, the family stays as it starts. The mean log-likelihood pays a lasso
    `penalty`: this multiple of the family's departure.
    """
    scores, counts = bin_means_within(values, weights, _BIN_WIDTH, 50)
    share, effects, far = counts / counts.sum(), effect_grid()[1:], far_bands(scores)
    discount = math.exp(-signal_penalty(size))
    mixing: Array | None = None

    def densities(parameters: Array, used: Array) -> Array:
        standard = (scores - parameters[0]) * math.exp(-parameters[1])
        null = np.exp(Family(*parameters[2:]).logpdf(standard))
        signals = np.exp(normal_logpdf(standard[:, None] - used)) * discount
        both: Array = np.column_stack([null, signals]) * math.exp(-parameters[1])
        return both

    def loss(parameters: Array) -> tuple[float, Array]:
        nonlocal mixing
        likelihood = np.column_stack([densities(parameters, effects), far]) + 1e-300
        if mixing is not None and (likelihood @ mixing).min() < 1e-9:
            mixing = None
        mixing, _ = mixing_weights(likelihood, share, tolerance=1e-6, start=mixing)
        moving, fixed = np.split(mixing, [1 + len(effects)])
        density, used = likelihood @ mixing, moving[1:] > 0
        shares = np.append(moving[0], moving[1:][used])
        gradient = np.zeros(len(parameters))
        for which in free:  # the shares are at their best, so their own change adds nothing
            moved = densities(parameters + _STEP * np.eye(len(parameters))[which], effects[used])
            gradient[which] = share @ np.log((moved @ shares + far @ fixed + 1e-300) / density)
        cost = penalty * Family(*parameters[2:]).departure
        slope = penalty * _ROOT_INFORMATION * [1, side, 1]
        return cost - float(share @ np.log(density)), np.r_[0, 0, slope] - gradient / _STEP

    first = np.array([start.mean, math.log(start.sd), *attrs.astuple(start.family)])
    side = math.copysign(1, start.family.skew)  # so that the penalty is smooth within the bounds
    bounds = np.column_stack([first, first])
    bounds[:2] += [[-0.7, 0.7], [-0.4, 0.4]]
    if max_tail is not None:
        bounds[2:] = [[0, _MAX_FLATNESS], sorted([0, side * _MAX_SKEW]), [_MIN_TAIL, max_tail]]
    if symmetric:
        first[[0, 3]] = bounds[0] = bounds[3] = 0
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    options = {"gtol": 1e-4, "ftol": 1e-7}
    fit = optimize.minimize(
        loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    assert mixing is not None
    shares = mixing[: 1 + len(effects)]
    return ShapedNull(fit.x[0], math.exp(fit.x[1]), Family(*fit.x[2:]), -fit.fun, shares)
