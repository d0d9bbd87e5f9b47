import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import relframe
from tests.benchmarks.estimation import PRIORS, coverage, known_noise_study
from tests.support import estimate, quietly, slow_except, table

ENGINES = ["npmle", "dsprior", "deconv"]


@attrs.frozen
class NormalPrior:
    """Supplies N(0, 2²) and nothing else."""

    name = "normal"

    def fit(self, sample):
        return self

    @property
    def prior(self):
        grid = np.linspace(-12, 12, 801)
        return relframe.Prior(grid, stats.norm.pdf(grid, 0, 2))


def test_the_core_derives_the_conjugate_posterior(noisy):
    rows = estimate(noisy, z="z", engine=NormalPrior(), level=0.9).table
    exact = stats.norm(0.8 * rows.z, np.sqrt(0.8))
    assert_allclose(rows.posterior_mean, exact.mean(), atol=1e-3)
    assert_allclose(rows.posterior_sd, exact.std(), atol=1e-3)
    assert_allclose(rows.lfsr, np.minimum(exact.cdf(0), exact.sf(0)), atol=1e-3)
    assert_allclose([rows.lower, rows.upper], exact.interval(0.9), atol=0.04)


def test_an_hpd_set_can_have_pieces():
    grid = np.linspace(-6, 6, 601)
    prior = relframe.Prior(grid, stats.norm.pdf(np.abs(grid), 3, 0.3))
    posterior = prior.posterior(0.05)
    (a, b), (c, d) = posterior.hpd(0.8)
    assert a < -2.75 < b < 0 < c < posterior.mode < d
    fine = np.linspace(-6, 6, 6001)
    inside = ((a < fine) & (fine < b)) | ((c < fine) & (fine < d))
    assert posterior.density(fine) @ inside * 0.002 == pytest.approx(0.8, abs=0.02)
    assert prior.sample(5000, rng=0).std() == pytest.approx(prior.sd, rel=0.02)


@pytest.mark.parametrize("form", ["L2", "MaxEnt"])
def test_dsprior_finds_both_humps_and_is_stable(form):
    z = table("reference/sim_bimodal.csv").z
    nudge = 1e-9 * np.random.default_rng(0).standard_normal(len(z))
    fit, moved = (
        relframe.engine("dsprior", form=form).fit(relframe.Sample(each, null=relframe.Null()))
        for each in (z, z + nudge)
    )
    effects, weights = fit.prior.effects, fit.prior.weights
    left, right = signal.find_peaks(weights, height=0.1 * weights.max())[0]
    assert (effects[left], effects[right]) == pytest.approx((-1.2, 2), abs=0.3)  # as in the NPMLE
    assert weights[left:right].min() < 2 / 3 * weights[[left, right]].min()
    assert_allclose(moved.details["lp"], fit.details["lp"], atol=1e-6)


def test_dsprior_copes_with_no_spread_beyond_the_noise():
    scores = 0.9 * np.random.default_rng(0).standard_normal(500)
    fit = relframe.engine("dsprior").fit(relframe.Sample(scores, null=relframe.Null()))
    assert fit.details["tau2"] == 0
    assert abs(fit.prior.posterior(2.0).mean) < 0.1


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("recipe", ["paper", "calibrated"])
def test_a_far_outlier_stands_and_spoils_nothing(engine, recipe, noisy):
    data = noisy.assign(x=(noisy.x * 4).round())
    options = {"z": "z", "x": "x", "engine": engine, "recipe": recipe}
    clean = estimate(data, **options).table
    rows = estimate(pd.concat([data, data.head(1).assign(z=1e8)]), **options).table
    outlier = rows.iloc[-1]
    assert outlier.posterior_mean == pytest.approx(1e8)
    assert outlier.lower < 1e8 < outlier.upper
    assert "stands" in outlier.note
    assert (rows.posterior_mean.iloc[:-1] - clean.posterior_mean).abs().mean() < 0.05


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_known_standard_errors(engine, unit):
    data = known_noise_study("normal", seed=0, spread=0.8)
    data.loc[:2, ["effect", "se"]] = [[3, 0], [3, np.inf], [3, -1]]
    rows = estimate(data * unit, effect="effect", se="se", engine=engine).table
    exact, unknown, wrong = (rows.iloc[i] for i in range(3))
    assert (exact.posterior_mean, exact.lower, exact.posterior_sd) == pytest.approx(
        (3 * unit, 3 * unit, 0), abs=1e-9 * unit
    )
    assert abs(unknown.posterior_mean) < 0.3 * unit
    assert unknown.posterior_sd == pytest.approx(1.5 * unit, rel=0.2)
    assert wrong.note == "se is negative"
    assert np.isnan(wrong.posterior_mean)
    best = data.effect * 1.5**2 / (1.5**2 + data.se**2)
    errors = [
        np.square(each - data.theta)[3:].mean() for each in (rows.posterior_mean / unit, best)
    ]
    assert errors[0] < 1.1 * errors[1]


def test_the_prior_may_depend_on_the_standard_error():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.2, 2, 3000)
    theta = 2 * se + rng.normal(0, 0.3, 3000)
    rows = estimate(None, effect=theta + se * rng.standard_normal(3000), se=se).table
    assert np.square(rows.posterior_mean - theta).mean() < 0.3**2 * 1.2


@pytest.mark.parametrize("prior", slow_except(PRIORS, "sparse"))
def test_the_default_interval_covers_and_the_plain_one_does_not(prior):
    shares = coverage(prior, 3, "npmle").loc["npmle"]
    assert shares["smoothed"] > 0.78
    assert shares["plain"] < shares["finite Bayes"]
    assert shares["plain, top"] < 0.75


def test_a_plain_interval_is_not_called_calibrated(noisy):
    assert "not calibrated" in " ".join(estimate(noisy, z="z", interval="plain").summary().split())


def test_a_case_agrees_with_its_row(funnel):
    row = estimate(funnel, z="z", x="x").table.iloc[-1]
    case = quietly(relframe.case, funnel, z="z", x="x", at=row.x, value=row.z, engine="npmle")
    for name in (
        "null_mean",
        "null_sd",
        "posterior_mean",
        "posterior_sd",
        "lfsr",
        "lower",
        "upper",
    ):
        assert case.customized[name] == pytest.approx(row[name], abs=0.02)
    assert case.global_["posterior_mean"] < 2.5 < case.customized["posterior_mean"]


@pytest.mark.parametrize("engine", [*ENGINES, "mixture"])
def test_effects_just_beyond_the_grid_are_not_pulled_to_its_end(engine):
    z = np.append(np.random.default_rng(0).standard_normal(3000), [9.5, 12, 14, 16])
    means = estimate(None, z=z, engine=engine, null="theoretical").table.posterior_mean
    assert_allclose(means[-3:], z[-3:], atol=1)


def test_sparse_effects_with_unequal_errors_come_near_the_oracle():
    rng = np.random.default_rng(0)
    se = np.exp(rng.uniform(np.log(0.3), np.log(3), 6000))
    theta = (rng.random(6000) < 0.05) * rng.normal(0, 4, 6000)
    effect = theta + se * rng.standard_normal(6000)
    real = 0.05 * stats.norm.pdf(effect, 0, np.hypot(4, se))
    best = real / (real + 0.95 * stats.norm.pdf(effect, 0, se)) * effect * 16 / (16 + se**2)
    ours = estimate(None, effect=effect, se=se).table.posterior_mean
    assert np.square((ours - theta) / se).mean() < 1.25 * np.square((best - theta) / se).mean()
