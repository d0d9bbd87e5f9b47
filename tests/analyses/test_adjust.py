"""`adjust`, beside scipy's Benjamini–Hochberg."""

import types

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relframe
from tests.support import discover, study, true_and_false


@pytest.fixture(scope="module")
def data():
    data = study("enriched")
    return data.assign(p=2 * stats.norm.sf(data.z.abs()))


@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.3])
def test_it_gains_on_bh_at_any_rate(data, alpha):
    true, false = true_and_false(relframe.adjust(data.p, data.x) <= alpha, data.theta != 0)
    assert true > true_and_false(stats.false_discovery_control(data.p) <= alpha, data.theta != 0)[0]
    assert false <= 1.5 * alpha * (true + false) + 1


def test_missing_values_stay_in_place_and_series_align(data):
    p, x = data.p.mask(data.index < 3), data.x.mask(data.index == 3)
    adjusted = relframe.adjust(p, x.iloc[::-1])
    assert isinstance(adjusted, np.ndarray)
    np.testing.assert_array_equal(np.isnan(adjusted), p.isna())
    np.testing.assert_array_equal(adjusted, relframe.adjust(p.to_numpy(), x.tolist()))
    assert adjusted[3] == pytest.approx(stats.false_discovery_control(p[3:])[0])


@pytest.mark.parametrize("p", [[], [0.03], [0.01, 0.02, 0.9]])
def test_a_handful_of_p_values_get_bh(p):
    expected = stats.false_discovery_control(p) if len(p) else []
    np.testing.assert_allclose(relframe.adjust(p), expected)


def test_where_most_effects_are_real_it_finds_them_without_a_warning():
    p = 2 * stats.norm.sf(np.abs(np.random.default_rng(0).normal(0, 3, 3000)))
    assert (relframe.adjust(p) <= 0.1).sum() >= (stats.false_discovery_control(p) <= 0.1).sum()


@pytest.mark.parametrize("p", [[0.1, 1.2], [0.1, "a"], np.ones((2, 2)), 0.1, pd.Series([-1.0])])
def test_what_is_no_vector_of_p_values_is_refused(p):
    with pytest.raises(relframe.UsageError, match="p-value"):
        relframe.adjust(p)


@pytest.mark.parametrize("options", [{}, {"null": "relevant"}, {"guarantee": True}], ids=str)
@pytest.mark.parametrize("rows", [250, 3000])
@pytest.mark.filterwarnings("ignore::relframe.RelframeWarning")
def test_those_at_most_alpha_are_the_list_of_discover(data, rows, options):
    part = data.sample(rows, random_state=0)
    adjusted = relframe.adjust(part.p, part.x, **options)
    for alpha in (0.05, 0.3):
        found = discover(None, p=part.p, x=part.x, alpha=alpha, **options)
        np.testing.assert_array_equal(adjusted <= alpha, found.table.discovery)


def test_keywords_count_however_few_the_p_values():
    p = np.sort(np.random.default_rng(0).random(20_000))
    expected = stats.false_discovery_control(np.append(p[:200], np.ones(19_800)))[:200]
    np.testing.assert_allclose(relframe.adjust(p[:200], tests=20_000), expected)
    with pytest.raises(relframe.UsageError, match="lerner"):
        relframe.adjust([0.1, 0.2], lerner="lm")


def test_a_rule_with_no_adjusted_p_values_is_refused(data):
    fit = types.SimpleNamespace(select=lambda z, alpha: np.abs(z) > 3)
    engine = types.SimpleNamespace(name="three", fit=lambda sample: fit)
    for options in ({"engine": engine}, {"lfdr_cutoff": 0.2}):
        with pytest.raises(relframe.UsageError, match="no adjusted"):
            relframe.adjust(data.p, **options)


def test_a_p_value_within_rounding_of_1_is_1():
    np.testing.assert_allclose(relframe.adjust([0.01, 1 + 1e-12]), [0.02, 1])


@pytest.mark.filterwarnings("ignore::relframe.RelframeWarning")
def test_a_row_without_its_covariate_is_not_judged_by_another_question(data):
    x = data.x.mask(data.index % 10 == 0)
    adjusted = relframe.adjust(data.p, x, sign=-data.z, alternative="greater")
    assert not (adjusted <= 0.1).any()


@pytest.mark.filterwarnings("ignore::relframe.RelframeWarning")
@pytest.mark.parametrize("options", [{"engine": "bh"}, {"null": "theoretical"}], ids=str)
def test_too_few_finite_scores_for_a_fit_get_bh(options):
    p = np.append(np.zeros(8), np.random.default_rng(0).random(17))
    np.testing.assert_allclose(relframe.adjust(p, **options), stats.false_discovery_control(p))
