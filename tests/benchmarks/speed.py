"""Speed and memory, as ratios measured side by side. The study is `wave` unless another is named.

python -m tests.benchmarks.speed [PART ...] [--table FILE P X] [--dti FILE]
"""

import argparse
import compileall
import gc
import itertools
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
from tests.benchmarks import gwas_file, ihw, maps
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
relframe.discover(study, z="z", x=["x1", "x2"], {}).summary()
"""
OTHER_MEMORY_SCRIPT = """
import relframe
from tests.benchmarks import speed
study, options = speed.{}(10**7)
relframe.discover(study, **options).summary()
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


def against_bh(name, x):
    study = relframe.simulate(name, n=10**6)
    bh = partial(stats.false_discovery_control, 2 * stats.norm.sf(study.z.abs()))
    nulls = {"free": "relevant", "bounded": "bounded"}
    plain, *times = seconds(bh, *(task(study, x=x, null=n) for n in nulls.values()), repeats=7)
    for null, taken in zip(nulls, times, strict=True):
        report(f"discover on `{name}`, {null} null, 10⁶", taken, plain, "scipy's BH")


def core():
    """The null of `wave` is far from the N(0, 1) that some options trust; not so `enriched`."""
    against_bh("wave", X)
    against_bh("enriched", "x")
    study = wave(10**6)
    against_default("discover", [{"learner": "knn"}, {"guarantee": True}], study)
    report("estimate, 10⁶", *seconds(task(study, relframe.estimate), task(study)), "discover")


def plugins():
    variants = [{"learner": name} for name in ("lm", "lasso")]
    variants += [{"engine": name} for name in ("bh", "locfdr")]
    variants += [{"recipe": "paper", "learner": name} for name in ("lm", "knn")]
    variants += [{"tails": "heavy"}, {"null": "theoretical"}]
    study, engines = wave(10**6), [{"engine": "dsprior"}, {"engine": "deconv"}]
    against_default("discover", variants, study, repeats=1)
    against_default("estimate", engines, study, repeats=1, call=relframe.estimate)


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
    """As whole commands too, so that the summary and the start of other processes count."""
    parts = (relframe.simulate("wave", n=10_000, rng=i).assign(group=f"g{i}") for i in range(100))
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "in.parquet")
        pd.concat(parts)[["group", *X, "z"]].to_parquet(given, index=False)
        whole = command("discover", given, "--z=z", "--x=x1", "--x=x2")
        apart = (partial(whole, "--by=group", f"--jobs={n}") for n in (1, 2))
        pooled, one, two = seconds(whole, *apart, repeats=2)
        table = pd.read_parquet(given)
    report("--by, 100 groups of 10,000, one job", one, pooled, "the same rows pooled")
    report("--by, one job", one, two, "two jobs")
    times = seconds(task(table, by="group"), task(table), repeats=1)
    report("by= in Python, with no imports to share", *times, "the same rows pooled")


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


def counts_study(n):
    return relframe.simulate("hospitals", n=n), {"x": "severity"}


def map_study(n):
    """A cube, with as large a share of it in regions of signal at every size."""
    shape = (round(n ** (1 / 3)),) * 3
    theta = np.kron(
        np.random.default_rng(0).random([side // 8 + 1 for side in shape]) < 0.05,
        np.ones((8, 8, 8)),
    )
    theta = 3 * theta[tuple(map(slice, shape))]
    z = theta + maps.smooth_noise(np.random.default_rng(1), shape, 3)
    return maps.as_table(z, theta), {"z": "z", "x": maps.AXES}


def other_growth():
    for name, make, call in (
        ("counts", counts_study, relframe.discover),
        ("counts", counts_study, relframe.estimate),
        ("a map", map_study, relframe.discover),
    ):
        studies = (make(10**power) for power in (4, 5, 6))
        times = seconds(*(partial(call, table, **options) for table, options in studies), repeats=2)
        for power, (fewer, more) in enumerate(itertools.pairwise(times), 5):
            report(f"{call.__name__} on {name}, 10^{power}", more, fewer, f"10^{power - 1}")


def memory():
    for options in ("", "guarantee=True", "null='bounded'"):
        peak = peak_gigabytes("-c", MEMORY_SCRIPT.format(options))
        print(
            f"peak memory, 10⁷, input included, {options or 'default'}: {peak:.2f} GB", flush=True
        )


def other_memory():
    for make in ("counts_study", "map_study"):
        start = time.perf_counter()
        peak = peak_gigabytes("-c", OTHER_MEMORY_SCRIPT.format(make))
        taken = time.perf_counter() - start
        print(f"{make}, 10⁷, input included: {taken:.0f} s, {peak:.2f} GB at the peak", flush=True)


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


def case_report(table=None):
    """`table` has a file with its options, and an x. By default it is `wave`, of 20,000 rows."""
    with tempfile.TemporaryDirectory() as folder:
        given, page = Path(folder, "in.csv"), Path(folder, "report.html")
        wave(20_000).to_csv(given, index=False)
        source, at = table or ([given, "--z=z", "--x=x1", "--x=x2"], "0.5,0.5")
        case = command("case", *source, f"--at={at}", "--value=3", "--report", page)
        times = seconds(case, command("discover", *source, "--report", page))
    report(
        f"case --report, {Path(source[0]).name if table else 'wave'}", *times, "discover --report"
    )


def dti(path):
    [taken] = seconds(task(relframe.read_table(path), x=["coordx", "coordy"], recipe="paper"))
    print(f"paper recipe, DTI with two covariates: {taken:.2f} s")


def main():
    everything = [
        core,
        covariates,
        groups,
        csv,
        case_report,
        growth,
        other_growth,
        memory,
        other_memory,
        gwas,
        plugins,
    ]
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
        path, _, x = each
        case_report(([path, "--x", x], relframe.read_table(path)[x].median()))
    for part in args.parts:
        parts[part]()
    if args.dti:
        dti(args.dti)


if __name__ == "__main__":
    main()
