"""The moderation of standard errors: its robustness, and its use in a test of a threshold."""

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relframe.core.cases import Cases
from relframe.models.normal_means.variances import fit_variance_prior
from tests.support import discover

N, DF, PRIOR_DF = 3000, 4.0, 8.0


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(0)
    sds = 0.3 * np.sqrt(PRIOR_DF / rng.chisquare(PRIOR_DF, N))
    effects = rng.normal(0, 1, N) * (rng.random(N) < 0.15) + sds * rng.standard_normal(N)
    errors = sds * np.sqrt(rng.chisquare(DF, N) / DF)
    return Cases(pd.DataFrame(index=range(N)), effects, np.ones(N), errors, df=np.full(N, DF))


def spoiled(cases, count, factor):
    factors = np.where(np.arange(N) < count, factor, 1)
    return attrs.evolve(cases, z=cases.z * factors, noise=cases.noise * factors)


@pytest.mark.parametrize(
    ("count", "factor"), [(5, 1e-16), (300, 1e-16), (30, 1e-3), (30, 50), (5, 1e6), (5, 1e100)]
)
def test_outlying_errors_leave_the_other_cases_alone(count, factor, cases):
    clean = fit_variance_prior(cases, None).moderated(cases)
    cases = spoiled(cases, count, factor)
    found = fit_variance_prior(cases, None).moderated(cases)
    assert np.median(found.df) == pytest.approx(np.median(clean.df), rel=0.15)
    assert np.quantile(np.abs(found.noise / clean.noise - 1)[count:], 0.95) < 0.05


def test_a_huge_error_is_not_shrunk_and_a_tiny_one_is_raised(cases):
    huge, tiny = (spoiled(cases, 5, factor) for factor in (1e3, 1e-16))
    found = fit_variance_prior(huge, None).moderated(huge)
    assert_allclose(found.noise[:5], huge.noise[:5], rtol=1e-3)
    assert_allclose(found.df[:5], DF, rtol=1e-3)
    found = fit_variance_prior(tiny, None).moderated(tiny)
    assert_allclose(found.noise[:5], 0.3 * np.sqrt(PRIOR_DF / (PRIOR_DF + DF)), rtol=0.1)


def test_a_threshold_is_tested_with_the_moderated_errors_as_by_treat(cases):
    found = discover(None, effect=cases.z, se=cases.noise, df=DF, threshold=0.2)
    error = np.sqrt((PRIOR_DF * 0.3**2 + DF * cases.noise**2) / (PRIOR_DF + DF))
    noise, size = stats.t(PRIOR_DF + DF, scale=error), np.abs(cases.z)
    treat = noise.sf(size - 0.2) + noise.sf(size + 0.2)
    assert treat.min() < 1e-5
    # The prior is estimated here and known there, so the logarithms agree only to a few percent.
    assert_allclose(np.log(found.table.p_relevant), np.log(treat), rtol=0.15, atol=0.02)
    assert found.plain_bh == (stats.false_discovery_control(found.table.p_relevant) <= 0.1).sum()
