"""The statistic as people have it, and what happens when they name it wrongly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import relframe
from relframe.inputs import tails
from tests import tools
from tests.support import cli_json, discover, estimate
from tests.tools import experiment, written

PLAIN_BH = {"engine": "bh", "null": "theoretical"}
DATA, FEW = experiment(), experiment(df=6)


def with_interval(data, reach):
    low, high = data.effect - reach * data.se, data.effect + reach * data.se
    return data.assign(low=low, high=high, low_ratio=np.exp(low), high_ratio=np.exp(high))


@pytest.mark.parametrize(
    "options",
    [
        {"neglog10p": "neglog", "sign": "effect"},
        {"chisq": "chisq", "sign": "effect"},
        {"chisq": "chisq", "df": 1, "ratio": "ratio"},
        {"p": "p", "ratio": "ratio"},
        {"p": "p", "effect": "effect", "se": "se"},
        {"ratio": "ratio", "se": "se"},
        {"effect": "effect", "lower": "low", "upper": "high", "ci_level": 0.9},
        {"ratio": "ratio", "lower": "low_ratio", "upper": "high_ratio", "ci_level": 0.9},
    ],
    ids=str,
)
def test_every_form_gives_the_same_scores(options):
    data = with_interval(DATA, stats.norm.ppf(0.95))
    found = discover(data, alternative="greater", **options, **PLAIN_BH)
    assert_allclose(found.table.p_relevant, stats.norm.sf(DATA.stat), rtol=1e-6, atol=1e-300)
    assert not any("disagree" in each for each in found.warnings)


def test_degrees_of_freedom():
    data = with_interval(FEW, stats.t.ppf(0.975, 6)).assign(three=stats.chi2.isf(FEW.p, 3))
    for options in (
        {"effect": "effect", "se": "se", "df": 6},
        {"effect": "effect", "lower": "low", "upper": "high", "df": 6},
        {"chisq": "three", "df": 3},
    ):
        assert_allclose(discover(data, **options, **PLAIN_BH).table.p_relevant, FEW.p, rtol=1e-6)
    assert "give --df" in discover(data[["three"]], chisq="three", **PLAIN_BH).warnings[0]


def test_tails_beyond_the_range_of_floats():
    z = np.array([40.0, 90])
    with np.errstate(all="ignore"):
        assert_allclose(tails.size_of_z(tails.log_tail_of_chisq(z**2, np.ones(2))), z, rtol=1e-7)
        assert_allclose(tails.log_tail_of_chisq(z**2, np.full(2, 2.0)), -(z**2) / 2)
        assert_allclose(tails.z_of_t(-z, np.full(2, 1e9)), -z, rtol=1e-5)
        far = tails.z_of_t(np.array([70.0]), np.array([1000.0]))
    t, top = stats.t(1000), stats.t.logpdf(70, 1000)
    log_tail = top + np.log(integrate.quad(lambda x: np.exp(t.logpdf(x) - top), 70, 80)[0])
    assert_allclose(far, -special.ndtri_exp(log_tail), rtol=1e-4)


@pytest.mark.parametrize("mark", [".", ","])
def test_p_values_written_below_the_smallest_float_keep_their_size(tmp_path, mark):
    z = np.r_[45, -60, 90, DATA.stat[3:].clip(-9, 9)]
    log10 = (np.log(2) + special.log_ndtr(-np.abs(z))) / np.log(10)
    lines = [
        f"{10 ** (each % 1):.5f}e{each // 1:.0f};{sign}"
        for each, sign in zip(log10, z, strict=True)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["p;beta", *lines]).replace(".", mark))
    in_python = estimate(relframe.read_table(tmp_path / "t.csv"), p="p", sign="beta").to_dict()
    for summary in (in_python, cli_json("estimate", tmp_path / "t.csv", "--p=p", "--sign=beta")):
        assert [row["z from p"] for row in summary["top"][:3]] == pytest.approx([90, -60, 45])


def test_a_ratio_is_reported_as_a_ratio():
    expected = estimate(DATA, effect="effect", se="se", null="bounded").table
    table = written(DATA, tools.PLINK2)
    for size in ("ratio", "effect"):  # an odds ratio that is given as the effect is noticed
        found = estimate(table, se="LOG(OR)_SE", **{size: "OR"})
        assert_allclose(found.table.lfsr, expected.lfsr, atol=1e-6)
        assert_allclose(
            found.table[["posterior_ratio", "ratio_lower", "ratio_upper"]],
            np.exp(expected[["posterior_mean", "lower", "upper"]]),
            rtol=1e-5,
        )
        top = found.to_dict()["top"][0]
        assert top["OR"] == pytest.approx(table.set_index("ID").OR[top["case"]])
    assert "OR is a ratio" in found.warnings[0]


def test_a_ratio_is_noticed_without_p_values():
    table = written(with_interval(DATA, 1.96), "HR=ratio,a=low_ratio,b=high_ratio,s=se")
    assert "HR is a ratio" in estimate(table, effect="HR", lower="a", upper="b").warnings[0]
    assert "--ratio" in estimate(table, effect="HR", se="s").warnings[0]


@pytest.mark.parametrize(
    ("column", "right"),
    [("LOG10P", "--neglog10p LOG10P --sign BETA"), ("CHISQ", "--chisq CHISQ --df 1 --sign BETA")],
)
def test_another_statistic_given_as_z_is_refused_with_the_right_option(column, right):
    table = written(DATA, tools.REGENIE)
    with pytest.raises(relframe.DataError, match=f"--z {column}.*LOG10P.*{right}"):
        discover(table, z=column)
    with pytest.raises(relframe.DataError, match=r"not z-scores.*--chisq.*--neglog10p"):
        discover(None, z=table[column].to_numpy())


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FEW, {"z": "stat"}, "--t stat --df 6"),
        (FEW, {"t": "stat", "df": 60}, "With --t stat --df 6 it"),
        (FEW, {"effect": "effect", "se": "se"}, "--effect effect --se se --df 6"),
        (DATA, {"z": "effect"}, "(--z effect) disagrees with the table's own p-values in p"),
        (tools.deseq2_after("greaterAbs since 1.44", 0.5), {"z": "stat"}, "fold-change threshold"),
        (DATA.rename(columns={"adjusted": "other"}), {"p": "other"}, "adjusted p-values"),
    ],
)
def test_a_disagreement_is_a_warning_that_names_both(table, options, message):
    assert message in discover(table, **options, **PLAIN_BH).warnings[0]


@pytest.mark.parametrize("name", ["A_vs_B.padj", "neg|fdr", "T-test q-value", "DE_qval", "p.BH"])
def test_adjusted_p_values_are_noticed_under_any_prefix(name):
    found = discover(pd.DataFrame({name: DATA.adjusted}), p=name, **PLAIN_BH)
    assert f"{name} looks like adjusted p-values" in found.warnings[0]


def test_one_sided_p_values_take_no_sign():
    table = pd.DataFrame({"p": stats.norm.cdf(DATA.stat), "beta": DATA.effect})
    with pytest.raises(relframe.DataError, match=r"one-sided.*--p p --alternative less"):
        discover(table, p="p", sign="beta")
    assert discover(table).table.equals(discover(table, p="p", alternative="less").table)


def test_the_p_values_of_another_test_refute_nothing():
    assert discover(written(DATA, "z=stat,p_hwe=freq"), z="z", **PLAIN_BH).warnings == ()


def test_p_values_of_one_side_or_cut_off_are_no_disagreement():
    for p in (stats.norm.sf(DATA.stat), DATA.p.clip(lower=2.2e-16), DATA.p.round(3)):
        assert discover(pd.DataFrame({"z": DATA.stat, "p": p}), z="z", **PLAIN_BH).warnings == ()


@pytest.mark.parametrize("null", [None, "theoretical"])
@pytest.mark.parametrize("rows", ["abs(avg_log2FC) > 0.25", "avg_log2FC > 0.1"])
def test_a_table_filtered_on_fold_change_says_so(rows, null):
    table = written(DATA, tools.SEURAT).query(rows)
    for options in ({}, {"p": "p_val", "sign": "avg_log2FC"}, {"p": "p_val"}):
        with pytest.raises(relframe.DataError, match="filtered on fold change") as error:
            discover(table, null=null, **options)
        assert "--null" not in str(error.value)


@pytest.mark.parametrize("most", [0.05, 0.5])
def test_a_table_filtered_on_p_says_so(most):
    with pytest.raises(relframe.DataError, match="filtered to its hits"):
        discover(tools.limma(DATA[DATA.p < most]))


@pytest.mark.parametrize("decimals", [1, 2, 6])
def test_whole_tables_are_never_called_filtered(decimals):
    from relframe.checks.table import cut_at

    rng = np.random.default_rng(0)
    for n in np.repeat([40, 300, 5000], 200):
        assert cut_at(np.abs(rng.normal(0, 2, n).round(decimals))) is None
        assert cut_at(np.abs(rng.normal(2, 0.3, n).round(decimals))) is None or n == 40
