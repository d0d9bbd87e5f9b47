"""Groups by several columns: one for each combination of their values."""

import numpy as np
import pandas as pd
import pytest

from tests.support import cli_json, discover
from tests.tools import deseq2, experiment

PLAIN_BH = {"engine": "bh", "null": "theoretical"}
PAIRS = [("a", "b / c"), ("a / b", "c"), ("a", "c"), ("a / b", "b / c")]  # joined, two look alike
PARTS = {
    pair: deseq2(experiment(seed, 300), term=pair[0], model=pair[1])
    for seed, pair in enumerate(PAIRS)
}
STACKED = pd.concat(PARTS.values(), ignore_index=True).sample(frac=1, random_state=0)


def test_each_combination_gets_what_it_would_get_alone():
    found = discover(STACKED, by=["term", "model"], **PLAIN_BH)
    assert len(found.groups) == 4
    for pair, part in PARTS.items():
        rows = found.table[(STACKED.term == pair[0]) & (STACKED.model == pair[1])]
        alone = discover(part, **PLAIN_BH)
        assert rows.sort_index().q_value.tolist() == alone.table.q_value.tolist()
        assert found.groups[pair].discoveries == alone.discoveries
    assert found.apply(STACKED[:50]).discovery.equals(found.table.discovery[:50])


def test_the_flag_repeats_and_a_row_needs_every_label(tmp_path):
    STACKED.assign(model=STACKED.model.mask(STACKED.index < 3)).to_csv(tmp_path / "in.csv")
    found = cli_json("discover", tmp_path / "in.csv", "--by=term", "--by=model", "--engine=bh")
    assert sorted(each["n"] for each in found["groups"]) == [297, 300, 300, 300]
    assert "3 rows without an answer: term or model is missing." in found["warnings"]


def test_on_dask():
    frame = pytest.importorskip("dask.dataframe").from_pandas(STACKED, npartitions=2)
    found = discover(frame, by=["term", "model"], **PLAIN_BH)
    expected = discover(STACKED, by=["term", "model"], **PLAIN_BH).table.sort_index()
    assert found.table.compute().discovery.tolist() == expected.discovery.tolist()


def test_both_columns_are_noticed():
    assert len(discover(STACKED, **PLAIN_BH).groups) == 4
    assert "--by term --by model" in discover(STACKED, z="stat", **PLAIN_BH).warnings[0]


def test_a_column_that_only_numbers_the_rows_of_a_case_is_no_grouping():
    data = experiment()
    tests = np.repeat(np.arange(len(data)), np.resize([2, 3, 5, 4], len(data)))[: len(data)]
    table = pd.DataFrame({"id": [f"test{each}" for each in tests], "z": data.stat})
    table["version"] = table.groupby("id").cumcount() + 1
    assert discover(table, z="z", **PLAIN_BH).warnings == ()
