"""Speed and memory, as ratios measured side by side. The study is `wave` unless another is named.

python -m tests.benchmarks.speed [PART ...] [--table FILE P X] [--dti FILE]
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import relframe
from tests.benchmarks import gwas_file, ihw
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
import relframe
study = relframe.simulate("wave", n=10**7)
relframe.discover(study, z="z", x=["x1", "x2"], guarantee={}).summary()
"""
# A child's peak starts from its parent's, so a small process in between does the measuring.
PEAK_SCRIPT = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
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


def time_run(*arguments, repeats=5):
    return seconds(lambda: run(*arguments), repeats)


def peak_gigabytes(*arguments):
    return int(run("-c", PEAK_SCRIPT, *arguments).stdout) * 1024 / 1e9


def report(work, ours, other, name):
    print(f"{work}: {ours:.2f} s = {ours / other:.2f} × {name} ({other:.2f} s)", flush=True)


def wave(n):
    return relframe.simulate("wave", n=n)


def time_task(study, repeats=3, task=relframe.discover, x=X, **options):
    return seconds(lambda: task(study, z="z", x=x, **options), repeats)


def core():
    study = wave(10**6)
    p = 2 * stats.norm.sf(study.z.abs())
    testing, bh = time_task(study, 5), seconds(lambda: stats.false_discovery_control(p), 5)
    report("discover, 10⁶", testing, bh, "scipy's BH")
    for options in ({"guarantee": True}, {"tails": "heavy"}, {"learner": "knn"}):
        report(f"discover {options}", time_task(study, **options), testing, "the default")
    estimating = time_task(study, task=relframe.estimate)
    report("estimate, 10⁶", estimating, testing, "discover")
    for engine in ("dsprior", "deconv"):
        taken = time_task(study, task=relframe.estimate, engine=engine)
        report(f"estimate with {engine}", taken, estimating, "the default")


def plugins():
    study = wave(10**6)
    default = time_task(study)
    runs = [{"learner": name} for name in ("lm", "lasso")]
    runs += [{"engine": name} for name in ("bh", "locfdr")]
    runs += [{"recipe": "paper", "learner": name} for name in ("lm", "knn")]
    for options in runs:
        report(f"discover {options}, 10⁶", time_task(study, 1, **options), default, "the default")


def against_ihw():
    if ihw.is_installed():
        study = wave(10**6)
        theirs = ihw.adjusted(2 * stats.norm.sf(study.z.abs()), study.x2)[1]
        report("IHW, 10⁶", theirs, time_task(study), "discover")


def covariates():
    """Two covariates matter, and the rest are noise."""
    noise = pd.DataFrame(np.random.default_rng(0).random((20_000, 398))).add_prefix("noise")
    study, names = wave(20_000).join(noise), [*X, *noise]
    few, many = (time_task(study, 2, x=names[:count]) for count in (50, 400))
    report("400 covariates, 20,000 rows", many, few, "50 covariates")


def groups():
    """Whole commands, so that starting the other process counts."""
    parts = (relframe.simulate("wave", n=10_000, rng=i).assign(group=f"g{i}") for i in range(100))
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "in.parquet")
        pd.concat(parts)[["group", *X, "z"]].to_parquet(given, index=False)
        command = ["-m", "relframe", "discover", given, "--z=z", "--x=x1", "--x=x2", "--by=group"]
        one, two = (time_run(*command, f"--jobs={jobs}", repeats=2) for jobs in (1, 2))
    report("100 groups of 10,000, one job", one, two, "two jobs")


def csv():
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "in.csv"), Path(folder, "out.csv")
        wave(10**6)[[*X, "z"]].to_csv(given, index=False)
        command = ["-m", "relframe", "discover", given, "--z=z", "--x=x1", "--x=x2", "-o", written]
        baseline = time_run("-c", PANDAS_SCRIPT, given, written, repeats=2)
        report("CSV to CSV, 10⁶", time_run(*command, repeats=2), baseline, "pandas")


def growth():
    previous = None
    for power in (4, 5, 6, 7):
        study = wave(10**power)
        taken = time_task(study, repeats=2)
        if previous:
            report(f"discover, 10^{power}", taken, previous, f"10^{power - 1}")
        chosen = relframe.discover(study, z="z", x=X).table.discovery
        print("  FDP {:.3f}, power {:.3f} at 10^{}".format(*fdp_and_power(chosen, study), power))
        previous = taken


def memory():
    for guarantee in (False, True):
        peak = peak_gigabytes("-c", MEMORY_SCRIPT.format(guarantee))
        print(f"peak memory, 10⁷, input included, {guarantee=}: {peak:.2f} GB", flush=True)


def gwas():
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "scan.regenie.gz"), Path(folder, "found.tsv.gz")
        gwas_file.write(given, 10**7)
        start = time.perf_counter()
        peak = peak_gigabytes("-m", "relframe", "discover", given, "-o", written)
        taken = time.perf_counter() - start
        script = f"import pandas; pandas.read_csv({str(given)!r}, sep=' ')"
        reading = time_run("-c", script, repeats=1)
        report("GWAS of 10⁷ rows, gzip to gzip", taken, reading, "pandas' reading of it")
        sizes = " and ".join(f"{path.stat().st_size / 1e9:.2f}" for path in (given, written))
        print(f"  peak memory {peak:.2f} GB, for files of {sizes} GB")


def real_table(path, p, x):
    name, table = Path(path).name, relframe.read_table(path)
    if ihw.is_installed():
        tested = table[[p, x]].dropna()
        theirs = min(ihw.adjusted(tested[p], tested[x])[1] for _ in range(2))
        report(
            f"IHW, {name}", theirs, seconds(lambda: relframe.discover(table, x=x), 5), "discover"
        )
    with tempfile.TemporaryDirectory() as folder:
        imports = time_run("-c", "import pandas, scipy.stats")
        command = ["-m", "relframe", "discover", path, "--x", x, "-o", Path(folder, "out.csv")]
        for more in ([], ["--report", Path(folder, "report.html")]):
            work = f"relframe discover {name} -o{' --report' * bool(more)}"
            report(work, time_run(*command, *more), imports, "importing pandas and scipy.stats")


def dti(path):
    table = relframe.read_table(path)
    taken = time_task(table, x=["coordx", "coordy"], recipe="paper")
    print(f"paper recipe, DTI with two covariates: {taken:.2f} s")


def main():
    everything = [core, covariates, groups, csv, growth, memory, gwas, plugins]
    parts = {part.__name__: part for part in everything} | {"ihw": against_ihw, "none": list}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument(
        "--table",
        nargs=3,
        action="append",
        default=[],
        metavar=("FILE", "P", "X"),
        help="a real table, with its columns of p-values and of a covariate; repeatable",
    )
    parser.add_argument("--dti", help="the DTI table; examples/dti.py says where it is published")
    args = parser.parse_args()
    warnings.simplefilter("ignore", relframe.RelframeWarning)
    print(f"numpy {np.__version__}")
    for each in args.table:
        real_table(*each)
    for part in args.parts:
        parts[part]()
    if args.dti:
        dti(args.dti)


if __name__ == "__main__":
    main()
