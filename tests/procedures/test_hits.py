"""Tables that list only the hits of a larger study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relframe
from tests import tools
from tests.support import cli, cli_json, discover
from tests.tools import N, deseq2, experiment, written

DATA = experiment()
HITS = DATA[DATA.adjusted < 0.2]
TABLES = {
    "DESeq2": deseq2(HITS),
    "Seurat": written(HITS, tools.SEURAT),
    "p": written(HITS, "name=name,p=p"),
    "z": written(HITS, "name=name,z=stat,p=p"),
    "gene sets": written(HITS, "ID=name,GeneRatio=3/50,pvalue=p"),
    "a few": deseq2(HITS.nsmallest(8, "p")),
    "one side": deseq2(HITS[HITS.effect > 0]),
}


@pytest.mark.parametrize("name", TABLES)
def test_hits_are_refused_until_the_number_of_tests_is_given(name):
    table = TABLES[name]
    with pytest.raises(relframe.DataError, match=r"filtered to its hits.*--tests N"):
        discover(table)
    found, whole = discover(table, tests=N), DATA.adjusted[table.index]
    assert found.warnings == ()
    assert "Nothing more can be learned" in " ".join(found.summary().split())
    if name == "one side":  # the other side's hits would have lowered these
        assert (found.table.q_value >= whole * (1 - 1e-9)).all()
    else:
        assert_allclose(found.table.q_value, whole, rtol=1e-6)
        assert found.table.discovery.equals(whole <= 0.1)


def test_a_filter_on_the_effect_gives_no_more_than_the_whole_table():
    kept = DATA[DATA.effect.abs() > 0.25]
    with pytest.raises(relframe.DataError, match=r"fold change.*--tests N"):
        discover(deseq2(kept))
    rows = discover(deseq2(kept), tests=N).table
    assert (rows.q_value >= kept.adjusted * (1 - 1e-9)).all()
    assert rows.discovery.sum() > 0.9 * np.sum(kept.adjusted <= 0.1)


def test_the_best_of_many_null_tests_are_hits_too():
    z = np.random.default_rng(0).standard_normal((N, 30))
    table = pd.DataFrame({"beta": 0.1 * z[np.arange(N), np.abs(z).argmax(axis=1)], "se": 0.1})
    with pytest.raises(relframe.DataError, match=r"filtered.*--tests N"):
        discover(table)
    assert discover(table, tests=z.size).discoveries == 0


def test_positive_quantities_are_no_hits():
    rates = pd.DataFrame({"rate": 3 + 0.1 * DATA.effect.clip(-1, 1), "rate_se": DATA.freq})
    assert "not centred on 0" in str(discover(rates).warnings)


def test_each_group_has_its_own_tests(tmp_path):
    parts = [experiment(seed).assign(cluster=seed).query("p < 0.05") for seed in (0, 1)]
    hits = pd.concat(parts, ignore_index=True)
    written(hits, f"{tools.SEURAT},cluster=cluster").to_csv(path := tmp_path / "in.csv")
    assert "--tests N" in cli("discover", path).stderr
    found = cli_json("discover", path, "--tests", N, "--report", tmp_path / "out.html")
    assert found["options"]["tests"] == N
    assert [each["discoveries"] for each in found["groups"]] == [
        np.sum(each.adjusted <= 0.1) for each in parts
    ]


def test_hits_on_dask():
    frame = pytest.importorskip("dask.dataframe").from_pandas(deseq2(HITS), npartitions=3)
    assert_allclose(discover(frame, tests=N).table.compute().q_value, HITS.adjusted, rtol=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": 10}, "counts them all"),
        ({"tests": 0}, "tests"),
        ({"tests": N, "x": "baseMean"}, "cannot go with --x"),
        ({"tests": N, "null": "relevant"}, "cannot go with --null"),
        ({"tests": N, "guarantee": True}, "cannot go with --guarantee"),
    ],
)
def test_what_hits_cannot_give(options, message):
    with pytest.raises(relframe.UsageError, match=message):
        discover(deseq2(HITS), **options)
