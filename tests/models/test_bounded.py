"""The bounded null, its warnings, and how a p-value follows from a null."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relframe
from relframe.core.cases import Cases
from relframe.models.bounded import Spread
from tests.benchmarks.designs import DESIGNS
from tests.models.experiments import experiment
from tests.support import discover, study, true_and_false


def tallies(table, **options):
    """True and false discoveries: relframe's, and then BH's."""
    is_real, found = table.theta != 0, discover(table, **options).table.discovery
    return *true_and_false(found, is_real), *true_and_false(table["adj.P.Val"] <= 0.1, is_real)


def test_where_most_features_change_it_finds_more_than_bh():
    true, false, bh_true, _ = tallies(experiment(0, changed=0.7, effect_sd=4, confounding=0.3))
    assert true > bh_true > 1000
    assert false < 0.1 * true


def test_effects_are_found_where_few_degrees_of_freedom_leave_no_outliers():
    rng = np.random.default_rng(0)
    t = (rng.laplace(0, 1.15, 10_000) + rng.standard_normal(10_000)) / np.sqrt(
        rng.chisquare(3, 10_000) / 3
    )
    assert discover(None, t=t, df=3).table.null_sd.max() < 1.02


def test_the_free_null_warns_when_it_absorbs_the_effects():
    table = experiment(0, changed=0.9, effect_sd=4)
    with pytest.warns(relframe.RelframeWarning, match="valid test.*--null bounded"):
        relframe.discover(table.drop(columns="AveExpr"), null="relevant")
    assert not discover(study("flat"), z="z").warnings


def test_the_spread_is_measured_on_the_scale_of_t():
    levels, ones = (np.arange(4000) + 0.5) / 4000, np.ones(4000)
    z = stats.norm.ppf(stats.t.cdf(0.5 + 2 * stats.t.ppf(levels, 6), 6))
    spread = Spread.of(Cases(pd.DataFrame(index=range(4000)), z, ones, df=6 * ones))
    assert (spread.median, spread.width, spread.quantile_ratio) == pytest.approx((0.5, 2, 1), 0.01)


@pytest.mark.parametrize(
    ("width", "quantile_ratio", "expected"),
    [(2, 0.85, 1), (1.2, 0.85, 0), (2, 1.2, 0), (5, 0.85, 0)],
)
def test_only_a_wide_centre_with_short_tails_suggests_a_hidden_factor(
    width, quantile_ratio, expected
):
    assert Spread(0, width, quantile_ratio).hidden_factor == expected


def test_a_hidden_factor_is_a_warning_and_leaves_the_list_of_bh():
    rng = np.random.default_rng(0)
    table = as_limma(rng.uniform(-3, 3, 4000) + rng.standard_normal(4000))
    found = discover(table)
    (warning,) = found.warnings
    left = discover(table, null="relevant").discoveries
    assert "hidden factor" in warning
    assert f"leaves {left}." in warning
    assert found.discoveries == pytest.approx(found.plain_bh, rel=0.01)
    assert found.plain_bh > 100 > left


def test_a_shift_of_the_unchanged_features_is_followed():
    table = experiment(0, changed=0.1, effect_sd=6, shift=0.7)
    true, false, bh_true, bh_false = tallies(table)
    assert false < 0.15 * true < bh_false
    assert true > 0.85 * bh_true


def test_a_shift_only_takes_discoveries_away():
    rows = discover(experiment(0, changed=0.1, effect_sd=6, shift=1.5)).table
    assert rows.null_mean.min() > 1.5
    assert rows.discovery.sum() > 100
    assert rows["P.Value"][rows.discovery].max() < 0.02


def test_a_shift_that_costs_most_of_the_list_is_a_warning():
    (warning,) = discover(experiment(0, changed=0.1, effect_sd=6, shift=1.5)).warnings
    assert "taken for an artefact" in warning


def test_outside_a_normalised_table_a_shift_is_only_a_warning():
    table = experiment(0, changed=0.1, effect_sd=6, shift=0.7)
    found = discover(None, t=table.t, df=8)
    assert found.discoveries >= found.plain_bh
    assert (found.table.null_mean == 0).all()
    assert any("common shift" in each for each in found.warnings)


def as_limma(t, **more):
    p = 2 * stats.norm.sf(np.abs(t))
    columns = {"logFC": t, "t": t, "P.Value": p, "adj.P.Val": stats.false_discovery_control(p)}
    return pd.DataFrame(columns | more)


def test_effects_on_one_side_are_no_shift():
    z = np.random.default_rng(0).standard_normal(4000) + 4 * (np.arange(4000) < 1800)
    found = discover(as_limma(z))
    assert np.median(z) > 1
    assert found.table.null_mean.max() < 0.05
    assert found.discoveries >= found.plain_bh


def test_a_shift_within_what_valid_studies_show_is_mostly_ignored():
    z = np.random.default_rng(0).normal(0.1, 1, 20_000)
    assert discover(as_limma(z)).table.null_mean.max() < 0.02


def test_the_shift_follows_the_abundance_and_no_other_covariate():
    rng = np.random.default_rng(0)
    abundance, other = rng.random((2, 6000))
    z = rng.standard_normal(6000) + 2 * abundance + other - 0.5
    rows = discover(as_limma(z, AveExpr=abundance, other=other), x=["AveExpr", "other"]).table
    slopes = np.linalg.lstsq(np.c_[abundance, other, np.ones(6000)], rows.null_mean)[0]
    assert slopes[:2] == pytest.approx([1.7, 0], abs=0.2)


def test_the_direction_of_effects_never_follows_the_abundance():
    rng = np.random.default_rng(0)
    abundance = rng.random(6000)
    z = rng.standard_normal(6000) + 3 * (rng.random(6000) < 0.2) * np.sign(abundance - 0.5)
    table, new = as_limma(z, AveExpr=abundance), as_limma(np.array([-3, 3.0]), AveExpr=0.9)
    down, up = discover(table).apply(new).lfdr
    assert 0.5 < down / up < 2
    down, up = discover(table, null="theoretical").apply(new).lfdr
    assert down / up > 4


def test_a_narrow_centre_never_narrows_the_null():
    z = np.random.default_rng(0).normal(0, 0.4, 3000) + 7 * (np.arange(3000) < 100)
    assert (discover(as_limma(z)).table.null_sd == 1).all()


@pytest.mark.parametrize("engine", ["locfdr", "bh"])
def test_every_engine_gains(engine):
    table = experiment(1, changed=0.7, effect_sd=4, n=2000)
    true, false, bh_true, _ = tallies(table, engine=engine)
    assert true > 0.95 * bh_true
    assert false < 0.1 * true


def test_a_known_null_does_not_take_a_little_surplus_width_for_signals():
    z = 1.3 * np.random.default_rng(0).standard_normal(8000)
    found = discover(None, z=z, null="theoretical")
    assert found.discoveries <= 2 * found.plain_bh


def test_no_discovery_is_insignificant_by_its_own_test():
    rng = np.random.default_rng(0)
    z = np.append(rng.normal(2.2, 0.7, 3000), rng.normal(-1.5, 1, 400))
    rows = discover(None, z=z, null="bounded").table
    assert rows.discovery.sum() > 100
    assert np.abs(z[rows.discovery]).min() >= stats.norm.isf(0.05)


def test_at_least_half_of_the_cases_count_as_null():
    z = np.random.default_rng(0).normal(0, 8, 3000)
    lfdr = discover(None, z=z, null="theoretical").table.lfdr
    assert lfdr[np.abs(np.abs(z) - 2.5) < 0.1].min() > 0.1


def recomputed(found, scores):
    """The p-values, as the documentation of `null_distribution` has them."""
    null, rows = found.to_dict()["null_distribution"], found.table
    z = (scores - rows.null_mean) / rows.null_sd
    if null["df"]:
        z = np.sign(z) * stats.norm.isf(stats.t.sf(np.abs(z), null["df"]))
    if null["shape"]:
        z = np.interp(z, null["shape"]["quantiles"], null["shape"]["normal_scores"])
    return 2 * stats.norm.sf(np.abs(z))


@pytest.mark.parametrize("null", ["bounded", "relevant"])
def test_a_p_value_follows_from_a_null_on_the_scale_of_t(null):
    table = experiment(0, changed=0.05, effect_sd=5, confounding=1, shift=0.2, n=2000)
    found = discover(table, null=null)
    assert found.null_distribution["df"] == 8
    np.testing.assert_allclose(recomputed(found, table.t), found.table.p_relevant, rtol=0.02)


def test_a_p_value_follows_from_a_shaped_null():
    data = DESIGNS["gamma"](np.random.default_rng(0))[0][["x", "z"]]
    found = discover(data, z="z", x="x")
    assert "fitted shape" in found.summary()
    logs = np.log(recomputed(found, data.z) + 1e-300), np.log(found.table.p_relevant + 1e-300)
    np.testing.assert_allclose(*logs, rtol=0.03, atol=0.01)


def fisher_exact(rng):
    events = rng.binomial(4, 0.1, (2, 2000))
    return 2 * stats.hypergeom.cdf(events.min(axis=0), 8, events.sum(axis=0), 4).clip(max=0.5)


@pytest.mark.parametrize("draw", [fisher_exact, lambda rng: rng.random(12)])
def test_valid_p_values_get_bh_where_no_null_can_be_fitted(draw):
    p = np.append(draw(np.random.default_rng(0)), [1e-9, 1e-7])
    found = discover(pd.DataFrame({"p": p}), p="p")
    np.testing.assert_allclose(found.table.q_value, stats.false_discovery_control(p), rtol=0.002)
    with pytest.raises(relframe.DataError):
        relframe.discover(p=p, null="relevant")
