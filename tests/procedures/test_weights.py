"""Under a stated null the list is never much worse than BH's, and gains from good covariates."""

import functools
import types

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relframe
from relframe.procedures.fdr.weights import PriorWeights
from tests.benchmarks import informative
from tests.support import discover, slow, slow_except, true_and_false

ROWS = 4000
replicated = functools.partial(informative.replicated, rows=ROWS)


def totals(studies, **options):
    """True and false discoveries over some studies: relframe's, and then BH's."""
    rows = []
    for each in studies:
        found, is_real = discover(each, p="p", **options).table.discovery, each.theta != 0
        by_bh = stats.false_discovery_control(each.p) <= 0.1
        rows.append([*true_and_false(found, is_real), *true_and_false(by_bh, is_real)])
    return np.sum(rows, axis=0)


@pytest.mark.parametrize(("share", "size"), [(0.05, 3), slow(0.2, 2.5)])
def test_an_independent_study_is_a_large_gain(share, size):
    studies = [replicated(seed, share, size) for seed in range(4)]
    true, false, bh_true, _ = totals(studies, sign="sign", x="x1")
    assert true > 1.28 * bh_true
    assert false < 0.13 * (true + false)  # α, and two standard errors of a share of 400


COVARIATES = {
    "noise": lambda rows: rows.noise,
    "the truth": lambda rows: rows.theta != 0,
    "the effect": lambda rows: rows.theta,
    "forty labels": lambda rows: (40 * rows.noise).astype(int).astype(str),
    "a tenth of the signals": lambda rows: (rows.theta != 0) & (rows.noise < 0.1),
    "the largest effects": lambda rows: rows.theta.abs() > 5,
}


@pytest.fixture(scope="module")
def true_without_x():
    return totals([replicated(seed) for seed in range(2)], sign="sign")[0]


@pytest.mark.parametrize("kind", COVARIATES)
def test_no_covariate_that_is_independent_of_the_null_scores_costs_discoveries(
    kind, true_without_x
):
    studies = [replicated(seed).assign(x=COVARIATES[kind]) for seed in range(2)]
    true, false, _, _ = totals(studies, sign="sign", x="x")
    assert true >= 0.95 * true_without_x
    assert false < 0.1 * (true + false)


VALID = {
    "discrete": lambda rows: 2.0 ** np.ceil(np.log2(rows.p)),
    "piled at 1": lambda rows: rows.p.where(rows.p < 0.5, 1),
    "piled at 1 at small x": lambda rows: rows.p.where(rows.p < 0.1 + rows.noise, 1),
    "from 999 permutations": lambda rows: np.ceil(1000 * rows.p) / 1000,
    "partly conservative": lambda rows: (
        rows.p ** np.where((rows.noise < 0.4) & (rows.theta == 0), 0.3, 1)
    ),
}


@pytest.mark.parametrize("kind", slow_except(VALID, "discrete", "piled at 1 at small x"))
def test_valid_p_values_keep_the_error_rate_and_the_list_of_bh(kind):
    studies = [replicated(seed).assign(p=VALID[kind]) for seed in range(4)]
    true, false, bh_true, _ = totals(studies, x="noise")
    assert true >= 0.9 * bh_true > 500
    assert false < 0.1 * (true + false)


def test_a_table_its_columns_and_adjust_agree():
    genes = relframe.simulate("genes")
    lengths = [
        discover(genes).discoveries,
        discover(None, p=genes.pvalue, sign=genes.stat, x=genes.baseMean).discoveries,
        np.sum(relframe.adjust(genes.pvalue, genes.baseMean) <= 0.1),
    ]
    assert max(lengths) < 1.08 * min(lengths)


def test_without_covariates_the_list_is_that_of_two_stage_bh_whatever_the_signs():
    z = np.random.default_rng(0).standard_normal(ROWS) + 3 * (np.arange(ROWS) < 1200)
    p = 2 * stats.norm.sf(np.abs(z))
    by_bh = stats.false_discovery_control(p)
    first = np.mean(by_bh <= 0.1)
    expected = np.maximum(by_bh * (1 - first) / (1 - 0.1 * first), p)
    found = discover(None, p=p, sign=z)
    np.testing.assert_allclose(found.table.q_value, expected, rtol=1e-6)
    assert discover(None, p=p, sign=z, null="theoretical").discoveries > 1.05 * found.discoveries


def test_no_list_is_longer_than_bh_gives_at_twice_alpha():
    p = 2 * stats.norm.sf(np.abs(np.random.default_rng(0).normal(0, 6, ROWS)))
    q = discover(None, p=p).table.q_value
    assert (q >= 0.999 * stats.false_discovery_control(p) / 2).all()
    assert (q < 0.9 * stats.false_discovery_control(p)).any()


class Contrary:
    """An engine that is sure of every score, and surest where the signals are fewest."""

    name = "contrary"

    def fit(self, sample):
        share = np.average(np.abs(sample.values) > 3, weights=sample.weights)
        return types.SimpleNamespace(lfdr=lambda z: 0.01 * share * np.exp(-0.1 * np.abs(z)))


def test_a_wrong_engine_keeps_the_error_rate_and_what_bh_finds_at_a_quarter_of_alpha():
    rows = replicated(0)
    found = discover(rows, p="p", x="x1", engine=Contrary()).table.discovery
    assert found[stats.false_discovery_control(rows.p) <= 0.025].all()
    assert (rows.theta[found] == 0).mean() < 0.15


def test_a_few_discoveries_hardly_tilt_the_weights():
    z = np.append(stats.norm.ppf((np.arange(ROWS) + 0.5) / ROWS), [6, 6, 6])
    found = discover(None, z=z, null="theoretical")
    up, down = found.apply(z=[4.5, -4.5]).q_value
    assert 1 < down / up < 1.25


@pytest.mark.parametrize("null", ["bounded", "theoretical"])
def test_one_sided_p_values_of_1_count_as_null_cases(null):
    p = stats.norm.sf(np.random.default_rng(0).standard_normal(ROWS) + 3 * (np.arange(ROWS) < 200))
    found = discover(None, p=np.where(p < 0.5, p, 1), alternative="greater", null=null)
    assert found.plain_bh <= found.discoveries < 1.05 * found.plain_bh


@pytest.mark.parametrize("engine", ["mixture", "bh"])
def test_a_hidden_factor_along_the_abundance_makes_no_list_where_bh_has_none(engine):
    faint, rest = (stats.norm.ppf((np.arange(n) + 0.5) / n) for n in (400, ROWS - 400))
    t = np.append(0.9 * faint + 1.4, rest)
    abundance = (np.arange(ROWS) >= 400) + np.random.default_rng(0).random(ROWS)
    p = 2 * stats.norm.sf(np.abs(t))
    adjusted = stats.false_discovery_control(p)
    columns = {"logFC": t, "AveExpr": abundance, "t": t, "P.Value": p, "adj.P.Val": adjusted}
    assert adjusted.min() > 0.1
    assert discover(pd.DataFrame(columns), engine=engine).discoveries == 0
    # The same pattern along a covariate that the user vouches for is evidence of effects.
    assert discover(None, p=p, sign=t, x=abundance, engine=engine).discoveries > 0


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_prior_weights_average_to_1_on_each_side_however_lopsided_the_predictions(alternative):
    predicted = np.random.default_rng(0).lognormal(0, 2, 500) - 0.1
    sample = types.SimpleNamespace(predicted=predicted, counts=np.ones(500))
    prior = PriorWeights.fit(sample, alternative)
    below, above = (1 + prior.departures(predicted, side) for side in (0, 1))
    assert [below.mean(), above.mean()] == pytest.approx([1, 1])
    assert min(below.min(), above.min()) >= 0.25
    assert (above[predicted.argmax()] > 1) == (alternative != "less")
    assert (below[predicted.argmin()] > 1) == (alternative != "greater")
