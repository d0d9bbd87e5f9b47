"""The paper's results, and real tables. These skip where the data are absent."""

import numpy as np
import pandas as pd
import pytest

import relframe
from tests.support import (
    cli_json,
    discover,
    estimate,
    published,
    quietly,
    slow,
    table,
    true_and_false,
)


def test_global_locfdr_on_dti():
    z = table("data/dti.csv").z
    fit = relframe.engine("locfdr").fit(z)
    assert fit.lfdr(3.95) == pytest.approx(0.034, abs=0.0005)
    # The published count is 184. The 185th lies within the reference's own tolerance of 0.2.
    last_in, next_out = np.sort(fit.lfdr(z))[[183, 184]]
    assert last_in < 0.2 < next_out + 2e-4


def test_global_locfdr_fails_on_the_funnel():
    data = table("data/funnel.csv")
    chosen = discover(data, z="z", engine="locfdr", lfdr_cutoff=0.2).table.discovery
    assert true_and_false(chosen, data.tags == 1)[1] == 244


@pytest.mark.parametrize(
    ("learner", "engine", "fewest_true", "most_false"),
    [("lm", "locfdr", 14, 1), ("lm", "bh", 14, 2)]
    + [
        slow(learner, engine, 11, 5)
        for learner in ("lasso", "knn", "smooth")
        for engine in ("locfdr", "bh")
    ],
)
def test_paper_recipe_on_the_funnel(learner, engine, fewest_true, most_false):
    data = table("data/funnel.csv")
    found = discover(data, z="z", x="x", recipe="paper", learner=learner, engine=engine, alpha=0.05)
    true, false = true_and_false(found.table.discovery, data.tags == 1)
    assert true >= fewest_true
    assert false <= most_false


def test_dti_microinference():
    data = table("data/dti.csv")
    model = relframe.customize("locfdr", recipe="paper").fit(data.coordx, data.z)
    assert 0.03 <= model.at(18).lfdr(3.95) <= 0.08
    assert 0.15 <= model.at(58).lfdr(3.95) <= 0.26


@pytest.mark.slow
def test_dti_macroinference(tmp_path):
    options = "--z z --x coordx --x coordy --engine locfdr --recipe paper -o"
    summary = cli_json(
        "discover", published("data/dti.csv"), *options.split(), tmp_path / "found.csv"
    )
    assert summary["n"] == 15443
    assert 20 <= summary["discoveries"] <= 45
    assert pd.read_csv(tmp_path / "found.csv").discovery.sum() == summary["discoveries"]


def test_kidney():
    options = "--z z --x x --at 55 --value 1 --recipe paper --center linear --engine dsprior"
    case = cli_json(
        "case", published("data/kidney.csv"), *options.split(), "--set=dsprior.start=SJ"
    )
    assert case["lp"] == [0] * 6
    assert case["customized"]["null_sd"] == pytest.approx(1.79, abs=0.005)
    assert case["customized"]["posterior_mean"] == pytest.approx(-1.08, abs=0.03)
    assert "only 157 cases" in case["warnings"][0]


@pytest.mark.parametrize(("engine", "least", "most"), [("dsprior", 3.2, 0.9), ("npmle", 4.0, 0.4)])
def test_funnel_effects(engine, least, most):
    signal, noise = (
        quietly(
            relframe.case,
            table("data/funnel.csv"),
            z="z",
            x="x",
            at=x,
            value=4.49,
            engine=engine,
            recipe="paper",
        )
        for x in (30, 60)
    )
    means = [
        side["posterior_mean"] for side in (noise.customized, signal.global_, signal.customized)
    ]
    assert means == sorted(means)
    assert means[0] < most
    assert means[2] > least


def test_dsprior_stays_a_density_where_the_plain_iteration_runs_wild():
    case = quietly(
        relframe.case,
        table("data/funnel.csv"),
        z="z",
        x="x",
        at=30,
        value=4.49,
        engine="dsprior",
        recipe="paper",
    )
    bounds = np.sqrt(2 * np.arange(1, 9) + 1)
    assert (np.abs(case.customized["details"]["lp_unsmoothed"]) < bounds).all()


@pytest.mark.slow
def test_precise_counties_barely_move_and_noisy_ones_shrink():
    name = "kfr_pooled_pooled_p25"
    data = table("data/tables/county_opportunity_atlas.csv")
    rows = estimate(data, effect=name, se=f"{name}_se").table.dropna(subset=name)
    rank = rows[f"{name}_se"].rank(pct=True)
    precise, noisy = rows[rank < 0.1], rows[rank > 0.98]
    assert (precise.posterior_mean - precise[name]).abs().max() < 0.05 * rows[name].std()
    assert noisy.posterior_mean.std() < 0.9 * noisy[name].std()


def test_the_two_questions_on_airway():
    data = table("data/tables/deseq2_airway_writecsv.csv")
    among_peers, non_zero = discover(data, null="relevant"), discover(data)
    assert among_peers.plain_bh == 4916
    assert non_zero.discoveries > 4944  # IHW's count
    assert among_peers.discoveries < 4916 / 2
    assert "--null relevant" in " ".join(non_zero.to_dict()["summary"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rows", "analysed"),
    [
        ("deseq2_hoxa1_annotated_writecsv.csv", 15975, 15975),
        ("deseq2_mov10kd_writetable.txt", 23368, 19748),
    ],
)
def test_genes_with_a_read_or_two_are_no_discoveries(name, rows, analysed):
    found = discover(relframe.read_table(published(f"data/tables/{name}")))
    assert (len(found.table), found.n) == (rows, analysed)
    chosen = found.table[found.table.discovery]
    assert chosen.pvalue.max() <= 0.1
    assert (chosen.baseMean < 1).sum() <= (found.table.baseMean < 1).sum() / 100
