"""The null's shape and tails, a null that is given, and what a list is said to rest on."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from tests.benchmarks import designs, real_studies
from tests.benchmarks.error_rates import measure
from tests.support import discover, slow, slow_except, study, table, true_and_false


def drawn(name, seed=0):
    return designs.DESIGNS[name](np.random.default_rng(seed))[0]


def said(result):
    return " ".join(result.summary().split())


@pytest.mark.parametrize("design", ["skewed", slow("flat_top")])
def test_skew_and_a_flat_top_are_learned(design):
    ours = measure(design, ["default"], seeds=4, peer_seeds=0).loc["default"]
    assert ours.fdr <= 0.11 + 0.02  # two standard errors of a share of 900 discoveries
    assert ours.power > 0.7


@pytest.mark.parametrize("engine", ["mixture", "bh", "locfdr"])
def test_every_testing_engine_gains_from_the_shape(engine):
    assert discover(drawn("skewed_null"), z="z", x="x", engine=engine).discoveries <= 2


def test_a_fitted_shape_answers_on_the_scale_of_z():
    noise = stats.skewnorm(3, loc=5, scale=2)
    z = noise.rvs(20_000, random_state=0)
    null = fitted_null(z)
    points = noise.ppf([0.01, 0.2, 0.5, 0.8, 0.99])
    assert_allclose(null.standardize(points), stats.norm.ppf(noise.cdf(points)), atol=0.1)
    assert_allclose(null.logpdf(points), noise.logpdf(points), atol=0.2)
    assert_allclose([null.mean, null.sd], [noise.mean(), noise.std()], rtol=0.03)


def fitted_null(z):
    return relframe.customize().fit(np.arange(len(z)) % 2, z).at(0).null


def test_a_normal_null_mostly_stays_normal_and_stays_three_numbers():
    nulls = [fitted_null(np.random.default_rng(seed).standard_normal(5000)) for seed in range(8)]
    normal = [null for null in nulls if null.shape is None]
    assert len(normal) > 4
    assert {len(attrs.astuple(null)) for null in normal} == {3}


@pytest.mark.parametrize("design", slow_except(designs.HEAVY, "t10"))
def test_heavy_tails_on_request(design):
    ours = measure(design, ["heavy"], seeds=4, peer_seeds=0).loc["heavy tails"]
    assert ours.fdr <= 0.11 + 0.02  # two standard errors of a share of 900 discoveries
    # With mixed scales, the fitted tails absorb the signals in about one study of four.
    assert ours.power >= (0.55 if design == "mixed_scales" else 0.67)


@pytest.mark.parametrize("engine", ["mixture", "bh"])
def test_the_summary_says_how_many_survive_heavy_tails(engine):
    rng = np.random.default_rng(0)
    x = rng.random(6000)
    options = {"z": (1 + x) * rng.standard_t(4, 6000), "x": x, "engine": engine}
    found, heavy = discover(None, **options), discover(None, **options, tails="heavy")
    assert found.discoveries > 20 > 2 >= heavy.discoveries
    assert found.to_dict()["survive_heavy_tails"] == heavy.discoveries
    assert "would remain under --tails heavy" in said(found)
    assert heavy.survive_heavy_tails is None


def test_strong_signals_survive_without_a_word():
    data = study("wave")
    found, heavy = (discover(data, z="z", x=["x1", "x2"], tails=each) for each in (None, "heavy"))
    copy = pickle.loads(pickle.dumps(found))
    assert copy.survive_heavy_tails == min(heavy.discoveries, found.discoveries)
    assert "heavy" not in said(found)


def test_signals_do_not_bend_the_width():
    rng = np.random.default_rng(0)
    x = rng.random(6000)
    is_signal = rng.random(6000) < 0.15
    z = rng.standard_normal(6000) + is_signal * (5 + 4 * x)
    sds = discover(None, z=z, x=x).table.null_sd
    assert sds.between(0.93, 1.1).all()


def test_rows_that_nearly_repeat_do_not_collapse_the_null():
    found = [discover(drawn("linked", seed), z="z", x="x") for seed in range(8)]
    assert sum(each.discoveries > 0 for each in found) <= 2
    assert min(each.table.null_sd.median() for each in found) > 0.8
    assert not any("still changes" in text for each in found for text in each.warnings)


def test_a_third_of_the_cases_may_be_strong_signals():
    rng = np.random.default_rng(0)
    is_signal = np.arange(2000) % 3 == 0
    z = rng.standard_normal(2000) + is_signal * rng.choice([-1, 1], 2000) * rng.uniform(5, 15, 2000)
    true, false = true_and_false(discover(None, z=z).table.discovery, is_signal)
    assert true > 650
    assert false < 30


@pytest.mark.parametrize("given", [stats.t(4), stats.skewnorm(3, 1, 2), stats.norm(1, 2)])
def test_a_given_null_gives_its_own_tail_areas(given):
    z = given.rvs(500, random_state=0)
    found = discover(None, z=z, null=given, engine="bh")
    p = 2 * np.minimum(given.cdf(z), given.sf(z))
    assert_allclose(found.table.p_relevant, p, rtol=1e-3)
    assert found.question == "theoretical"
    assert "the given distribution" in said(found)


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
def test_a_given_null_is_the_theoretical_one_in_other_units(recipe):
    data = study("enriched", n=2000)
    standard = discover(data, z="z", x="x", null="theoretical", recipe=recipe)
    moved = data.assign(z=3 + 2 * data.z)
    given = discover(moved, z="z", x="x", null=relframe.Null(3, 2), recipe=recipe)
    assert_allclose(given.table.lfdr, standard.table.lfdr, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null": np.zeros(3)}, "null must be"),
        ({"null": stats.poisson(3)}, "continuous"),
        ({"null": "theoretical", "tails": "heavy"}, "Heavy tails are fitted with the null"),
        ({"z": None, "p": np.linspace(0.01, 1, 99), "null": stats.skewnorm(3)}, "symmetric"),
    ],
)
def test_nulls_that_make_no_sense(options, message):
    with pytest.raises(relframe.UsageError, match=message):
        relframe.discover(**{"z": np.linspace(-2, 2, 99)} | options)


def test_a_theoretical_list_says_what_it_rests_on():
    data = study("flat").assign(z=lambda each: 1.3 * each.z)
    found, estimated = (discover(data, z="z", x="x", null=each) for each in ("theoretical", None))
    assert found.with_estimated_null == estimated.discoveries < found.discoveries / 1.5
    assert "rests on N(0, 1) being the true null" in said(found)
    assert f"estimated from the scores: {estimated.discoveries}" in said(found)
    assert "gain" not in said(found)
    assert "far from N(0, 1)" in found.warnings[-1]


def half_untested(n):
    rng = np.random.default_rng(0)
    return np.where(np.arange(n) % 2, 1.0, rng.random(n) ** np.where(np.arange(n) % 20, 1, 8))


@pytest.mark.parametrize(
    "p",
    [
        [0.03], [0.0, 0.0], [1.0] * 30, [0.001, 0.004, 0.02, 0.03, 0.2, 0.4, 0.5, 0.7, 0.9, 1.0],
        half_untested(500), half_untested(60_000),
    ],
    ids=len,
)  # fmt: skip
@pytest.mark.parametrize("with_x", [False, True])
def test_plain_bh_answers_on_any_valid_p_values(p, with_x):
    data = pd.DataFrame({"p": p, "x": np.random.default_rng(1).random(len(p))})
    found = discover(data, p="p", x=["x"] * with_x, engine="bh", null="theoretical")
    assert_allclose(found.table.q_value, stats.false_discovery_control(p), atol=1e-12)
    assert "customized" not in said(found)


@pytest.mark.slow
def test_locfdr_keeps_its_rate_when_customized():
    ours = measure("skewed_x", ["locfdr"], seeds=8, peer_seeds=8).loc["engine locfdr"]
    assert ours.fdr <= 0.1 + ours.fdr_se


@pytest.mark.slow
def test_real_proteomics_studies():
    ours = real_studies.measure(table("truth/ionstar.csv.gz")).loc["relframe"]
    assert not ours.refused
    assert ours.fdp <= 0.1
    assert ours["true"] >= 350


def test_a_pile_of_untested_cases_in_a_large_table_stays_out_of_the_fit():
    z = np.random.default_rng(0).standard_normal(70_000) * (np.arange(70_000) % 2)
    found = discover(None, z=z)
    assert_allclose(found.table.null_sd, 1, atol=0.05)
    assert found.discoveries <= 2


def test_far_signals_in_a_weighted_sample_are_no_collapse():
    assert discover(study("noisy", n=300_000), z="z", x="x").discoveries > 5000
