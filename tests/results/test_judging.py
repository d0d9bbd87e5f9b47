"""The pictures by which a list is judged say what is so."""

import re

import attrs
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from relframe.results.sections import sections_of
from tests import tools
from tests.support import cli, discover, study

PLAIN_BH = {"engine": "bh", "null": "theoretical"}


def drawn(result, kind, **options):
    return result.plot(kind, ax=Figure().add_subplot(), **options)


def curve(ax, label):
    (line,) = (each for each in ax.lines if each.get_label().startswith(label))
    return line.get_data()


def inflation(ax):
    labels = (each.get_label().partition(": λ = ") for each in ax.lines)
    return {name: float(value) for name, _, value in labels if value}


@pytest.fixture(scope="module")
def genes():
    return discover(relframe.simulate("genes_batch", n=3000), null="relevant")


@pytest.fixture(scope="module")
def large():
    """Too many to show, with a pile of equal scores."""
    data = study("flat", n=200_000)
    return discover(data.assign(z=data.z.where(data.x > 0.1, 0.0)), z="z", **PLAIN_BH)


def test_the_fitted_null_is_the_true_one_overall_and_in_each_third():
    data = relframe.simulate("funnel_null")
    found = discover(data[["x", "z"]], z="z", x="x")
    z, density = curve(drawn(found, "histogram"), "fitted null")
    assert_allclose(density, stats.norm.pdf(z[:, None], 0, data.null_sd).mean(axis=1), atol=0.015)
    ax = drawn(found, "histogram", covariate="x")
    assert [each.get_text() for each in ax.texts] == ["77 to 100", "54 to 76", "30 to 53"]
    low, middle, high = inflation(drawn(found, "qq", covariate="x")).values()
    assert_allclose([low, middle, high], 1, atol=0.25)
    plain = np.median(data.z**2) / stats.chi2.median(1)
    assert inflation(drawn(found, "qq"))["N(0, 1)"] == pytest.approx(plain, abs=0.01)


def test_a_null_is_drawn_with_its_shape():
    null = stats.t(3)
    found = discover(None, z=null.rvs(2000, random_state=0), null=null, engine="bh")
    z, density = curve(drawn(found, "histogram"), "given null")
    assert_allclose(density, null.pdf(z), atol=1e-3)


def test_the_null_of_scores_without_signs_is_folded():
    found = discover(None, p=np.random.default_rng(0).random(3000), null="relevant")
    for name in ("N(0, 1)", "fitted null"):
        z, density = curve(drawn(found, "histogram"), name)
        assert_allclose(density, stats.halfnorm.pdf(z), atol=0.05)


@pytest.mark.parametrize("source", [{"guarantee": True}, {"decoy": "decoy"}])
def test_under_a_guarantee_the_histogram_is_of_the_real_scores(source):
    data = study("enriched", n=1500).assign(decoy=np.random.default_rng(1).normal(size=1500))
    found = discover(data, z="z", x="x", **source)
    heights, edges, _ = drawn(found, "histogram").patches[0].get_data()
    assert_allclose(heights * np.diff(edges) * len(data), np.histogram(data.z, edges)[0])
    assert np.interp(0.1, *curve(drawn(found, "alpha"), "relframe")) == found.discoveries > 0


@pytest.mark.parametrize("options", [{}, {"engine": "bh"}, {"selection": "local"}])
def test_the_curve_against_alpha_is_what_a_run_at_that_alpha_gives(options, noisy):
    data = noisy.head(800)
    strict, lax = (discover(data, z="z", x="x", alpha=each, **options) for each in (0.02, 0.2))
    for one, other in ((strict, lax), (lax, strict)):
        ax, alpha = drawn(one, "alpha"), other.options["alpha"]
        for name, count in (("relframe", other.discoveries), ("plain BH", other.plain_bh)):
            assert np.interp(alpha, *curve(ax, name)) == pytest.approx(count, abs=1)


def test_a_list_without_q_values_is_a_point(genes):
    shown = genes._digest.shown.copy()
    shown["y", "q_value"] = np.nan
    listed = attrs.evolve(genes, digest=attrs.evolve(genes._digest, shown=shown))
    assert np.ravel(curve(drawn(listed, "alpha"), "relframe")).tolist() == [0.1, genes.discoveries]


def test_the_sample_of_a_large_table_stands_for_the_whole(large):
    shown, z = large._digest.shown["y"], large.table.z
    assert len(shown) <= 20_000
    for rows in (np.isfinite, lambda z: z == 0, lambda z: abs(z) > 2, lambda z: z < -3):
        assert shown.weight[rows(shown.z)].sum() == pytest.approx(rows(z).sum(), rel=0.08)
    assert np.interp(0.1, *curve(drawn(large, "alpha"), "plain BH")) == pytest.approx(
        large.plain_bh, rel=0.05
    )


def test_digests_of_parts_merge_into_that_of_the_whole(large):
    dd = pytest.importorskip("dask.dataframe")
    parts = discover(dd.from_pandas(large.table[["z"]], npartitions=3), z="z", **PLAIN_BH)
    merged, whole = (each._digest.shown["y"].sort_values("lot") for each in (parts, large))
    assert_allclose(merged[["z", "weight"]], whole[["z", "weight"]])


def test_volcano_and_ma_plots_mark_the_discoveries_and_name_the_strongest(genes):
    found = genes.table[genes.table.discovery].sort_values("log2FoldChange")
    volcano, ma = drawn(genes, "volcano"), drawn(genes, "ma")
    for ax, order, expected in (
        (volcano, 0, np.c_[found.log2FoldChange, -np.log10(found.pvalue)]),
        (ma, 1, found[["baseMean", "log2FoldChange"]]),
    ):
        marked = ax.collections[1].get_offsets()
        assert_allclose(marked[np.argsort(marked[:, order])], expected)
        names, top = [each.get_text() for each in ax.texts], found.nlargest(8, "dps").gene
        assert names[0] == top.iloc[0]
        assert set(names) <= set(top)


def test_no_volcano_pairs_one_test_s_effects_with_another_s_scores():
    table = relframe.simulate("genes", n=1000).assign(other=study("flat", n=1000).z)
    assert "volcano" in discover(table, z="stat")._pictures()
    assert not {"volcano", "ma"} & {*discover(table, z="other")._pictures()}


def test_a_file_with_decimal_commas_has_a_volcano(tmp_path):
    relframe.simulate("genes", n=500).to_csv(tmp_path / "in.csv", sep=";", decimal=",", index=False)
    options = "--engine=bh", "--null=theoretical", "--report=-"
    assert "Volcano plot" in cli("discover", tmp_path / "in.csv", *options).stdout


def test_a_manhattan_plot_follows_the_genome_and_a_ratio_is_drawn_as_its_logarithm():
    table = tools.written(tools.experiment(), "CHR=1,SNP=name,F_A=freq,CHISQ=chisq,P=p,OR=ratio")
    rng, order = np.random.default_rng(0), ["1", "2", "10", "X", "MT"]
    rank, position = rng.integers(5, size=len(table)), rng.permutation(len(table))
    table = table.assign(CHR=np.char.add("chr", np.array(order)[rank]), BP=position)
    found = discover(table, **PLAIN_BH)
    ax, chosen = drawn(found, "manhattan"), found.table.discovery
    assert [each.get_text() for each in ax.get_xticklabels()] == order
    marked = ax.collections[2].get_offsets()
    in_order = table.P[chosen].iloc[np.lexsort([position[chosen], rank[chosen]])]
    assert_allclose(marked[np.argsort(marked[:, 0]), 1], -np.log10(in_order), rtol=1e-6)
    effects = drawn(found, "volcano").collections[1].get_offsets()[:, 0]
    assert_allclose(np.sort(effects), np.sort(np.log(table.OR[chosen])))


def test_with_no_discoveries_the_nearest_cases_come_by_their_p_values():
    found = discover(study("funnel_null"), z="z", x="x")
    top, nearest = pd.DataFrame(found.to_dict()["top"]), found.table.p_relevant.nsmallest(100)
    assert found.discoveries == 0
    assert top.p_relevant.tolist() == nearest.head(len(top)).tolist()
    assert not top.dps.between(0, 1e-7, inclusive="neither").any()
    assert_allclose(drawn(found, "dps").collections[0].get_offsets()[:, 1], -np.log10(nearest))
    assert [each.title for each in sections_of(found)][1] == "Nothing stands out"
    assert re.search(r"Nothing stands out.*p-value", found.summary())


def test_with_two_covariates_the_null_has_a_curve_over_each():
    found = discover(study("wave"), z="z", x=["x1", "x2"])
    x1, mean = curve(drawn(found, "null", covariate="x1"), "null mean")
    assert np.abs(mean - 0.8 * np.sin(2 * np.pi * x1)).mean() < 0.1
    over = [each.keywords["covariate"] for each in sections_of(found)[0].pictures[-2:]]
    assert over == ["x1", "x2"]
    with pytest.raises(relframe.UsageError, match="x1, x2"):
        drawn(found, "qq", covariate="x3")
