import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import relframe
from tests.support import cli, discover, estimate, quietly, study


def axes():
    return Figure().add_subplot()


def results():
    funnel, wave, batches = study("funnel"), study("wave", n=1500), study("batches", n=1500)
    dated = funnel.assign(x=pd.Timestamp("2024-01-01") + pd.to_timedelta(funnel.x, unit="D"))
    wild = funnel.assign(z=np.append([np.inf, 1e12], funnel.z[2:]))
    case = {"z": "z", "x": "x", "at": 30, "value": 4.49, "recipe": "paper"}
    return {
        "one covariate": lambda: discover(wild, z="z", x="x"),
        "two": lambda: discover(wave, z="z", x=["x1", "x2"], engine="bh"),
        "nothing found": lambda: discover(study("funnel_null"), z="z", x="x"),
        "none": lambda: discover(wave, z="z"),
        "labels": lambda: discover(batches, z="z", x="x"),
        "dates": lambda: quietly(relframe.diagnose, dated, z="z", x="x", recipe="paper"),
        "diagnosis by labels": lambda: relframe.diagnose(batches, z="z", x="x"),
        "estimates": lambda: estimate(wild, z="z", x="x"),
        "case": lambda: relframe.case(funnel, **case),
        "case with a prior": lambda: quietly(relframe.case, funnel, engine="dsprior", **case),
        "case with noise": lambda: quietly(
            relframe.case, effect=wave.z, se=wave.x2 + 0.5, at=1, value=3
        ),
    }


@pytest.mark.parametrize("name", results())
def test_every_picture_draws_on_the_axes_it_is_given(name):
    result = results()[name]()
    for kind in result._pictures():
        ax = axes()
        assert result.plot(kind, ax=ax) is ax
        ax.figure.draw_without_rendering()
        assert ax.has_data()
        assert ax.get_title(loc="left")
        assert np.abs(ax.get_ylim()).max() < 1e6
    assert "<table" in result._repr_html_()


def test_the_marked_points_are_the_discoveries(funnel):
    found = discover(funnel, z="z", x="x")
    marked = found.plot(ax=axes()).collections[1].get_offsets().tolist()
    assert sorted(marked) == sorted(
        found.table.loc[found.table.discovery, ["x", "z"]].to_numpy().tolist()
    )
    with pytest.raises(relframe.UsageError, match="cases, null, lfdr, dps"):
        found.plot("map")


def test_the_report_stays_small_on_a_large_table(tmp_path):
    found = discover(study("wave", n=300_000), z="z", x=["x1", "x2"])
    relframe.write_report(found, tmp_path / "big.html")
    exact_rows = 80 * (found.discoveries + 10_000)  # bytes
    assert (tmp_path / "big.html").stat().st_size < 3_500_000 + exact_rows < 6_000_000


@pytest.mark.parametrize(
    "command", ["demo", "estimate", "case --at 0.5 --value 3 --recipe paper", "diagnose"]
)
def test_each_command_writes_a_report(command, noisy_csv, tmp_path):
    table = [] if command == "demo" else [noisy_csv, "--z=z", "--x=x"]
    assert cli(*command.split(), *table, "--report", tmp_path / "page.html").exit_code == 0
    page = (tmp_path / "page.html").read_text()
    assert page.count("data:image/svg+xml") >= 2
    assert f"relframe {relframe.__version__}" in page
