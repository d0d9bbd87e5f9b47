"""False discovery rate and power under a guarantee, for each source of nulls.

python -m tests.benchmarks.guarantee [--seeds 200] [--alphas 0.1,0.05] [DESIGN:SOURCE ...]
"""

import argparse
import types

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import relframe
from relframe.analyses.known_truth import oracle
from tests.benchmarks import designs
from tests.benchmarks.error_rates import pvalues
from tests.support import discover

DECOYS, CONTROL_SHARE = 3, 0.4


def few_cases(rng):
    return designs.draw(rng, {"x": rng.random(100)}, designs.two_sided(0.2, 3.5))


def ten_signals(rng):
    study, _ = designs.draw(rng, {"x": rng.random(5000)}, designs.two_sided(0.0, 5.0))
    theta = 5.0 * (np.arange(5000) < 10)
    return study.assign(z=study.z + theta, theta=theta), designs.two_sided(0.002, 5.0)


def moving_t5(rng):
    x = rng.random(5000)
    prior, noise = designs.two_sided(0.05, 6 * (0.5 + x)), rng.standard_t(5, 5000)
    return designs.draw(rng, {"x": x}, prior, sd=0.5 + x, noise=noise)


class Boastful:
    """An engine that takes every pile of scores for certain signals."""

    name = "boastful"

    def fit(self, sample):
        edges = np.linspace(-8, 8, 321)
        expected = sample.size * np.diff(stats.norm.cdf(edges))
        lfdr = np.minimum(expected / (sample.histogram(edges) + 1e-9), 1) ** 20
        return types.SimpleNamespace(lfdr=lambda z: np.interp(z, edges[1:] - 0.025, lfdr))


class Memorising:
    """A learner that averages over a few cases at a time, and vouches for itself."""

    name, design, regularized = "memorising", "ranks", True

    def fit(self, design, responses, weights=None):
        def cells(design):
            return (np.asarray(design, dtype=float)[:, 0] * 60).astype(int).clip(0, 59)

        w = np.ones(len(responses)) if weights is None else weights
        mass = np.bincount(cells(design), w, 60) + 1e-9
        means = np.column_stack([np.bincount(cells(design), w * r, 60) / mass for r in responses.T])
        return types.SimpleNamespace(predict=lambda new: means[cells(new)])


STUDIES = {
    name: designs.DESIGNS[name]
    for name in ("flat", "enriched", "korthauer_sine", "korthauer_cubic", "pure_null")
} | {"few_cases": few_cases, "ten_signals": ten_signals, "moving_t5": moving_t5}
STUDIES["overconfident"] = STUDIES["enriched"]
SOURCES = ("known_null", "decoys", "controls")


def with_nulls(design, source, rng):
    """A study, its oracle's lfdr, and the table and keywords that bring this source of nulls."""
    study, prior = STUDIES[design](rng)

    def nulls(rows):
        shape = len(rows)
        noise = rng.standard_t(5, shape) if design == "moving_t5" else rng.standard_normal(shape)
        return rows.null_sd.to_numpy() * noise

    table, options = study[["x", "z"]], {"guarantee": True}
    if source == "decoys":
        decoys = {f"decoy{k}": nulls(study) for k in range(DECOYS)}
        table, options = table.assign(**decoys), {"decoy": list(decoys)}
    elif source == "controls":
        others = STUDIES[design](rng)[0].sample(frac=CONTROL_SHARE, random_state=rng)
        controls = pd.DataFrame({"x": others.x, "z": nulls(others), "mark": True})
        table = pd.concat([table.assign(mark=False), controls], ignore_index=True)
        options = {"control": "mark"}
    if design == "overconfident":
        options |= {"engine": Boastful(), "learner": Memorising()}
    return study, oracle(study, prior)[0], table, options


def one_study(design, source, seed, alphas):
    study, lfdr, table, options = with_nulls(design, source, np.random.default_rng(seed))
    rows, found = [], None
    for alpha in alphas:
        if found is None or source == "known_null":  # only there does α shape the q-values
            try:
                found = discover(table, z="z", x="x", alpha=alpha, **options).table.q_value
            except relframe.DataError:  # a refusal selects nothing
                found = np.ones(len(table))
        peers = (
            designs.lowest_lfdr(lfdr, alpha),
            stats.false_discovery_control(pvalues(study)) <= alpha,
        )
        ours = designs.fdp_and_power(found[: len(study)] <= alpha, study)
        rows.append((alpha, *ours, *(designs.fdp_and_power(each, study)[1] for each in peers)))
    return rows


def measure(design, source, seeds, alphas=(0.1,), jobs=1):
    runs = joblib.Parallel(jobs)(
        joblib.delayed(one_study)(design, source, seed, alphas) for seed in range(seeds)
    )
    columns = ["alpha", "fdp", "power", "oracle", "bh"]
    rows = pd.DataFrame([row for run in runs for row in run], columns=columns)
    means = {name: (name, "mean") for name in columns[2:]}
    return rows.groupby("alpha", sort=False).agg(fdr=("fdp", "mean"), se=("fdp", "sem"), **means)


def main():
    # N(0, 1) is not the null of `moving_t5`.
    every = [f"{d}:{s}" for d in STUDIES for s in SOURCES if (d, s) != ("moving_t5", "known_null")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", nargs="*", default=every)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--alphas", default="0.1,0.05")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    alphas = [float(each) for each in args.alphas.split(",")]
    print("| design | source | α | FDR | se | power | oracle | BH |\n" + "| --- " * 8 + "|")
    for design, source in (pair.split(":") for pair in args.pairs):
        for alpha, *figures in measure(design, source, args.seeds, alphas, args.jobs).itertuples():
            cells = " | ".join(f"{each:.3f}" for each in figures)
            print(f"| {design} | {source} | {alpha:g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
