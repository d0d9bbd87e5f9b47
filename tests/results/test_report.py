"""The report's list, its verdict on the null and its methods paragraph say what is so."""

import re

import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import relframe
from relframe.plots.labels import name_points, told_apart
from relframe.results import listing
from relframe.results.methods import methods_of
from relframe.results.null_verdict import null_verdict
from relframe.results.references import REFERENCES, cited_in
from tests.support import discover, estimate, study

PLAIN_BH = {"engine": "bh", "null": "theoretical"}


def listed(result):
    (found,) = listing.listings_of(result)
    return found.lead, pd.DataFrame({each.name: each.cells for each in found.columns})


@pytest.fixture(scope="module")
def genes():
    return discover(relframe.simulate("genes", n=1500))


def test_the_list_is_whole_with_effects_and_the_table_s_own_adjusted_p_values(genes):
    lead, rows = listed(genes)
    found = genes.table[genes.table.discovery].set_index("gene")
    assert sorted(rows.gene) == sorted(found.index)
    assert rows.lfdr.astype(float).is_monotonic_increasing
    for name in ("log2FoldChange", "padj", "stat", "baseMean", "q_value"):
        np.testing.assert_allclose(rows[name].astype(float), found[name][rows.gene], rtol=6e-3)
    up = (found.log2FoldChange > 0).sum()
    assert f"{up} up and {len(found) - up} down" in lead
    assert rows.direction.eq("up").sum() == up


def test_a_list_that_is_cut_says_so_and_counts_all(genes, monkeypatch):
    whole, rows = listed(genes)
    monkeypatch.setattr(listing, "MAX_ROWS", 30)
    lead, first = listed(genes)
    assert first.equals(rows.head(30))
    assert lead.startswith(whole.partition(".")[0])
    assert "Listed are 30" in lead


def test_a_short_group_stays_whole_beside_a_long_one(monkeypatch):
    monkeypatch.setattr(listing, "MAX_ROWS", 50)
    p = np.r_[np.full(5, 1e-9), np.linspace(0.3, 1, 195), np.geomspace(1e-9, 1e-3, 200)]
    found = discover(pd.DataFrame({"p": p, "g": np.repeat([*"ab"], 200)}), by="g", **PLAIN_BH)
    lead, rows = listed(found)
    assert rows.g.value_counts().to_dict() == {"a": 5, "b": 45}
    assert " up " not in lead  # p-values alone have no direction


def test_of_several_adjusted_columns_the_list_has_that_of_its_own_test():
    p = 2 * stats.norm.sf(np.abs([study("flat", n=500).z, study("flat", n=500).z[::-1]]))
    own, other = stats.false_discovery_control(p, axis=1)
    table = pd.DataFrame({"a_fdr": other, "b_p": p[0], "b_fdr": own})
    rows = listed(discover(table, p="b_p", **PLAIN_BH))[1]
    assert {"a_fdr", "b_fdr"} & {*rows} == {"b_fdr"}


def test_a_dask_table_is_listed_without_computing_it_again(noisy):
    dd = pytest.importorskip("dask.dataframe")
    rows, expected = (
        listed(discover(table, z="z", **PLAIN_BH))[1]
        for table in (dd.from_pandas(noisy, npartitions=2), noisy)
    )
    assert rows.q_value.size == expected.q_value.size > 0
    assert sorted(rows.z) == sorted(expected.z)


@pytest.mark.parametrize(
    ("mean", "sd", "start"),
    [
        (0, 1, "Yes"),
        (0, 1.3, "Only if effects are common"),
        (0, 3, "Only if effects are common"),
        (0, 0.7, "It is conservative"),
        (0.35, 0.93, "No: the scores are off centre"),
    ],
)
def test_the_verdict_on_a_stated_null(mean, sd, start):
    z = np.random.default_rng(0).normal(mean, sd, 4000)
    z[:80] = np.linspace(5, 8, 80)  # clear signals do not count against it
    assert null_verdict(discover(None, z=z, **PLAIN_BH)).text.startswith(start)


def test_the_verdict_finds_where_along_a_covariate_the_null_fails():
    rng = np.random.default_rng(0)
    x = np.repeat(["wide", "narrow"], 2000)
    z = rng.normal(0, np.where(x == "wide", 1.25, 0.8))
    assert "where x is wide" in null_verdict(discover(None, z=z, x=x, **PLAIN_BH)).text
    assert null_verdict(discover(None, z=z, x=x)).fits


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["free to vary", "“smooth”", "“mixture”", "rate of 0.1", "LASER"], "bounded"),
        (
            {"null": "bounded", "alpha": 0.05},
            ["of the test itself", "weighted", "rate of 0.05"],
            "free",
        ),
        ({"null": "global", "learner": "lm"}, ["empirical null", "“lm”"], "free"),
        (PLAIN_BH, ["N(0, 1)", "No covariates", "Benjamini and Hochberg"], "LASER"),
        ({"guarantee": True}, ["N(0, 1)", "cross-weighted", "independent"], "Sun and Cai"),
        ({"decoy": "decoy"}, ["Decoy scores (decoy)", "SeqStep+", "exchangeable"], "N(0, 1)"),
        ({"recipe": "paper"}, ["“locfdr”", "“qqnull”", "each covariate value"], "two-groups"),
        ({"lfdr_cutoff": 0.2, "alternative": "less"}, ["at most 0.2", "one-sided"], "rate of 0.1"),
    ],
)
def test_the_methods_paragraph_is_of_this_run(options, said, unsaid):
    data = study("enriched", n=800).assign(decoy=np.random.default_rng(1).normal(size=800))
    found = discover(data, z="z", x="x", **options)
    text = methods_of(found)
    assert [each for each in [*said, f"relframe {relframe.__version__}"] if each not in text] == []
    assert unsaid not in text
    assert len(cited_in(text)) == len({*re.findall(r"\w+ (?:19|20)\d\d\)", text)})


def test_the_methods_paragraph_of_estimates():
    data = study("flat", n=400).assign(se=np.linspace(0.5, 1.5, 400))
    text = methods_of(estimate(data, effect="z", se="se", level=0.9))
    assert "standard errors (se)" in text
    assert "90% highest posterior density" in text
    assert "null" not in text
    assert REFERENCES["Kiefer and Wolfowitz 1956"] in cited_in(text)


def test_counts_have_a_list_a_verdict_and_methods_of_their_own():
    found = discover(relframe.simulate("hospitals"), x="severity")
    assert {"deaths", "patients"} <= {*listed(found)[1]}
    assert null_verdict(found).fits
    assert "binomial" in methods_of(found)
    assert "z-scores" not in methods_of(found)


def test_a_map_lists_its_clusters_and_then_its_voxels_by_their_coordinates():
    z = np.random.default_rng(0).normal(size=(10, 10, 10))
    z[2:5, 2:5, 2:5] += 7
    z[3, 4, 2] = 15
    found = discover(nibabel.Nifti1Image(z, np.diag([2.0, 2, 2, 1])), **PLAIN_BH)
    clusters, voxels = listing.listings_of(found)
    assert int(clusters.rows[0][0]) >= 27
    assert (len(voxels.rows), voxels.rows[0][0]) == (found.discoveries, "(6 8 4)")
    assert "z map" in methods_of(found)


def test_names_cover_no_point_and_no_other_name_and_do_not_repeat():
    ax = Figure(figsize=(5.2, 4.1)).add_subplot()
    x, y = np.random.default_rng(0).normal(size=(2, 150))
    ax.scatter(x, y)
    top = np.argsort(-y)[:8]
    name_points(ax, x[top], y[top], ["Washington DC"] * 2 + [f"GENE{i}" for i in range(6)])
    names, boxes = [t.get_text() for t in ax.texts], [t.get_window_extent() for t in ax.texts]
    assert len(names) == len({*names}) > 4
    for box in boxes:
        assert box.count_contains(ax.transData.transform(np.c_[x, y])) == 0
        assert box.count_overlaps(boxes) == 1
        assert ax.bbox.x0 <= box.x0 < box.x1 <= ax.bbox.x1
    assert told_apart(["Bath", "Nome", "Bath"], 9) == ["Bath (1)", "Nome", "Bath (2)"]
