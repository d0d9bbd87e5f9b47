"""A small seeded cut of the benchmarks.

Each bound allows two standard errors of the cut. They are the oracle's, and not those of the method
under test, so that a noisier method gets no more slack.
"""

import numpy as np
import pandas as pd
import pytest

from tests.benchmarks.designs import STANDARD, covariates, drawn, fdp_and_power
from tests.benchmarks.error_rates import measure
from tests.benchmarks.estimation import squared_errors
from tests.support import discover, slow, slow_except

WITH_SIGNALS = [name for name in STANDARD if name != "funnel_null"]


def rates_at_two_levels(design):
    """One fit of each study serves both levels, where a comparison would make four."""
    rows = {}
    for seed in range(8):
        study = drawn(design, seed)
        ours = discover(study[["z", *covariates(study)]], z="z", x=covariates(study)).table
        q_values = {"ours": ours.q_value.where(ours.lfdr <= 0.5), "oracle": study.oracle_q_value}
        for alpha in (0.1, 0.05):
            for name, q in q_values.items():
                rows[alpha, name, seed] = fdp_and_power(q <= alpha, study)
    return pd.DataFrame(rows, index=["fdp", "power"]).T


@pytest.mark.parametrize(
    "design",
    slow_except([*WITH_SIGNALS, "dense", "sudden", "crowded", "skewed_x", "all_sizes"], "sudden"),
)
def test_error_rate_and_power(design):
    rates = rates_at_two_levels(design)
    means, errors = rates.groupby(level=[0, 1]).mean(), rates.groupby(level=[0, 1]).sem()
    for alpha in (0.1, 0.05):
        ours, oracle, error = (
            means.loc[alpha, "ours"],
            means.loc[alpha, "oracle"],
            errors.loc[alpha, "oracle"],
        )
        share = 0.88 if design == "all_sizes" else 0.9
        assert ours.fdp <= 1.1 * alpha + 2 * error.fdp
        assert ours.power >= share * oracle.power - 2 * error.power


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "documented"), [("disc", 0.112), ("corner", 0.094), ("spatial", 0.11)]
)
def test_the_hardest_designs_are_no_worse_than_the_docs_admit(design, documented):
    table = measure(design, ["default"], seeds=8, peer_seeds=0)
    assert table.fdr["default"] <= documented + 2 * table.fdr_se["oracle"]


@pytest.mark.parametrize("design", [slow("funnel_null"), "small_null"])
def test_studies_with_no_signal_rarely_give_a_discovery(design):
    assert measure(design, ["default"], seeds=25, peer_seeds=0).fdr["default"] <= 0.12


@pytest.mark.parametrize(("design", "gain"), [("enriched", 0.15), slow("korthauer_sine", 0.05)])
def test_the_theoretical_null_keeps_its_rate_and_uses_the_covariate(design, gain):
    table = measure(design, ["theoretical", "global_bh"], seeds=4, peer_seeds=0)
    ours = table.loc["default, theoretical null"]
    assert ours.fdr <= 0.11 + 2 * table.fdr_se["oracle"]
    assert ours.power > table.power["global BH"] + gain


@pytest.mark.parametrize("design", slow_except(WITH_SIGNALS, "noisy"))
def test_squared_error(design):
    errors = pd.Series(squared_errors(design, seeds=2))
    assert np.isfinite(errors).all()
    assert errors["default"] <= 1.25 * errors["oracle"] + 0.02
