"""Index levels count as columns, and several columns can name a case."""

import numpy as np
import pandas as pd
import pytest

from tests.inputs.test_layouts import DATA, PLAIN_BH
from tests.support import cli, discover, estimate
from tests.tools import N, deseq2, experiment

NOISE = np.random.default_rng(5).standard_normal(N)
RESULTS = {
    "active": deseq2(DATA).set_index("gene"),
    "inert": deseq2(experiment(1)).drop(columns="pvalue").assign(stat=NOISE).set_index("gene"),
}
RESULTS["active"] = RESULTS["active"].drop(columns="pvalue")


def counties():
    """Names recur in a few states each, as those of real counties do."""
    rng = np.random.default_rng(0)
    names = [rng.choice(900, 60, replace=False) for _ in range(25)]
    return pd.DataFrame({
        "state": np.repeat([f"state{i}" for i in range(25)], 60),
        "county": [f"county{i}" for i in np.concatenate(names)],
        "z": DATA.stat,
    })  # fmt: skip


@pytest.mark.parametrize("names", [["contrast", "gene"], ["drug", "gene"], [None, None]])
@pytest.mark.parametrize("is_swapped", [False, True])
def test_contrasts_in_a_multiindex_are_analysed_apart(names, is_swapped):
    table = pd.concat(RESULTS).rename_axis(names)
    table = table.swaplevel() if is_swapped else table
    found = discover(table, **PLAIN_BH)
    assert found.options["by"] == (names[0] or f"level_{int(is_swapped)}")
    for label, alone in RESULTS.items():
        assert found.groups[label].discoveries == discover(alone, **PLAIN_BH).discoveries
    assert found.table.index.equals(table.index)
    assert not {*found.table} & {*names, "level_0", "level_1"}
    assert f" g{DATA.p.idxmin()} " in found.summary()


def test_levels_can_be_named_and_pooling_them_is_a_warning():
    table = pd.concat(RESULTS, names=["drug"])
    assert "told apart by drug" in discover(table, z="stat", **PLAIN_BH).warnings[0]
    found = discover(table, z="stat", by="drug", id="gene", **PLAIN_BH)
    assert (found.options["id"], [*found.groups]) == ("gene", ["active", "inert"])
    assert found.apply(table).discovery.equals(found.table.discovery)
    assert [*estimate(table.droplevel("gene"), z="stat", by="drug").groups] == ["active", "inert"]


def test_a_level_that_is_also_a_column_is_read_once():
    table = pd.concat(RESULTS, names=["drug"]).reset_index().set_index(["drug", "gene"], drop=False)
    assert discover(table, **PLAIN_BH).options["by"] == "drug"


@pytest.mark.parametrize("is_indexed", [False, True])
def test_names_that_recur_across_regions_are_no_contrasts(is_indexed):
    table = counties().set_index(["state", "county"]) if is_indexed else counties()
    found = discover(table, **PLAIN_BH)
    assert (found.warnings, dict(found.groups)) == ((), {})
    assert found.options["id"] == ["state", "county"]


def test_several_columns_make_one_name(tmp_path):
    table = counties()
    name = " / ".join(table.loc[table.z.abs().idxmax(), ["state", "county"]])
    assert name in discover(table, id=["state", "county"], **PLAIN_BH).summary()
    table.to_csv(tmp_path / "in.csv", index=False)
    report = tmp_path / "report.html"
    done = cli("discover", tmp_path / "in.csv", "--id=state", "--id=county", "--report", report)
    assert name in done.stdout
    assert "<td>{}</td><td>{}</td>".format(*name.split(" / ")) in report.read_text()


def test_r_s_unnamed_first_column_names_the_cases():
    table = deseq2(DATA).rename(columns={"gene": ""})
    assert f"g{DATA.p.idxmin()} " in discover(table, **PLAIN_BH).summary()
