"""Moderates standard errors that rest on few degrees of freedom, as robust limma does.

Model
-----
    s² | σ² ~ σ² χ²_d / d,    1/σ² ~ χ²_d₀ / (d₀ s₀²(x, d))

so that (b − θ)/s̃ is Student's t on d₀ + d degrees of freedom, with s̃² = (d₀s₀² + d s²)/(d₀ + d).
The trend s₀ follows d as well as x, since d tells the size of a case's sample.

A share of the variances on each side may be outliers: nearly 0 for a constant row, or huge for a
wild one. For them r = log(s²/s₀²)/10 has a density in proportion to r²/(1 + r²)², which has very
long tails, and takes no usual cases from near the trend.

Fit
---
By the moments of e = log s² − ψ(d/2) + log(d/2), whose mean is log s₀² − ψ(d₀/2) + log(d₀/2) and
whose variance is ψ′(d/2) + ψ′(d₀/2). The learner fits the mean, weighted by the precision. As in
EM, each case counts by its probability of being no outlier.

Outliers are then treated as Phipson et al. (2016) treat them. A large one keeps its own s and d,
since shrinking it would make noise look like an effect. A small one is moderated like any other.

References
----------
Phipson, Lee, Majewski, Alexander and Smyth (2016), "Robust hyperparameter estimation protects
against hypervariable genes and improves power to detect differential expression", Annals of Applied
Statistics 10, 946–963.
Smyth (2004), "Linear models and empirical Bayes methods for assessing differential expression in
microarray experiments", Statistical Applications in Genetics and Molecular Biology 3, article 3.
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.errors import collect_warnings
from relframe.core.covariates import Covariates
from relframe.likelihoods.normal import Normal
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array, mixing_weights, robust_location_scale

_PRIOR_DF = np.geomspace(1e3, 1e-2, 200)  # the range in which d₀ is sought
_SCALES = np.append(0, 2.0 ** np.arange(-9, 0.1, 0.5))  # prior sds, over the largest residual
_MAX_COMPARED = 5000  # rows are enough to tell whether raw or moderated errors fit better
_OUTLIER_SCALE = 10.0  # in log variance: the likeliest outlier's error is off by a factor of 150
_EM_STEPS = 6  # in each of three passes; d₀ has then settled to well within its sampling error


@attrs.frozen
class Scatter:
    """How variances scatter about their trend: d₀, and the shares of small and large outliers."""

    df: float
    small: float
    large: float

    def outlier_probability(self, log_ratio: Array, df: Array) -> Array:
        """Return the probability that each case is an outlier, given log(s²/s₀²) and its d."""
        position, halves = pd.factorize(df / 2)
        logit = log_ratio + np.log(df / self.df)  # of a beta variable, if s²/s₀² follows F
        usual = df / 2 * logit - (df + self.df) / 2 * np.logaddexp(0, logit)
        usual += (
            math.log1p(-self.small - self.large) - special.betaln(halves, self.df / 2)[position]
        )
        share = np.where(log_ratio > 0, self.large, self.small)
        square = np.square(log_ratio / _OUTLIER_SCALE) + 1e-100
        outlying = share * 4 / (math.pi * _OUTLIER_SCALE) * square / np.square(1 + square)
        return np.asarray(special.expit(np.log(outlying) - usual))


@attrs.frozen(eq=False)
class VariancePrior:
    """The prior of the true variances: log s₀² as a curve, and their scatter about it.

    The curve is a function of the covariates in `names`, and of each case's own d.
    """

    names: list[str]
    covariates: Covariates
    log_variance: Curve
    scatter: Scatter

    @property
    def df(self) -> float:
        """The prior's degrees of freedom, d₀."""
        return self.scatter.df

    def moderated(self, cases: Cases) -> Cases:
        """Return the cases with their posterior errors s̃, on d₀ + d degrees of freedom.

        A large variance keeps its own s and d in proportion to its probability of being an outlier.
        """
        assert cases.noise is not None
        assert cases.df is not None
        trend = self.log_variance(self.covariates.design(_with_df(cases, self.names)))
        log_ratio = 2 * np.log(cases.noise.clip(1e-150, 1e150)) - trend
        kept = self.scatter.outlier_probability(log_ratio, cases.df) * (log_ratio > 0)
        prior_weight = (1 - kept) * self.df / (self.df + cases.df)
        noise = np.hypot(
            np.exp(trend / 2) * np.sqrt(prior_weight), cases.noise * np.sqrt(1 - prior_weight)
        )
        return attrs.evolve(cases, noise=noise, df=cases.df / (1 - prior_weight))


def fit_variance_prior(cases: Cases, learner: Any) -> VariancePrior | None:
    """Fit the prior of the variances, or return None if the errors need no moderating.

    Errors count as moderated already if every d has the same fractional part, which is that of d₀,
    or if they explain the estimates better as they are.
    """
    if cases.noise is None or cases.df is None:
        return None
    fractions = cases.df.round(6) % 1
    if (fractions[0] and np.allclose(fractions, fractions[0])) or not cases.noise.any():
        return None
    names = [name for name, x in cases.covariates.items() if not np.array_equal(x, cases.noise)]
    cases = cases.take(cases.noise > 0)
    assert cases.noise is not None
    assert cases.df is not None
    frame = _with_df(cases, names)
    with collect_warnings(repeat=False):  # d may well be constant, or repeat a covariate
        covariates = Covariates.fit(frame, cases.weights)
    design, learner = covariates.design(frame), learner if covariates.columns else None
    e = 2 * np.log(cases.noise) - _log_bias(cases.df)
    median, sd = robust_location_scale(*cases.pooled(e))
    trend, sampling = np.full(len(e), median), special.polygamma(1, cases.df / 2)
    # The start is too wide, so that it takes no usual case for an outlier.
    scatter = Scatter(_prior_df(sd**2), 0.01, 0.01)
    scatter, usual = _fit_scatter(scatter, e - trend, sampling, cases)
    for _ in range(2):  # the second pass has the right weights
        precision = 1 / (sampling + special.polygamma(1, scatter.df / 2))
        score = usual * (e - trend) * precision
        curve, trend = scoring_step(
            cross_fitted(learner), design, trend, score, precision, cases.weights
        )
        scatter, usual = _fit_scatter(scatter, e - trend, sampling, cases)
    curve = curve.shifted(float(_log_bias(np.array(scatter.df))))
    prior, cases = VariancePrior(names, covariates, curve, scatter), cases.take(usual > 0.5)
    return prior if _log_likelihood(prior.moderated(cases)) > _log_likelihood(cases) else None


def _fit_scatter(
    scatter: Scatter, residuals: Array, sampling: Array, cases: Cases
) -> tuple[Scatter, Array]:
    """Return the scatter refitted to the residuals of e, and each case's chance of being usual.

    `sampling` is the variance that e would have if all the true variances were on the trend.
    """
    assert cases.df is not None
    own_bias, total = _log_bias(cases.df), cases.weights.sum()
    for _ in range(_EM_STEPS):
        log_ratio = residuals + own_bias - _log_bias(np.array(scatter.df))
        outlying = scatter.outlier_probability(log_ratio, cases.df)
        precision = 1 / (sampling + special.polygamma(1, scatter.df / 2))
        weights = cases.weights * (1 - outlying) * precision**2 + 1e-300
        # Half a case is added on each side, so that a new case can still be an outlier.
        small, large = (np.bincount(log_ratio > 0, cases.weights * outlying, 2) + 0.5) / (total + 2)
        between = float(np.average(np.square(residuals) - sampling, weights=weights))
        scatter = Scatter(_prior_df(between), small, large)
    return scatter, 1 - outlying


def _prior_df(between: float) -> float:
    """Return the d₀ under which the logarithms of the true variances have this variance."""
    return float(np.interp(between, special.polygamma(1, _PRIOR_DF / 2), _PRIOR_DF))


def _log_likelihood(cases: Cases) -> float:
    """Return the marginal log likelihood of the estimates, given their errors.

    The prior is the best mixture of normal distributions that are centred on the median estimate.
    """
    some = cases.take(slice(None, None, math.ceil(len(cases) / _MAX_COMPARED)))
    assert some.noise is not None
    sds = np.abs(some.z - np.median(some.z)).max() * _SCALES[:, None]
    logs = Normal(some.z, some.noise, some.df).convolved(sds).log_values(np.median(some.z))
    densities = np.exp(logs.T) + 1e-300
    shares = mixing_weights(densities, some.weights, tolerance=1e-5)[0]
    return float(some.weights @ np.log(densities @ shares))


def _log_bias(df: Array) -> Array:
    """Return the mean of log(χ²_df / df), which is the bias of a log sample variance."""
    bias: Array = special.digamma(df / 2) - np.log(df / 2)
    return bias


def _with_df(cases: Cases, names: list[str]) -> pd.DataFrame:
    return cases.covariates[names].assign(**{"(degrees of freedom)": cases.df})
