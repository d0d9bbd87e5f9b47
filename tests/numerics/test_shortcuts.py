"""Quick routines that must give what the plain ones give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist

import relframe
from relframe.numerics import mixing_weights, two_groups
from relframe.numerics.arrays import search_many
from relframe.numerics.sorting import ascending_order, lexical_order
from relframe_smooth import terms
from relframe_smooth.axes import CELLS, fine_cells


@pytest.mark.parametrize("draw", ["random", "standard_cauchy", "standard_exponential", "lognormal"])
def test_the_quick_search_is_exact(draw):
    values = getattr(np.random.default_rng(0), draw)(size=50_000)
    knots = np.unique(values[:3000])
    values[-4:] = np.inf, -np.inf, np.nan, knots[0]
    assert (search_many(knots, values) == np.searchsorted(knots, values)).all()


def test_cells_are_even_in_the_angle_of_the_rank():
    ranks = np.append(np.random.default_rng(0).beta(0.3, 0.3, 100_000), [0, 1])
    expected = np.minimum(np.arccos(1 - 2 * ranks) / np.pi * CELLS, CELLS - 1).astype(int)
    assert_array_equal(fine_cells(pd.Series(ranks)), expected)


@pytest.mark.parametrize("strength", [0, 0.03, 0.06, 0.1])
def test_the_terms_that_smooth_skips_would_not_have_been_kept(monkeypatch, strength):
    rng = np.random.default_rng(0)
    design = pd.DataFrame(rng.random((4000, 4)))
    shapes = np.sin(9 * design[0]) + 2 * (design[1] > 0.3) + 12 * np.prod(design[[2, 3]] - 0.5, 1)
    responses = strength * shapes.to_numpy()[:, None] + rng.standard_normal((4000, 12))
    quick = relframe.learner("smooth").fit(design, responses).predict(design)
    monkeypatch.setattr(terms, "_evidence_bound", lambda *_: np.inf)
    assert_allclose(quick, relframe.learner("smooth").fit(design, responses).predict(design))


@pytest.mark.parametrize(("columns", "digits"), [(1, 9), (3, 9), (40, 9), (2, 1)])
def test_knn_averages_exactly_the_nearest_rows(columns, digits):
    rng = np.random.default_rng(0)
    x, new = (rng.random((rows, columns)).round(digits) for rows in (1500, 200))
    y, weights = rng.standard_normal((1500, 1)), rng.uniform(1, 3, 1500)
    distance = cdist(new, x)
    members = weights * (distance <= np.sort(distance)[:, [24]] + 1e-12)
    found = relframe.learner("knn", k=25).fit(x, y, weights).predict(new)
    assert_allclose(found, members @ y / members.sum(axis=1, keepdims=True), atol=1e-12)


def test_the_false_sign_rate_sums_over_every_effect():
    effects = np.linspace(-6, 6, 241)
    posterior = relframe.Prior(effects, stats.norm.pdf(effects, 1, 2)).posterior(np.arange(-9, 9))
    zeros = np.linspace(-0.5, 0.4, 18)
    below, above = (
        (posterior.chances * tail(zeros[:, None], effects, posterior.widths)).sum(axis=1)
        for tail in (stats.norm.cdf, stats.norm.sf)
    )
    assert_allclose(posterior.lfsr(zeros), np.minimum(below, above), rtol=1e-6)


@pytest.mark.parametrize("far", [0, 25, 1e6])
@pytest.mark.parametrize("power", [1, 3])
def test_many_posteriors_at_once_are_those_of_each_alone(far, power):
    effects = 40 + 12 * np.linspace(-1, 1, 201) ** power
    prior = relframe.Prior(effects, stats.norm.pdf(effects, 41, 1.5), noise_sd=2)
    scores = 40 + np.append(np.linspace(-20, 20, 199), 2 * far)
    together, alone = prior.posterior(scores), [prior.posterior(each) for each in scores]
    assert_allclose(together.chances, [each.chances for each in alone], rtol=1e-9, atol=1e-100)
    assert_allclose(together.surprise, [each.surprise for each in alone], rtol=1e-9)


@pytest.mark.parametrize("size", [2, 12])
def test_the_ridge_evidence_is_that_of_the_formula(size):
    rng = np.random.default_rng(0)
    bases = rng.standard_normal((3, size - 1, size))
    moments = rng.standard_normal(size - 1) @ bases
    grams = bases.transpose(0, 2, 1) @ bases  # singular, as jumps can leave them
    found = terms._evidence_at_each_level(grams, moments)
    for gram, moment, row in zip(grams, moments, found, strict=True):
        levels = terms._SIGNAL_TO_NOISE
        systems = np.eye(size) + levels[:, None, None] * gram
        fit = levels * (np.linalg.inv(systems) @ moment @ moment)
        assert_allclose(row, (fit - np.linalg.slogdet(systems)[1]) / 2, rtol=1e-5)


def test_a_design_that_is_changed_in_place_is_read_anew():
    rng = np.random.default_rng(0)
    design = pd.DataFrame({"x": rng.random(2000)})
    fit = relframe.learner("smooth").fit(design, 3 * design.to_numpy() + rng.normal(size=(2000, 1)))
    before = fit.predict(design)
    design.loc[:, "x"] = design.x.to_numpy()[::-1]
    assert np.ptp(before) > 2
    assert_allclose(fit.predict(design), before[::-1])


def test_equal_components_leave_the_mixture_as_it_was():
    scores = np.random.default_rng(0).normal(0, 2, 300)
    once, counts = stats.norm.pdf(scores[:, None] - np.arange(-6, 7)), np.ones(300)
    thrice = np.tile(once, 3)
    fits = [each @ mixing_weights(each, counts)[0] for each in (once, thrice)]
    assert_allclose(*fits, rtol=1e-3)


@pytest.mark.parametrize(("share", "effect"), [(0, 0), (0.05, 3), (0.3, 2), (0.01, 9)])
def test_the_interpolated_lfdr_is_that_of_the_mixture(share, effect):
    rng = np.random.default_rng(0)
    scores = 1 + 2 * (rng.standard_normal(5000) + effect * (rng.random(5000) < share))
    fit, z = relframe.engine("mixture").fit(relframe.Sample(scores)), np.linspace(-40, 40, 4001)
    assert_allclose(fit.lfdr(z), fit._exact_lfdr(z), rtol=0.003)


@pytest.mark.parametrize(("share", "effect"), [(0, 0), (0.1, 3), (0.3, 2.5), (0.45, 4)])
def test_a_second_start_near_the_first_maximum_finds_no_other(share, effect, monkeypatch):
    rng = np.random.default_rng(0)
    sample = relframe.Sample(rng.standard_normal(5000) + effect * (rng.random(5000) < share))
    once = relframe.engine("mixture").fit(sample).null
    monkeypatch.setattr(two_groups, "_SAME_START", -1)
    twice = relframe.engine("mixture").fit(sample).null
    assert_allclose([once.mean, once.sd], [twice.mean, twice.sd], atol=0.005)


@pytest.mark.parametrize("first", [[3.0, 1.0, 2.0, np.inf], [1.0, 1.0, 0.0, 1.0], [np.nan] * 4])
def test_lexical_order_is_that_of_lexsort(first):
    keys = [np.array([4, 3, 2, 1]), np.array(first)]
    assert lexical_order(keys).tolist() == np.lexsort(keys).tolist()


def test_ascending_order_leaves_out_nan_but_not_infinity():
    assert ascending_order(np.array([np.inf, np.nan, 2, -1])).tolist() == [3, 2, 0]
