"""Several contrasts in one table."""

import re

import numpy as np
import pandas as pd
import pytest

import relframe
from tests.support import cli, cli_json, discover, estimate
from tests.tools import PLINK2, deseq2, experiment, written

PARTS = {label: deseq2(experiment(seed, 600)) for seed, label in enumerate(["1", "01", "B vs A"])}
STACKED = pd.concat([part.assign(run=label) for label, part in PARTS.items()], ignore_index=True)
SHUFFLED = STACKED.sample(frac=1, random_state=0)


@pytest.mark.parametrize("analyse", [discover, estimate])
def test_each_group_gets_what_it_would_get_alone(analyse):
    found = analyse(SHUFFLED, by="run")
    assert found.table[list(SHUFFLED)].equals(SHUFFLED)
    assert (list(found.groups), found.n) == (["01", "1", "B vs A"], 1800)
    for label in PARTS:
        alone = analyse(SHUFFLED[SHUFFLED.run == label])
        pd.testing.assert_frame_equal(found.table[SHUFFLED.run == label], alone.table)
        assert isinstance(found, type(alone))
        assert found.groups[label].summary() == alone.summary()


def test_every_count_is_the_total_of_the_groups():
    for null, name in (("relevant", "survive_heavy_tails"), ("theoretical", "with_estimated_null")):
        facts = discover(STACKED, by="run", null=null).to_dict()
        for count in ("n", "discoveries", "plain_bh", name):
            assert facts[count] == sum(each[count] for each in facts["groups"])


def test_one_table_one_summary_and_one_report(tmp_path):
    SHUFFLED.to_csv(tmp_path / "in.csv", index=False)
    outputs = ["-o", tmp_path / "out.csv", "--report", tmp_path / "out.html"]
    facts = cli_json("discover", tmp_path / "in.csv", "--by=run", *outputs)
    rows = pd.read_csv(tmp_path / "out.csv", dtype={"run": str})
    counts = {each["group"]: each["discoveries"] for each in facts["groups"]}
    assert rows.run.tolist() == SHUFFLED.run.tolist()
    assert rows.groupby("run").discovery.sum().to_dict() == counts
    assert facts["discoveries"] == sum(counts.values()) > 60
    assert all(f'alt="run = {label}.' in (tmp_path / "out.html").read_text() for label in PARTS)
    lines = cli("discover", tmp_path / "in.csv").stdout.splitlines()
    assert ["01", "600", str(counts["01"])] in [line.split()[:3] for line in lines]


def test_a_group_that_cannot_be_analysed_gets_notes_and_stops_no_other():
    odd = PARTS["1"].head(7).assign(run=["few"] * 5 + [None] * 2)
    found = discover(pd.concat([odd, STACKED]), by="run", null="relevant")
    assert found.discoveries == discover(STACKED, by="run", null="relevant").discoveries
    assert not found.table.discovery[:7].any()
    assert found.table.note.iloc[0].startswith("run = few is not analysed: Only 5 cases")
    assert found.table.note.iloc[6] == "run is missing"
    assert "run = few: Not analysed" in found.warnings[0]
    with pytest.raises(relframe.DataError, match=r"No group of run can be analysed: Only 5 cases"):
        discover(odd, by="run", null="relevant")


@pytest.mark.parametrize(
    ("analyse", "options"),
    [(discover, {"null": "relevant"}), (discover, {"null": "theoretical"}), (estimate, {})],
)
def test_groups_spread_over_processes_get_the_same_answers(analyse, options):
    table = pd.concat([PARTS["1"].head(5).assign(run="few"), SHUFFLED], ignore_index=True)
    one, two = (analyse(table, by="run", jobs=jobs, **options) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table)
    assert one.summary() == two.summary()
    assert re.match(r"run = few: .*Only 5 cases", two.warnings[0])
    assert two.apply(STACKED[:600]).equals(one.apply(STACKED[:600]))


def test_identifiers_that_repeat_across_a_column_are_noticed():
    expected = discover(STACKED, by="run").table.discovery.tolist()
    for table in (STACKED, STACKED.set_index("gene")):
        assert discover(table).table.discovery.tolist() == expected
        assert "--by run" in discover(table, z="stat").warnings[0]
        assert not any("--by" in each for each in discover(table, z="stat", x="run").warnings)
    assert "no column tells them apart" in discover(STACKED.drop(columns="run")).warnings[0]


def test_a_column_of_labels_alone_splits_nothing():
    table = deseq2(experiment(), chromosome=np.resize(["1", "2", "X"], 1500))
    assert discover(table).groups == {}
    unnamed = written(experiment(), PLINK2).assign(ID=".", A1=table.chromosome)
    assert discover(unnamed).groups == {}


def test_the_cases_are_named_by_a_guess_or_by_the_user():
    data = experiment()
    table = pd.DataFrame(
        {"z": data.stat, "kind": "a", "label": data.name, "code": data.index + 10**17}
    )
    top = data.stat.abs().idxmax()
    for given, name in ((None, f"g{top}"), ("code", str(10**17 + top))):
        assert discover(table, id=given).to_dict()["top"][0]["case"] == name


def test_a_column_of_many_groups_does_not_name_the_cases():
    labels = [f"g{each}" for each in range(120)] + ["large"] * 200
    table = relframe.simulate("flat", n=len(labels))[["z"]].assign(group=labels)
    found = discover(table, z="z", by="group")
    assert not any("several rows" in each for each in found.warnings)
    assert "large" not in str(found.groups["large"].to_dict()["top"])


def test_groups_may_be_an_array_and_not_a_covariate():
    found = discover(None, z=STACKED.stat.to_numpy(), by=STACKED.run.to_numpy())
    assert found.discoveries == discover(STACKED[["stat", "run"]], z="stat", by="run").discoveries
    with pytest.raises(relframe.UsageError, match="cannot both"):
        discover(STACKED, by="run", x="run")
    with pytest.raises(relframe.UsageError, match="limit is 1,000 groups"):
        discover(STACKED, z="stat", by="lfcSE")
