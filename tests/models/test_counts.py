"""The numerics of the model for counts, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import relframe
from relframe.likelihoods.binomial import Binomial
from relframe.likelihoods.poisson import Poisson
from relframe.models.counts import grid
from relframe.models.counts.null import CountsNull, quantile_residuals
from relframe.models.counts.posterior import RatePrior
from relframe.models.counts.spread import Spread
from relframe.models.counts.trend import RankTrend

EVENTS = np.array([0, 1, 0, 7, 2, 0, 30, 100, 350, 3e4, 1.2e8])
SIZES = np.array([1, 1, 7, 7, 20, 200, 100, 1e3, 1e3, 1e6, 1e9])
MEAN, WORTH = 0.1, 60.0
A, B = MEAN * WORTH, (1 - MEAN) * WORTH
FAMILIES = pytest.mark.parametrize("family", [Binomial, Poisson], ids=lambda each: each.name)


def located(family):
    ones = np.ones(len(SIZES))
    return grid.locate(family(A * ones, WORTH * ones), family(EVENTS, SIZES))


@FAMILIES
def test_a_conjugate_prior_gives_the_conjugate_posterior(family):
    where = located(family)
    below = np.append(0, np.cumsum(grid.prior_mass(where.peers, grid.FINE_POINTS)[0]))
    ends = grid.FINE_POINTS[np.searchsorted(below, [1e-5, 1 - 1e-5])]
    posterior = RatePrior(below, *ends).posterior(where)
    found = np.array([*posterior.moments().values(), *posterior.interval(0.8)])
    exact = stats.gamma(A + EVENTS, scale=1 / (WORTH + SIZES))
    if family is Binomial:
        exact = stats.beta(A + EVENTS, B + SIZES - EVENTS)
    errors = found - [exact.mean(), exact.std(), exact.ppf(0.1), exact.ppf(0.9)]
    assert np.abs(errors / exact.std()).max() < 0.05


@FAMILIES
def test_the_null_holds_the_textbook_model_far_into_its_tails(family):
    where = located(family)
    conjugate = Spread(np.array([[0, 0, 1, 0.0]]), np.ones(1))
    found = CountsNull(conjugate).tails(where)[:, :-2]
    y, n = EVENTS[:-2], SIZES[:-2].astype(int)
    is_binomial = family is Binomial
    exact = stats.betabinom(n, A, B) if is_binomial else stats.nbinom(A, WORTH / (WORTH + n))
    exact = np.array([exact.cdf(y), exact.sf(y - 1)])
    assert exact.min() < 1e-4
    # The null is kept a little wider than the grid's cells, by 0.5% here.
    np.testing.assert_allclose(special.ndtri(found / 2), special.ndtri(exact / 2), atol=0.03)


@FAMILIES
@pytest.mark.parametrize("dispersion", [0.001, 0.06, 0.5, 2])
@pytest.mark.parametrize("kappa", [0, 1])
def test_the_short_rules_agree_with_the_long_ones(family, dispersion, kappa):
    rng, ones = np.random.default_rng(0), np.ones(500)
    sizes = np.ceil(np.exp(rng.uniform(0, 8, 500)))
    rates = family.inverse_link(rng.normal(-3, 0.2 + 3 * dispersion**0.5, 500))
    is_binomial = family is Binomial
    events = rng.binomial(sizes.astype(int), rates) if is_binomial else rng.poisson(sizes * rates)
    counts = family(1.0 * events, sizes)
    where = grid.locate(family.prior(-3 * ones, np.log(dispersion) * ones), counts)
    spread = Spread(np.array([[0, 0, kappa, 0.0]]), np.ones(1))
    exact, short = CountsNull(spread), CountsNull(spread, exact=False)
    expected, found = exact.tails(where), short.tails(where)
    is_small = expected < 0.0099
    assert is_small.any()
    assert not np.array_equal(found, expected)
    np.testing.assert_allclose(found, expected, rtol=0.01)
    np.testing.assert_allclose(found[is_small], expected[is_small], rtol=1e-9)
    np.testing.assert_allclose(short.moments(where), exact.moments(where), rtol=0.001)


def test_exact_turns_the_short_rules_off():
    study = relframe.simulate("hospitals", n=300)
    usual, exact = (relframe.discover(study, exact=each).table for each in (False, True))
    assert 1e-9 < np.abs(usual["p_relevant"] / exact["p_relevant"] - 1).max() < 0.01


def test_widely_spread_poisson_rates_have_a_null_mean_among_them():
    rng = np.random.default_rng(0)
    for _ in range(4):
        exposure = np.exp(rng.normal(4, 1, 25))
        events = rng.poisson(exposure * np.exp(rng.normal(-4, 2.5, 25)))
        with pytest.warns(relframe.RelframeWarning, match="only 25 cases"):
            table = relframe.discover(events=events, exposure=exposure).table
        assert table["null_mean"].max() < (events / exposure).max()


def test_quantile_residuals_of_small_counts_are_standard_normal():
    rng, null = np.random.default_rng(0), stats.binom(3, 0.1)
    events = null.rvs(20_000, random_state=rng)
    tails = np.array([null.cdf(events), null.sf(events - 1)])
    assert stats.kstest(quantile_residuals(tails, rng.random(20_000)), "norm").statistic < 0.015


def test_a_giant_case_does_not_fall_between_the_points_of_the_grid():
    assert grid.likelihoods(located(Binomial)).sum(axis=1).min() > 1.5


@pytest.mark.parametrize(("level_variance", "slope"), [(1e-6, 2.0), (100.0, 0.0)])
def test_the_trend_follows_the_counts_only_as_far_as_they_inform_it(level_variance, slope):
    ranks = pd.DataFrame({"x": (np.arange(20) + 0.5) / 20})
    scores = special.ndtri(ranks.to_numpy())
    fitted = RankTrend(level_variance).fit(ranks, 2 * scores).predict(ranks)
    np.testing.assert_allclose(fitted, slope * scores, atol=0.05)
