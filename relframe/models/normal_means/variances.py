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
from relframe.likelihoods.normal import Normal
from relframe.models.crossfit import cross_fitted
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array, mixing_weights

_PRIOR_DF = np.geomspace(1e3, 1e-2, 200)  # the range in which d₀ is sought
_SCALES = np.append(0, 2.0 ** np.arange(-9, 0.1, 0.5))  # prior sds, over the largest residual
_MAX_COMPARED = 5000  # rows are enough to tell whether raw or moderated errors fit better


@attrs.frozen(eq=False)
class VariancePrior:
    """The prior of the true variances: log s₀² as a curve, and its degrees of freedom d₀.

    The curve is a function of the covariates in `names`, and of each case's own d.
    """

    names: list[str]
    covariates: Covariates
    log_variance: Curve
    df: float

    def moderated(self, cases: Cases) -> Cases:
        """Return the cases with their posterior errors s̃, on d₀ + d degrees of freedom."""
        assert cases.noise is not None
        assert cases.df is not None
        trend = self.log_variance(self.covariates.design(_with_df(cases, self.names)))
        df = self.df + cases.df
        noise = np.hypot(np.exp(trend / 2) * np.sqrt(self.df), cases.noise * np.sqrt(cases.df))
        return attrs.evolve(cases, noise=noise / np.sqrt(df), df=df)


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
