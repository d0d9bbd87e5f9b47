"""Agreement with what the R packages answer."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from relframe.core.ranks import RankPolynomials
from tests.support import ROOT, published, quietly, table

SIMULATED = json.loads((ROOT / "tests/data/simulated.json").read_text())


@pytest.fixture(params=["simulated", "published"])
def reference(request):
    if request.param == "simulated":
        return SIMULATED
    return json.loads(published("reference/published.json").read_text())


def with_known_noise(entry):
    return relframe.Sample(table(entry["file"]).z, null=relframe.Null(0, entry["sd"]))


def test_rank_polynomials():
    values = np.array(SIMULATED["lp_basis"]["values"], dtype=float)
    polynomials = RankPolynomials.fit(values, np.ones(len(values)), 4)
    assert_allclose(polynomials(values), SIMULATED["lp_basis"]["basis"], atol=1e-6)
    assert_allclose(polynomials(np.array([-9, 1.5, 99])), polynomials(np.array([1, 2, 9])))


def test_centre_and_lp_coefficients(reference):
    for entry in reference["relevance"]:
        data = table(entry["file"])
        data = data.query(entry["rows"]) if "rows" in entry else data
        center = "learner" if entry["centered"] else "none"
        converter = relframe.customize("bh", recipe="paper", center=center)
        local = quietly(converter.fit, data[entry["covariates"]], data.z).at(entry["at"])
        assert_allclose([local.center, *local.lp], [entry["center"], *entry["lp"]], atol=1e-6)


def test_locfdr(reference):
    for entry in reference["locfdr"]:
        z = table(entry["file"]).z
        options = {name: entry[name] for name in ("null", "edges", "df")}
        fit = relframe.engine("locfdr", **options).fit(z)
        tolerance = 2e-4 if entry["null"] == "mle" else 1e-6
        expected = [entry["mean"], entry["sd"], min(entry["pi0"], 1)]
        assert_allclose([fit.null.mean, fit.null.sd, fit.null.pi0], expected, atol=tolerance)
        # What the null's own tolerance does to the curve is taken out before comparing.
        drift = relframe.Null(entry["mean"], entry["sd"]).logpdf(entry["z"]) - fit.null.logpdf(
            entry["z"]
        )
        ours = fit.lfdr(entry["z"])
        ours = np.where(ours < 1, ours * np.exp(drift) * expected[2] / fit.null.pi0, 1)
        assert_allclose(ours, entry["lfdr"], atol=tolerance)
        fewest, most = ((fit.lfdr(z) < 0.2 + side * tolerance).sum() for side in (-1, 1))
        assert fewest <= entry["below_0.2"] <= most


def test_qqnull_and_iqr(reference):
    for entry in reference["qqnull"]:
        z = table(entry["file"]).z
        null = relframe.engine("qqnull").fit(z).null
        assert null.sd == pytest.approx(entry["slope"], rel=0.015)
        assert null.mean == pytest.approx(entry["intercept"], abs=0.01)
        assert relframe.engine("iqr").fit(z).null.sd == pytest.approx(entry["iqr_sd"], abs=1e-4)


def test_bh_equals_scipy():
    z = table("reference/sim_mixture.csv").z.round(2)
    expected = stats.false_discovery_control(2 * stats.norm.sf(z.abs()))
    found = relframe.discover(z=z, engine="bh")
    assert_allclose(found.table.q_value, expected, rtol=1e-12)
    assert found.discoveries == found.plain_bh == (expected <= 0.1).sum() > 0


@pytest.mark.parametrize("entry", SIMULATED["start"], ids=lambda entry: entry["start"])
def test_dsprior_start(entry):
    details = relframe.engine("dsprior", start=entry["start"]).fit(with_known_noise(entry)).details
    assert_allclose([details["mu"], details["tau2"]], [entry["mu"], entry["tau2"]], atol=1e-6)


@pytest.mark.parametrize("entry", SIMULATED["dsprior"])
def test_dsprior(entry):
    engine = relframe.engine("dsprior", start=entry["start"], form=entry["form"])
    fit = engine.fit(with_known_noise(entry))
    kept = fit.details["maxent" if entry["form"] == "MaxEnt" else "lp"]
    assert_allclose(np.trim_zeros(kept, "b"), entry["lp"], atol=0.03)
    assert_allclose(fit.details["lp_unsmoothed"], entry["lp_unsmoothed"], atol=0.03)
    assert_allclose(fit.prior.posterior(entry["z"]).mean, entry["posterior_mean"], atol=0.03)


@pytest.mark.parametrize("entry", SIMULATED["npmle"])
def test_npmle(entry):
    sample = with_known_noise(entry)
    fit = relframe.engine("npmle").fit(sample)
    grid = np.linspace(sample.values[0], sample.values[-1], 300)
    assert np.isin(fit.prior.effects, grid).all()
    density = (
        stats.norm.pdf(sample.values[:, None], fit.prior.effects, entry["sd"]) @ fit.prior.weights
    )
    assert np.log(density).mean() >= entry["mean_log_likelihood"] - 1e-5
    assert fit.details["optimality_bound"] <= 1e-6


def test_deconv():
    (entry,) = SIMULATED["deconv"]
    prior = relframe.engine("deconv").fit(with_known_noise(entry)).prior
    assert_allclose(prior.posterior(entry["z"]).mean, entry["posterior_mean"], atol=0.15)
