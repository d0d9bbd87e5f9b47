"""Several files, a dict of tables, and contrasts side by side all become one long table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relframe
from relframe.core.contract.registry import default_registry
from relframe.inputs.identifiers import case_keys
from relframe.inputs.stacking import stacked, unpivoted
from relframe.results.methods import methods_of
from relframe.results.sections import sections_of
from relframe.tables.read import load
from relframe.tables.stack import labels_of_files
from tests.support import cli, cli_json, discover

pytestmark = pytest.mark.usefixtures("without_side_counts")

PLAIN = {"engine": "bh", "null": "theoretical"}
FLAGS = ["--engine=bh", "--null=theoretical"]


def contrast(seed, up=(), down=()):
    """A DESeq2 table of 200 genes, in which BH selects just those that are up or down."""
    z = np.random.default_rng(seed).permutation(stats.norm.ppf((np.arange(200) + 0.5) / 200))
    z = z.clip(-2.2, 2.2)
    z[list(up)], z[list(down)] = 8.5, -7.5
    return pd.DataFrame({
        "gene": [f"g{i:03}" for i in range(200)], "baseMean": np.linspace(10.5, 900.5, 200),
        "log2FoldChange": z / 4, "lfcSE": 0.25, "stat": z, "pvalue": 2 * stats.norm.sf(abs(z)),
    })  # fmt: skip


A, B = contrast(0, up=[0, 1, 2, 3]), contrast(1, up=[0], down=[1, 9])


def long_form(data, **roles):
    return unpivoted(stacked(data), roles, default_registry())


def side_by_side(spelling, columns):
    parts = [
        table[list(columns)].set_axis([spelling.format(v, k) for v in columns.values()], axis=1)
        for k, table in (("A", A), ("A_B", B))
    ]
    return pd.concat([A[["gene"]], *parts], axis=1)


@pytest.mark.parametrize(
    ("spelling", "columns"),
    [
        ("{1}_{0}", {name: name for name in A.columns[1:]}),
        ("{0} ({1})", {name: name for name in A.columns[1:]}),
        ("{1}.{0}", {"log2FoldChange": "beta", "lfcSE": "se"}),
        ("{0}_{1}", {"stat": "z"}),
        ("{0}_{1}", {"pvalue": "pval"}),
    ],
)
def test_contrasts_side_by_side_are_stacked(spelling, columns):
    expected = pd.concat([A.assign(contrast="A"), B.assign(contrast="A_B")], ignore_index=True)
    expected = expected[["gene", *columns, "contrast"]].rename(columns=columns)
    pd.testing.assert_frame_equal(long_form(side_by_side(spelling, columns)).table, expected)


def test_a_named_statistic_chooses_one_contrast_or_all():
    wide = side_by_side("{1}_{0}", {"stat": "score"})
    assert long_form(wide, z="A_score").table is wide
    assert_allclose(long_form(wide, z="score").table["score"], [*A.stat, *B.stat])


def test_estimates_named_after_their_contrasts_are_stacked_unless_they_are_levels():
    wide = pd.DataFrame({"dose": A.stat, "dose_se": 1.5, "diet": B.stat, "diet_se": 0.5})
    assert_allclose(long_form(wide).table[["effect", "se"]].iloc[200], [8.5, 0.5])
    assert not long_form(wide.assign(diet=B.stat + 170)).by


def test_a_layout_that_needs_the_prefix_is_left_to_the_user():
    class Prefixed:
        name = "prefixed"

        def recognize(self, table):
            names = [name for name in table if name.endswith(":pval")]
            return [relframe.Layout(tool="Prefixed", statistics={"p": name}) for name in names]

    class Plugin:
        @relframe.hookimpl
        def relframe_layouts(self):
            return [Prefixed]

    with pytest.raises(relframe.UsageError, match="2 contrasts"):
        discover(side_by_side("{1}:{0}", {"pvalue": "pval"}), plugin=[Plugin()])


def test_cases_are_matched_by_row_unless_each_contrast_names_its_own():
    wide = side_by_side("{0}_{1}", {"stat": "z"}).replace({"gene": {"g001": "g000"}})
    assert long_form(wide).id == ["gene", "row"]
    pasted = long_form(pd.concat([A, B[::-1].reset_index(drop=True).add_suffix(".1")], axis=1))
    assert not pasted.id
    assert_allclose(pasted.table.query("contrast == '1'").sort_values("gene").stat, B.stat)


def test_files_of_any_form_become_groups_and_keep_their_cells(tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "null.csv", "c.parquet")]
    A.assign(code="007").to_csv(paths[0], index=False)
    B.iloc[:20:-1, ::-1].rename(columns=str.upper).to_csv(
        paths[1], sep=";", decimal=",", index=False
    )
    B.to_parquet(paths[2])
    found = cli_json("discover", *paths, *FLAGS, "-o", tmp_path / "out.csv")
    counts = {each["group"]: (each["n"], each["discoveries"]) for each in found["groups"]}
    assert counts == {"a": (200, 4), "c": (200, 3), "null_": (179, 0)}
    written = pd.read_csv(tmp_path / "out.csv", dtype={"code": str})
    assert_allclose(written.stat, [*A.stat, *B.stat[:20:-1], *B.stat])
    assert written.code.fillna("").tolist() == ["007"] * 200 + [""] * 379
    assert "would overwrite" in cli("discover", *paths, "-o", paths[1]).stderr


def test_a_decimal_mark_is_settled_before_the_columns_are_stacked(tmp_path):
    (path := tmp_path / "wide.csv").write_text("id;A_z;B_z\nx;0,25;1.234\ny;1,234;0.5\n")
    assert long_form(load(path)).table.column(1).tolist() == [0.25, 1.234, 1.234, 0.5]


def test_degrees_of_freedom_stay_with_the_one_contrast_that_has_them():
    wide = side_by_side("{1}.{0}", {"log2FoldChange": "beta", "lfcSE": "se"}).assign(**{"A.df": 4})
    assert long_form(wide).table.groupby("contrast")["df"].count().tolist() == [200, 0]


def test_whole_numbers_match_with_or_without_a_point():
    frame = pd.DataFrame({"id": ["12.0", "12", "12.10", None]})
    assert case_keys(frame, ["id"]) == ["12", "12", "12.10", None]


def test_files_of_one_name_are_told_apart():
    assert labels_of_files(["x/a.v1.tsv.gz", "y/b.csv"]) == ["a.v1", "b"]
    assert labels_of_files(["in/x/de.csv", "in/y/de.csv"]) == ["x/de", "y/de"]
    assert labels_of_files(["de.csv", "de.tsv"]) == ["de.csv", "de.tsv"]
    with pytest.raises(relframe.UsageError, match="given twice"):
        labels_of_files(["a.csv", "./a.csv"])


def test_unlike_tables_are_explained():
    with pytest.raises(relframe.UsageError, match="their columns differ: a has no mine"):
        discover({"a": A[["gene", "baseMean"]], "b": B[["gene"]].assign(mine="x")}, z="stat")
    with pytest.raises(relframe.UsageError, match="'b' is a str"):
        discover({"a": A, "b": "b.csv"})


def test_cases_and_tests_are_counted_apart_and_lists_compared():
    tables = {"a": A, "b": B.drop(index=3)}
    found = discover({k: v.set_index("gene").rename_axis(None) for k, v in tables.items()}, **PLAIN)
    headline, distinct, *_ = found.to_dict()["summary"]
    assert headline.startswith("7 discoveries among 200 genes (399 tests)")
    assert "5 genes, with 2 listed in more than one" in distinct
    assert "200 genes (399 tests)" in methods_of(found)
    assert sections_of(found)[0].title == "Across the groups"
    # Only g000 agrees in sign. g003 is not in b, so it does not count against a's share.
    assert [each.get_text() for each in found.plot("sharing").texts] == ["33", "33"]
    ax = found.plot("heatmap")
    names = [each.get_text() for each in ax.get_yticklabels()]
    cells = dict(zip(names, ax.collections[0].get_array().tolist(), strict=True))
    assert (cells["g001"], cells["g003"]) == ([8.5, -7.5], [8.5, None])
    assert len(ax.collections[1].get_offsets()) == 7


def test_contrasts_side_by_side_are_analysed_jointly_as_their_long_table_is():
    wide = side_by_side("{1}_{0}", {"stat": "z"}).drop(columns="gene")
    long = pd.concat([A.assign(drug="A"), B.assign(drug="A_B")])
    together = {"joint": True, "at_least": 2, "null": "theoretical"}
    found, expected = (
        discover(wide, **together),
        discover(long[["gene", "stat", "drug"]], z="stat", by="drug", id="gene", **together),
    )
    for name in ("q_value", "q_at_least"):
        assert_allclose(found.table[name], expected.table[name], rtol=1e-6)
    assert "200 cases (400 tests), in 2 groups analysed together" in repr(found)
    assert "jointly across 2 groups" in methods_of(found)


def test_groups_with_their_own_cases_are_counted_as_they_are():
    other = B.assign(gene=B.gene.str.replace("g", "h"))
    assert "among 400 genes, in" in repr(discover({"a": A, "b": other}, **PLAIN))
