"""Squared error of `estimate`, and the coverage of its intervals, by `relframe.compare`.

python -m tests.benchmarks.estimation [--seeds 200] [--coverage-seeds 10]
"""

import argparse
import functools

import numpy as np
import pandas as pd

import relframe
from tests.benchmarks.designs import STANDARD

INTERVALS = {"plain": {"interval": "plain"}, "finite Bayes": {"finite_bayes": 50}, "smoothed": {}}
PRIORS = {
    "normal": lambda rng, n: rng.normal(0, 1.5, n),
    "sparse": lambda rng, n: (rng.random(n) < 0.1) * rng.normal(0, 3, n),
    "two humps": lambda rng, n: rng.choice([-2.0, 2.0], n) + rng.normal(0, 0.5, n),
    "skewed": lambda rng, n: rng.exponential(1.5, n),
}


def compare(simulate, studies, engine="npmle", **options):
    table = relframe.compare(
        simulate=simulate, studies=studies, engine=engine, learner="smooth", **options
    ).table
    assert not table.note.str.contains("Failed").any(), table.note.tolist()
    return table.set_index("engine")


def squared_errors(design, seeds, jobs=1):
    table = compare(design, seeds, jobs=jobs)
    return {
        "default": table.squared_error_customized["npmle"],
        "oracle": table.squared_error_customized["oracle"],
        "global npmle": table.squared_error_global["npmle"],
    }


def known_noise_study(prior, seed, n=2000, spread=0.0):
    """Effects from a prior, with standard errors of 1, or log-normal ones of this spread."""
    rng = np.random.default_rng(seed)
    theta, se = PRIORS[prior](rng, n), np.exp(spread * rng.standard_normal(n))
    return pd.DataFrame({"theta": theta, "se": se, "effect": theta + se * rng.standard_normal(n)})


def coverage(prior, seeds, engine, intervals=INTERVALS, spread=0.0, jobs=1):
    """The share of 80% intervals that hold the truth: of all cases, and of the top 5% by score."""
    draw, shares = functools.partial(known_noise_study, prior, spread=spread), {}
    for name, options in intervals.items():
        table = compare(draw, seeds, engine, effect="effect", se="se", jobs=jobs, **options)
        shares |= {name: table.coverage_customized, f"{name}, top": table.coverage_top_customized}
    return pd.DataFrame(shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--coverage-seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for title, engines, intervals, spread in (
        ("With equal standard errors", ["npmle", "ash", "deconv", "dsprior"], INTERVALS, 0.0),
        ("With unequal standard errors", "npmle", {"smoothed": {}}, 0.8),
    ):
        shares = {
            prior: coverage(prior, args.coverage_seeds, engines, intervals, spread, args.jobs)
            for prior in PRIORS
        }
        print(f"{title}\n{pd.concat(shares).round(2).to_string()}\n", flush=True)
    if args.seeds:
        errors = pd.DataFrame({k: squared_errors(k, args.seeds, args.jobs) for k in STANDARD}).T
        print(errors.assign(target=1.25 * errors.oracle + 0.02).round(3).to_string())


if __name__ == "__main__":
    main()
