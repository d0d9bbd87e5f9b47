"""Outsiders' engines gain from covariates, and keep their error rates."""

import types

import numpy as np
import pytest
from scipy import stats

import relframe
from relframe.results.methods import methods_of
from tests.benchmarks.informative import replicated
from tests.benchmarks.outside import HOLM, EBh, PointLaplace
from tests.support import discover, study, true_and_false


def test_a_symmetric_prior_keeps_its_rate_where_signals_crowd_to_one_side():
    totals = {"x": np.zeros(2), None: np.zeros(2)}
    for data in (study("enriched", rng=seed) for seed in range(3)):
        for x, total in totals.items():
            found = discover(data, z="z", x=x, engine=PointLaplace()).table.discovery
            total += true_and_false(found, data.theta != 0)
    true, false = totals["x"]
    assert false < 0.125 * (true + false)  # α, and two standard errors of a share of 600
    assert true > 1.05 * totals[None][0]


@pytest.mark.parametrize("engine", ["bh", HOLM, EBh()], ids=["bh", "holm", "e-bh"])
def test_an_engine_with_no_lfdr_gains_from_weights(engine):
    data = replicated(0)
    with_x, without = (discover(data, p="p", sign="sign", x=x, engine=engine) for x in ("x1", None))
    true, false = true_and_false(with_x.table.discovery, data.truth)
    assert true > 1.1 * without.discoveries
    assert false < 0.1 * true
    assert "cross-weighted by x1" in " ".join(with_x.summary().split())
    assert "Ignatiadis" in methods_of(with_x)


def test_a_useless_covariate_costs_an_engine_with_no_lfdr_next_to_nothing():
    data = replicated(0, share=0.02, size=4, rows=2000)
    found = discover(data, p="p", sign="sign", x="noise", engine="bh")
    assert found.discoveries >= 0.9 * found.plain_bh > 10


def test_an_engine_names_its_error_rate():
    found = discover(replicated(0, rows=500), p="p", engine=HOLM, alpha=0.05)
    assert found.to_dict()["error_rate"] == "FWER"
    assert "family-wise error rate of α = 0.05" in found.summary()
    assert "family-wise error rate of 0.05" in methods_of(found)
    assert found.plot("alpha").get_xlabel() == "family-wise error rate α"


def by_bh(z, alpha):
    return stats.false_discovery_control(2 * stats.norm.sf(np.abs(z))) <= alpha


@pytest.mark.parametrize(
    ("name", "options"),
    [("flat", {"z": "z", "alternative": "less", "null": "theoretical"}), ("hospitals", {})],
)
def test_an_engine_that_only_selects_serves_one_side_and_counts(name, options):
    engine = types.SimpleNamespace(name="list", fit=lambda _: types.SimpleNamespace(select=by_bh))
    ours, expected = (
        discover(relframe.simulate(name), engine=each, **options) for each in (engine, "bh")
    )
    assert ours.rule == "select"
    assert ours.discoveries > 5
    assert ours.table.discovery.equals(expected.table.discovery)
