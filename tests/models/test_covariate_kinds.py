"""Every learner, on every awkward kind of covariate."""

import types

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import relframe
from tests.benchmarks import designs
from tests.benchmarks.error_rates import measure
from tests.support import discover, estimate, slow, slow_except

LEARNERS = ("smooth", "lm", "lasso", "knn")
KINDS = (
    designs.two_values, designs.two_flags, designs.few_values, designs.mostly_zero,
    designs.rare_levels, designs.nested, designs.nearly_collinear,
)  # fmt: skip
RECODINGS = {
    "affine": lambda x: 1e6 * x + 3e6,
    "tiny": lambda x: 1e-9 * x,
    "curved": lambda x: np.exp(2 * x),
    "cubed": lambda x: (x - 0.25) ** 3,
}
few = settings(max_examples=2)
seeds = st.integers(0, 2**32 - 1)


def drawn(kind, seed, n=1200):
    rng = np.random.default_rng(seed)
    covariates, shifted = kind(rng, n)
    data = pd.DataFrame(covariates).assign(center=1.5 * shifted)
    return data.assign(z=data.center + rng.standard_normal(n)), list(covariates)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("learner", slow_except(LEARNERS, "smooth"))
@few
@given(seed=seeds)
def test_the_null_stays_near_the_truth(learner, kind, seed):
    data, x = drawn(kind, seed)
    found = discover(data, z="z", x=x, learner=learner)
    error = found.table.null_mean - data.center
    assert np.sqrt(np.mean(error**2)) < max(0.35, 0.75 * data.center.std())
    assert found.table.null_mean.between(data.z.min(), data.z.max()).all()
    assert found.table.null_sd.between(0.6, 3).all()
    assert found.discoveries <= 12


@pytest.mark.parametrize("learner", slow_except(LEARNERS, "smooth"))
@settings(max_examples=4)
@given(kind=st.sampled_from(KINDS), recoding=st.sampled_from(list(RECODINGS)), seed=seeds)
def test_a_recoding_changes_nothing(learner, kind, recoding, seed):
    data, x = drawn(kind, seed, n=600)
    recoded = {
        name: "level " + column
        if column.dtype.kind not in "bif"
        else RECODINGS[recoding](1.0 * column)
        for name, column in data[x].items()
    }
    before, after = (
        discover(each, z="z", x=x, learner=learner).table.p_relevant
        for each in (data, data.assign(**recoded))
    )
    assert_allclose(after, before, atol=1e-6)


def test_two_values_are_two_groups_however_they_are_written():
    data, _ = drawn(designs.two_values, 0)
    expected = discover(data, z="z", x="x").table.p_relevant
    for coding in [False, True], [0, 1], [-2.5, 7.0], ["no", "yes"]:
        recoded = data.assign(x=np.array(coding)[data.x.astype(int)])
        assert_allclose(discover(recoded, z="z", x="x").table.p_relevant, expected, atol=1e-3)


@pytest.mark.parametrize("design", [slow("two_values"), "rare_flag"])
def test_error_rate_with_a_flag(design):
    ours = measure(design, ["default"], seeds=6, peer_seeds=0).loc["default"]
    assert ours.fdr <= 0.11 + 0.02  # two standard errors of a share of 900 discoveries
    assert ours.power > 0.8


@pytest.mark.parametrize("learner", LEARNERS)
def test_prior_centres_stay_among_the_effects(learner):
    rng = np.random.default_rng(0)
    flag, se = (rng.random(600) < 0.15).astype(int), rng.uniform(0.02, 0.15, 600)
    effect = 0.55 - 0.15 * flag + np.hypot(0.02, se) * rng.standard_normal(600)
    centers = estimate(None, effect=effect, se=se, x=flag, learner=learner).table.null_mean
    assert centers.between(0.3, 0.65).all()
    assert_allclose(centers.groupby(flag).mean(), [0.55, 0.4], atol=0.04)


def test_a_learner_that_diverges_is_refused(noisy):
    class Wild:
        name, regularized = "wild", True

        def fit(self, design, responses, weights=None):
            return types.SimpleNamespace(predict=lambda design: 50 * design[:, :1])

    for analysis in (relframe.discover, relframe.estimate):
        with pytest.raises(relframe.DataError, match="wild diverged"):
            analysis(noisy, z="z", x="x", learner=Wild())
