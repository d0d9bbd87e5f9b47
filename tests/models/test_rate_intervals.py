"""Rates that come with confidence intervals, whose widths follow the estimates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from relframe.inputs.rates import dependent_errors
from tests.support import estimate

Z = stats.norm.ppf(0.975)
INTERVALS = {
    "garwood": lambda k, n: (stats.gamma.ppf(0.025, k) / n, stats.gamma.ppf(0.975, k + 1) / n),
    "log": lambda k, n: (k / n * np.exp(side * Z / np.sqrt(k + 1e-3)) for side in (-1, 1)),
    "wilson": lambda k, n: (
        (k + Z**2 / 2 + side * Z * np.sqrt(k * (1 - k / n) + Z**2 / 4)) / (n + Z**2)
        for side in (-1, 1)
    ),
    "clopper-pearson": lambda k, n: (
        stats.beta.ppf(0.025, k, n - k + 1),
        stats.beta.ppf(0.975, k + 1, n - k),
    ),
    "jeffreys": lambda k, n: (
        stats.beta.ppf(0.025, k + 0.5, n - k + 0.5) * (k > 0),
        stats.beta.ppf(0.975, k + 0.5, n - k + 0.5),
    ),
}


def rates(method, mean=0.04, sizes=(100, 1000), digits=12, cases=1000):
    """Return percentages with 95% intervals, and the errors at the pooled rate."""
    rng = np.random.default_rng(0)
    n = np.rint(np.geomspace(*sizes, cases)) if sizes else np.resize([200, 800], cases)
    theta, is_poisson = rng.beta(16, 16 / mean - 16, cases), method in ("garwood", "log")
    k = rng.poisson(n * theta) if is_poisson else rng.binomial(n.astype(int), theta)
    low, high = INTERVALS[method](k, n)
    table = pd.DataFrame({"b": k / n, "lo": np.nan_to_num(low), "hi": high})
    pooled = np.sqrt(mean * (1 if is_poisson else 1 - mean) / n)
    return (100 * table).round(digits).assign(theta=100 * theta, pooled=100 * pooled)


def handler(table):
    error = (table["hi"] - table["lo"]).to_numpy() / (2 * Z)
    with np.errstate(all="ignore"):
        middle = (table["hi"] + table["lo"]).to_numpy() / 2
        errors = dependent_errors(table["b"].to_numpy(), error, middle)
        return errors, errors and errors.noise(table["b"].to_numpy(), error)


@pytest.mark.parametrize("digits", [12, 1])
@pytest.mark.parametrize("method", INTERVALS)
def test_the_size_is_recovered_from_each_usual_interval(method, digits):
    table = rates(method, sizes=(200, 3000), digits=digits)
    errors, noise = handler(table)
    # Rounding hides which kind of interval it is, and for ten events the kinds differ by a tenth.
    assert np.quantile(np.abs(noise / table["pooled"] - 1), 0.9) < (0.03 if digits > 1 else 0.12)
    assert (errors.typical is None) == (digits == 1)


@pytest.mark.parametrize(("method", "mean"), [("garwood", 0.04), ("wilson", 0.004)])
def test_rates_with_intervals_do_as_well_as_with_their_pooled_errors(method, mean):
    table = rates(method, mean, cases=600)
    found = estimate(table, effect="b", lower="lo", upper="hi")
    assert found.n == 600
    assert "--events" in found.warnings[0]
    both = found.table, estimate(table, effect="b", se="pooled").table
    ours, best = (each.theta.between(each.lower, each.upper).mean() for each in both)
    assert ours > best - 0.05
    ours, best = (np.square(each.posterior_mean - each.theta).mean() for each in both)
    assert ours < 1.1 * best


def test_positive_estimates_with_symmetric_intervals_are_left_alone():
    rng = np.random.default_rng(0)
    b, se = rng.normal(20, 3, 1000), rng.uniform(1, 3, 1000)
    table = pd.DataFrame({"b": b, "lo": b - Z * se, "hi": b + Z * se})
    assert [handler(table.round(digits))[0] for digits in (12, 1)] == [None, None]
