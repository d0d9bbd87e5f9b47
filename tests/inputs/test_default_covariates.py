"""A layout's covariate is independent of its test, and a gap in it costs no row its answer."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.inputs.test_layouts import DATA, PLAIN_BH, said
from tests.support import cli, cli_json, discover, estimate, quietly, true_and_false
from tests.tools import REGENIE, N, deseq2, scanpy, written

RANK_SUM = scanpy("wilcoxon")


def test_the_null_of_scanpy_s_rank_sum_narrows_with_the_cells_that_express_a_gene():
    found = discover(RANK_SUM)
    true, false = true_and_false(found.table.discovery, RANK_SUM.is_marker)
    assert "--x cells_expressing" in said(found)
    assert true > np.sum(discover(RANK_SUM, **PLAIN_BH).table.discovery & RANK_SUM.is_marker)
    assert false < 0.2 * (true + false)
    assert list(found.table)[: RANK_SUM.shape[1] + 1] == [*RANK_SUM, "null_mean"]
    again = quietly(pickle.loads(pickle.dumps(found)).apply, RANK_SUM)
    assert_allclose(again.lfdr, found.table.lfdr)


@pytest.mark.parametrize("digits", [4, 16])
def test_genes_in_equally_many_cells_have_one_covariate_however_those_are_split(digits):
    reader = discover(RANK_SUM.round(digits), **PLAIN_BH)._fitted.reader
    used = reader.read(RANK_SUM.round(digits)).cases.covariates.cells_expressing
    cells = (150 * RANK_SUM.pct_nz_group + 250 * RANK_SUM.pct_nz_reference).round()
    assert used[cells < 50].equals(cells[cells < 50])
    assert_allclose(used, cells, rtol=0.02)


def test_a_derived_covariate_can_be_named_and_is_read_on_dask(tmp_path):
    RANK_SUM.to_csv(path := tmp_path / "markers.csv", index=False)
    named = cli_json("discover", path, "--z", "scores", "--x", "cells_expressing")
    assert named["discoveries"] == discover(RANK_SUM).discoveries
    on_dask = discover(dd.from_pandas(RANK_SUM, npartitions=2))
    assert on_dask.options["x"] == ["cells_expressing"]
    assert cli("check", "scanpy", path).exit_code == 0


@pytest.mark.parametrize("digits", [4, 16])
def test_scanpy_s_t_test_has_no_covariate(digits):
    assert discover(scanpy("t", n=600).round(digits), **PLAIN_BH).options["x"] == []


@pytest.mark.parametrize("test", ["t", "wilcoxon"])
def test_the_share_in_one_group_does_not_erase_the_markers_that_it_follows(test):
    table = scanpy(test, fold=30, markers=0.15, n=1200).drop(columns="pct_nz_reference")
    found = discover(table)
    assert found.options["x"] == []
    assert found.table.discovery[table.is_marker].mean() > 0.9


def test_without_the_shares_rare_genes_do_not_narrow_the_null_of_the_others():
    table = scanpy("wilcoxon", markers=0).drop(columns="pct_nz_reference")
    assert discover(table, null="relevant").discoveries > 0
    assert discover(table).discoveries == 0


@pytest.mark.parametrize("task", [discover, estimate])
@pytest.mark.parametrize(
    ("table", "name"), [(deseq2(DATA), "baseMean"), (written(DATA, REGENIE), "A1FREQ")]
)
def test_a_row_that_lacks_the_default_covariate_is_answered(task, table, name):
    is_gap = pd.Series(np.arange(N) % 20 == 0)
    table = table.assign(**{name: table[name].mask(is_gap)})
    found = task(table)
    assert (found.n, found.warnings) == (N, ())
    assert name in found.options["x"]
    assert found.table.note.eq(f"{name} is missing, so its median is used").equals(is_gap)
    assert task(table, x=name).n == N - is_gap.sum()


def test_a_word_in_place_of_the_default_covariate_is_a_gap_too():
    table = deseq2(DATA).astype({"baseMean": object})
    table.loc[:30, "baseMean"] = "withheld"
    assert discover(table, **PLAIN_BH).n == N
