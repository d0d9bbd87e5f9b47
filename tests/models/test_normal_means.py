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
from relframe.models.normal_means.hidden_factor import HiddenFactor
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


def test_the_log_likelihood_is_that_of_the_true_model(trend):
    model, cases, design = trend
    x = cases.covariates.x
    truth = stats.norm.logpdf(cases.z, 2 * x + 3, np.hypot(np.exp(x), cases.noise))
    assert np.abs(model.log_likelihood(model.locate(design, cases), cases) - truth).mean() < 0.06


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


def hidden_factor(t):
    cases = Cases(pd.DataFrame({"x": np.linspace(0, 1, N)}), t, np.ones(N), np.ones(N))
    return fit_noise(*arguments(cases, "bounded")).hidden_factor


QUANTILES = (np.arange(N) + 0.5) / N
NORMAL, FLAT_TOP = stats.norm.ppf(QUANTILES), stats.beta(3, 3, -2.4, 4.8).ppf(QUANTILES)


def test_only_the_bounded_null_allows_for_a_hidden_factor():
    assert fit_noise(*arguments(observed(np.random.default_rng(0), 0, 1.0))).hidden_factor is None


def test_scores_that_are_no_wider_than_stated_lose_no_effect():
    t = np.append(0.9 * NORMAL[30:], np.full(30, 5.0))
    np.testing.assert_allclose(hidden_factor(t).real_share(t), 1, atol=1e-4)  # Simes' p-value


def test_a_flat_top_explains_the_centre_but_no_outlier():
    factor = hidden_factor(np.append(1.5 * FLAT_TOP[15:-15], np.full(30, 12.0)))
    assert factor.probability > 0.85
    near, far = factor.real_share(np.array([2.5, 12.0]))
    assert near < 0.3
    assert far > 0.99


def test_long_tails_are_taken_for_effects():
    assert hidden_factor(1.5 * stats.t.ppf(QUANTILES, 3)).probability < 0.01


def test_a_wider_null_is_less_likely_but_never_ruled_out():
    chances = [hidden_factor(width * FLAT_TOP).probability for width in (1.5, 2.5, 8)]
    assert 0.95 > chances[0] > chances[1] + 0.3 > chances[2] + 0.3 > 0.4


@pytest.mark.parametrize("technical", ["se", "abundance"])
def test_under_the_bounded_null_the_centre_follows_no_technical_covariate(technical):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 2, (N, 3)), columns=["abundance", "x", "se"])
    errors = frame.se.to_numpy()
    cases = Cases(frame, rng.normal(3 * frame.x + 3 * frame[technical], errors), np.ones(N), errors)
    cases, design, options = arguments(cases, "bounded")
    options = attrs.evolve(options, null=attrs.evolve(options.null, abundance="abundance"))
    center = fit_normal_means(cases, design, options).center(design)
    assert np.corrcoef(center, frame.x)[0, 1] > 0.98


def test_no_sign_is_surer_than_the_evidence_that_any_case_has_an_effect():
    t = np.append(0.9 * NORMAL[1:], stats.norm.isf(0.2 / N / 2))
    assert hidden_factor(t).real_share(t) == pytest.approx(0.8)


def test_slightly_short_tails_prove_no_hidden_factor_however_many_cases_there_are():
    size = 200_000
    z = stats.norm.ppf((np.arange(size) + 0.5) / size)
    t = 2 * np.sign(z) * np.abs(z) ** 0.99
    scores = Cases(pd.DataFrame(index=range(size)), t, np.ones(size))
    assert HiddenFactor.of(scores, t).probability < 0.3
