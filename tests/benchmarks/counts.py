"""Rates from counts, beside a textbook beta-binomial or gamma-Poisson regression.

python -m tests.benchmarks.counts estimate | discover | ends | real [STUDIES] [DESIGN ...]
"""

import itertools
import sys

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from tests.support import SHARED, discover, estimate

REAL = {"kidney_cancer": "state", "hits": "pitcher", "home_runs": "pitcher", "clicks": "other_arms"}


def size_of(table):
    return "trials" if "trials" in table else "exposure"


def roles(table):
    return {"events": "events", size_of(table): size_of(table)}


def textbook(table, x):
    """Posterior means by maximum likelihood, with link(mean) linear in x and in log size."""
    y, n = table.events.to_numpy(float), table[size_of(table)].to_numpy(float)
    is_binomial, columns = "trials" in table, pd.get_dummies(table[x], drop_first=True, dtype=float)
    columns = columns.assign(size=np.log(n)).loc[:, lambda each: each.std() > 1e-9]
    design = np.column_stack([np.ones(len(y)), (columns - columns.mean()) / columns.std()])

    def prior(parameters):
        link, size = design @ parameters[1:], np.exp(parameters[0])
        if is_binomial:
            return size * special.expit(link), size * special.expit(-link)
        return size, size * np.exp(-link)

    def loss(parameters):
        a, b = prior(parameters)
        if is_binomial:
            return -np.mean(special.betaln(a + y, b + n - y) - special.betaln(a, b))
        return -np.mean(stats.nbinom.logpmf(y, a, b / (b + n)))

    start = np.r_[3, np.log(y.sum() / n.sum()), np.zeros(design.shape[1] - 1)]
    bounds = [(-5, 14), *((each - 5, each + 5) for each in start[1:])]
    fit = optimize.minimize(loss, start, jac="3-point", bounds=bounds, tol=1e-12)
    a, b = prior(fit.x)
    return (a + y) / (a * is_binomial + b + n)


def counts(rng, x, rate, size, is_binomial=True):
    events = rng.binomial(size.astype(np.int64), rate) if is_binomial else rng.poisson(rate * size)
    name = "trials" if is_binomial else "exposure"
    return pd.DataFrame({"x": x, "events": events, name: size, "theta": rate})


def sizes(rng, n, low=7, high=1000):
    return np.exp(rng.uniform(np.log(low), np.log(high), n)).round()


def beta(rng, n=2000, slope=0.3, worth=60):
    x = rng.normal(size=n)
    mean = special.expit(-2 + slope * x)
    return counts(rng, x, rng.beta(worth * mean, worth * (1 - mean)), sizes(rng, n))


def gamma(rng, n=2000, shape=10, rate=0.03):
    x = rng.normal(size=n)
    theta = rate * np.exp(0.3 * x) * rng.gamma(shape, 1 / shape, n)
    return counts(rng, x, theta, sizes(rng, n), is_binomial=False)


def logit_normal(rng, eta, low=7, high=1000):
    x = rng.normal(size=len(eta))
    return counts(rng, x, special.expit(-2 + 0.3 * x + eta), sizes(rng, len(eta), low, high))


def two_humps(rng, n=2000):
    return logit_normal(rng, np.where(rng.random(n) < 0.3, 1.2, -0.5) + rng.normal(0, 0.1, n))


def many_groups(rng, sd=0.2, shift=0):
    """Ten cases at each of 200 labels."""
    group = np.arange(2000) // 10
    link = -2 + rng.normal(0, 0.5, 200)[group] + rng.normal(0, sd, 2000) + shift
    return counts(rng, [f"g{each}" for each in group], special.expit(link), sizes(rng, 2000))


ESTIMATION = {
    "beta": beta,
    "beta_200": lambda rng: beta(rng, 200),
    "beta_40": lambda rng: beta(rng, 40),
    "beta_skewed": lambda rng: beta(rng, slope=1, worth=8),
    "gamma": gamma,
    "gamma_rare": lambda rng: gamma(rng, shape=2, rate=0.001),
    "no_spread": lambda rng: logit_normal(rng, np.zeros(2000)),
    "heavy_tails": lambda rng: logit_normal(rng, 0.25 * rng.standard_t(3, 2000)),
    "few_trials": lambda rng: logit_normal(rng, rng.normal(0, 0.6, 2000), 1, 10),
    "many_trials": lambda rng: logit_normal(rng, rng.normal(0, 0.3, 2000), 1, 1e9),
    "few_differ": lambda rng: logit_normal(rng, 1.5 * (rng.random(2000) < 0.05)),
    "many_groups": many_groups,
    "two_humps": two_humps,
    "two_humps_200": lambda rng: two_humps(rng, 200),
}


def estimation(design, studies):
    """Squared error over the textbook's, and the coverage of 80% intervals."""
    rows = []
    for seed in range(studies):
        table = ESTIMATION[design](np.random.default_rng(seed))
        found = estimate(table, **roles(table), x="x").table
        covered, size = table.theta.between(found.lower, found.upper), table[size_of(table)]
        ours, theirs = (
            np.mean((each - table.theta) ** 2)
            for each in (found.posterior_mean, textbook(table, ["x"]))
        )
        rows.append([ours, theirs, covered.mean(), covered[size <= size.quantile(0.2)].mean()])
    ours, theirs, coverage, smallest = np.mean(rows, axis=0)
    return {"error": ours / theirs, "coverage": coverage, "smallest_fifth": smallest}


def with_outliers(rng, kind, share, n=2000, mean=0.1, sd=0.25, odds=4.0, sides=(1,)):
    """A study, and the exact two-sided p-values under its true null."""
    size, is_outlier = sizes(rng, n), rng.random(n) < share
    shift = is_outlier * np.log(odds) * rng.choice(sides, n)
    if kind == "gamma":
        rate = mean * rng.gamma(sd**-2, sd**2, n) * np.exp(shift)
        table, null = (
            counts(rng, 0, rate, size, False),
            stats.nbinom(sd**-2, 1 / (1 + size * mean * sd**2)),
        )
    elif kind == "beta":
        a, b = 1 / (sd**2 * (1 - mean)), 1 / (sd**2 * mean)
        table = counts(rng, 0, special.expit(special.logit(rng.beta(a, b, n)) + shift), size)
        null = stats.betabinom(size.astype(int), a, b)
    else:
        link = special.logit(mean)
        table = counts(rng, 0, special.expit(link + rng.normal(0, sd, n) + shift), size)
        nodes, weights = np.polynomial.hermite_e.hermegauss(60)
        null = stats.binom(size, special.expit(link + sd * nodes[:, None]))
    tails = np.array([null.cdf(table.events), null.sf(table.events - 1)])
    if tails.ndim == 3:
        tails = np.average(tails, axis=1, weights=weights)
    return table.assign(outlier=is_outlier, exact=np.clip(2 * tails.min(axis=0), 0, 1))


TESTING = {
    "beta": {"kind": "beta"},
    "logit_normal": {"kind": "normal"},
    "gamma": {"kind": "gamma"},
    "both_sides": {"kind": "beta", "mean": 0.3, "sides": (-1, 1)},
    "weak": {"kind": "beta", "odds": 2.7},
    "rare_events": {"kind": "beta", "mean": 0.01, "odds": 6},
    "no_spread": {"kind": "normal", "sd": 0.0, "odds": 2.5},
    "wide_spread": {"kind": "normal", "sd": 0.5, "odds": 10},
    "wide_beta": {"kind": "beta", "mean": 0.5, "sd": 0.63, "odds": 30},
    "300_cases": {"kind": "normal", "n": 300},
}


def lists(design, share, studies):
    """For each study: its false and true discoveries, and the true ones under the true null."""
    rows = []
    for seed in range(studies):
        table = with_outliers(
            np.random.default_rng([seed, share > 0]), share=share, **TESTING[design]
        )
        found = discover(table, **roles(table)).table.discovery
        best = stats.false_discovery_control(table.exact) <= 0.1
        rows.append(
            [
                (found & ~table.outlier).sum(),
                (found & table.outlier).sum(),
                (best & table.outlier).sum(),
            ]
        )
    return np.array(rows).T


def testing(design, studies):
    false, true, best = lists(design, 0.02, studies)
    return {
        "fdr": np.mean(false / np.maximum(false + true, 1)),
        "relative_power": true.sum() / best.sum(),
        "lists_without_outliers": np.mean(lists(design, 0, studies)[0] > 0),
    }


def planted_at_an_end(rng, end, factor, sd, n=300):
    """Poisson counts whose rates do not depend on x or size, and the row of their one outlier."""
    x, expected = rng.normal(size=n), rng.lognormal(3, 1, n)
    row = {"largest_size": expected.argmax(), "largest_x": x.argmax(), "smallest_x": x.argmin()}[
        end
    ]
    rate = np.exp(rng.normal(0, sd, n))
    rate[row] = factor
    return counts(rng, x, rate, expected, is_binomial=False), row


def outlier_at_an_end(end, studies):
    """The share of studies that list the outlier, with the covariates and with one null for all."""
    rows = []
    for seed, (factor, sd) in itertools.product(range(studies), [(2.5, 0), (2.5, 0.15), (0, 0.15)]):
        table, row = planted_at_an_end(np.random.default_rng(seed), end, factor, sd)
        results = discover(table, x="x"), discover(table, null="global")
        rows.append([each.table.discovery[row] for each in results])
    return dict(zip(["customized", "global"], np.mean(rows, axis=0), strict=True))


def real(name, studies):
    """Held-out squared error over the raw rate's."""
    whole, rows = pd.read_csv(SHARED / f"truth/fields/{name}.csv.gz"), []
    for _, table in list(whole.groupby("study"))[:studies]:
        size, x = size_of(table), [REAL[name]]
        ours = estimate(table, **roles(table), x=x).table.posterior_mean
        if name == "clicks":  # the covariate is itself a rate
            table = table.assign(other_arms=special.logit(table.other_arms))
        errors = [
            np.mean((each - table.events_out / table[f"{size}_out"]) ** 2)
            for each in (ours, textbook(table, x), table.events / table[size])
        ]
        rows.append({"relframe": errors[0] / errors[2], "textbook": errors[1] / errors[2]})
    return dict(pd.DataFrame(rows).mean())


TASKS = {
    "estimate": (estimation, ESTIMATION),
    "discover": (testing, TESTING),
    "ends": (outlier_at_an_end, ["largest_size", "largest_x", "smallest_x"]),
    "real": (real, REAL),
}

if __name__ == "__main__":
    (measure, designs), studies = TASKS[sys.argv[1]], int([*sys.argv, 20][2])
    for design in sys.argv[3:] or designs:
        figures = "  ".join(
            f"{name} {value:.3f}" for name, value in measure(design, studies).items()
        )
        print(f"{design:14} {figures}", flush=True)
