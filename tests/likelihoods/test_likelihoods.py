"""Each likelihood against scipy's distribution of the same name."""

import numpy as np
import pytest
from scipy import special, stats

from relframe.likelihoods import FAMILIES
from relframe.likelihoods.base import pvalues_of
from relframe.likelihoods.binomial import Binomial
from relframe.likelihoods.normal import Normal
from relframe.likelihoods.poisson import Poisson

EVENTS, SIZES = np.array([0.0, 1, 0, 7, 3, 300]), np.array([1.0, 1, 50, 7, 20, 1000])
ESTIMATES, ERRORS, DF = np.array([-9.0, 0, 0.3, 4]), np.array([1, 2, 0.1, 0.5]), np.arange(2, 6)
EFFECTS = np.array([0.01, 0.3, 0.9])

# A likelihood, what was observed, and the distribution of that at an effect.
CASES = {
    "normal": (Normal(ESTIMATES, ERRORS), ESTIMATES, lambda at: stats.norm(at, ERRORS)),
    "t": (Normal(ESTIMATES, ERRORS, DF), ESTIMATES, lambda at: stats.t(DF, at, ERRORS)),
    "binomial": (Binomial(EVENTS, SIZES), EVENTS, lambda at: stats.binom(SIZES, at)),
    "Poisson": (Poisson(EVENTS, SIZES), EVENTS, lambda at: stats.poisson(SIZES * at)),
}
EACH = pytest.mark.parametrize(("likelihood", "seen", "exact"), CASES.values(), ids=CASES)
EACH_FAMILY = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


@EACH
def test_values_on_a_grid_of_effects(likelihood, seen, exact):
    found, given = likelihood.log_values(likelihood.link(EFFECTS[:, None])), exact(EFFECTS[:, None])
    logs = given.logpdf(seen) if isinstance(likelihood, Normal) else given.logpmf(seen)
    np.testing.assert_allclose(found - found[0], logs - logs[0], atol=1e-9)


@EACH
@pytest.mark.parametrize("effect", EFFECTS)
def test_both_tail_areas_include_what_was_seen(likelihood, seen, exact, effect):
    just_below = seen if isinstance(likelihood, Normal) else seen - 1
    areas = exact(effect).cdf(seen), exact(effect).sf(just_below)
    np.testing.assert_allclose(likelihood.tails(likelihood.link(effect)), areas, rtol=1e-9)


def test_an_estimate_with_no_error_is_its_effect():
    tails = Normal(np.array([-1.0, 0, 1]), np.zeros(3)).tails(np.zeros(()))
    assert tails.tolist() == [[0, 1, 1], [1, 1, 0]]


def test_a_normal_prior_adds_its_variance():
    found = Normal(ESTIMATES, ERRORS).convolved(np.array(2.0)).log_values(np.ones(()))
    np.testing.assert_allclose(found, stats.norm(1, np.hypot(ERRORS, 2)).logpdf(ESTIMATES))


def test_p_values_take_the_side_in_question():
    tails = np.array([[0.01, 0.7], [0.995, 0.6]])
    found = [pvalues_of(tails, side).tolist() for side in ("less", "greater", "two-sided")]
    assert found == [[0.01, 0.7], [0.995, 0.6], [0.02, 1]]


@EACH_FAMILY
def test_the_conjugate_formulas_agree_with_the_likelihood_as_a_density(family):
    prior = family.prior(family.link(np.array([0.05, 0.4])), np.log([0.3, 0.05]))
    theta = np.linspace(-15, 5, 20_001)[:, None]
    mass = special.softmax(prior.log_values(theta), axis=0)
    mean, cumulant, rate = (
        (mass * each).sum(axis=0)
        for each in (theta, family.cumulant(theta), family.inverse_link(theta))
    )
    np.testing.assert_allclose(prior.expectations(), [mean, cumulant], rtol=1e-6)
    np.testing.assert_allclose([prior.rate, rate], [[0.05, 0.4]] * 2, rtol=1e-6)
    np.testing.assert_allclose(prior.link_sd() ** 2, (mass * (theta - mean) ** 2).sum(0), rtol=2e-3)
    below = (mass * (theta < mean)).sum(axis=0)
    np.testing.assert_allclose(prior.probability(mean, is_below=True), below, atol=2e-3)
    np.testing.assert_allclose(prior.probability(mean, is_below=False), 1 - below, atol=2e-3)


@EACH_FAMILY
def test_the_deviance_and_the_support_follow_the_likelihood(family):
    counts = family(EVENTS[4:], SIZES[4:])
    peak = counts.log_values(counts.link(counts.rate))
    for end in counts.support(4.0):
        deviance = counts.deviance(family.inverse_link(end))
        np.testing.assert_allclose(deviance, 2 * (peak - counts.log_values(end)))
        assert (deviance >= 16).all()


def test_a_conjugate_prior_inflates_the_variance_as_in_the_textbook():
    a, b = 3, 27
    exact = stats.betabinom(SIZES.astype(int), a, b), stats.nbinom(a, (a + b) / (a + b + SIZES))
    for family, marginal in zip((Binomial, Poisson), exact, strict=True):
        inflation = family(EVENTS, SIZES).inflation(family(np.array(a), np.array(a + b)))
        np.testing.assert_allclose(SIZES * family.variance(0.1) * inflation, marginal.var())
