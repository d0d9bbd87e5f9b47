"""Answers for new cases, by the fit to a reference."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import relframe
from tests.benchmarks.effects import COLUMNS, experiments
from tests.support import cli, cli_json, discover, estimate, quietly, study

SCORES = {"z": "z", "x": "x"}


@pytest.fixture(scope="module")
def old():
    return study("noisy", n=2000, rng=0)


@pytest.fixture(scope="module")
def new():
    return study("noisy", n=2000, rng=1)


@pytest.fixture(scope="module")
def found(old):
    return relframe.discover(old, **SCORES)


@pytest.mark.parametrize(
    ("task", "options"),
    [
        (discover, {"z": "z"}),
        (discover, {"z": "z", "engine": "bh", "null": "theoretical"}),
        (discover, {"z": "z", "x": "half", "recipe": "paper"}),
        (discover, {"z": "z", "by": "half"}),
        (discover, {**COLUMNS, "threshold": 1}),
        (estimate, {**COLUMNS, "threshold": 1}),
    ],
)
def test_the_fitted_rows_get_their_own_answers_even_after_pickling(task, options):
    data = experiments("80% zero", seed=0, n=700, few_errors=True)
    data = data.assign(z=study("flat", n=700).z, half=np.where(data.x < 0.5, "low", "high"))
    data.loc[3, ["z", "effect"]] = np.nan
    result = pickle.loads(pickle.dumps(task(data, **options)))
    assert_frame_equal(quietly(result.apply, data), result.table)


def test_a_fresh_study_keeps_the_error_rate_and_draws_no_warning(found):
    fresh = study("noisy", n=20_000, rng=2)
    rows = found.apply(fresh)
    assert rows.discovery.sum() > 8 * found.discoveries
    assert (rows.theta[rows.discovery] == 0).mean() <= 0.11


def test_each_row_is_answered_by_itself(found, new):
    rows = found.apply(new)
    for place in (rows.lfdr.argmin(), rows.lfdr.argmax()):
        assert_frame_equal(found.apply(new.iloc[[place]]), rows.iloc[[place]])
    assert list(found.apply(new.head(0))) == list(found.table)


def test_a_strong_case_is_found_though_the_reference_had_none():
    z = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    none = discover(None, z=z, engine="bh", null="theoretical")
    rows = none.apply({"z": [3.5, 6]})
    assert (none.discoveries, rows.discovery.tolist()) == (0, [False, True])
    assert rows.q_value[1] == pytest.approx(1001 * rows.p_relevant[1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.head(1).assign(x=1.2), "x is outside the reference's range in 1 new"),
        (lambda rows: rows.assign(x=rows.x.where(rows.index > 0, 50)), "outside the reference"),
        (lambda rows: rows.assign(z=1.6 * rows.z), "do not resemble the reference"),
        (lambda rows: rows.head(1).assign(z=np.nan), "z is missing"),
    ],
)
def test_cases_unlike_the_reference(change, message, found, new):
    with pytest.warns(relframe.RelframeWarning, match=message):
        found.apply(change(new))


def test_labels_and_groups_that_the_reference_lacks(old):
    data = old.head(800).assign(site=["a", "b"] * 400)
    rows = pd.DataFrame({"z": [9.0, 9.0], "site": ["a", "c"]})
    with pytest.warns(relframe.RelframeWarning, match="site never takes the value c"):
        discover(data, z="z", x="site").apply(rows)
    grouped = discover(rows, reference=data, z="z", by="site")
    assert grouped.table.discovery.tolist() == [True, False]
    assert "no fit for this group" in grouped.table.note[1]
    assert grouped.summary().startswith("1 discovery among 1 new case")


def test_refusals(found, old):
    with pytest.raises(relframe.UsageError, match="new cases have no column x"):
        found.apply(old[["z"]])
    with pytest.raises(relframe.UsageError, match="does not carry over"):
        discover(old.head(300), z="z", guarantee=True).apply(old)
    with pytest.raises(relframe.DataError, match="No row has an answer: z is missing"):
        discover(old.head(1).assign(z=np.nan), reference=old.head(300), z="z")
    with pytest.raises(relframe.DataError, match="In the reference: Only 5 cases"):
        discover(old, reference=old.head(5), z="z")


def test_new_cases_on_dask(found, new):
    frame = pytest.importorskip("dask.dataframe").from_pandas(new, npartitions=2)
    assert_frame_equal(found.apply(frame).compute(), found.apply(new), check_dtype=False)


@pytest.mark.parametrize("task", ["discover", "estimate"])
def test_the_command_answers_for_a_single_row(task, old, tmp_path):
    reference, one, out = (tmp_path / f"{name}.csv" for name in ("old", "one", "out"))
    old.to_csv(reference, index=False)
    one.write_text("name,z,x\ntoday,6,0.2\n")
    options = [one, "--z=z", "--reference", reference]
    facts = cli_json(task, *options, "-o", out)
    assert (facts["n"], facts["reference_n"]) == (1, len(old))
    expected = quietly(getattr(relframe, task), old, z="z").apply(pd.read_csv(one))
    assert_frame_equal(pd.read_csv(out).drop(columns="note"), expected.drop(columns="note"))
    assert cli(task, *options, "-o", reference).exit_code == 2
