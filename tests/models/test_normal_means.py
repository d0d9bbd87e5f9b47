"""The parts of the normal means model, fitted directly to cases whose truth is known."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from relframe.core.cases import Cases
from relframe.core.covariates import Covariates
from relframe.core.relevance import FitOptions
from relframe.inputs.options import Options
from relframe.models.normal_means.noise import fit_noise
from relframe.models.normal_means.point_mass import PointMass
from relframe.models.normal_means.relevance import fit_normal_means
from relframe.models.normal_means.variances import fit_variance_prior

N = 3000
SETTINGS = Options().resolve(to_estimate=True)


def observed(rng, effects, errors, x=None):
    frame = pd.DataFrame({"x": rng.random(N) if x is None else x})
    return Cases(frame, effects + errors * rng.normal(size=N), np.ones(N), errors * np.ones(N))


def arguments(cases, scope="relevant"):
    """What a model's fit takes: the cases, their design and the options."""
    null = SETTINGS.null.resolve(
        has_covariates=True, has_errors=True, model_has_null=False, df=None
    )
    options = FitOptions(SETTINGS.learner, SETTINGS.learner, attrs.evolve(null, scope=scope))
    return cases, Covariates.fit(cases.covariates, cases.weights).design(cases.covariates), options


@pytest.fixture(scope="module")
def trend():
    """A fit to effects that are N(2x, exp(x)²), with its cases and their design."""
    rng = np.random.default_rng(0)
    x = rng.random(N)
    cases = observed(rng, rng.normal(2 * x + 3, np.exp(x)), rng.uniform(0.5, 2, N), x)
    cases, design, options = arguments(cases)
    return fit_normal_means(cases, design, options), cases, design


def test_the_centre_and_the_sd_of_the_prior_follow_x(trend):
    model, cases, design = trend
    where, x = model.locate(design, cases), cases.covariates.x
    assert np.abs(where.center - (2 * x + 3)).mean() < 0.1
    assert np.abs(np.log(where.scale) - x).mean() < 0.1
    assert where.zero_share is None


@pytest.mark.parametrize("noise", [0.4, 1.0])
def test_a_laser_has_the_variance_of_the_prior_and_of_its_own_noise(trend, noise):
    values, weights = trend[0].laser(np.log([noise]))
    assert np.average(values**2, weights=weights) == pytest.approx(1 + noise**2, rel=0.06)


@pytest.mark.parametrize("share", [0.0, 0.7])
def test_the_point_mass_holds_the_share_of_effects_that_are_0(share):
    rng = np.random.default_rng(0)
    cases = observed(rng, rng.normal(0, 3, N) * (rng.random(N) >= share), 0.5)
    found = PointMass.of(cases, np.zeros(N), np.full(N, 3.0))
    assert found.is_supported == bool(share)
    assert found.share == pytest.approx(share, abs=0.08)


def test_the_odds_of_no_effect_follow_x():
    rng = np.random.default_rng(0)
    x = rng.random(N)
    zero_share = special.expit(3 - 4 * x)
    cases = observed(rng, rng.normal(0, 4, N) * (rng.random(N) > zero_share), 0.5, x)
    cases, design, options = arguments(cases)
    found = fit_normal_means(cases, design, options).locate(design, cases).zero_share
    assert np.abs(found - zero_share).mean() < 0.05


def test_raw_variances_are_moderated_by_their_prior_and_only_once():
    rng = np.random.default_rng(0)
    sds = 2 * np.sqrt(8.5 / rng.chisquare(8.5, N))
    raw = sds * np.sqrt(rng.chisquare(4, N) / 4)
    cases = attrs.evolve(observed(rng, 0, sds), noise=raw, df=np.full(N, 4.0))
    prior = fit_variance_prior(cases, None)
    moderated = prior.moderated(cases)
    assert prior.df == pytest.approx(8.5, rel=0.2)
    assert stats.kstest(moderated.z / moderated.noise, stats.t(12.5).cdf).pvalue > 0.01
    assert fit_variance_prior(moderated, None) is None


def test_the_bounded_null_allows_about_fourteen_effects_for_each_discovery():
    """With 2% of the cases listed, at least 0.98¹⁴, or three quarters, have no effect."""
    cases = observed(np.random.default_rng(0), 8.0 * (np.arange(N) < 0.018 * N), 1.0)
    assert fit_noise(*arguments(cases, "bounded")).min_zero_share == pytest.approx(0.75, abs=0.04)
    assert fit_noise(*arguments(cases)).min_zero_share == 0
