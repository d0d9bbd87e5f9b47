"""Whether an effect is large enough to matter."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from tests.benchmarks.effects import COLUMNS, experiments, thresholds
from tests.procedures.test_estimate import NormalPrior
from tests.support import cli_json, discover, estimate


@pytest.fixture(scope="module")
def effects():
    return experiments("t on 3 df", seed=0, n=600, few_errors=True)


@pytest.mark.parametrize("design", ["80% zero", "piled at the threshold"])
def test_the_fdr_holds_with_more_power_than_bh(design):
    rates = pd.DataFrame(
        thresholds(design, seed, n=3000, few_errors=True) for seed in range(2)
    ).mean()
    assert rates["FDR"] <= 0.1
    assert rates["power"] > rates["BH power"]


@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
def test_prob_beyond_is_the_posterior_chance(side):
    z = np.linspace(-5, 5, 401)
    rows = estimate(None, z=z, engine=NormalPrior(), threshold=0.8, alternative=side).table
    exact = stats.norm(0.8 * z, np.sqrt(0.8))
    chance = exact.sf(0.8) * (side != "less") + exact.cdf(-0.8) * (side != "greater")
    assert_allclose(rows.prob_beyond, chance, atol=1e-3)


def test_prob_beyond_is_calibrated():
    rows = estimate(experiments("80% zero", 0, few_errors=True), **COLUMNS, threshold=1).table
    bands = pd.cut(rows.prob_beyond, [0, 0.1, 0.5, 0.9, 1], include_lowest=True)
    for _, band in rows.groupby(bands, observed=True):
        chance = band.prob_beyond
        error = np.sqrt((chance * (1 - chance)).sum())
        assert abs((band.theta.abs() > 1).sum() - chance.sum()) < 3 * error


@pytest.mark.parametrize(("side", "sign"), [("greater", 1), ("less", -1)])
def test_one_side(side, sign, effects):
    rows = discover(effects, **COLUMNS, threshold=0.5, alternative=side).table
    assert (sign * rows.effect[rows.discovery]).min() > 0.5
    assert_allclose(rows.p_relevant, stats.norm.sf(sign * rows.effect, 0.5, rows.se))


def test_it_is_in_the_effect_s_units_and_copes_with_odd_errors(effects):
    data = effects.copy()
    data.loc[:3, ["effect", "se"]] = [[3, 0], [0.5, 0], [3, np.inf], [3, -1]]
    rows, scaled = (
        discover(data * unit, **COLUMNS, threshold=0.5 * unit).table for unit in (1, 2**20)
    )
    assert rows.discovery[:4].tolist() == [True, False, False, False]
    assert rows.discovery.equals(scaled.discovery)


def test_the_command_says_what_was_asked(effects, tmp_path):
    effects.to_csv(tmp_path / "in.csv")
    options = ["--effect=effect", "--se=se", "--threshold=0.5", "--report", tmp_path / "r.html"]
    found = cli_json("discover", tmp_path / "in.csv", *options)
    assert (found["question"], found["options"]["threshold"]) == ("threshold", 0.5)
    assert found["discoveries"] > found["plain_bh"] > 0
    assert "the true |effect| is above 0.5" in " ".join(found["summary"])


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        (discover, {"z": "effect", "threshold": 1}, "give --effect and --se"),
        (discover, {**COLUMNS, "threshold": 0}, "must be a positive number"),
        (discover, {**COLUMNS, "threshold": 1, "guarantee": True}, "leave out --guarantee"),
        (discover, {**COLUMNS, "threshold": 1, "engine": "bh"}, "cannot test against a threshold"),
        (estimate, {**COLUMNS, "threshold": np.nan}, "must be a positive number"),
        (estimate, {**COLUMNS, "alternative": "less"}, "side of a --threshold"),
    ],
)
def test_refusals(task, options, message, effects):
    with pytest.raises(relframe.UsageError, match=message):
        task(effects, **options)


def null_effects(seed, df=8, n=3000):
    rng = np.random.default_rng(seed)
    se = 0.2 * np.exp(0.3 * rng.standard_normal(n))
    return {"effect": se * rng.standard_t(df, n), "se": se, "df": df}


def test_a_threshold_on_few_degrees_of_freedom_is_tested_as_by_treat():
    given = null_effects(0)
    found = discover(None, **given, threshold=0.05)
    size, noise = np.abs(given["effect"]), stats.t(8, scale=given["se"])
    assert_allclose(found.table.p_relevant, noise.sf(size - 0.05) + noise.sf(size + 0.05))
    assert found.rule == "lfdr"


def test_the_tails_of_t_are_not_taken_for_effects():
    found = [discover(None, **null_effects(seed, df=4), threshold=0.05) for seed in range(4)]
    assert sum(each.discoveries > 0 for each in found) <= 1
    as_normal = discover(None, **null_effects(0, df=4) | {"df": None}, threshold=0.05)
    assert (found[0].table.lfdr < 0.2).sum() < (as_normal.table.lfdr < 0.2).sum() / 10


def test_a_threshold_of_0_asks_for_one_sign():
    z = np.linspace(-5, 5, 401)
    result = estimate(None, z=z, engine=NormalPrior(), threshold=0, alternative="less")
    assert_allclose(result.table.prob_beyond, stats.norm(0.8 * z, np.sqrt(0.8)).cdf(0), atol=0.02)
    assert "is below 0." in result.summary()


def test_the_two_signs_are_all_there_is_without_an_atom_at_0():
    rng = np.random.default_rng(0)
    given = {"effect": rng.normal(0.5, 3.0, 400), "se": rng.uniform(0.8, 1.2, 400), "threshold": 0}
    above, below = (estimate(None, **given, alternative=s).table for s in ("greater", "less"))
    assert_allclose(above.prob_beyond + below.prob_beyond, 1, atol=1e-6)
    assert_allclose(np.minimum(above.prob_beyond, below.prob_beyond), above.lfsr, atol=1e-6)


def test_effects_of_exactly_0_are_not_above_a_threshold_of_0():
    noise = np.random.default_rng(0).standard_normal(1000) + 0.1
    side = {"threshold": 0, "alternative": "greater"}
    assert estimate(None, z=noise, **side).table.prob_beyond.max() < 0.8
    effects = 6.0 * (np.arange(1000) < 30)
    found = discover(None, effect=effects + noise, se=np.ones(1000), **side)
    assert found.table.discovery[:30].all()
    assert found.discoveries < 38
    assert found.options["threshold"] == 0
    with pytest.raises(relframe.UsageError, match="No rate is below 0"):
        estimate(None, events=np.arange(30), trials=np.full(30, 50), **side)
