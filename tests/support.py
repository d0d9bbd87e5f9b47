"""What the tests share."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import relframe
from relframe.cli import main

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def slow(*values):
    """One case of a parametrized test, which runs only under `pytest -m slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_except(values, *quick):
    """The cases of a parametrized test, of which only the `quick` ones run by default."""
    assert set(quick) <= set(values)
    return [each if each in quick else slow(each) for each in values]


def published(name):
    """The path of somebody else's data, which the project does not hold."""
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is published data, expected in ../shared")
    return SHARED / name


def table(name):
    if name.startswith("reference/"):
        return pd.read_csv(ROOT / "tests/data" / Path(name).name)
    return pd.read_csv(published(name))


def study(name, **options):
    """A simulated study without its true null, whose columns share their names with answers."""
    return relframe.simulate(name, **options).drop(columns=["null_mean", "null_sd"])


def quietly(task, *arguments, **options):
    """Run a task whose warnings are not the point. Its result still holds them."""
    with warnings.catch_warnings(action="ignore", category=relframe.RelframeWarning):
        return task(*arguments, **options)


def discover(data, **options):
    return quietly(relframe.discover, data, **options)


def estimate(data, **options):
    return quietly(relframe.estimate, data, **options)


def true_and_false(chosen, signal):
    return int((chosen & signal).sum()), int((chosen & ~signal).sum())


def cli(*arguments, input=None):
    return CliRunner().invoke(main, list(map(str, arguments)), input=input, catch_exceptions=False)


def cli_json(*arguments):
    result = cli(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def python(*arguments, env=None, **options):
    """Run a fresh interpreter."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        **options,
    )
