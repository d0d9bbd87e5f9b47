"""The bounded null, the bounds under a known one, and what is said of each."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relframe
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


def test_a_hidden_factor_that_doubles_the_width_makes_next_to_no_discoveries():
    for table in (experiment(seed, confounding=1.5) for seed in range(3)):
        assert table.t.abs().median() > 1.9 * stats.t.ppf(0.75, 8)
        assert tallies(table)[1] <= 2


def test_a_shift_of_the_unchanged_features_is_followed():
    table = experiment(0, changed=0.1, effect_sd=6, shift=0.7)
    true, false, bh_true, bh_false = tallies(table)
    assert false < 0.15 * true < bh_false
    assert true > 0.85 * bh_true


def test_the_centre_of_widely_spread_effects_is_not_the_nulls():
    rng = np.random.default_rng(0)
    z = (rng.random(4000) < 0.8) * rng.normal(3, 4, 4000) + rng.standard_normal(4000)
    assert discover(None, z=z, null="bounded").table.null_mean.abs().max() < 0.2


def test_effects_that_are_all_large_and_alike_are_no_shift():
    z = np.random.default_rng(0).normal(5, 1.1, 1000)
    assert discover(None, z=z, null="bounded").discoveries > 950


@pytest.mark.parametrize(("form", "narrowest"), [("z", 0.75), ("p", 1.0)])
def test_a_narrow_centre_narrows_the_null_only_so_far(form, narrowest):
    z = np.random.default_rng(0).normal(0, 0.4, 3000) + 7 * (np.arange(3000) < 100)
    given = {form: z if form == "z" else 2 * stats.norm.sf(np.abs(z))}
    assert discover(None, **given, null="bounded").table.null_sd.min() == pytest.approx(narrowest)


def test_the_null_moves_little_as_the_evidence_of_effects_grows():
    z = 1.4 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    sds = [
        discover(None, z=np.append(z, top), null="bounded", engine="bh").table.null_sd[0]
        for top in np.linspace(4, 8, 17)
    ]
    assert sds[0] > 1.2
    assert sds[-1] == pytest.approx(1, abs=0.01)
    assert np.abs(np.diff(sds)).max() < np.ptp(sds) / 2


@pytest.mark.parametrize(
    ("columns", "options", "question"),
    [
        (["logFC", "t", "P.Value", "adj.P.Val", "AveExpr"], {}, "bounded"),
        (["logFC", "t", "P.Value", "adj.P.Val", "AveExpr"], {"null": "relevant"}, "relevant"),
        (["P.Value", "adj.P.Val"], {}, "bounded"),
        (["t"], {"t": "t", "df": 8}, "bounded"),
        (["P.Value"], {"p": "P.Value"}, "global"),
        (["t"], {"z": "t"}, "global"),
    ],
)
def test_it_is_the_default_for_a_known_test(columns, options, question):
    assert discover(experiment(0, changed=0.1, n=600)[columns], **options).question == question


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


def test_at_least_two_fifths_of_the_cases_count_as_null():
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
    assert "t on 8 df" in found.summary()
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
    with pytest.warns(relframe.RelframeWarning, match="the list is plain BH's"):
        found = relframe.discover(pd.DataFrame({"p": p}), p="p")
    np.testing.assert_allclose(found.table.q_value, stats.false_discovery_control(p))
    with pytest.raises(relframe.DataError):
        relframe.discover(p=p, null="relevant")
