"""Effects of exactly 0, and the false sign rate."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from tests.benchmarks.effects import COLUMNS, certainty, experiments
from tests.benchmarks.estimation import known_noise_study
from tests.support import estimate, quietly

GRID = np.linspace(-12, 12, 801)


@attrs.frozen
class Spike:
    """Four effects in five are 0, and the rest N(0, 2²)."""

    name = "spike"

    def fit(self, sample):
        return self

    @property
    def prior(self):
        slab = stats.norm.pdf(GRID, 0, 2)
        return relframe.Prior([0, *GRID], [0.8, *(0.2 * slab / slab.sum())])


def exact_under_the_spike(z):
    real = 0.2 * stats.norm.pdf(z, 0, np.sqrt(5))
    real /= real + 0.8 * stats.norm.pdf(z)
    return real * 0.8 * z, 1 - real * stats.norm.cdf(np.sqrt(0.8) * np.abs(z))


@pytest.fixture(scope="module")
def sparse():
    return experiments("80% zero", seed=0, few_errors=True)


@pytest.fixture(scope="module")
def fitted(sparse):
    return relframe.estimate(sparse, **COLUMNS)


def test_calls_are_as_sure_as_they_claim():
    rows = relframe.estimate(experiments("80% zero", seed=0), **COLUMNS).table
    found = certainty(rows, rows.theta)
    assert found["calls"] >= 600
    assert found["wrong"] <= 0.02
    assert found["covered, top"] >= 0.75
    assert np.square(rows.posterior_mean - rows.theta).mean() <= 0.10
    listed = rows[rows.s_value <= 0.1]
    is_wrong = np.sign(listed.posterior_mean) != np.sign(listed.theta)
    assert is_wrong.mean() == pytest.approx(0.1, abs=0.03)


def test_the_s_value_is_the_running_mean_of_the_lfsr(fitted):
    rows = fitted.table.sort_values("lfsr")
    expected = rows.lfsr.expanding().mean().groupby(rows.lfsr).transform("last")
    assert_allclose(rows.s_value, expected, atol=1e-12)


@pytest.mark.parametrize("engine", ["ash", Spike()], ids=["ash", "outside"])
def test_an_engine_s_atom_is_never_moved(engine, sparse):
    rows = estimate(sparse.head(2000), **COLUMNS, engine=engine).table
    assert (rows.null_mean == 0).all()
    found = certainty(rows, rows.theta)
    assert found["calls"] > 200
    assert found["wrong"] <= 0.02


def test_zero_counts_as_a_wrong_sign():
    z = np.linspace(-5, 5, 401)
    mean, lfsr = exact_under_the_spike(z)
    assert_allclose(Spike().prior.posterior(z).lfsr(), lfsr, atol=3e-3)
    rows = estimate(None, z=z, engine=Spike(), null="theoretical").table
    assert_allclose(rows.lfsr, lfsr, atol=3e-3)
    assert_allclose(rows.posterior_mean, mean, atol=1e-3)


def test_zero_on_the_grid_of_a_density_is_no_atom():
    grid = np.arange(-40, 41) / 4
    assert relframe.Prior(grid, stats.norm.pdf(grid, 0, 2)).posterior(0).lfsr() == pytest.approx(
        0.5
    )


@pytest.mark.parametrize("null", [None, "theoretical"])
def test_null_z_scores_have_no_sign(null):
    rng = np.random.default_rng(0)
    theta = (rng.random(4000) < 0.1) * rng.normal(3, 1, 4000)
    rows = estimate(None, z=rng.normal(theta), null=null).table
    listed = rows.s_value <= 0.1
    assert listed.sum() > 200
    assert (theta[listed] <= 0).mean() < 0.13
    assert rows.lfsr[theta == 0].median() > 0.9


def test_the_atom_stays_where_the_other_effects_follow_x():
    data = experiments("30% zero, the rest follow x", 0, 2000, few_errors=True)
    rows = estimate(data, **COLUMNS, x="x").table
    assert certainty(rows, rows.theta)["wrong"] < 0.01
    assert (rows.null_mean - 0.7 * 4 * rows.x).abs().mean() < 0.15


def test_no_atom_is_made_up_for_a_normal_prior():
    rows = estimate(experiments("normal, off 0", 0, 2000, few_errors=True), **COLUMNS).table
    variance = 1 / (1 + rows.se**-2)
    mean = variance * (1.5 + rows.effect / rows.se**2)
    assert (rows.lfsr - stats.norm.cdf(-mean.abs() / np.sqrt(variance))).abs().mean() < 0.01


def test_with_no_effects_there_are_no_signs(sparse):
    noise = stats.norm.ppf((np.arange(len(sparse)) + 0.5) / len(sparse))
    rows = estimate(sparse.assign(effect=sparse.se * noise), **COLUMNS).table
    assert rows.lfsr.min() > 0.05
    assert rows.lfsr.median() > 0.95


@pytest.mark.parametrize("value", [0.1, 1.3, 2.5])
def test_a_case_agrees_with_its_row_beside_an_atom(value, sparse, fitted):
    row = fitted.apply({"effect": [value], "se": [0.5]}).iloc[0]
    case = quietly(relframe.case, sparse, **COLUMNS, at=0.5, value=value).customized
    for name in ("posterior_mean", "posterior_sd", "lfsr", "lower", "upper"):
        assert case[name] == pytest.approx(row[name], abs=0.02)
    prior = case["prior"]
    assert prior["weights"][prior["effects"] == 0] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("components", ["halfuniform", "uniform", "normal"])
def test_ash_finds_a_unimodal_prior(components):
    rng = np.random.default_rng(0)
    z = rng.normal((rng.random(20_000) < 0.2) * rng.normal(0, 2, 20_000))
    fit = relframe.engine("ash", components=components).fit(
        relframe.Sample(z, null=relframe.Null())
    )
    scores = np.linspace(-5, 5, 21)
    assert 0.78 < fit.details["pi0"] < 0.88  # it is meant to err high
    assert_allclose(fit.prior.posterior(scores).mean, exact_under_the_spike(scores)[0], atol=0.2)


@pytest.mark.parametrize("engine", ["dsprior", "deconv", "npmle", "ash"])
def test_a_prior_that_cannot_follow_the_data_says_so(engine):
    def warns(prior):
        found = estimate(known_noise_study(prior, 0), z="effect", null="theoretical", engine=engine)
        return any("cannot follow" in each for each in found.warnings)

    assert warns("sparse") == (engine in ("dsprior", "deconv"))
    assert not warns("normal")
