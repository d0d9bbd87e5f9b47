"""Speed and memory, as ratios measured side by side. It prints the tables of docs/scale.md.

    python -m tests.benchmarks.speed [PART ...] [--airway FILE] [--rscript PATH]

With no part named, it runs them all. IHW and ashr are timed if R has them.
"""

import argparse
import compileall
import gc
import itertools
import json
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
from relframe import discover, estimate
from relframe_mixture import Mixture
from tests.benchmarks import ashr, gwas_file, ihw, maps
from tests.benchmarks.designs import fdp_and_power
from tests.support import ROOT, SHARED

X = ["x1", "x2"]
WAVE, ENRICHED = {"z": "z", "x": X}, {"z": "z", "x": "x"}
SCHOOLS, HOSPITALS = {"effect": "gain", "se": "se", "x": "poverty"}, {"x": "severity"}
POWERS = (4, 5, 6, 7)
PANDAS_SCRIPT = """
import sys, numpy, pandas
table = pandas.read_csv(sys.argv[1])
for name in "abcdef":
    table[name] = numpy.random.default_rng(0).random(len(table))
table.assign(g=False, h="").to_csv(sys.argv[2], index=False)
"""
# A child's peak starts from its parent's, so a small process in between does the measuring.
PEAK_SCRIPT = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(*calls, repeats=3, timer=time.process_time):
    """Each call's best time. They take turns, so that a slow spell of the machine hits them all."""
    once = partial(timeit.timeit, setup=gc.enable, timer=timer, number=1)
    return np.min([[once(call) for call in calls] for _ in range(repeats)], axis=0)


elapsed = partial(seconds, timer=time.perf_counter)  # for work in other processes


def run(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True, cwd=ROOT).stdout


def command(*arguments):
    return partial(run, "-m", "relframe", *arguments)


def with_peak(*arguments):
    """Run Python, and return the lines that it printed and its peak memory in GB."""
    *lines, kilobytes = run("-c", PEAK_SCRIPT, *arguments).splitlines()
    return lines, int(kilobytes) * 1024 / 1e9


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def report(work, ours, other, name):
    ratio = f"{ours / other:.1f} ×" if ours > other else f"{other / ours:.1f} × faster than"
    row(work, f"{ours:.2f} s", f"{ratio} {name} ({other:.2f} s)")


def against(name, baseline, work, repeats=3, measure=seconds):
    """Report each of the calls in `work`, by its label, as a multiple of the baseline call."""
    other, *times = measure(baseline, *work.values(), repeats=repeats)
    for label, taken in zip(work, times, strict=True):
        report(label, taken, other, name)


def simulated(name, n=10**6):
    return relframe.simulate(name, n=n)


def pvalues(study):
    return 2 * stats.norm.sf(study.z.abs())


def against_bh(work, repeats=3):
    bh = partial(stats.false_discovery_control, pvalues(simulated("wave")))
    against("scipy's BH", bh, work, repeats)


def testing(_):
    """The null of `wave` is far from the N(0, 1) that some options trust; not so `enriched`."""
    wave, enriched = simulated("wave"), simulated("enriched")
    on_wave, on_enriched = partial(discover, wave, **WAVE), partial(discover, enriched, **ENRICHED)
    work = {
        "`discover`, free null, 10⁶ cases": on_wave,
        "the same on `enriched`": on_enriched,
        "`adjust` on `enriched`": partial(relframe.adjust, pvalues(enriched), enriched.x),
        "`--null bounded` on `enriched`": partial(on_enriched, null="bounded"),
        "`--null bounded` on `wave`, where it is wrong": partial(on_wave, null="bounded"),
    }
    against_bh(work, repeats=5)
    for name, default in {"wave": on_wave, "enriched": on_enriched}.items():
        work = {f"`--guarantee` on `{name}`": partial(default, guarantee=True)}
        against("the default", default, work, repeats=2)


def estimation(_):
    schools, wave = simulated("schools"), simulated("wave")
    work = {
        "`estimate` with standard errors, 10⁶ `schools`": partial(estimate, schools, **SCHOOLS),
        "`estimate` on z-scores, 10⁶ cases": partial(estimate, wave, **WAVE),
    }
    against_bh(work, repeats=2)


def counts(_):
    hospitals = simulated("hospitals")
    work = {
        f"`{task.__name__}` on counts, 10⁶ `hospitals`": partial(task, hospitals, **HOSPITALS)
        for task in (discover, estimate)
    }
    against_bh(work, repeats=2)


def airway(args):
    if not args.airway.exists():
        print(f"{args.airway} is absent.", file=sys.stderr)
        return
    table = relframe.read_table(args.airway)
    testing, estimating = (partial(task, table, x="baseMean") for task in (discover, estimate))
    if ihw.is_installed():
        tested = table[["pvalue", "baseMean"]].dropna()
        theirs = min(ihw.adjusted(tested.pvalue, tested.baseMean)[1] for _ in range(2))
        report("`discover` on the airway table", *seconds(testing, repeats=7), theirs, "IHW")
    else:
        print("The Rscript on the PATH has no IHW.", file=sys.stderr)
    if ashr.is_installed(args.rscript):
        theirs = ashr.seconds(args.rscript, table.log2FoldChange, table.lfcSE)
        report("`estimate` on the airway table", *seconds(estimating, repeats=5), theirs, "ashr")
    else:
        print(f"{args.rscript} has no ashr.", file=sys.stderr)


def groups(_):
    parts = (relframe.simulate("wave", n=10_000, rng=i).assign(group=f"g{i}") for i in range(100))
    pooled = partial(discover, pd.concat(parts, ignore_index=True), **WAVE)
    [whole] = seconds(pooled)
    one, two = elapsed(*(partial(pooled, by="group", jobs=jobs) for jobs in (1, 2)), repeats=1)
    report("`--by`, 100 groups of 10,000", one, whole, "the rows pooled")
    report("the same with `--jobs 2`", two, one, "one job")


def joint(_):
    """Four sets of five treatments, on the same genes."""
    parts = [relframe.simulate("treatments", n=20_000, rng=seed) for seed in range(4)]
    table = pd.concat(
        [part.assign(contrast=part.contrast + f"_{i}") for i, part in enumerate(parts)],
        ignore_index=True,
    )
    for task in (discover, estimate):
        apart = partial(task, table, by="contrast", id="gene")
        label = f"`{task.__name__} --joint`, 20,000 cases in 20 contrasts"
        against("`--by` alone", apart, {label: partial(apart, joint=True)}, repeats=1)


def compare(_):
    """With no truth, `compare` also fits five folds, with and without the covariates."""
    wave, schools = simulated("wave", 10_000), simulated("schools", 10_000)
    engines = ["bh", "locfdr", "mixture", Mixture(gap=1.5), Mixture(gap=3)]
    five = partial(relframe.compare, wave, **WAVE, engine=engines, learner="smooth")
    work = {
        "`compare`, five engines, 10⁴ cases, with a truth": partial(five, truth="theta"),
        "the same with no truth": five,
    }
    against("one `discover`", partial(discover, wave, **WAVE), work)
    five = partial(relframe.compare, schools, **SCHOOLS, learner="smooth")
    work = {"`compare`, five priors, 10⁴ `schools`, with no truth": five}
    against("one `estimate`", partial(estimate, schools, **SCHOOLS), work, repeats=1)


def plugins(_):
    wave = simulated("wave")
    testing = [{"learner": name} for name in ("lm", "lasso", "knn")]
    testing += [{"engine": "bh"}, {"engine": "locfdr"}, {"recipe": "paper"}, {"tails": "heavy"}]
    estimating = [{"engine": "dsprior"}, {"engine": "deconv"}]
    for task, variants in {discover: testing, estimate: estimating}.items():
        default, work = partial(task, wave, **WAVE), {}
        for each in variants:
            [(option, value)] = each.items()
            work[f"`{task.__name__} --{option} {value}`, 10⁶ cases"] = partial(default, **each)
        against("the default", default, work, repeats=1)


def covariates(_):
    """Two covariates matter, and the rest are noise."""
    noise = pd.DataFrame(np.random.default_rng(0).random((20_000, 398))).add_prefix("noise")
    study, names = simulated("wave", 20_000).join(noise), [*X, *noise]
    few, many = (partial(discover, study, z="z", x=x) for x in (names[:50], names))
    against("50 covariates", few, {"400 covariates, 20,000 rows": many}, repeats=1)


def commands(args):
    for package in ("relframe", "plugins"):  # as pip does, or each command would compile them anew
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        given, written, page = (Path(folder, name) for name in ("in.csv", "out.csv", "page.html"))
        simulated("wave")[[*X, "z"]].to_csv(given, index=False)
        ours = command("discover", given, "--z=z", "--x=x1", "--x=x2", "-o", written)
        theirs = partial(run, "-c", PANDAS_SCRIPT, given, written)
        against("pandas' reading and writing", theirs, {"CSV to CSV, 10⁶ rows": ours}, 1, elapsed)
        if args.airway.exists():
            source = args.airway, "--x=baseMean"
            plain = command("discover", *source, "-o", written)
            case = command("case", *source, "--at=100", "--value=3")
            work = {
                "`relframe discover -o` on the airway table": plain,
                "the same with `--report`": partial(plain, "--report", page),
                "`relframe case --report`": partial(case, "--report", page),
            }
            importing = partial(run, "-c", "import pandas, scipy.stats")
            against("importing pandas and scipy.stats", importing, work, measure=elapsed)


def gwas(_):
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "scan.regenie.gz"), Path(folder, "found.tsv.gz")
        gwas_file.write(given, 10**7)
        start = time.perf_counter()
        peak = with_peak("-m", "relframe", "discover", given, "-o", written)[1]
        taken = time.perf_counter() - start
        script = f"import pandas; pandas.read_csv({str(given)!r}, sep=' ')"
        [reading] = elapsed(partial(run, "-c", script), repeats=1)
    label = f"a simulated GWAS of 10⁷ rows, gzip to gzip, {peak:.1f} GB at the peak"
    report(label, taken, reading, "pandas' reading")


def cube(n):
    """A map with as large a share of it in regions of signal at every size."""
    shape = (round(n ** (1 / 3)),) * 3
    regions = np.random.default_rng(0).random([side // 8 + 1 for side in shape]) < 0.05
    theta = 3 * np.kron(regions, np.ones((8, 8, 8)))[tuple(map(slice, shape))]
    return maps.as_table(theta + maps.smooth_noise(np.random.default_rng(1), shape, 3), theta)


GROWING = {
    "`discover`": ("wave", partial(discover, **WAVE)),
    "`--null bounded`, `enriched`": ("enriched", partial(discover, **ENRICHED, null="bounded")),
    "`--guarantee`, `enriched`": ("enriched", partial(discover, **ENRICHED, guarantee=True)),
    "`estimate --ranks`, `schools`": ("schools", partial(estimate, **SCHOOLS, ranks=True)),
    "`discover`, `hospitals`": ("hospitals", partial(discover, **HOSPITALS)),
    "`discover`, a map": (None, partial(discover, z="z", x=maps.AXES)),
}


def grow(label, powers):
    """Print one analysis's time at each size, and any error rate and power at the largest."""
    warnings.simplefilter("ignore", relframe.RelframeWarning)
    (name, task), times = GROWING[label], []
    for power in powers[:-1]:
        call = partial(task, simulated(name, 10**power) if name else cube(10**power))
        times += [*seconds(call, repeats=1 if power > 5 else 2)]
        del call  # so that the peak is that of the largest table alone
    study = simulated(name, 10 ** powers[-1]) if name else cube(10 ** powers[-1])
    start = time.process_time()
    table = task(study).table
    times.append(time.process_time() - start)
    rates = fdp_and_power(table.discovery, study) if name in ("wave", "enriched") else ()
    print(json.dumps([times, " / ".join(f"{each:.3f}" for each in rates)]))


def growth(args):
    powers = [power for power in POWERS if power <= args.largest]
    sizes = [f"10{'⁴⁵⁶⁷'[power - 4]}" for power in powers]
    print()
    row("Cases", *sizes, "Steepest step", "Peak memory", "FDP / power")
    row(*["---"] * (len(sizes) + 4))
    for label in GROWING:
        script = f"from tests.benchmarks.speed import grow; grow({label!r}, {powers})"
        lines, peak = with_peak("-c", script)
        times, rates = json.loads(lines[-1])
        step = max(more / fewer for fewer, more in itertools.pairwise(times))
        row(label, *(f"{each:.1f} s" for each in times), f"{step:.1f} ×", f"{peak:.2f} GB", rates)


PARTS = {
    part.__name__: part
    for part in (
        testing, estimation, counts, airway, groups, joint, compare, plugins, covariates, commands,
        gwas, growth,
    )
}  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    table = SHARED / "data/tables/deseq2_airway_writecsv.csv"
    parser.add_argument("--airway", type=Path, default=table, help="DESeq2's table for that study")
    parser.add_argument("--rscript", default="Rscript", help="an Rscript that has ashr")
    parser.add_argument(
        "--largest", type=int, choices=POWERS[1:], default=7, help="the last power of 10 in growth"
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    args.airway = args.airway.resolve()
    warnings.simplefilter("ignore", relframe.RelframeWarning)
    print(f"numpy {np.__version__}\n\n| Work | Time | Side by side |\n| --- | --- | --- |")
    for name, part in PARTS.items():
        if name in args.parts:
            part(args)


if __name__ == "__main__":
    main()
