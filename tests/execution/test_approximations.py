"""Each shortcut against the exact mode."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from relframe.core.selection import Rule, Tally
from relframe.execution.anchors import MAX_ANCHORS
from relframe.execution.table import LocalTable
from relframe.models.two_groups.relevance import TwoGroupsRelevance
from relframe.numerics import mixing_weights
from relframe.procedures.comparison import tasks
from relframe.procedures.fdr import procedure as fdr
from relframe.procedures.guarantee import procedure
from relframe.procedures.shrinkage.estimator import Intervals
from tests.support import discover, estimate, slow, study


def both(task, data, **options):
    return (task(data, z="z", exact=exact, **options).table for exact in (False, True))


@pytest.mark.parametrize(("name", "recipe"), [slow("noisy", "paper"), ("enriched", "calibrated")])
def test_shared_engine_fits(name, recipe):
    shared, exact = both(discover, study(name, n=1500), x="x", recipe=recipe)
    assert not shared.equals(exact)
    assert_allclose(shared.null_sd, exact.null_sd, rtol=0.03)
    assert_allclose(shared.dps, exact.dps, atol=0.1, rtol=0.03)
    assert abs(shared.discovery.sum() - exact.discovery.sum()) <= 1
    # Two cases that nearly tie may change places under any approximation, but no others.
    swapped, cutoff = exact[shared.discovery != exact.discovery], exact.lfdr[exact.discovery].max()
    assert len(swapped) <= 2
    assert_allclose(swapped.lfdr, cutoff, rtol=0.1)


def test_merging_the_laser_for_shared_fits(monkeypatch):
    data = study("enriched", n=20_000)
    merged = discover(data, z="z", x="x").table
    monkeypatch.setattr(TwoGroupsRelevance, "coarse", lambda self: self)
    whole = discover(data, z="z", x="x").table
    assert not merged.equals(whole)
    assert_allclose(merged.lfdr, whole.lfdr, atol=0.01)
    assert_allclose(merged.dps, whole.dps, atol=0.01, rtol=0.01)


def test_fewer_fits_under_a_guarantee_find_as_much(monkeypatch):
    data = study("enriched", n=20_000).assign(decoy=np.random.default_rng(1).normal(size=20_000))
    monkeypatch.setattr(procedure, "_MAX_FITS", procedure._MAX_FITS // 5)
    few = discover(data, z="z", x="x", decoy="decoy").table.discovery
    monkeypatch.setattr(procedure, "_MAX_FITS", MAX_ANCHORS)
    many = discover(data, z="z", x="x", decoy="decoy").table.discovery
    assert not few.equals(many)
    assert few.sum() == pytest.approx(many.sum(), rel=0.03)


def test_fewer_fits_for_weights_find_as_much(monkeypatch):
    data, options = study("wave", n=15_000), {"z": "z", "x": ["x1", "x2"], "null": "bounded"}
    few = discover(data, **options).table
    monkeypatch.setattr(fdr, "_MAX_FITS_FOR_WEIGHTS", MAX_ANCHORS)
    many = discover(data, **options).table
    assert not few.equals(many)
    assert few.discovery.sum() == pytest.approx(many.discovery.sum(), rel=0.02)


def test_a_few_priors_give_the_held_out_likelihood(monkeypatch):
    data = relframe.simulate("enriched", n=3000)
    result = estimate(data[::2], z="z", x="x", engine="npmle")
    converter, held_out = result._fitted.converter, result._decision.reader.read(data[1::2]).cases
    task = tasks.Estimation(Intervals())
    few = task.log_likelihood(converter, held_out)
    monkeypatch.setattr(tasks, "_MAX_HELD_OUT_FITS", MAX_ANCHORS)
    assert 0 < abs(np.mean(few - task.log_likelihood(converter, held_out))) < 0.001


def test_the_sizes_of_counts_do_not_enlarge_the_sample():
    rng = np.random.default_rng(0)
    trials = rng.integers(20, 400, 60_000)
    data = pd.DataFrame({"events": rng.binomial(trials, 0.2), "trials": trials})
    data["x"] = rng.random(len(data))
    model = estimate(data, events="events", trials="trials", x="x")._fitted
    assert len(model.converter.cases) < 30_000


def test_standard_errors_of_few_values_do_not_enlarge_the_sample():
    data = relframe.simulate("schools", n=60_000)
    assert len(estimate(data, effect="gain", se="se", x="poverty")._fitted.converter.cases) < 30_000


def test_shared_priors():
    shared, exact = both(estimate, study("enriched", n=1000), x="x")
    assert_allclose(shared.posterior_mean, exact.posterior_mean, atol=0.1)


def test_the_number_of_engine_fits_is_bounded():
    class Counting:
        name, fits = "counting", 0

        def fit(self, sample):
            self.fits += 1
            return relframe.engine("bh").fit(sample)

    engine = Counting()
    discover(
        study("hill", n=4000),
        z="z",
        x=["x1", "x2"],
        engine=engine,
        recipe="paper",
        null_engine="iqr",
    )
    assert 10 < engine.fits <= MAX_ANCHORS + 1


def test_the_subsample_keeps_the_answer_and_the_far_tails():
    data = study("wave", n=150_000)
    data.loc[:2, "z"] = [-15, 12, 40]
    sampled, exact = both(discover, data, x=["x1", "x2"])
    assert not sampled.equals(exact)
    assert np.abs(sampled.null_sd / exact.null_sd - 1).mean() < 0.01
    assert np.abs(sampled.lfdr - exact.lfdr).quantile(0.999) < 0.06
    far = exact.dps > 3
    assert np.abs(sampled.dps[far] / exact.dps[far] - 1).quantile(0.99) < 0.1
    assert_allclose(sampled.dps[:3], exact.dps[:3], rtol=0.1)
    assert (sampled.discovery != exact.discovery).sum() < 0.03 * exact.discovery.sum()


def test_weights_from_the_subsample_average_1_over_all_the_rows():
    data = study("enriched", n=120_000)
    found = discover(data, z="z", x="x", null="theoretical")
    question = found._decision.question
    cases = LocalTable(data, found._decision.reader).reading.cases
    fits = question.scorer.fit_of_each(question.scorer.locate(cases)[1], len(cases))
    weights = question.weights.table.mean(axis=1)[fits]
    assert weights.std() > 1
    assert weights.mean() == pytest.approx(1, abs=0.03)


def test_a_dozen_signals_survive_in_half_a_million_cases():
    z = np.append(np.random.default_rng(0).standard_normal(500_000), np.linspace(6, 7, 12))
    sampled, exact = both(discover, pd.DataFrame({"z": z}))
    assert sampled.discovery.iloc[-12:].all()
    assert_allclose(sampled.dps.iloc[-12:], exact.dps.iloc[-12:], rtol=0.05)


def test_the_subsample_copes_with_rows_that_repeat():
    data = study("batches", n=120_000).round(1)
    sampled, exact = both(discover, data, x="x")
    assert_allclose(sampled.null_sd, exact.null_sd, rtol=0.05)


def test_binning_for_the_npmle():
    z = np.append(study("flat", n=2000).z, [-8.5, 9.0])
    prior = relframe.engine("npmle").fit(relframe.Sample(z, null=relframe.Null())).prior
    grid = np.linspace(z.min(), z.max(), 300)
    weights, _ = mixing_weights(stats.norm.pdf(z[:, None] - grid), np.ones(len(z)))
    assert_allclose(
        prior.posterior(z).mean, relframe.Prior(grid, weights).posterior(z).mean, atol=0.02
    )


def test_binning_for_the_mixture():
    z = np.append(study("flat", n=2000).z, [-8.5, 9.0])
    fit = relframe.engine("mixture").fit(relframe.Sample(z, null=relframe.Null()))
    likelihood = stats.norm.pdf(z[:, None] - fit.groups.effects)
    weights, _ = mixing_weights(likelihood, np.ones(len(z)))
    exact = weights[0] * likelihood[:, 0] / (likelihood @ weights)
    assert_allclose(np.log10(fit.lfdr(z)), np.log10(exact), atol=0.02, rtol=0.02)


def test_knn_prototypes():
    rng = np.random.default_rng(0)
    x = rng.random((12_000, 2))
    y = np.sin(6 * x[:, :1]) + rng.standard_normal((12_000, 1))
    near, exact = (
        relframe.learner("knn", exact_up_to=most).fit(x, y).predict(x[:2000])
        for most in (10_000, 10**9)
    )
    assert 0 < np.std(near - exact) < 0.6 / np.sqrt(110)  # well under knn's own noise


@pytest.mark.parametrize("evidence", ["lfdr", "p_relevant"])
def test_merged_tallies_give_the_q_values(evidence):
    values = np.append(np.random.default_rng(0).random(20_000) ** 4, [0, 1e-300, 1e-80])
    tally = Tally.of(values[:7000]).merge(Tally.of(values[7000:]))
    rule = Rule(evidence)
    exact, tallied = rule.q_values(values), rule.q_function(tally)(values)
    order = np.argsort(values)
    one_bin_up = exact[order][np.searchsorted(values[order], 1.001 * values, side="right") - 1]
    assert (exact <= tallied * (1 + 1e-12)).all()
    assert (tallied <= 1.0011 * one_bin_up + 1e-305).all()


def test_repeated_rows_in_a_subsample_are_not_taken_for_evidence():
    rng = np.random.default_rng(0)
    z, x = rng.standard_normal(120_000).round(2), rng.integers(300, size=120_000)
    assert relframe.diagnose(z=z, x=x, learner="lm").p_value > 0.001


def test_the_sample_grows_with_the_levels_of_a_covariate():
    rng = np.random.default_rng(0)
    level, centers = rng.integers(300, size=120_000), rng.normal(0, 0.5, 300)
    z = centers[level] + rng.standard_normal(120_000)
    rows = discover(None, z=z, x="L" + pd.Series(level).astype(str)).table
    assert np.std(rows.null_mean - centers[level]) < 1.15 / np.sqrt(400)


@pytest.mark.parametrize(("name", "n"), [("flat", 600_000), slow("noisy", 200_000)])
def test_more_fitted_rows_do_not_make_a_normal_null_heavy(name, n):
    data = study(name, n=n)
    data["x"] = data.x.round(1)  # few values, so few engine fits
    sampled, exact = (each.discovery.sum() for each in both(discover, data, x="x"))
    assert exact == pytest.approx(sampled, rel=0.06)
