"""What must hold of any analysis."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relframe
from tests.support import discover, estimate, slow, study

SETUPS = [
    {},
    {"recipe": "paper"},
    {"recipe": "paper", "engine": "bh", "learner": "knn"},
    {"engine": "locfdr", "learner": "lm"},
]
ANSWERS = ["null_mean", "null_sd", "p_relevant", "q_value", "discovery"]


@pytest.fixture(params=[1, slow(2)])
def data(request):
    data = study("wave", n=1200, rng=request.param)
    return data.assign(x1=data.x1.round(1), x2=data.x2.round(1))


def answers(data, setup):
    return discover(data, z="z", x=["x1", "x2"], **setup).table[ANSWERS].astype(float)


@pytest.mark.parametrize("setup", SETUPS, ids=str)
def test_invariances(data, setup):
    before = data.copy()
    expected = answers(data, setup)
    pd.testing.assert_frame_equal(data, before)
    assert expected.discovery.any()
    assert expected[["p_relevant", "q_value"]].stack().between(0, 1).all()

    shuffled = answers(data.sample(frac=1, random_state=0), setup)
    assert_allclose(shuffled.loc[data.index], expected, atol=1e-9)

    transformed = data.assign(x1=np.exp(9 * data.x1), x2=data.x2**3 - 7)
    assert_allclose(answers(transformed, setup), expected, atol=1e-9)

    rescaled = answers(data.assign(z=1e-6 * (data.z + 5)), setup)
    rescaled = rescaled.assign(
        null_mean=1e6 * rescaled.null_mean - 5, null_sd=1e6 * rescaled.null_sd
    )
    assert_allclose(rescaled, expected, atol=1e-4)


def test_estimates_follow_the_units_and_not_the_order(data):
    columns = ["posterior_mean", "posterior_sd"]
    expected = estimate(data, z="z", x=["x1", "x2"]).table
    changed = data.assign(z=1e9 * data.z).sample(frac=1, random_state=0)
    found = estimate(changed, z="z", x=["x1", "x2"]).table.loc[data.index]
    assert_allclose(found[columns] / 1e9, expected[columns], atol=1e-3)
    assert expected.lfsr.between(0, 1).all()
    assert (expected.lower < expected.upper).all()


@pytest.mark.parametrize("recipe", ["paper", "calibrated"])
@pytest.mark.parametrize("name", ["locfdr", "mixture"])
def test_a_flat_relevance_function_gives_the_global_answer(recipe, name):
    scores = study("flat", n=1000).z.to_numpy()
    x, z = np.repeat([0, 1, 2], 1000), np.tile(scores, 3)
    engine, grid = relframe.engine(name), np.linspace(-5, 5, 21)
    model = relframe.customize(engine, recipe=recipe, null="theoretical").fit(x, z)
    overall = engine.fit(relframe.Sample(z, null=relframe.Null()))
    assert_allclose(model.at(1).lp, 0, atol=1e-9)
    assert_allclose(model.at(1).lfdr(grid), overall.lfdr(grid), atol=1e-6)
    assert_allclose(model.laser(1), np.sort(z))


@pytest.mark.parametrize("task", [discover, estimate])
def test_a_row_with_a_missing_value_changes_no_other(task, noisy):
    gaps = pd.DataFrame({"x": [np.nan, 0.5], "z": [9.0, np.nan], "theta": 0.0}, index=[-1, -2])
    whole, expected = task(pd.concat([gaps, noisy]), z="z", x="x"), task(noisy, z="z", x="x")
    pd.testing.assert_frame_equal(whole.table.iloc[2:], expected.table, check_index_type=False)
    assert whole.table.note.iloc[:2].tolist() == ["x is missing", "z is missing"]
    assert whole.table.null_sd.iloc[:2].isna().all()
    assert whole.n == len(noisy)
