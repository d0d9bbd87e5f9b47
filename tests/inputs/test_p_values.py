"""Columns that are not quite the p-values of every test, and rows that test something else."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from tests.inputs.test_layouts import DATA, PLAIN_BH, assert_is_bh_on, said
from tests.support import discover, estimate
from tests.tools import PLINK2, REGENIE, N, experiment, written

pytestmark = pytest.mark.usefixtures("without_side_counts")

RNG = np.random.default_rng(0)
UNIFORM, OTHER = RNG.random(N), experiment(1)
BEST_OF_100 = RNG.random((N, 100)).min(axis=1)


def warnings_on(p, **columns):
    return " ".join(discover(pd.DataFrame({"p": p, **columns}), p="p", **PLAIN_BH).warnings)


def test_zeros_far_from_all_other_p_values_are_named():
    placeholders = np.where(np.arange(N) < 300, 0, UNIFORM)
    assert "exactly 0 in 300 of the 1,500 rows" in warnings_on(placeholders)
    assert "exactly 0 in 300" in warnings_on(np.where(np.arange(N) < 300, 0, DATA.p))


def test_zeros_from_rounding_or_underflow_are_not():
    assert "exactly 0" not in warnings_on(DATA.p.round(3))
    assert "exactly 0" not in warnings_on(DATA.p.where(DATA.p > 1e-16, 0))
    assert "exactly 0" not in warnings_on([*["3e-442"] * 50, *map(str, UNIFORM)])
    z = np.r_[np.full(50, 60), stats.norm.ppf(UNIFORM)]
    assert "exactly 0" not in warnings_on(2 * stats.norm.sf(np.abs(z)), z=z)


@pytest.mark.parametrize("named", [{}, {"p": "pvalue"}])
def test_a_p_value_within_rounding_of_its_range_is_in_it(named):
    p = DATA.p.where(DATA.p < 0.7, 1).clip(1e-12)
    table = pd.DataFrame({"size": DATA["mean"], "pvalue": p.replace(1, 1 + 4e-11)})
    assert_is_bh_on(discover(table, **named, **PLAIN_BH), p)
    table.loc[0, "pvalue"] = -2e-16
    assert discover(table, **named, **PLAIN_BH).table.discovery[0]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (0.2 * (np.arange(N) / N - 0.3), "30% of its values are negative, so it does not hold"),
        (DATA.neglog, "are above 1. Give p-values, not their logarithms"),
        (np.log(UNIFORM), "100% of its values are negative. Give p-values, not their log"),
        (DATA.p / 2, "smaller tail"),
    ],
)
def test_a_column_that_is_no_p_value_is_refused_for_its_own_fault(values, cause):
    for options in ({}, PLAIN_BH):
        with pytest.raises(relframe.DataError, match=cause):
            discover(pd.DataFrame({"r": values}), p="r", **options)


def test_a_column_is_adjusted_p_values_only_if_its_values_agree():
    quantiles = RNG.choice([0.1, 0.2, 0.3], N)
    for values, is_adjusted in ((quantiles, False), (DATA.adjusted, True)):
        table = pd.DataFrame({"score": DATA.stat, "depth": DATA["mean"], "q_cut": values})
        with pytest.raises(relframe.UsageError) as refusal:
            discover(table)
        assert ("Adjusted p-values, as in q_cut" in str(refusal.value)) == is_adjusted
        assert ("own q_cut" in said(discover(table, z="score", **PLAIN_BH))) == is_adjusted
        effects = written(DATA, "beta=effect,se=se").assign(q_cut=values)
        assert (estimate(effects).options["null"] == "bounded") == is_adjusted
    with pytest.raises(relframe.UsageError, match="--z tstat"):
        discover(pd.DataFrame({"tstat": DATA.stat, "q_cut": quantiles}))


def test_two_tails_are_one_test():
    tails = pd.DataFrame({"pval_a": stats.norm.sf(DATA.stat), "pval_b": stats.norm.cdf(DATA.stat)})
    assert_is_bh_on(discover(tails.assign(normZ=DATA.stat), **PLAIN_BH), DATA.p)
    assert discover(tails.assign(normZ=DATA.stat)).question == "bounded"
    for table in (tails.assign(shift=DATA.effect), tails.rename(columns={"pval_b": "pval_less"})):
        assert_is_bh_on(discover(table, alternative="greater", **PLAIN_BH), tails.pval_a)
        assert "each side by itself" in str(discover(table, **PLAIN_BH).warnings)
    with pytest.raises(relframe.DataError, match="two tails of one test"):
        discover(tails)
    assert list(discover(tails.assign(pval_b=UNIFORM), **PLAIN_BH).groups) == ["a", "b"]


def test_hits_that_were_cut_on_another_test_s_adjusted_p_values():
    table = pd.DataFrame({"pval": OTHER.p, "pval_joint": DATA.p, "qval_joint": DATA.adjusted})
    with pytest.raises(relframe.DataError, match=r"qval_joint .* filtered to its hits.*--tests N"):
        discover(table[table.qval_joint < 0.1], p="pval")
    assert discover(table[table.qval_joint < 0.1], p="pval", tests=N).warnings == ()
    # An intercept is significant in every row of a whole table.
    table = table.assign(pval_joint=UNIFORM / 20)
    table["qval_joint"] = stats.false_discovery_control(table.pval_joint)
    assert "filtered" not in str(discover(table, p="pval").warnings)


def test_tensorqtl_s_interactions():
    header = "phenotype_id=name,variant_id=name,pval_g=other,pval_gi=p,b_gi=effect,b_gi_se=se"
    pairs = written(DATA.assign(other=UNIFORM), header)
    assert_is_bh_on(discover(pairs, **PLAIN_BH), DATA.p)
    best = pairs.assign(pval_gi=BEST_OF_100)
    with pytest.raises(relframe.DataError, match="best variant"):
        discover(best)
    best["pval_emt"] = np.minimum(100 * BEST_OF_100, 1)
    found = discover(best)
    assert (found.options["p"], found.discoveries) == ("pval_emt", 0)
    with pytest.raises(relframe.DataError, match="use --p pval_emt"):
        discover(best, p="pval_gi", **PLAIN_BH)


def test_glm_treat_is_told_from_an_exact_test_by_its_values():
    table = written(DATA, "logFC=effect,logCPM=mean,PValue=p")
    near, far = ((DATA.effect.abs() + each) / DATA.se for each in (-0.3, 0.3))
    treat = table.assign(PValue=stats.norm.sf(near) + stats.norm.sf(far))
    found = discover(treat)
    assert "fold-change threshold" in said(found)
    assert_is_bh_on(found, treat.PValue)
    conservative = table.assign(PValue=2 * stats.norm.sf(0.6 * DATA.stat.abs()))
    for ordinary in (table, conservative):
        assert "threshold" not in said(discover(ordinary, **PLAIN_BH))


@pytest.mark.parametrize(
    ("header", "tests", "covariate"),
    [
        (PLINK2, ["ADD", "DOMDEV"], "AGE"),
        (REGENIE, ["ADD-INT_SNP", "ADD-INT_SNPxBMI", "ADD-INT_2DF"], "ADD-INT_BMI"),
        (REGENIE, ["ADD-INT_SNPxSNPS"], "ADD-INT_SNPS"),
    ],
)
@pytest.mark.parametrize("by", [None, ["trait", "TEST"]])
def test_rows_that_test_a_covariate_get_no_answer_and_no_warning(header, tests, covariate, by):
    parts = [written(DATA, header).assign(TEST=test) for test in tests]
    parts.append(written(DATA[DATA.p < 1e-3], header).assign(TEST=covariate))
    table = pd.concat(parts, ignore_index=True).assign(trait="height")
    found = discover(table, by=by, **PLAIN_BH)
    assert (found.n, found.warnings) == (N * len(tests), ())
    assert found.table.note[covariate == table.TEST].str.contains("TEST is not ADD").all()


@pytest.mark.parametrize("has_both", [True, False])
def test_estimates_rest_on_the_table_s_own_errors_where_its_p_value_is_another_model_s(has_both):
    other_model = 2 * stats.norm.sf(np.abs(DATA.stat + 0.5 * stats.norm.ppf(UNIFORM)))
    header = "SNP=name,BETA=effect,SE=se,P_BOLT_LMM=other" + ",P_BOLT_LMM_INF=p" * has_both
    table = written(DATA.assign(other=other_model), header)
    found = estimate(table)
    assert (found.options["se"], found.options.get("df")) == ("SE", None)
    assert ("disagree" in str(found.warnings)) != has_both
    named = estimate(table, effect="BETA", se="SE")
    assert_allclose(found.table.posterior_mean, named.table.posterior_mean)
