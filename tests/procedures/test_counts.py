"""Rates from counts: their accuracy, their lists, and the other commands."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import relframe
from tests.benchmarks import counts as designs
from tests.benchmarks.counts import counts, estimation, roles, sizes
from tests.support import cli, discover, estimate, published, quietly

HOSPITALS = relframe.simulate("hospitals", n=600)


def rngs(studies):
    return map(np.random.default_rng, range(studies))


@pytest.fixture(scope="module")
def rates():
    return estimate(HOSPITALS, x="severity", threshold=0.15)


@pytest.fixture(scope="module")
def outliers():
    return discover(HOSPITALS, x="severity")


@pytest.mark.parametrize(
    ("design", "most"), [("gamma", 1.05), ("many_trials", 1.05), ("two_humps", 0.8)]
)
def test_error_beside_the_textbook_regression_and_coverage(design, most):
    found = estimation(design, 1)
    assert found["error"] < most
    assert min(found["coverage"], found["smallest_fifth"]) > 0.75


def test_a_small_study_keeps_a_smooth_prior_and_some_spread():
    tables = [designs.beta(rng, 30, slope=0) for rng in rngs(20)]
    found = pd.concat(estimate(table, null="global").table for table in tables)
    assert found.theta.between(found.lower, found.upper).mean() > 0.75


def test_forty_cases_show_little_curve_in_the_spread():
    for rng in rngs(4):
        converter = estimate(designs.beta(rng, 40), x="x")._fitted.converter
        design = converter.flattened.covariates.design(converter.cases.covariates)
        assert np.ptp(converter.relevance.conjugate.log_dispersion(design)) < np.log(10)


@pytest.mark.slow
def test_held_out_home_runs():
    published("truth/fields/home_runs.csv.gz")
    assert designs.real("home_runs", 5)["relframe"] < 0.56


def test_intervals_allow_for_the_error_of_many_small_groups():
    table = designs.many_groups(np.random.default_rng(0), sd=0)
    found = estimate(table, x="x").table
    assert found.theta.between(found.lower, found.upper).mean() > 0.7


def test_a_case_beyond_all_that_were_fitted_keeps_its_own_rate(rates):
    new = pd.DataFrame({"severity": 0.0, "patients": [1e9, 5000, 14], "deaths": [9e8, 0, 14]})
    found = quietly(rates.apply, new)
    assert found.posterior_mean[0] == pytest.approx(0.9, abs=1e-5)
    assert 0 < found.lower[1] < found.upper[1] < 0.002
    assert found.posterior_mean[2] > 0.85


@pytest.mark.parametrize("size", [1, 10, 10**9])
def test_equal_sizes_are_ordinary(size):
    rng = np.random.default_rng(0)
    table = counts(rng, 0, rng.beta(2, 8, 400), np.full(400, size))
    result = relframe.estimate(table)
    found, raw = result.table, table.events / size
    assert (found.lower.gt(0) & found.lower.lt(found.upper) & found.upper.lt(1)).all()
    assert np.mean((found.posterior_mean - table.theta) ** 2) < 1.01 * np.mean(
        (raw - table.theta) ** 2
    )
    assert (relframe.discover(table).table.p_relevant < 0.05).mean() < 0.08


class NormalPrior:
    """A stranger's engine, which knows nothing of counts."""

    name = "normal"

    def fit(self, sample):
        mean = np.average(sample.values, weights=sample.weights)
        variance = np.average((sample.values - mean) ** 2, weights=sample.weights) - 1
        steps = np.linspace(-6, 6, 121)
        prior = relframe.Prior(mean + np.sqrt(variance) * steps, special.softmax(-(steps**2) / 2))
        return type("Fit", (), {"prior": prior})()


@pytest.mark.parametrize("engine", ["dsprior", "deconv"])
def test_other_prior_engines_agree(engine, rates):
    found = estimate(HOSPITALS, x="severity", engine=engine).table
    assert np.median(abs(found.posterior_mean / rates.table.posterior_mean - 1)) < 0.03


def test_it_is_the_engines_prior_that_is_used():
    table = designs.two_humps(np.random.default_rng(0), 1000)
    free, normal, raw = (
        np.mean((each - table.theta) ** 2)
        for each in (
            estimate(table, x="x").table.posterior_mean,
            estimate(table, x="x", engine=NormalPrior()).table.posterior_mean,
            table.events / table.trials,
        )
    )
    assert 1.1 * free < normal < raw


def test_outliers_are_found_nearly_as_under_the_true_null():
    lists = [designs.lists(design, 0.02, 4) for design in ("beta", "gamma", "wide_spread")]
    false, true, best = np.hstack(lists).sum(axis=1)
    assert false < 0.11 * (false + true)
    assert true > 0.85 * best


def test_the_null_follows_the_tails_of_a_wide_beta():
    """They are heavier than a normal's on the logit scale, and would pass for outliers."""
    rng, far = np.random.default_rng(0), stats.beta(2, 2).ppf([5e-5, 1 - 5e-5])
    fitted = discover(counts(rng, 0, rng.beta(2, 2, 2000), np.full(2000, 1e6)))
    new = quietly(fitted.apply, pd.DataFrame({"events": np.round(far * 1e6), "trials": 1e6}))
    assert new.p_relevant.between(1e-4 / 3, 1e-4 * 3).all()


def test_the_skew_of_the_null_changes_with_the_mean():
    rng, means = np.random.default_rng(0), np.array([0.1, 0.9])
    x, far = np.arange(2000) % 2, stats.beta(20 * means, 20 * (1 - means)).ppf([5e-4, 1 - 5e-4])
    rates = rng.beta(20 * means[x], 20 * (1 - means[x]))
    fitted = discover(counts(rng, x, rates, np.full(2000, 1e6)), x="x")
    new = pd.DataFrame({"x": [0, 1], "events": np.round(far * 1e6), "trials": 1e6})
    assert quietly(fitted.apply, new).p_relevant.between(1e-3 / 3, 1e-3 * 3).all()


def test_outliers_four_sds_away_are_not_taken_for_skew():
    _, true, best = designs.lists("weak", 0.02, 6).sum(axis=1)
    assert true > 0.7 * best


def test_outliers_do_not_earn_their_group_a_wider_spread():
    for rng in rngs(2):
        is_outlier = rng.random(2000) < 0.02
        found = discover(designs.many_groups(rng, shift=1.4 * is_outlier), x="x").table.discovery
        assert found[is_outlier].sum() > max(10, 5 * found[~is_outlier].sum())


def test_an_engine_with_an_lfdr_finds_much_the_same(outliers):
    found = discover(HOSPITALS, x="severity", engine="mixture").table
    assert (found.discovery != outliers.table.discovery).sum() <= 2 < found.discovery.sum()


def test_rates_that_pile_up_at_the_threshold_are_not_beyond_it():
    rng = np.random.default_rng(0)
    table = counts(rng, 0, np.where(rng.random(2000) < 0.9, 0.15, 0.3), sizes(rng, 2000))
    found = discover(table, **roles(table), threshold=0.15).table
    assert found.discovery.sum() > 100
    assert (found.theta[found.discovery] == 0.15).mean() < 0.15


def test_prob_beyond_is_the_chance_of_a_rate_above_or_below(rates):
    found = rates.table
    assert found.prob_beyond.sum() == pytest.approx((found.theta > 0.15).sum(), rel=0.3)
    below = estimate(HOSPITALS, x="severity", threshold=0.15, alternative="less").table
    np.testing.assert_allclose(below.prob_beyond, 1 - found.prob_beyond, atol=1e-12)


def test_case_reference_and_apply_give_a_row_its_answer(rates, outliers):
    row = rates.table.iloc[0]
    at, value = [row.severity, row.patients], row.deaths / row.patients
    one = quietly(relframe.case, HOSPITALS, x="severity", at=at, value=value)
    assert one.customized["posterior_mean"] == pytest.approx(row.posterior_mean)
    assert one.customized["p_relevant"] == pytest.approx(outliers.table.p_relevant[0])
    new = estimate(HOSPITALS[:3], x="severity", reference=HOSPITALS).table
    np.testing.assert_allclose(new.upper, rates.table.upper[:3])
    assert outliers.apply(HOSPITALS).discovery.equals(outliers.table.discovery)


def test_each_group_is_analysed_apart(outliers):
    both = pd.concat([HOSPITALS.assign(year=1), HOSPITALS[::-1].assign(year=2)], ignore_index=True)
    found = discover(both, x="severity", by="year").table
    np.testing.assert_allclose(found.p_relevant[:599:-1], outliers.table.p_relevant, rtol=1e-6)


def test_dask_gives_the_same_answers(rates, outliers):
    parts = pytest.importorskip("dask.dataframe").from_pandas(HOSPITALS, 3)
    np.testing.assert_allclose(estimate(parts, x="severity").table.lower, rates.table.lower)
    assert discover(parts, x="severity").discoveries == outliers.discoveries


def test_diagnose_does_not_take_the_noise_of_small_cases_for_a_difference():
    alike = designs.beta(np.random.default_rng(0), 1000, slope=0)
    assert quietly(relframe.diagnose, alike, x="x").homogeneous
    assert not quietly(relframe.diagnose, HOSPITALS, x="severity").homogeneous


def test_the_funnel_holds_its_share_of_the_cases_and_shows_every_discovery(outliers):
    ax = outliers.plot("funnel", ax=Figure().subplots())
    size, rate = np.vstack([each.get_offsets() for each in ax.collections]).T
    _, low, high, *_ = (np.interp(size, *line.get_data()) for line in ax.lines[:5])
    assert 0.92 < np.mean((low <= rate) & (rate <= high)) < 0.98
    assert ax.collections[-1].get_offsets()[:, 1].max() < ax.get_ylim()[1]


def test_the_command_writes_a_report_with_both_pictures(tmp_path):
    HOSPITALS.to_csv(tmp_path / "h.csv", index=False)
    options = "--events", "deaths", "--exposure", "patients", "--report", tmp_path / "r.html"
    result = cli("estimate", tmp_path / "h.csv", *options, "--json")
    assert json.loads(result.stdout)["options"]["exposure"] == "patients"
    page = (tmp_path / "r.html").read_text()
    assert "Funnel plot" in page
    assert "Ranked intervals" in page
