"""Moderates standard errors that rest on few degrees of freedom, as limma does.

Model
-----
    s² | σ² ~ σ² χ²_d / d,    1/σ² ~ χ²_d₀ / (d₀ s₀²(x, d))

so that (b − θ)/s̃ is Student's t on d₀ + d degrees of freedom, with s̃² = (d₀s₀² + d s²)/(d₀ + d).
The trend s₀ follows d as well as x, since d tells the size of a case's sample.

Fit
---
By the moments of e = log s² − ψ(d/2) + log(d/2), whose mean is log s₀² − ψ(d₀/2) + log(d₀/2) and
whose variance is ψ′(d/2) + ψ′(d₀/2). The learner fits the mean, weighted by the precision.

References
----------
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
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array, mixing_weights
from relframe.numerics.student import satterthwaite_df, t_logpdf

_PRIOR_DF = np.geomspace(1e3, 1e-2, 200)  # the range in which d₀ is sought
_SCALES = np.append(0, 2.0 ** np.arange(-9, 0.1, 0.5))  # as shares of the largest residual
_MAX_COMPARED = 5000  # rows; the two likelihoods differ by far more than chance in so many


@attrs.frozen(eq=False)
class VariancePrior:
    """log s₀², as a curve over the `names` and d; and d₀."""

    names: list[str]
    covariates: Covariates
    log_variance: Curve
    df: float

    def moderated(self, cases: Cases) -> Cases:
        assert cases.noise is not None
        assert cases.df is not None
        trend = self.log_variance(self.covariates.design(_with_df(cases, self.names)))
        df = self.df + cases.df
        noise = np.hypot(np.exp(trend / 2) * np.sqrt(self.df), cases.noise * np.sqrt(cases.df))
        return attrs.evolve(cases, noise=noise / np.sqrt(df), df=df)


def fit_variance_prior(cases: Cases, learner: Any) -> VariancePrior | None:
    """None if the errors are moderated already.

    Then each d is a whole number plus the same d₀, or they explain the estimates better as given.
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
    e, sampling = 2 * np.log(cases.noise) - _log_bias(cases.df), special.polygamma(1, cases.df / 2)
    trend, between = np.full(len(e), np.median(e)), float(np.var(e))
    for _ in range(2):  # the second pass has the right weights
        precision = 1 / (sampling + between)
        curve, trend = scoring_step(
            cross_fitted(learner), design, trend, (e - trend) * precision, precision, cases.weights
        )
        surplus = np.average(np.square(e - trend) - sampling, weights=cases.weights * precision**2)
        between = max(float(surplus), 0.0)
    df = float(np.interp(between, special.polygamma(1, _PRIOR_DF / 2), _PRIOR_DF))
    prior = VariancePrior(names, covariates, curve.shifted(float(_log_bias(np.array(df)))), df)
    return prior if _log_likelihood(prior.moderated(cases)) > _log_likelihood(cases) else None


def _log_likelihood(cases: Cases) -> float:
    """Of the estimates given their errors, if the effects are a scale mixture about the median."""
    some = cases.take(slice(None, None, math.ceil(len(cases) / _MAX_COMPARED)))
    assert some.noise is not None
    assert some.df is not None
    residuals, noise = some.z[:, None] - np.median(some.z), some.noise[:, None]
    total = np.hypot(noise, np.abs(residuals).max() * _SCALES)
    df = satterthwaite_df(some.df[:, None], noise, total)
    total = np.maximum(total, 1e-100)
    densities = np.exp(t_logpdf(residuals / total, df)) / total + 1e-300
    shares = mixing_weights(densities, some.weights, tolerance=1e-5)[0]
    return float(some.weights @ np.log(densities @ shares))


def _log_bias(df: Array) -> Array:
    """The mean of log(χ²_df / df)."""
    bias: Array = special.digamma(df / 2) - np.log(df / 2)
    return bias


def _with_df(cases: Cases, names: list[str]) -> pd.DataFrame:
    return cases.covariates[names].assign(**{"(degrees of freedom)": cases.df})
