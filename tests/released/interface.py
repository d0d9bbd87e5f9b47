#!/usr/bin/env python3
"""Describes the public interface of the installed relframe, or compares it with a release's.

    python interface.py > COMMIT.json     describe
    python interface.py COMMIT.json       list what that release offered and this one lacks

It sees names, keywords, flags, output columns and JSON keys, not what they mean.
"""

import contextlib
import inspect
import json
import sys
import tempfile
import warnings
from importlib.metadata import entry_points
from pathlib import Path

from click.testing import CliRunner

import relframe
import relframe.numerics
import relframe.testing

PROGRAM = entry_points(group="console_scripts")["relframe"].load()
STUDY = ["study.csv", "--z", "z", "--x", "x"]
RUNS = {
    "demo": [],
    "discover": [*STUDY, "-o", "out.csv"],
    "estimate": [*STUDY, "-o", "out.csv"],
    "diagnose": [*STUDY, "-o", "out.csv"],
    "case": [*STUDY, "--at", "0.5", "--value", "3"],
}


def members(label, thing):
    return {f"{label}.{name}" for name in dir(thing) if not name.startswith("_")}


def keywords(label, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return set()
    return {
        f"{label}({p.name})" for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def python_names():
    for module in (relframe, relframe.numerics, relframe.testing):
        for name in module.__all__:
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            yield label
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                yield from members(label, thing)
            if inspect.isclass(thing) or inspect.isfunction(thing):
                yield from keywords(label, thing)
    study = relframe.simulate("noisy", n=2000, rng=0)
    columns = {"z": "z", "x": ["x"]}
    yield from members("discover()", relframe.discover(study, **columns))
    yield from members("estimate()", relframe.estimate(study, **columns))
    yield from members("diagnose()", relframe.diagnose(study, **columns))
    yield from members("case()", relframe.case(study, **columns, at=[0.5], value=3))
    model = relframe.customize("npmle").fit(study["x"], study["z"])
    yield from members("customize().fit()", model)
    yield from members("customize().fit().at()", model.at(0.5))
    yield from members("posterior()", model.at(0.5).posterior(3))


def run(*arguments):
    done = CliRunner().invoke(PROGRAM, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def command_names():
    run("simulate", "noisy", "--n", "2000", "-o", "study.csv")
    for command in [*RUNS, "laser", "simulate", "plugins", "check"]:
        for line in run(command, "--help").splitlines():
            if line.startswith("  -"):
                flags = line.strip().split("  ")[0].replace(",", " ").split()
                yield from (f"{command} {flag}" for flag in flags if flag.startswith("-"))
    for command, arguments in RUNS.items():
        yield from (
            f"{command} JSON {key}" for key in json.loads(run(command, *arguments, "--json"))
        )
        if "-o" in arguments:
            header = Path("out.csv").read_text().splitlines()[0]
            yield from (f"{command} column {name.strip(chr(34))}" for name in header.split(","))


def offered_names():
    with (
        warnings.catch_warnings(action="ignore"),
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
    ):
        return {*python_names(), *command_names()}


def missing_names(release, offered):
    return sorted(set(json.loads(Path(release).read_text())) - offered)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print(json.dumps(sorted(offered_names()), indent=0))
    else:
        lost = missing_names(sys.argv[1], offered_names())
        print(*lost, f"{len(lost)} released names are missing", sep="\n")
        sys.exit(bool(lost))
