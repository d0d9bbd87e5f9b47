"""Posterior draws: each case's own posterior, and the error in the prior that the cases share."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import relframe
from relframe.models.contrasts.borrowing import SharingModel
from relframe.models.contrasts.components import Pattern
from relframe.models.contrasts.draws import draw_all, draw_one
from relframe.models.contrasts.prior import SharingPrior
from relframe.procedures.ranking.shared_error import correlated
from tests.benchmarks.ranks import study
from tests.support import estimate

CASES = 400


def assert_agrees_with_columns(draws, rows):
    sd = rows["posterior_sd"].to_numpy()
    errors = (draws.mean(axis=0) - rows["posterior_mean"]) / sd * np.sqrt(len(draws))
    assert np.quantile(np.abs(errors), 0.99) < 3.3
    assert draws.var(axis=0).sum() == pytest.approx(np.square(sd).sum(), rel=0.05)
    inside = (rows["lower"].to_numpy() <= draws) & (draws <= rows["upper"].to_numpy())
    # An interval counts the atom whole, yet may span only 80% of the atom's own width.
    assert inside.mean() > 0.72


@pytest.fixture(scope="module")
def weak():
    _, effect, given = study("weak", 0, CASES)
    table = pd.DataFrame({"b": effect, "se": given["se"], "half": np.resize(["a", "b"], CASES)})
    return table, estimate(table, effect="b", se="se", x="half")


@pytest.mark.parametrize("design", ["z-scores", "sparse", "counts"])
def test_draws_agree_with_the_columns(design):
    result = estimate(None, **study(design, 0, CASES)[2])
    assert_agrees_with_columns(result.sample(1000), result.table)


def test_a_total_is_about_as_uncertain_as_the_prior_s_centre_makes_it(weak):
    """Under a normal prior of sd τ, the mean effect has a variance near 1/Σ(τ² + s²)⁻¹."""
    table, result = weak
    draws = result.sample(2000)
    for rows in np.ones(CASES, dtype=bool), table["half"] == "a":
        of_center = 1 / np.sum(1 / (0.4**2 + table["se"][rows] ** 2))
        assert 0.8 < draws[:, rows].mean(axis=1).var() / of_center < 1.6
        assert draws[:, rows].var(axis=0).sum() / rows.sum() ** 2 < 0.6 * of_center


def test_a_few_draws_at_a_time_share_the_error_too(weak):
    rng, result = np.random.default_rng(0), weak[1]
    totals = [result.sample(20, rng=rng).sum(axis=1) for _ in range(4)]
    assert np.std(totals) == pytest.approx(result.sample(1000).sum(axis=1).std(), rel=0.25)


def test_reordering_keeps_an_atom_and_imposes_the_covariance():
    rng = np.random.default_rng(0)
    draws = rng.normal(2, 1, (4000, 60)) * (rng.random((4000, 60)) < 0.3)
    factors = rng.standard_normal((4000, 1))
    found = correlated(draws, np.full((60, 1), 0.2), factors, rng)
    assert_array_equal(np.sort(found, axis=0), np.sort(draws, axis=0))
    assert np.mean(found * (factors - factors.mean())) == pytest.approx(0.2, rel=0.05)


def test_draws_follow_the_seed_and_survive_pickling(weak):
    result = weak[1]
    first = result.sample(3)
    assert first.shape == (3, CASES)
    assert_array_equal(pickle.loads(pickle.dumps(result)).sample(3), first)
    assert_array_equal(result.sample(3, rng=5), result.sample(3, rng=5))
    assert not np.array_equal(result.sample(3, rng=5), first)


def test_draws_of_groups_are_in_the_order_of_the_table(weak):
    table = weak[0].assign(b=lambda rows: rows["b"] + 10 * (rows["half"] == "a"))
    table.loc[0, "b"], table.loc[1, "half"] = np.nan, None
    result = estimate(table, effect="b", se="se", by="half")
    draws = result.sample(500)
    assert np.isnan(draws[:, :2]).all()
    assert_agrees_with_columns(draws[:, 2:], result.table[2:])
    result.table["half"] = result.table["half"].to_numpy()[::-1]
    with pytest.raises(relframe.UsageError, match="has been changed"):
        result.sample(1)


@pytest.mark.parametrize(("n", "rng"), [(0, None), (2.5, None), (1, -1), (1, "seed")])
def test_bad_arguments(n, rng, weak):
    with pytest.raises(relframe.UsageError, match="whole number"):
        weak[1].sample(n, rng=rng)


def test_joint_draws_are_those_of_a_normal_posterior_even_with_a_score_missing():
    shape, noise = np.eye(3) * 0.3 + 0.7, np.eye(3) * 0.6 + 0.4
    prior = SharingPrior([Pattern.of(shape, noise)], [np.array([2.0])], np.ones(1))
    z = np.array([[1.0, -2, 0.5], [3, np.nan, 1]])
    model, rng = SharingModel(z, np.array([1, 1.5]), noise, [prior] * 3), np.random.default_rng(0)
    together = draw_all(model, np.arange(2), 40_000, rng)
    first = draw_one(model, np.arange(2), 0, 40_000, rng)
    for row, seen in enumerate(~np.isnan(z)):
        signal = 2 * model.precision[row] * shape
        gain = signal[:, seen] @ np.linalg.inv((signal + noise)[np.ix_(seen, seen)])
        mean, covariance = gain @ z[row, seen], signal - gain @ signal[seen]
        assert_allclose(together[:, row].mean(axis=0), mean, atol=0.03)
        assert_allclose(np.cov(together[:, row].T), covariance, atol=0.04)
        moments = first[:, row].mean(), first[:, row].var()
        assert_allclose(moments, (mean[0], covariance[0, 0]), atol=0.03)


def test_contrasts_that_borrow_are_drawn_and_ranked_by_their_joint_posterior():
    rng = np.random.default_rng(0)
    theta = np.repeat(rng.normal(0, 4, 500) * (rng.random(500) < 0.25), 3)
    table = pd.DataFrame({"gene": np.arange(1500) // 3, "dose": np.arange(1500) % 3, "se": 1.0})
    table = table.assign(b=theta + rng.standard_normal(1500), theta=theta)[1:]
    options = {"effect": "b", "se": "se", "by": "dose", "id": "gene", "joint": True}
    result = estimate(table, **options, top=20, threshold=0, alternative="greater")
    result = pickle.loads(pickle.dumps(result))
    draws, rows = result.sample(500), result.table
    is_large = rows["theta"].abs().to_numpy() > 3
    assert rows["posterior_sd"][is_large].median() < 0.75
    assert_agrees_with_columns(draws[:, is_large], rows[is_large])
    assert np.mean(np.abs((draws > 0).mean(axis=0) - rows["prob_beyond"])) < 0.02
    first, second = (draws[:, is_large & (rows["dose"] == k)] for k in (1, 2))
    assert np.median((stats.zscore(first) * stats.zscore(second)).mean(axis=0)) > 0.5
    own = draws[:, rows["dose"] == 1]
    is_top = own >= np.sort(own, axis=1)[:, [-20]]
    assert_allclose(rows["prob_top"][rows["dose"] == 1], is_top.mean(axis=0), atol=0.1)


def test_the_most_extreme_cases_share_the_error_in_the_prior_s_tail():
    _, z, given = study("z-scores", 0, 1000)
    draws = estimate(None, **given).sample(1000)[:, np.argsort(z)]
    top, middle = (
        np.corrcoef(each.T)[np.triu_indices(20, 1)] for each in (draws[:, -20:], draws[:, 490:510])
    )
    assert top.mean() > 0.025 > 5 * middle.mean()
