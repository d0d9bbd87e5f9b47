"""Fits the normal means model, and makes its LASERs."""

import math

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.null import Null
from relframe.core.contract.sample import check_spread
from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions, Location, Relevance
from relframe.likelihoods.normal import Normal
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.models.normal_means.noise import Noise, fit_noise
from relframe.models.normal_means.point_mass import PointMass
from relframe.numerics import (
    Array,
    bin_means,
    mixing_weights,
    robust_location_scale,
    weighted_quantile,
)
from relframe.numerics.student import satterthwaite_df

_FINEST_NOISE = 0.1  # in prior sds; an engine's grid resolves no finer
_NOISE_STEP = 0.15  # in log noise: cases this alike are binned together
# In log noise. Every LASER shows the same prior, so it is enough to make them this far apart.
_LASER_STEP = 0.2
_CORE, _REACH = 10.0, 50.0  # in sds: the fine part of the grid, and its end
_MIN_FOR_CURVES = 100  # with fewer effects other than 0, their centre and sd are constants
_WINSOR = 6.0  # residuals are clipped at this many sds, so that no outlier sets the prior's sd
_LEVEL_STEPS = 4  # the level of τ settles first, as its shape can only be seen from near that level
_MAX_STEPS, _MIN_GAIN = 16, 1e-3  # of Fisher scoring, and the least gain a case in log likelihood
_UNDERFLOW = -700.0  # exp of less is as good as 0, and slow to compute
_GRID = np.linspace(-_REACH, _REACH, 4001)


@attrs.frozen(eq=False)
class NormalMeansRelevance(Relevance):
    """The fitted normal means model.

    y holds the residuals (b − m)/√(τ² + s²). A case's one coefficient is log ν, where ν = s/τ is
    its noise in prior sds, held within `noise_range` and rounded. A LASER is in units of τ. The
    working prior G has `shares` at `effects`, and `overall` is the density of y over all noise
    levels.
    """

    center: Curve
    log_prior_sd: Curve
    effects: Array
    shares: Array
    overall: Array
    noise_range: tuple[float, float]
    zero_log_odds: Curve | None
    noise: Noise

    resolution = (0.025,)
    null_is_given = True

    def locate(self, design: Design, cases: Cases) -> Location:
        cases, bias = self.noise.corrected(cases, design)
        assert cases.noise is not None
        prior_sd = np.exp(self.log_prior_sd(design))
        noise = cases.noise / prior_sd
        coarsest = math.log(self.noise_range[1])
        steps = np.round((coarsest - np.log(noise.clip(*self.noise_range))) / _LASER_STEP)
        return Location(
            self.center(design),
            prior_sd,
            (coarsest - _LASER_STEP * steps)[:, None],
            noise,
            special.expit(self.zero_log_odds(design)) if self.zero_log_odds else None,
            cases.df,
            bias=bias / prior_sd,
            real_share=self.noise.real_share(cases, bias),
        )

    def residuals(self, where: Location, cases: Cases) -> Array:
        assert where.noise is not None
        residuals: Array = (where.flatten(cases.z) - where.bias) / np.hypot(1, where.noise)
        return residuals

    def density(self, coefficients: Array, y: Array) -> Array:
        here = _likelihood(_GRID, math.exp(coefficients[0]), self.effects) @ self.shares
        density: Array = np.interp(y, _GRID, here / (self.overall + 1e-300), left=0, right=0)
        return density

    def laser(self, coefficients: Array) -> tuple[Array, Array]:
        y, weights = super().laser(coefficients)
        return y * math.hypot(1, math.exp(coefficients[0])), weights

    def null(self, coefficients: Array) -> Null:
        return Null(0, math.exp(coefficients[0]))

    def log_likelihood(self, where: Location, cases: Cases) -> Array:
        assert where.noise is not None
        estimates = Normal(where.flatten(cases.z) - where.bias, where.noise, where.df)
        # The working prior resolves no finer detail than this, so its points are given this sd.
        smoothed = estimates.convolved(np.asarray(_FINEST_NOISE)).log_values(self.effects[:, None])
        logs = special.logsumexp(smoothed, axis=0, b=self.shares[:, None])
        if (zero := where.zero_share) is not None:
            of_zero = estimates.log_values(where.flatten(0))
            logs = special.logsumexp([logs, of_zero], axis=0, b=[1 - zero, zero])
        return np.asarray(logs - np.log(where.scale))


def fit_normal_means(cases: Cases, design: Design, options: FitOptions) -> NormalMeansRelevance:
    """Fit the prior's centre m and sd τ, its point mass at 0, and then the working prior G.

    If the engine has its own point mass at 0, the centre is 0 and the point mass is left to it.
    """
    noise_model = fit_noise(cases, design, options)
    technical = _technical_covariates(cases, options)
    cases, bias = noise_model.corrected(cases, design)
    cases = attrs.evolve(cases, z=cases.z - bias)
    assert cases.noise is not None
    has_own_zero = options.engine_has_atom
    center, log_prior_sd = _fit_mean_and_sd(cases, design, options, technical)
    zero = (
        None if has_own_zero else PointMass.of(cases, center(design), np.exp(log_prior_sd(design)))
    )
    log_odds, weights = None, cases.weights
    if zero and zero.is_supported:
        center, log_prior_sd = _fit_nonzero(cases, design, options, technical, zero.nonzero())
        zero = PointMass.of(cases, center(design), np.exp(log_prior_sd(design)))
        learner = None if options.null.scope == "global" else cross_fitted(options.learner)
        log_odds = zero.log_odds(learner, design, cases.weights)
        weights = cases.weights * zero.nonzero(log_odds(design))
    prior_sd = np.exp(log_prior_sd(design))
    y = ((cases.z - center(design)) / np.hypot(prior_sd, cases.noise)).clip(-1e9, 1e9)
    noise = np.maximum(cases.noise / prior_sd, _FINEST_NOISE)
    order = np.argsort(noise)
    finest, quartile, coarsest = weighted_quantile(
        noise[order], cases.weights[order], [0.02, 0.25, 0.98]
    )
    # Noisy cases say little about the prior, so they borrow the one that sharper cases show.
    noise_range = float(finest), float(min(coarsest, max(quartile, 1.0)))
    df = satterthwaite_df(cases.df, cases.noise / prior_sd, noise)
    working_prior = _fit_working_prior(y, noise, df, weights)
    pooled = attrs.evolve(cases, weights=weights).pooled(y)
    return NormalMeansRelevance(
        *pooled, center, log_prior_sd, *working_prior, noise_range, log_odds, noise_model
    )


def _technical_covariates(cases: Cases, options: FitOptions) -> tuple[str, ...]:
    """Return the covariates that the prior's centre may not follow under the bounded null.

    They are the abundance and the standard error. A trend in those is typical of artefacts, and it
    would give its sign to every case along it.
    """
    if options.null.scope != "bounded" or cases.noise is None:
        return ()
    return tuple(
        name
        for name, x in cases.covariates.items()
        if name == options.null.abundance or np.array_equal(x, cases.noise)
    )


def _fit_nonzero(
    cases: Cases,
    design: Design,
    options: FitOptions,
    technical: tuple[str, ...],
    probabilities: Array,
) -> tuple[Curve, Curve]:
    """Fit m and log τ to the effects that are not 0, given each case's probability of one."""
    if probabilities.sum() < _MIN_FOR_CURVES:
        # Every case gets some weight, or a lone outlier would set the quartiles that start the fit.
        probabilities = probabilities + _MIN_FOR_CURVES / len(cases) / 4
        weighted = attrs.evolve(cases, weights=cases.weights * probabilities / probabilities.mean())
        constant = attrs.evolve(options, learner=None, center_learner=None)
        return _fit_mean_and_sd(weighted, design, constant, technical)
    # A learner counts a row of little weight as a whole observation. So the rows are sampled
    # systematically, each with its probability, in place of being weighted.
    kept = np.flatnonzero(np.diff(np.floor(np.cumsum(probabilities) + 0.5), prepend=0))
    return _fit_mean_and_sd(cases.take(kept), design.take(kept), options, technical)


def _fit_mean_and_sd(
    cases: Cases, design: Design, options: FitOptions, technical: tuple[str, ...]
) -> tuple[Curve, Curve]:
    """Fit m and log τ by Fisher scoring under b ~ N(m, τ² + s²), with winsorised residuals."""
    assert cases.noise is not None
    noise, (median, sd) = cases.noise, robust_location_scale(*cases.pooled(cases.z))
    sd = sd or float(np.average(np.abs(cases.z - median), weights=cases.weights))  # if most are 0
    check_spread(sd)
    if cases.df is not None:  # a normal of this sd has the t's Fisher information
        noise = noise * np.sqrt((cases.df + 3) / (cases.df + 1))
    scope, for_center = options.null.scope, design.without(*technical)
    has_no_trend = scope == "bounded" and not for_center.covariates.columns
    is_centered = scope == "theoretical" or has_no_trend or options.engine_has_atom
    center = Curve(offset=0.0 if is_centered else median)
    log_prior_sd = Curve(offset=math.log(sd))
    center_learner = cross_fitted(options.center_learner)
    sd_learner = None if options.null.scope == "global" else cross_fitted(options.learner)
    m, log_t = center(design), log_prior_sd(design)
    least = math.log(max(0.02 * float(np.median(noise)), 1e-3 * sd))
    total, previous = np.hypot(np.exp(log_t), noise), math.inf
    for step in range(_MAX_STEPS):
        if not is_centered:
            score = ((cases.z - m) / total).clip(-_WINSOR, _WINSOR) / total
            center, m = scoring_step(
                center_learner, for_center, m, score, total**-2.0, cases.weights
            )
        share = np.maximum(np.square(np.exp(log_t) / total), 1e-12)
        score = share * (_winsorised_squares(cases.z - m, total) - 1)
        log_prior_sd, log_t = scoring_step(
            sd_learner if step >= _LEVEL_STEPS else None,
            design, log_t, score, 2 * share * share, cases.weights, reach=0.7,
        )  # fmt: skip
        log_prior_sd, log_t = log_prior_sd.at_least(least), np.maximum(log_t, least)
        total = np.hypot(np.exp(log_t), noise)
        loss = _mean_loss(cases.z - m, total, cases.weights)
        if step > _LEVEL_STEPS and previous - loss < _MIN_GAIN:
            break
        previous = loss
    return attrs.evolve(center, ignores=technical), log_prior_sd


def _winsorised_squares(residuals: Array, sds: Array) -> Array:
    return np.asarray(np.square((residuals / sds).clip(-_WINSOR, _WINSOR)))


def _mean_loss(residuals: Array, sds: Array, weights: Array) -> float:
    """Return the mean negative log likelihood whose score for log τ has winsorised residuals."""
    beyond = np.log(np.maximum(np.abs(residuals) / sds / _WINSOR, 1))
    losses = np.log(sds) + _winsorised_squares(residuals, sds) / 2 + _WINSOR**2 * beyond
    return float(np.average(losses, weights=weights))


def _fit_working_prior(
    y: Array, noise: Array, df: Array | None, weights: Array
) -> tuple[Array, Array, Array]:
    """Return the NPMLE of η as its support and its shares, and the density of y that it implies.

    It is fitted to the cases of all noise levels at once, binned by their noise and by y.
    """
    level = np.round(np.log(np.minimum(noise, 1e3)) / _NOISE_STEP)
    inside = np.abs(y) <= _REACH
    farthest = max(np.abs(y * np.hypot(1, np.minimum(noise, 1e3)))[inside].max(), _CORE) * 1.2
    outer = np.geomspace(_CORE + 0.1, farthest, 2 + int(math.log(farthest / _CORE) / 0.02))
    effects = np.concatenate([-outer[::-1], np.linspace(-_CORE, _CORE, 201), outer])
    groups, blocks, counts = [], [], []
    for each in np.unique(level[inside]):
        rows = np.flatnonzero(inside & (level == each))
        rows = rows[np.argsort(y[rows])]
        nu = math.exp(np.log(np.minimum(noise[rows], 1e3)).mean())
        scores, mass = bin_means(y[rows], weights[rows], 0.2 * nu / math.hypot(1, nu))
        degrees = None if df is None else 1 / np.mean(1 / df[rows])
        groups.append((nu, degrees, mass.sum()))
        blocks.append(_likelihood(scores, nu, effects, degrees))
        counts.append(mass)
    shares, _ = mixing_weights(np.vstack(blocks) + 1e-300, np.concatenate(counts), tolerance=1e-5)
    effects, shares = effects[shares > 0], shares[shares > 0]
    overall = sum(
        mass * _likelihood(_GRID, nu, effects, each) @ shares for nu, each, mass in groups
    )
    return effects, shares, np.asarray(overall) / weights[inside].sum()


def _likelihood(y: Array, noise: float, effects: Array, df: Array | None = None) -> Array:
    """Return the density of each y (a row) given each η (a column), for cases of this noise ν."""
    total = math.hypot(1, noise)
    logs = Normal(y * total, np.asarray(noise), df).log_values(effects[:, None])
    return np.asarray(np.exp(logs, out=np.zeros_like(logs), where=logs > _UNDERFLOW).T * total)
