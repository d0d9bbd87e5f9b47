"""Interpolated intervals, against those computed for each case."""

import numpy as np
import pytest
from scipy import stats

import relframe
from relframe.procedures.shrinkage.smoothing import smoothed_widths
from tests.benchmarks.effects import COLUMNS, experiments
from tests.support import estimate


@pytest.mark.parametrize(
    ("effects", "df", "level"), [("80% zero", None, 0.8), ("t on 3 df", 7.5, 0.99)]
)
def test_interpolated_intervals_are_within_their_bound(effects, df, level):
    data = experiments(effects, seed=0, n=1000)
    fast, exact = (
        estimate(data, **COLUMNS, df=df, level=level, exact=each).table for each in (False, True)
    )
    np.testing.assert_allclose(fast.posterior_mean, exact.posterior_mean, atol=1e-9)
    gaps = (fast[["lower", "upper"]] - exact[["lower", "upper"]]).abs().div(exact.posterior_sd, 0)
    assert 0 < gaps.mean().max() < 0.04


def test_bare_scores_with_dense_effects_warn_and_a_stated_null_mends_them():
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    theta = rng.normal(0, 3 * x)
    table = {"x": x, "z": rng.normal(theta)}
    assert "--null theoretical" in estimate(table, z="z", x="x").warnings[0]
    assert not estimate(table, z="z", x="x", null="relevant").warnings
    stated = estimate(table | {"pvalue": 2 * stats.norm.sf(np.abs(table["z"]))}, z="z", x="x")
    assert not stated.warnings
    assert np.square(stated.table.posterior_mean - theta).mean() < 0.7


def test_noise_that_is_narrower_than_1_somewhere_is_no_z_score():
    rng = np.random.default_rng(0)
    x = rng.random(2000)
    assert not estimate({"x": x, "z": rng.normal(0, 0.4 + 3 * x)}, z="z", x="x").warnings


def test_no_number_of_cases_gives_a_small_shared_shift_a_confident_sign():
    [width] = smoothed_widths(relframe.Prior([0.4], [1.0]), size=10**7)
    assert stats.norm.cdf(-0.4 / width) > 0.05
