"""Speed and memory, as ratios measured side by side. The study is `wave` unless another is named.

python -m tests.benchmarks.speed [PART ...] [--table FILE P X] [--dti FILE]
"""

import argparse
import compileall
import gc
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from functools import partial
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


def seconds(*calls, repeats=3):
    """Each call's best time. They take turns, so that a slow spell of the machine hits them all."""
    rounds = [[timeit.timeit(call, gc.enable, number=1) for call in calls] for _ in range(repeats)]
    return np.min(rounds, axis=0)


def run(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)


def command(*arguments):
    return partial(run, "-m", "relframe", *arguments)


def peak_gigabytes(*arguments):
    return int(run("-c", PEAK_SCRIPT, *arguments).stdout) * 1024 / 1e9


def report(work, ours, other, name):
    print(f"{work}: {ours:.2f} s = {ours / other:.2f} × {name} ({other:.2f} s)", flush=True)


def wave(n):
    return relframe.simulate("wave", n=n)


def task(study, call=relframe.discover, x=X, **options):
    return partial(call, study, z="z", x=x, **options)


def against_default(title, variants, study, repeats=3, **common):
    calls = [task(study, **common, **options) for options in ({}, *variants)]
    default, *times = seconds(*calls, repeats=repeats)
    for options, taken in zip(variants, times, strict=True):
        report(f"{title} {options}, 10⁶", taken, default, "the default")


def core():
    study = wave(10**6)
    bh = partial(stats.false_discovery_control, 2 * stats.norm.sf(study.z.abs()))
    testing, plain, estimating = seconds(task(study), bh, task(study, relframe.estimate), repeats=7)
    report("discover, 10⁶", testing, plain, "scipy's BH")
    report("estimate, 10⁶", estimating, testing, "discover")
    variants = [
        {"tails": "heavy"},
        {"learner": "knn"},
        {"guarantee": True},
        {"null": "theoretical"},
    ]
    against_default("discover", variants, study)
    # The null of `wave` is not the N(0, 1) that a guarantee takes on trust. That of `enriched` is.
    enriched = relframe.simulate("enriched", n=10**6)
    against_default("discover on `enriched`", [{"guarantee": True}], enriched, x="x")
    engines = [{"engine": "dsprior"}, {"engine": "deconv"}]
    against_default("estimate", engines, study, call=relframe.estimate)


def plugins():
    variants = [{"learner": name} for name in ("lm", "lasso")]
    variants += [{"engine": name} for name in ("bh", "locfdr")]
    variants += [{"recipe": "paper", "learner": name} for name in ("lm", "knn")]
    against_default("discover", variants, wave(10**6), repeats=2)


def against_ihw():
    if ihw.is_installed():
        study = wave(10**6)
        theirs = ihw.adjusted(2 * stats.norm.sf(study.z.abs()), study.x2)[1]
        report("IHW, 10⁶", theirs, *seconds(task(study)), "discover")


def covariates():
    """Two covariates matter, and the rest are noise."""
    noise = pd.DataFrame(np.random.default_rng(0).random((20_000, 398))).add_prefix("noise")
    study, names = wave(20_000).join(noise), [*X, *noise]
    times = seconds(task(study, x=names), task(study, x=names[:50]))
    report("400 covariates, 20,000 rows", *times, "50 covariates")


def groups():
    """Whole commands, so that starting the other process counts."""
    parts = (relframe.simulate("wave", n=10_000, rng=i).assign(group=f"g{i}") for i in range(100))
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "in.parquet")
        pd.concat(parts)[["group", *X, "z"]].to_parquet(given, index=False)
        options = [given, "--z=z", "--x=x1", "--x=x2", "--by=group"]
        times = seconds(*(command("discover", *options, f"--jobs={n}") for n in (1, 2)), repeats=2)
    report("100 groups of 10,000, one job", *times, "two jobs")


def csv():
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "in.csv"), Path(folder, "out.csv")
        wave(10**6)[[*X, "z"]].to_csv(given, index=False)
        ours = command("discover", given, "--z=z", "--x=x1", "--x=x2", "-o", written)
        theirs = partial(run, "-c", PANDAS_SCRIPT, given, written)
        report("CSV to CSV, 10⁶", *seconds(ours, theirs, repeats=2), "pandas")


def growth():
    studies = {power: wave(10**power) for power in (4, 5, 6, 7)}
    times = dict(zip(studies, seconds(*map(task, studies.values())), strict=True))
    for power, study in studies.items():
        if power - 1 in times:
            report(f"discover, 10^{power}", times[power], times[power - 1], f"10^{power - 1}")
        chosen = task(study)().table.discovery
        print("  FDP {:.3f}, power {:.3f} at 10^{}".format(*fdp_and_power(chosen, study), power))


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
        [reading] = seconds(partial(run, "-c", script), repeats=1)
        report("GWAS of 10⁷ rows, gzip to gzip", taken, reading, "pandas' reading of it")
        sizes = " and ".join(f"{path.stat().st_size / 1e9:.2f}" for path in (given, written))
        print(f"  peak memory {peak:.2f} GB, for files of {sizes} GB")


def real_table(path, p, x):
    name, table = Path(path).name, relframe.read_table(path)
    if ihw.is_installed():
        tested = table[[p, x]].dropna()
        ours = partial(relframe.discover, table, x=x)
        rounds = [(ihw.adjusted(tested[p], tested[x])[1], *seconds(ours)) for _ in range(3)]
        report(f"IHW, {name}", *np.min(rounds, axis=0), "discover")
    with tempfile.TemporaryDirectory() as folder:
        plain = command("discover", path, "--x", x, "-o", Path(folder, "out.csv"))
        with_report = partial(plain, "--report", Path(folder, "report.html"))
        importing = partial(run, "-c", "import pandas, scipy.stats")
        imports, *times = seconds(importing, plain, with_report, repeats=7)
        for flags, taken in zip(("-o", "-o --report"), times, strict=True):
            report(
                f"relframe discover {name} {flags}", taken, imports, "pandas' and scipy's import"
            )


def dti(path):
    [taken] = seconds(task(relframe.read_table(path), x=["coordx", "coordy"], recipe="paper"))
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
    for package in ("relframe", "plugins"):  # as pip does, or each command would compile them anew
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    print(f"numpy {np.__version__}")
    for each in args.table:
        real_table(*each)
    for part in args.parts:
        parts[part]()
    if args.dti:
        dti(args.dti)


if __name__ == "__main__":
    main()
