"""The calibration of ranks, of `prob_top` and of totals, on simulated studies.

python -m tests.benchmarks.ranks [--seeds 100] [--cases 500] [DESIGN ...]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import relframe

PRIORS = {
    "normal": lambda rng, n: rng.normal(0, 1, n),
    "skewed": lambda rng, n: rng.gamma(1.5, 1, n),
    "sparse": lambda rng, n: rng.normal(0, 3, n) * (rng.random(n) < 0.1),
    "weak": lambda rng, n: rng.normal(0, 0.4, n),
}
DESIGNS = (*PRIORS, "covariate", "z-scores", "counts")
TOP, CHOSEN = 10, 20


def study(design, seed, n):
    """Return the true effects, the observed ones, and the keywords that give them to `estimate`."""
    rng = np.random.default_rng(seed)
    if design == "counts":
        theta, trials = rng.beta(8, 24, n), np.exp(rng.uniform(2.3, 6.2, n)).astype(int)
        events = rng.binomial(trials, theta)
        return theta, events / trials, {"events": events, "trials": trials}
    if design == "z-scores":
        theta = 1.5 * PRIORS["normal"](rng, n)
        z = theta + rng.standard_normal(n)
        return theta, z, {"z": z, "null": "theoretical"}
    theta, se = PRIORS.get(design, PRIORS["normal"])(rng, n), np.exp(rng.normal(-0.2, 0.4, n))
    given = {"x": rng.uniform(-1, 1, n)} if design == "covariate" else {}
    theta = theta + np.sin(2 * given.get("x", 0))
    effect = theta + se * rng.standard_normal(n)
    return theta, effect, given | {"effect": effect, "se": se}


def true_ranks(theta, seed=0):
    """Return each effect's rank from the largest, with equal effects in random order."""
    return np.lexsort([np.random.default_rng(seed).random(len(theta)), -theta]).argsort() + 1


def figures(design, seed, n=500):
    theta, observed, given = study(design, seed, n)
    result = relframe.estimate(**given, ranks=True, top=TOP)
    rows, truth, draws = result.table, true_ranks(theta), result.sample(1000)
    is_covered = ((rows.rank_lower <= truth) & (truth <= rows.rank_upper)).to_numpy(bool)
    order = np.argsort(-rows.posterior_mean.to_numpy())

    def covers_total(cases):
        low, high = np.quantile(draws[:, cases].sum(axis=1), [0.1, 0.9])
        return low <= theta[cases].sum() <= high

    return {
        "ranks covered": is_covered.mean(),
        "of the top ten": is_covered[order[:TOP]].mean(),
        "total, 20 largest observed": covers_total(np.argsort(-observed)[:CHOSEN]),
        "20 largest estimated": covers_total(order[:CHOSEN]),
        "all": covers_total(order),
        "expected in top ten": rows.prob_top.to_numpy()[order[:TOP]].sum(),
        "truly": (truth[order[:TOP]] <= TOP).sum(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=DESIGNS)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--cases", type=int, default=500)
    options = parser.parse_args()
    warnings.simplefilter("ignore", relframe.RelframeWarning)
    means = {
        design: pd.DataFrame(
            figures(design, seed, options.cases) for seed in range(options.seeds)
        ).mean()
        for design in options.designs
    }
    print(pd.DataFrame(means).T.round(2).to_string())


if __name__ == "__main__":
    main()
