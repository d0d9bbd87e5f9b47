"""No unit sets its own standard, and ordinary units are not listed for where they lie."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import relframe
from tests.benchmarks.counts import counts, planted_at_an_end, sizes
from tests.support import discover, estimate


def listed(table, **options):
    return set(np.flatnonzero(discover(table, **options).table.discovery))


@pytest.mark.parametrize("end", ["largest_size", "largest_x", "smallest_x"])
def test_an_outlier_at_an_end_is_found_as_with_one_null_for_all(end):
    found = []
    for seed, factor in enumerate([2.5, 2.5, 2.5, 0]):
        table, row = planted_at_an_end(np.random.default_rng(seed), end, factor, sd=0.1)
        found.append([row in listed(table, x="x"), row in listed(table, null="global")])
    customized, pooled = np.sum(found, axis=0)
    assert customized >= pooled >= 2


def test_the_largest_units_do_not_hide_one_another():
    rng = np.random.default_rng(0)
    expected = np.r_[25, 30, 40, 60, rng.lognormal(1, 0.9, 396).clip(max=24)]
    table = counts(rng, 0, np.where(np.arange(400) < 4, 0.0, 1.0), expected, is_binomial=False)
    assert listed(table) == {0, 1, 2, 3}
    assert estimate(table).table.null_mean.between(0.8, 1.2).all()


def test_the_largest_unit_of_a_group_does_not_set_its_standard():
    rng, group = np.random.default_rng(0), np.arange(300) // 10
    rates, expected = np.exp(rng.normal(0, 0.5, 30))[group], rng.uniform(20, 40, 300) * (1 + group)
    rates[0], expected[0] = 1.8 * rates[0], 900
    assert 0 in listed(counts(rng, group.astype(str), rates, expected, is_binomial=False), x="x")


@pytest.mark.parametrize(("outliers", "usual_rate"), [(5, 0), (5, 1e-4), (50, 1e-4)])
def test_an_outbreak_among_units_with_next_to_no_events(outliers, usual_rate):
    rng = np.random.default_rng(1)
    rates = np.where(np.arange(1000) < outliers, 0.25, usual_rate)
    assert listed(counts(rng, 0, rates, sizes(rng, 1000, 100, 500))) == {*range(outliers)}


def test_a_small_group_with_a_far_higher_rate_is_explained_by_its_label():
    rng, is_apart = np.random.default_rng(0), np.arange(1000) < 30
    rates = special.expit(-6 + 5 * is_apart + rng.normal(0, 0.1, 1000))
    table = counts(rng, np.where(is_apart, "a", "b"), rates, sizes(rng, 1000, 500, 10_000))
    assert not listed(table, x="x")


@pytest.mark.parametrize("learner", ["knn", "lasso"])
def test_every_learner_follows_a_trend_to_the_ends_of_a_covariate(learner):
    rng = np.random.default_rng(0)
    link = -2 + 0.7 * (x := rng.normal(size=300))
    table = counts(rng, x, special.expit(link + rng.normal(0, 0.1, 300)), sizes(rng, 300, 20, 5000))
    found = discover(table, x="x", learner=learner).table
    assert not found.discovery.any()
    assert np.abs(special.logit(found.null_mean) - link).max() < 0.5


def stacked(column, units=100):
    rng, rates = np.random.default_rng(0), np.repeat([0.02, 0.1, 0.4], units)
    rates[0] = 0.1
    table = counts(rng, 0, rates, sizes(rng, 3 * units, 500, 1000))[["events", "trials"]]
    names = {"unit": [f"u{each}" for each in range(units)] * 3, column: np.repeat([*"abc"], units)}
    return pd.DataFrame(names).join(table)


def test_stacked_rates_are_split_without_being_asked():
    assert 0 in listed(stacked("age_band"))
    assert 0 in listed(stacked("measure").drop(columns="unit"))


def test_stacked_rates_that_are_not_split_get_a_warning():
    named = discover(stacked("age_band"), events="events", trials="trials")
    for result in named, discover(stacked("age_band", units=12), id="unit"):
        assert any("told apart by age_band" in each for each in result.warnings)


@pytest.mark.parametrize("options", [{"bags": 3}, {"sampling": "random"}])
def test_random_lasers_are_refused_where_they_would_be_ignored(options):
    table = relframe.simulate("hospitals", n=100)
    with pytest.raises(relframe.RelframeError, match=next(iter(options))):
        discover(table, **options)
    assert not estimate(table, **options).table.lower.equals(estimate(table).table.lower)
