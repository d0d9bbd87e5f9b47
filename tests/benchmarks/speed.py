"""Speed and memory on the `wave` study, as ratios measured side by side.

python -m tests.benchmarks.speed [core] [csv] [growth] [plugins] [ihw] [--dti FILE]
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import relframe
from tests.benchmarks import ihw
from tests.benchmarks.designs import fdp_and_power

X = ["x1", "x2"]
PANDAS_SCRIPT = """
import sys, numpy, pandas
table = pandas.read_csv(sys.argv[1])
for name in "abcdef":
    table[name] = numpy.random.default_rng(0).random(len(table))
table.assign(g=False, h="").to_csv(sys.argv[2], index=False)
"""
MEMORY_SCRIPT = """
import resource, relframe
study = relframe.simulate("wave", n=10**7)
relframe.discover(study, z="z", x=["x1", "x2"])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def seconds(call, repeats=3):
    """The best of a few runs, which is the one that the rest of the machine disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def run(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def report(work, ours, other, name):
    print(f"{work}: {ours:.2f} s = {ours / other:.2f} × {name} ({other:.2f} s)", flush=True)


def wave(n):
    return relframe.simulate("wave", n=n)


def time_discover(study, repeats=3, **options):
    return seconds(lambda: relframe.discover(study, z="z", x=X, **options), repeats)


def core():
    study = wave(10**6)
    p = 2 * stats.norm.sf(study.z.abs())
    testing = time_discover(study)
    report(
        "discover, 10⁶", testing, seconds(lambda: stats.false_discovery_control(p)), "scipy's BH"
    )
    estimating = seconds(lambda: relframe.estimate(study, z="z", x=X))
    report("estimate, 10⁶", estimating, testing, "discover")


def against_ihw():
    if ihw.is_installed():
        study = wave(10**6)
        theirs = ihw.adjusted(2 * stats.norm.sf(study.z.abs()), study.x2)[1]
        report("IHW, 10⁶", theirs, time_discover(study), "discover")


def csv():
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "in.csv"), Path(folder, "out.csv")
        wave(10**6)[[*X, "z"]].to_csv(given, index=False)
        command = ["-m", "relframe", "discover", given, "--z=z", "--x=x1", "--x=x2", "-o", written]
        baseline = seconds(lambda: run("-c", PANDAS_SCRIPT, given, written), 2)
        report("CSV to CSV, 10⁶", seconds(lambda: run(*command), 2), baseline, "pandas")


def growth():
    previous = None
    for power in (5, 6, 7):
        study = wave(10**power)
        taken = time_discover(study, repeats=2)
        if previous:
            report(f"discover, 10^{power}", taken, previous, f"10^{power - 1}")
        chosen = relframe.discover(study, z="z", x=X).table.discovery
        print("  FDP {:.3f}, power {:.3f} at 10^{}".format(*fdp_and_power(chosen, study), power))
        previous = taken
    print(f"peak memory, 10⁷, input included: {int(run('-c', MEMORY_SCRIPT).stdout) / 1e6:.2f} GB")


def plugins():
    runs = [(relframe.discover, {"learner": name}) for name in ("lm", "lasso", "knn")]
    runs += [(relframe.discover, {"engine": name}) for name in ("bh", "locfdr")]
    runs += [(relframe.discover, {"recipe": "paper", "learner": name}) for name in ("lm", "knn")]
    runs += [(relframe.estimate, {"engine": name}) for name in ("dsprior", "deconv")]
    for task, options in runs:
        small, large = (
            seconds(lambda s=wave(n), t=task, o=options: t(s, z="z", x=X, **o), 1)  # noqa: B008
            for n in (10**5, 10**6)
        )
        report(f"{task.__name__} {options}, 10⁶", large, small, "10⁵")


def dti(path):
    table = relframe.read_table(path)
    taken = seconds(lambda: relframe.discover(table, z="z", x=["coordx", "coordy"], recipe="paper"))
    print(f"paper recipe, DTI with two covariates: {taken:.2f} s")


def main():
    parts = {"core": core, "ihw": against_ihw, "csv": csv, "growth": growth, "plugins": plugins}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--dti", help="the DTI table; examples/dti.py says where it is published")
    args = parser.parse_args()
    warnings.simplefilter("ignore", relframe.RelframeWarning)
    print(f"numpy {np.__version__}")
    for part in args.parts:
        parts[part]()
    if args.dti:
        dti(args.dti)


if __name__ == "__main__":
    main()
