import os
import re
import signal
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import relframe
from relframe.analyses.simulate import STUDIES
from tests.support import cli, cli_json, discover

AWKWARD = ["007", "NA", "=1+1", "1.50", 'a "b", c', " é ", "two\nlines", "#N/A"]
ADDED = ["null_mean", "null_sd", "p_relevant", "q_value", "lfdr", "dps", "discovery", "note"]


def as_text(path, **options):
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


@pytest.fixture
def awkward_csv(noisy, tmp_path):
    path = tmp_path / "awkward.csv"
    noisy.head(400).assign(name=np.resize(AWKWARD, 400), code="007").to_csv(path, index=False)
    return path


def test_demo():
    facts = cli_json("demo")
    assert facts["customized"]["found"] >= 14
    assert facts["global"]["false"] > 50 > 5 > facts["customized"]["false"]
    assert "found false missed" in cli("demo", "--recipe=paper").stdout


def test_the_command_line_and_python_agree(noisy, noisy_csv, tmp_path):
    summary = cli_json(
        "discover", noisy_csv, "--z=Z", "--x=x", "--alpha=0.2", "-o", tmp_path / "out.csv"
    )
    expected = discover(noisy, z="z", x="x", alpha=0.2)
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written) == [*noisy, *ADDED]
    assert (summary["n"], summary["discoveries"]) == (len(noisy), expected.discoveries)
    pd.testing.assert_frame_equal(written.iloc[:, :-1], expected.table.iloc[:, :-1])


def test_the_other_analyses(noisy_csv, tmp_path):
    options = [noisy_csv, "--z=z", "--x=x"]
    cli_json("estimate", *options, "--level=0.9", "-o", tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv"))[5:] == [
        "posterior_mean",
        "posterior_sd",
        "lower",
        "upper",
        "lfsr",
        "s_value",
        "note",
    ]
    diagnosis = cli_json("diagnose", *options, "--at=0.5", "--bootstrap=3")
    assert not diagnosis["homogeneous"]
    assert {"d", "lower", "upper"} < diagnosis["relevance"][0].keys()
    case = cli_json("case", *options, "--at=0.05", "--value=-3.5", "--finite-bayes=3")
    assert case["customized"]["lfdr"] < 0.01 < case["global"]["lfdr"]
    assert len(case["lp"]) == 6
    laser = np.array(cli("laser", *options, "--at=0.95").stdout.split()[1:], dtype=float)
    assert (len(laser), laser.std()) == (2000, pytest.approx(2.5, rel=0.15))


def test_standard_input_to_standard_output():
    study = cli("simulate", "flat", "--n=500", "--seed=3").stdout
    result = cli("discover", "-", "--z=z", "-o", "-", input=study)
    assert [
        line[: len(given)] for line, given in zip(result.stdout.split(), study.split(), strict=True)
    ] == study.split()
    assert "discoveries among 500 cases" in result.stderr


@pytest.mark.parametrize("extension", [".csv", ".tsv", ".csv.gz", ".parquet", ".xlsx"])
def test_carried_columns_come_out_as_they_went_in(awkward_csv, tmp_path, extension):
    path = tmp_path / f"out{extension}"
    assert cli("discover", awkward_csv, "--z=z", "-o", path).exit_code == 0
    if extension == ".xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["D"]} == {"s"}
    written, given = relframe.read_table(path), relframe.read_table(awkward_csv)
    assert written.name[:8].tolist() == AWKWARD
    pd.testing.assert_frame_equal(written[list(given)], given, check_dtype=False)
    if extension == ".csv":
        assert as_text(path)[list(given)].equals(as_text(awkward_csv))


def test_parquet_types_survive(noisy, tmp_path):
    given = noisy.assign(
        big=pd.array([2**62 + 1, None] * 1000, dtype="Int64"), when=pd.Timestamp("2024-01-31")
    )
    given.to_parquet(tmp_path / "in.parquet")
    cli("discover", tmp_path / "in.parquet", "--z=z", "-o", tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet", dtype_backend="numpy_nullable")
    pd.testing.assert_frame_equal(written[["big", "when"]], given[["big", "when"]])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--z zed", 2, "Choose from: x, z, theta"),
        ("--z z --p x", 2, "in one way"),
        ("--z z --engine npmle", 2, "These engines can"),
        ("--z z --set nonsense", 2, "PLUGIN.OPTION=VALUE"),
        ("--z z --alpha 2", 2, "--alpha"),
        ("--z z -o out.docx", 2, ".parquet"),
        ("--z z -o - --json", 2, "standard output"),
        ("--z theta", 1, "equal"),
    ],
)
def test_a_mistake_gets_a_message_and_a_status(noisy_csv, arguments, status, message):
    result = cli("discover", noisy_csv, *arguments.split())
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr


def test_output_never_replaces_the_input(noisy_csv, tmp_path):
    before = noisy_csv.read_bytes()
    (tmp_path / "soft.csv").symlink_to(noisy_csv)
    os.link(noisy_csv, tmp_path / "hard.csv")
    os.link(noisy_csv, tmp_path / "hard.html")
    for flag, name in [
        ("-o", "noisy.csv"),
        ("-o", "soft.csv"),
        ("-o", "hard.csv"),
        ("--report", "hard.html"),
    ]:
        assert (
            "would overwrite" in cli("discover", noisy_csv, "--z=z", flag, tmp_path / name).stderr
        )
    assert noisy_csv.read_bytes() == before


def test_an_unwritable_path_fails_before_the_input_is_even_read(tmp_path):
    result = cli("discover", tmp_path / "absent.csv", "--z=z", "-o", tmp_path / "no/out.csv")
    assert result.exit_code == 2
    assert "Cannot write" in result.stderr


def test_a_failed_write_leaves_the_old_file_and_nothing_else(noisy, tmp_path):
    noisy.assign(essay=["x"] * 1999 + ["x" * 40_000]).to_csv(tmp_path / "in.csv")
    (tmp_path / "out.xlsx").write_text("old")
    assert (
        "32,767"
        in cli("discover", tmp_path / "in.csv", "--z=z", "-o", tmp_path / "out.xlsx").stderr
    )
    assert (tmp_path / "out.xlsx").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.xlsx"]


def start(*arguments, **options):
    command = [sys.executable, "-m", "relframe", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def test_a_closed_pipe_ends_quietly():
    with start("simulate", "flat", "--n=200000") as process:
        assert process.stdout.readline().startswith("x,z")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_ends_quietly(noisy_csv, tmp_path, how):
    slow = tmp_path / "slow.py"
    slow.write_text("import sys, time\nprint('busy', file=sys.stderr, flush=True)\ntime.sleep(60)")
    with start(
        "discover", noisy_csv, "--z=z", "--plugin", slow, "-o", tmp_path / "out.csv"
    ) as process:
        assert process.stderr.readline() == "busy\n"
        process.send_signal(how)
        assert (process.stderr.read(), process.wait()) == ("", 130)
    assert not list(tmp_path.glob("*out*"))


def test_ctrl_c_is_quiet_in_the_workers_of_a_local_cluster_too(noisy, tmp_path):
    noisy.to_parquet(tmp_path / "noisy.parquet")
    slow = tmp_path / "slow.py"
    slow.write_text("import sys, time\nprint('busy', file=sys.stderr, flush=True)\ntime.sleep(60)")
    arguments = tmp_path / "noisy.parquet", "--z=z", "--scheduler=local", "--plugin", slow
    with start("discover", *arguments, start_new_session=True) as process:
        assert process.stderr.readline() == "busy\n"
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert (process.stderr.read(), process.wait()) == ("", 130)


def test_the_help_of_simulate_names_every_study():
    assert {*STUDIES} <= {*re.findall(r"\w+", cli("simulate", "--help").output)}


def test_progress_shows_only_on_a_terminal(monkeypatch, capsys):
    from relframe.tables.progress import with_progress

    items = range(3)
    assert with_progress(items, "fitting", 3) is items
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert with_progress(items, "fitting", 3).desc == "fitting"
