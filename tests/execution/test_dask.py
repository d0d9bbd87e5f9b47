"""Dask, on separate worker processes."""

import os
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import relframe
from relframe.execution.cluster import _fold
from tests.core.test_plugins import KDE
from tests.models.test_standard_errors import rates
from tests.support import cli, cli_json, discover, estimate, study

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

OPTIONS = {"z": "z", "x": ["x1", "x2"]}


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        # Each worker would otherwise sample its own stack a hundred times a second.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def on_cluster(client):
    # By name: a worker's restart pickles the configuration, and client.get does not pickle.
    with client.as_current(), dask.config.set(scheduler="distributed"):
        yield


@pytest.fixture(scope="module")
def large():
    data = study("wave", n=70_000)
    data.loc[:2, "z"] = [np.nan, np.inf, 30]
    return data


@pytest.fixture(scope="module")
def in_memory(large):
    return discover(large, **OPTIONS)


def assert_agree(table, expected):
    """The same fit, and a list that lacks only cases within 0.1% of the cut-off."""
    assert_allclose(table.lfdr, expected.lfdr, rtol=1e-9)
    assert not (table.discovery & ~expected.discovery).any()
    lost = expected.lfdr[expected.discovery & ~table.discovery]
    assert (lost > 0.995 * expected.lfdr[expected.discovery].max()).all()


@pytest.mark.usefixtures("on_cluster")
@pytest.mark.parametrize(("partitions", "order"), [(3, "x1"), (11, "z")])
def test_the_answer_does_not_depend_on_partitions_or_order(large, in_memory, partitions, order):
    frame = dd.from_pandas(large.sort_values(order), npartitions=partitions, sort=False)
    found = discover(frame, **OPTIONS)
    table = found.table.compute().sort_index()
    assert_agree(table, in_memory.table)
    assert (found.n, found.discoveries) == (in_memory.n, table.discovery.sum())
    assert found.plain_bh == pytest.approx(in_memory.plain_bh, rel=0.005)
    assert found.warnings == in_memory.warnings
    assert table.note.dropna().tolist() == in_memory.table.note.dropna().tolist()


@pytest.mark.usefixtures("on_cluster")
def test_estimates_with_labels_and_an_empty_partition():
    data = study("batches").sort_values("x", ignore_index=True)
    frame = dd.from_pandas(data, npartitions=6)
    found = estimate(frame[frame.x > "C"], z="z", x="x").table.compute()
    expected = estimate(data[data.x > "C"], z="z", x="x").table
    columns = ["posterior_mean", "lower", "upper", "lfsr"]
    assert_allclose(found[columns], expected[columns], atol=1e-9)


def test_errors_computed_from_rates_are_noticed():
    frame = dd.from_pandas(rates(0.08, (150, 250)), npartitions=2)
    assert "--events" in estimate(frame, effect="b", se="se").warnings[0]


@pytest.mark.usefixtures("on_cluster")
def test_an_outside_engine_runs_on_workers_and_the_run_survives_losing_one(
    large, in_memory, tmp_path
):
    driver, killed = os.getpid(), tmp_path / "killed"

    class Deadly:
        name = "deadly"

        def fit(self, sample):
            fit = relframe.engine("mixture").fit(sample)

            def lfdr(_, z):
                if os.getpid() != driver and not killed.exists():
                    killed.touch()
                    os._exit(1)
                return fit.lfdr(z)

            return type("Fit", (), {"lfdr": lfdr})()

    found = discover(dd.from_pandas(large, npartitions=6), engine=Deadly(), **OPTIONS)
    assert killed.exists()
    assert_agree(found.table.compute(), in_memory.table)


def failing_elsewhere(step):
    """An object that only this process can "pickle", or only this process can "unpickle"."""
    maker = os.getpid()

    def check(now):
        if now == step and os.getpid() != maker:
            raise RuntimeError(f"no other process can {step} this")
        return now

    class Failing:
        def __getstate__(self):
            return check("pickle")

        def __setstate__(self, _):
            check("unpickle")

    return Failing()


def engine_holding(thing):
    class Fit:
        def __init__(self):
            self.thing = thing

        def lfdr(self, z):
            return np.exp(-np.square(z) / 4)

    class Holding:
        name = "holding"

        def fit(self, sample):
            return Fit()

    return Holding()


@pytest.mark.timeout(120)
@pytest.mark.usefixtures("on_cluster")
def test_no_worker_pickles_a_fit(noisy):
    """A task may be filling a cached property of it, and Dask then waits for ever."""
    options = {"z": "z", "x": "x", "engine": engine_holding(failing_elsewhere("pickle"))}
    found = discover(dd.from_pandas(noisy, npartitions=12), **options)
    assert_agree(found.table.compute(), discover(noisy, **options).table)


@pytest.mark.timeout(120)
@pytest.mark.usefixtures("on_cluster")
@pytest.mark.parametrize(
    ("thing", "cause"),
    [(threading.Lock(), "_thread.lock"), (failing_elsewhere("unpickle"), "no other process can")],
    ids=["pickle", "unpickle"],
)
def test_a_fit_that_cannot_reach_the_workers_is_an_error(noisy, thing, cause):
    frame = dd.from_pandas(noisy, npartitions=12)
    with pytest.raises(relframe.RelframeError, match=f"between Dask's processes.*{cause}"):
        discover(frame, z="z", x="x", engine=engine_holding(thing))


@pytest.mark.timeout(120)
@pytest.mark.usefixtures("on_cluster")
@pytest.mark.parametrize(
    ("summarize", "cause"),
    [
        (lambda _: threading.Lock(), "_thread.lock"),
        (lambda _: failing_elsewhere("unpickle"), "no other process can"),
    ],
    ids=["pickle", "unpickle"],
)
def test_a_summary_that_cannot_leave_its_worker_is_an_error(noisy, summarize, cause):
    with pytest.raises(relframe.RelframeError, match=f"between Dask's processes.*{cause}"):
        _fold(dd.from_pandas(noisy, npartitions=12), summarize, lambda one, _: one)


def test_on_threads_a_fit_need_not_pickle(noisy):
    options = {"z": "z", "x": "x", "engine": engine_holding(threading.Lock())}
    with dask.config.set(scheduler="threads"):
        table = discover(dd.from_pandas(noisy, npartitions=3), **options).table.compute()
    assert_agree(table, discover(noisy, **options).table)


@pytest.mark.parametrize("is_local", [False, True], ids=["address", "local"])
def test_a_parquet_folder_from_the_command_line(client, noisy, tmp_path, is_local):
    dd.from_pandas(noisy, npartitions=12).to_parquet(
        tmp_path / "in", write_index=False, compute_kwargs={"scheduler": "sync"}
    )
    (tmp_path / "kde.py").write_text(KDE)
    options = [
        "discover",
        tmp_path / "in",
        "--z=z",
        "--x=x",
        "--plugin",
        tmp_path / "kde.py",
        "--engine=kde",
    ]
    scheduler = "local" if is_local else client.scheduler.address
    summary = cli_json(*options, "--scheduler", scheduler, "-o", tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert written.z.tolist() == noisy.z.tolist()
    assert written.discovery.sum() == summary["discoveries"]
    # Only the 0.1% bin that holds the cut-off may differ.
    last = np.sort(written.lfdr)[cli_json(*options)["discoveries"] - 1]
    assert written.discovery[written.lfdr < 0.999 * last].all()
    assert not written.discovery[written.lfdr > last].any()


def test_without_the_extra_the_error_names_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = cli("discover", tmp_path, "--z=z", "--scheduler=local")
    assert result.exit_code == 2
    assert "pip install 'relframe[dask]'" in result.stderr


def test_the_scheduler_is_a_python_keyword_too(client, noisy):
    options = {"z": "z", "x": "x", "scheduler": client.scheduler.address}
    found = discover(dd.from_pandas(noisy, npartitions=2), **options)
    assert found.discoveries == discover(noisy, z="z", x="x").discoveries
    with pytest.raises(relframe.UsageError, match="needs a Dask DataFrame"):
        discover(noisy, **options)
