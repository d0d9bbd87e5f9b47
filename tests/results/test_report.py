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
from relframe.results import case_list
from relframe.results.methods import methods_of, references_of
from relframe.results.null_verdict import null_verdict
from relframe.results.references import REFERENCES, cited_in
from relframe.results.sections import contents_of
from tests.support import ROOT, discover, estimate, study

PLAIN_BH = {"engine": "bh", "null": "theoretical"}


def listed(result, view=None):
    """The sentences above the table of cases, and the rows that it opens with or of a view."""
    found = case_list.case_listing(result)
    table = pd.DataFrame({each.name: each.values for each in found.columns})
    return found.lead, table[found.views[view]] if view else table.iloc[found.opening]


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


def test_of_a_large_table_the_page_holds_the_discoveries_and_the_nearest_cases(genes, monkeypatch):
    whole, rows = listed(genes, "all rows")
    assert len(rows) == 1500
    monkeypatch.setattr(case_list, "MAX_ROWS", 1000)
    monkeypatch.setattr(case_list, "OTHER_ROWS", 30)
    lead, first = listed(genes, "all rows")
    assert first.equals(rows[first.columns].head(genes.discoveries + 30))
    assert lead.startswith(whole.partition(".")[0])
    assert f"holds {genes.discoveries + 30} of the 1,500 rows: every discovery" in lead
    assert "not in the table" not in case_list.case_listing(genes).lookup.absent


def test_a_short_group_stays_whole_beside_a_long_one(monkeypatch):
    monkeypatch.setattr(case_list, "MAX_ROWS", 50)
    monkeypatch.setattr(case_list, "OTHER_ROWS", 4)
    p = np.r_[np.full(5, 1e-9), np.linspace(0.3, 1, 195), np.geomspace(1e-9, 1e-3, 200)]
    found = discover(pd.DataFrame({"p": p, "g": np.repeat([*"ab"], 200)}), by="g", **PLAIN_BH)
    lead, rows = listed(found)
    assert rows.g.value_counts().to_dict() == {"a": 5, "b": 43}
    assert "every discovery" not in lead
    assert "direction" not in rows  # p-values alone have none


def test_groups_have_one_table_with_the_empty_and_the_failed_ones():
    a, b = (stats.norm.ppf((np.arange(n) + 0.5) / n) for n in (195, 198))
    z = np.r_[np.full(5, 8), a, b, np.full(12, np.nan)]
    table = pd.DataFrame({"z": z, "g": np.repeat([*"abc", None], [200, 200, 9, 1])})
    found = discover(table, z="z", by="g", **PLAIN_BH)
    lines = [line.split(maxsplit=4) for line in repr(found).splitlines()]
    a, b, c = lines[lines.index(["g", "cases", "discoveries", "BH", "note"]) + 1 :][:3]
    assert (a, b[:4]) == (["a", "200", "5", "5"], ["b", "198", "0", "0"])
    assert b[4].startswith("2 rows left out")
    assert c[:3] == ["c", "not", "analysed:"]
    assert [row[0] for row in contents_of(found)[0].rows()] == [*"abc"]
    rows = listed(found, "not tested")[1]
    assert rows.g.value_counts().to_dict() == {"b": 2, "c": 9, "": 1}
    assert rows.note.str.len().min() > 0


def test_a_test_against_the_median_gives_no_direction():
    rng = np.random.default_rng(0)
    z = np.append(rng.normal(size=290), np.full(10, 5))
    table = pd.DataFrame({"feature": [f"s{k}" for k in range(300)], "metadata": "age"})
    table = table.assign(coef=z / 10 - 1, stderr=0.1, pval_individual=2 * stats.norm.sf(abs(z)))
    lead, rows = listed(found := discover(table.assign(model="abundance"), x=[], **PLAIN_BH))
    assert (rows.coef < 0).all()  # though the species lie far above the median
    assert "direction" not in rows
    assert "down" not in lead
    assert "compare abundance with the median" in methods_of(found)


def test_the_direction_is_the_side_of_the_null_and_not_the_sign_of_the_effect():
    z = np.append(np.random.default_rng(0).normal(-6, 1, 990), np.full(10, -0.5))
    found = discover(pd.DataFrame({"beta": z, "se": 1.0}), x=[], null="global")
    lead, rows = listed(found)
    assert rows.query("beta == -0.5").direction.tolist() == ["up"] * 10
    assert "relative to the mean of the null" in lead


def test_a_name_that_many_rows_share_gives_way_to_the_columns_that_identify_a_row():
    state, county = np.divmod(np.arange(600), 30)
    table = pd.DataFrame({"state": state, "county": county, "zone_name": "z"})
    table["zone_name"] += ((state * 30 + county * 7 % 30 // 10 * 10) // 10).astype(str)
    table.loc[table.county > 24, "zone_name"] = None
    table = table.assign(z=np.linspace(-2, 9, 600), visitors=np.arange(600) * 7)
    found = discover(table, z="z", **PLAIN_BH)
    assert found.options["id"] == ["state", "county"]
    assert [*listed(found)[1]][:3] == ["state", "county", "zone_name"]
    assert "named by state / county" in repr(found)
    alone = discover(table.drop(columns=["state", "county"]), z="z", **PLAIN_BH)
    assert listed(alone)[1].row.is_unique


def test_the_picture_of_the_extreme_effects_has_both_ends():
    rng = np.random.default_rng(0)
    y = np.r_[rng.normal(size=340), np.linspace(-30, -20, 40), np.linspace(6, 9, 20)]
    ax = estimate(None, effect=y, se=np.ones(400)).plot("intervals", ax=Figure().add_subplot())
    observed = ax.lines[1].get_xdata()
    assert ((observed < -20).sum(), (observed > 6).sum()) == (8, 8)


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


def test_p_values_of_one_and_the_untested_side_do_not_put_the_scores_off_centre():
    z = np.random.default_rng(0).normal(size=2000)
    with_zeros = discover(None, z=np.append(z, np.zeros(1500)), **PLAIN_BH)
    one_sided = discover(None, z=z - 0.5, alternative="greater", **PLAIN_BH)
    for found in with_zeros, one_sided:
        assert null_verdict(found).text.startswith("It is conservative")


def test_the_verdict_finds_where_along_a_covariate_the_null_fails():
    rng = np.random.default_rng(0)
    x = np.repeat(["wide", "narrow"], 2000)
    z = rng.normal(0, np.where(x == "wide", 1.25, 0.8))
    assert "where x is wide" in null_verdict(discover(None, z=z, x=x, **PLAIN_BH)).text
    assert null_verdict(discover(None, z=z, x=x)).fits


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["free to vary", "Gaussian-process", "two-groups", "rate of 0.1", "LASER"], "bounded"),
        (
            {"null": "bounded", "alpha": 0.05},
            ["of the test itself", "weighted", "rate of 0.05"],
            "free",
        ),
        ({"null": "global", "learner": "lm"}, ["empirical null", "least squares"], "free"),
        (PLAIN_BH, ["N(0, 1)", "No covariates", "Benjamini and Hochberg"], "LASER"),
        ({"guarantee": True}, ["N(0, 1)", "cross-weighted", "independent"], "Sun and Cai"),
        ({"decoy": "decoy"}, ["Decoy scores (decoy)", "SeqStep+", "exchangeable"], "N(0, 1)"),
        ({"recipe": "paper"}, ["spline fit", "Q–Q plot", "each covariate value"], "two-groups"),
        ({"lfdr_cutoff": 0.2, "alternative": "less"}, ["at most 0.2", "one-sided"], "rate of 0.1"),
    ],
)
def test_the_methods_paragraph_is_of_this_run(options, said, unsaid):
    data = study("enriched", n=800).assign(decoy=np.random.default_rng(1).normal(size=800))
    found = discover(data, z="z", x="x", **options)
    text = methods_of(found)
    assert [each for each in [*said, f"relframe {relframe.__version__}"] if each not in text] == []
    assert unsaid not in text
    assert not re.search("column|engine|learner|recipe", text)
    assert len(cited_in(text)) == len({*re.findall(r"\w+ (?:19|20)\d\d\)", text)})


def test_the_methods_cite_relframe_and_the_tool_that_made_the_table(genes):
    assert "DESeq2 (Love et al. 2014)" in methods_of(genes)
    own, *others = references_of(genes)
    cff = (ROOT / "CITATION.cff").read_text()
    for field in ('^title: "(.*)"', "^version: (.*)", "^  - name: (.*)"):
        assert re.search(field, cff, re.MULTILINE)[1] in own
    assert sum(each.startswith(("Love MI", "Mukhopadhyay S, Wang K")) for each in others) == 2


def test_the_methods_and_the_summary_agree_that_a_covariate_went_unused():
    found = discover(study("flat", n=1500), z="z", x="x")
    assert "so it goes unused" in repr(found)
    assert "customized by" not in repr(found)
    assert "No dependence on x was found" in methods_of(found)
    assert not re.search("function of|vary with|LASER", methods_of(found))


def test_the_methods_paragraph_of_estimates():
    data = study("flat", n=400).assign(se=np.linspace(0.5, 1.5, 400))
    text = methods_of(estimate(data, effect="z", se="se", level=0.9))
    assert "standard errors (se)" in text
    assert "90% highest posterior density" in text
    assert "null" not in text
    assert REFERENCES["Kiefer and Wolfowitz 1956"] in cited_in(text)


def test_ranks_are_in_the_list_in_their_order_and_in_the_methods():
    found = estimate(relframe.simulate("schools", n=300), effect="gain", se="se", ranks=True, top=9)
    rows = listed(found)[1]
    assert rows["rank"].tolist() == list(range(1, 301))
    np.testing.assert_array_equal(rows.prob_top, found.table.sort_values("rank").prob_top)
    assert "true ranks" in methods_of(found)
    assert "top 9" in methods_of(found)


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
    z[7::2, ::2, ::2] = -6
    found = discover(nibabel.Nifti1Image(z, np.diag([2.0, 2, 2, 1])), **PLAIN_BH)
    clusters, slices, voxels, *_ = contents_of(found)
    rows = clusters.rows()
    assert [row[0] for row in rows] == [str(k) for k in range(1, len(rows) + 1)]
    assert len(rows) > 20
    assert (rows[0][2:5], sum(int(row[1]) for row in rows)) == (("6", "8", "4"), found.discoveries)
    assert (len(voxels.rows()), voxels.rows()[0][:2]) == (found.discoveries, ("(6 8 4)", "1"))
    marked = []
    for draw in slices.pictures:
        draw(ax := Figure().add_subplot())
        marked += [int(each.get_text()) for each in ax.texts if each.get_text().isdigit()]
    assert sorted(marked) == list(range(1, len(rows) + 1))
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
