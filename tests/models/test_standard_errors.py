"""Effects with standard errors as they really come: shared, raw, or computed from the estimate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relframe
from relframe.checks.winners import jump_in
from tests.models.experiments import experiment
from tests.support import estimate

COLUMNS = {"effect": "b", "se": "se"}


def calls(rows):
    """At lfsr < 0.05: the right ones, and the wrong ones."""
    is_right = np.sign(rows.posterior_mean) == np.sign(rows.theta)
    return int((is_right & (rows.lfsr < 0.05)).sum()), int((~is_right & (rows.lfsr < 0.05)).sum())


def error(rows, guess="posterior_mean"):
    return np.mean(np.square(rows[guess] - rows.theta))


def normal_means(theta, se, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(theta))
    return pd.DataFrame({"theta": theta, "se": se, "b": theta + se * noise})


def test_a_small_shift_that_all_cases_share_gives_none_a_sign():
    data = normal_means(np.zeros(20_000), 1.0)
    assert calls(estimate(data.assign(b=data.b + 0.4), **COLUMNS).table) == (0, 0)


def test_effects_that_are_plainly_positive_keep_their_sign_however_noisy():
    rng = np.random.default_rng(0)
    data = normal_means(rng.normal(5, 1, 2000), np.exp(rng.normal(0.5, 0.8, 2000)), seed=1)
    assert calls(estimate(data, **COLUMNS).table)[0] > 1950


def test_a_hidden_factor_alone_is_no_effect():
    table = experiment(0, confounding=1.5, shift=0.2, n=3000)
    rows = estimate(table).table
    assert calls(rows)[1] <= 2
    assert error(rows) < error(rows, "logFC") / 5


def test_a_hidden_factor_beside_real_effects_makes_few_wrong_signs():
    table = experiment(0, changed=0.05, effect_sd=15, confounding=3.5, n=3000)
    right, wrong = calls(estimate(table).table)
    assert right > 50
    assert wrong < 0.25 * right


def test_a_slightly_wide_null_beside_real_effects_makes_few_wrong_signs():
    rng = np.random.default_rng(0)
    data = normal_means((rng.random(6000) < 0.01) * rng.normal(0, 6, 6000), 1.25, seed=1)
    right, wrong = calls(estimate(data.assign(se=1.0), **COLUMNS, null="bounded").table)
    assert wrong < right


def test_real_effects_in_most_features_keep_their_signs():
    table = experiment(0, changed=0.7, effect_sd=4, n=2000)
    right, wrong = calls(estimate(table).table)
    assert right > 0.85 * calls(estimate(table, null="relevant").table)[0] > 400
    assert wrong < 0.02 * right


def schools(seed=0, n=1500):
    rng = np.random.default_rng(seed)
    pupils = rng.choice([2, 3, 4, 8, 30], n)
    data = normal_means(rng.normal(0, 0.5, n), 1 / np.sqrt(pupils), seed + 1)
    se = data.se * np.sqrt(rng.chisquare(pupils - 1) / (pupils - 1))
    return data.assign(true_se=data.se, se=se, df=pupils - 1)


def test_raw_errors_on_few_degrees_of_freedom_do_nearly_as_well_as_the_true_ones():
    data = schools()
    rows = estimate(data, **COLUMNS, df="df").table
    assert error(rows) < 1.04 * error(estimate(data, effect="b", se="true_se").table)
    assert rows.theta.between(rows.lower, rows.upper)[rows.df == 1].mean() > 0.75
    np.testing.assert_allclose(rows.null_sd, rows.true_se, rtol=0.35)


def test_moderated_errors_are_left_alone():
    data = schools(n=400)
    rows = estimate(data.assign(df=data.df + 3.7), **COLUMNS, df="df").table
    np.testing.assert_allclose(rows.null_sd, data.se)
    table = experiment(0, changed=0.5, effect_sd=5, n=400)
    np.testing.assert_allclose(estimate(table).table.null_sd, table.logFC / table.t, rtol=1e-3)


def rates(mean, sizes, seed=0, whole=1):
    rng = np.random.default_rng(seed)
    trials, theta = rng.integers(*sizes, 1500), rng.beta(8, 8 / mean - 8, 1500)
    b = rng.binomial(trials, theta) / trials
    pooled, wald = (np.sqrt(rate * (1 - rate) / trials) for rate in (b.mean(), b))
    return whole * pd.DataFrame({"theta": theta, "b": b, "se": wald, "pooled": pooled})


def test_zero_counts_belong_to_the_prior():
    rows = estimate(rates(0.02, (5, 60)), effect="b", se="pooled").table
    assert (rows.b == 0).mean() > 0.5
    assert rows.posterior_mean.mean() == pytest.approx(0.02, rel=0.15)
    assert error(rows) < error(rows, "b") / 5


@pytest.mark.parametrize(("sizes", "whole"), [((150, 250), 1), ((200, 201), 100), ((20, 80), 1)])
def test_an_error_computed_from_a_rate_does_not_predict_it(sizes, whole):
    data = rates(0.08, sizes, whole=whole).map(lambda value: float(f"{value:.5g}"))
    found = estimate(data, **COLUMNS)
    rows = found.table
    assert [text for text in found.warnings if "--events" in text] == list(found.warnings) != []
    best = estimate(data, effect="b", se="pooled").table
    covered = (each.theta.between(each.lower, each.upper).mean() for each in (rows, best))
    assert next(covered) > next(covered) - 0.05
    assert error(rows) < 1.1 * error(best)
    assert (rows.posterior_sd > 0).all()


def test_an_error_that_is_any_function_of_its_estimate_does_not_predict_it():
    data = normal_means(np.random.default_rng(0).normal(0.4, 0.05, 1500), 0.084, seed=1)
    found = estimate(data.assign(se=(1 - data.b**2) / 10), **COLUMNS)
    assert "follows the noise" in found.warnings[0]
    assert error(found.table) < 0.5 * error(found.table, "b")


def test_precision_that_truly_predicts_the_effect_is_used():
    rng = np.random.default_rng(0)
    se = np.exp(rng.normal(0, 0.5, 1500))
    found = estimate(normal_means(10 + 3 * np.log(se) + rng.normal(0, 0.3, 1500), se, 1), **COLUMNS)
    assert not found.warnings
    assert error(found.table) < 0.12


def test_an_estimate_of_0_with_an_error_of_0_is_no_certainty():
    data = normal_means(np.linspace(-3, 3, 300), 1.0)
    data.loc[0, ["b", "se"]] = 0
    assert "both 0" in estimate(data, **COLUMNS).table.note[0]


def test_a_table_of_winners_gets_a_warning():
    z = np.random.default_rng(0).standard_normal((500, 50))
    best = z[np.arange(500), np.abs(z).argmax(axis=1)]
    with pytest.warns(relframe.RelframeWarning, match="best of many"):
        relframe.estimate(effect=best, se=np.linspace(0.99, 1.01, 500))
    humps = normal_means(np.resize([-5.0, 5.0], 500), np.linspace(0.9, 1.1, 500))
    assert not any("best of many" in text for text in estimate(humps, **COLUMNS).warnings)


def archive(winners, sides, n=400):
    """Return null A/B tests, of which a share were kept for being significant on these sides."""
    rng = np.random.default_rng(0)
    tails = np.where(np.arange(n) < winners * n, 0.025 * rng.random(n), rng.random(n))
    se = np.exp(rng.normal(0, 0.5, n))
    return pd.DataFrame({"b": stats.norm.isf(tails) * rng.choice(sides, n) * se, "se": se})


@pytest.mark.parametrize(("winners", "sides"), [(0.91, [1]), (0.91, [1, -1]), (0.5, [1, -1])])
def test_a_table_that_is_mostly_winners_gets_a_warning(winners, sides):
    said = " ".join(estimate(archive(winners, sides), **COLUMNS).warnings)
    assert "jumps at 1.9" in said or "jumps at 2.0" in said
    assert "rates" not in said


@pytest.mark.parametrize("n", [200, 100_000])
@pytest.mark.parametrize(("hump", "noise"), [(0, 1), (2.5, 1), (4, 1), (3, 0.6)])
def test_real_effects_on_both_sides_are_no_winners(hump, noise, n):
    sizes = np.abs(hump + noise * np.random.default_rng(0).standard_normal(n))
    assert jump_in(sizes, np.ones(n)) is None


def test_mean_interval_and_lfsr_agree_under_a_hidden_factor():
    table = experiment(1, changed=0.1, effect_sd=6, confounding=1.5, shift=0.2, n=3000)
    found = estimate(table)
    assert any("hidden factor" in each for each in found.warnings)
    rows = found.table
    excludes_zero = (rows.lower > 0) | (rows.upper < 0)
    assert rows.lfsr[excludes_zero].max() < 0.2
    assert excludes_zero[rows.lfsr < 0.05].all()
    assert (np.sign(rows.posterior_mean) == np.sign(rows.lower))[excludes_zero].all()
    assert rows.theta.between(rows.lower, rows.upper).mean() > 0.8


def test_a_shift_in_a_normalised_table_is_taken_out_and_gives_no_sign():
    rows = estimate(experiment(0, changed=0.1, effect_sd=8, shift=2.0, n=2000)).table
    right, wrong = calls(rows)
    assert wrong < 0.05 * right
    assert abs((rows.posterior_mean - rows.theta)[rows.lfsr < 0.05].mean()) < 0.4
    near_zero = rows.t.abs() < 0.3
    assert rows.lfsr[near_zero].min() > 0.2


def test_a_common_shift_that_is_not_corrected_gets_a_warning():
    data = normal_means(np.ones(500), 1.0)
    assert "common shift" in estimate(data, **COLUMNS, null="bounded").warnings[0]
