"""Covariates with hundreds of levels, written as numbers or as labels."""

import numpy as np
import pandas as pd
import pytest

from relframe_smooth.axes import Codes
from relframe_smooth.terms import fit_levels
from tests.support import discover, slow, slow_except

WRITINGS = [np.asarray, pd.Categorical]


@pytest.mark.parametrize("written", WRITINGS)
@pytest.mark.parametrize(("levels", "n"), [(400, 40_000), slow(900, 120_000)])
def test_each_batch_has_its_own_null(written, levels, n):
    rng = np.random.default_rng(0)
    batch, centers = rng.integers(levels, size=n), rng.normal(0, 0.7, levels)
    rows = discover(None, z=centers[batch] + rng.standard_normal(n), x=written(batch)).table
    assert np.std(rows.null_mean - centers[batch]) < 1.15 / np.sqrt(n / levels)


@pytest.mark.parametrize("written", WRITINGS)
@pytest.mark.parametrize("seed", slow_except(range(3), 0))
def test_signals_that_crowd_into_few_levels_are_not_taken_for_their_null(written, seed):
    rng = np.random.default_rng(seed)
    level = np.repeat(np.arange(200), 240)
    is_signal = np.isin(level, rng.choice(200, 4, replace=False)) & (rng.random(48_000) < 0.3)
    z = 4 * is_signal + rng.standard_normal(48_000)
    found = discover(None, z=z, x=written(level)).table.discovery
    assert found[is_signal].mean() > 0.85
    assert is_signal[found].mean() > 0.85


def test_a_few_precise_levels_do_not_draw_the_others_to_them():
    precision, truth = np.repeat([20.0, 0.1], [10, 500]), np.repeat([8.0, 0.0], [10, 500])
    truth -= np.average(truth, weights=precision)
    total = precision * truth + np.sqrt(precision) * np.random.default_rng(0).normal(size=510)
    errors = fit_levels(precision, total).values - truth
    assert abs(errors[10:].mean()) < 3 / np.sqrt(precision[10:].sum())


def test_a_code_that_was_never_seen_shares_no_cell_with_one_that_was():
    design = pd.DataFrame({"x": (np.arange(601) + 0.5) / 601})
    cells = Codes.find(0, design.x[1::2].repeat(10)).cells(design)
    assert cells[1::2].tolist() == list(range(300))
    assert set(cells[::2]) == {300}
