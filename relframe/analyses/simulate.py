"""Simulated studies with known truth."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.random import Generator
from scipy import special

from relframe.core.contract.errors import UsageError, unknown
from relframe.core.selection import Rule, plain_pvalues
from relframe.numerics import Array


def _study(
    rng: Generator,
    covariates: Mapping[str, Array],
    theta: Array,
    mean: Array | float = 0.0,
    sd: Array | float = 1.0,
) -> pd.DataFrame:
    """Return a table of covariates, scores drawn from N(mean + theta, sd²), and their truth."""
    z = mean + theta + sd * rng.standard_normal(len(theta))
    return pd.DataFrame({**covariates, "z": z, "theta": theta, "null_mean": mean, "null_sd": sd})


def _two_sided(rng: Generator, n: int, share: float, size: Array | float) -> Array:
    """Return n effects, of which about `share` are ±`size` and the rest are 0."""
    signs = rng.choice([-1.0, 1.0], n)
    return np.where(rng.random(n) < share, size * signs, 0.0)


def funnel(rng: Generator) -> pd.DataFrame:
    """Simulate the paper's study: noise grows with x, and 15 signals sit where it is smallest."""
    x = np.r_[np.repeat(np.arange(30.0, 101.0), 50), np.repeat([30.0, 31.0, 32.0], 5)]
    return _study(rng, {"x": x}, np.r_[np.zeros(3550), np.full(15, 4.49)], sd=x / 21 - 0.71)


def funnel_null(rng: Generator) -> pd.DataFrame:
    """Simulate noise that grows with x and no signal, so that every discovery is false."""
    x = np.repeat(np.arange(30.0, 101.0), 50)
    return _study(rng, {"x": x}, np.zeros(len(x)), sd=x / 21 - 0.71)


def flat(rng: Generator, n: int = 5000) -> pd.DataFrame:
    """Simulate a study whose covariate is unrelated to the scores."""
    return _study(rng, {"x": rng.random(n)}, _two_sided(rng, n, 0.05, 3.5))


def enriched(rng: Generator, n: int = 5000) -> pd.DataFrame:
    """Simulate a study whose null is N(0, 1) everywhere, with most signals at large x."""
    x = rng.random(n)
    return _study(rng, {"x": x}, np.where(rng.random(n) < 0.25 * x**4, 3.0, 0.0))


def noisy(rng: Generator, n: int = 5000) -> pd.DataFrame:
    """Simulate effects of one size, under noise that grows fivefold with x."""
    x = rng.random(n)
    return _study(rng, {"x": x}, _two_sided(rng, n, 0.05, 4.0), sd=0.5 + 2 * x)


def wave(rng: Generator, n: int = 5000) -> pd.DataFrame:
    """Simulate a study in which one covariate moves the null's centre, and another its spread."""
    x1, x2 = rng.random((2, n))
    sd = np.exp(0.9 * (x2 - 0.5))
    theta = _two_sided(rng, n, 0.03, 4.0 * sd)
    return _study(rng, {"x1": x1, "x2": x2}, theta, 0.8 * np.sin(2 * np.pi * x1), sd)


def hill(rng: Generator, n: int = 8000) -> pd.DataFrame:
    """Simulate an image with one patch where the null is shifted and wider."""
    x1, x2 = rng.random((2, n))
    patch = np.exp(-((x1 - 0.7) ** 2 + (x2 - 0.7) ** 2) / (2 * 0.18**2))
    sd = 1 + 0.5 * patch
    return _study(rng, {"x1": x1, "x2": x2}, _two_sided(rng, n, 0.02, 4.0 * sd), 1.5 * patch, sd)


def batches(rng: Generator, n: int = 6000) -> pd.DataFrame:
    """Simulate twelve labelled batches, each with a null of its own."""
    batch = rng.integers(12, size=n)
    mean, sd = rng.normal(0, 0.5, 12)[batch], np.exp(rng.normal(0, 0.3, 12))[batch]
    labels = np.array(list("ABCDEFGHIJKL"))[batch]
    return _study(rng, {"x": labels}, _two_sided(rng, n, 0.03, 4.0 * sd), mean, sd)


def genes(rng: Generator, n: int = 12_000) -> pd.DataFrame:
    """Simulate a DESeq2 table of three samples against three, in which a fifth of genes change."""
    return _experiment(rng, n, changed=0.2, least_change=0.2, batch_sd=0.0)


def genes_batch(rng: Generator, n: int = 12_000) -> pd.DataFrame:
    """Simulate a DESeq2 table with 5% of genes changed, and a hidden batch that moves them all.

    That widens the null most where the counts are high.
    """
    return _experiment(rng, n, changed=0.05, least_change=0.6, batch_sd=0.18)


def _experiment(
    rng: Generator, n: int, changed: float, least_change: float, batch_sd: float
) -> pd.DataFrame:
    """Return a simulated table with DESeq2's columns, and the true log fold change as theta."""
    mean, dispersion = np.exp(rng.normal(5, 2, n)), 0.015 * np.exp(rng.normal(0, 0.2, n))
    se = np.sqrt(2 / 3 * (1 / mean + dispersion)) / np.log(2)
    theta = _two_sided(rng, n, changed, least_change + rng.exponential(0.7, n))
    change = theta + rng.normal(0, batch_sd, n) + se * rng.standard_normal(n)
    is_unseen = mean < 2  # such a gene has no reads, and so no test
    mean[is_unseen], se[is_unseen], change[is_unseen] = 0, np.nan, np.nan
    p = plain_pvalues(change / se, "two-sided")
    return pd.DataFrame({
        "gene": _names("gene", n), "baseMean": mean, "log2FoldChange": change, "lfcSE": se,
        "stat": change / se, "pvalue": p, "padj": Rule("p").q_values(p), "theta": theta,
    })  # fmt: skip


def treatments(rng: Generator, n: int = 3000) -> pd.DataFrame:
    """Simulate a long limma table of n genes in five treatments, each against the same control.

    A tenth of the genes respond to a drug, more at higher doses, and 5% to its analogue as well as
    to it. Another 3% respond to the analogue alone, and none to the placebo.
    """
    labels, df = ["dose_1", "dose_2", "dose_3", "analogue", "placebo"], 20
    patterns = np.array([[0.5, 0.75, 1, 0, 0], [0.5, 0.75, 1, 1, 0], [0, 0, 0, 1, 0], [0] * 5])
    theta = patterns[rng.choice(4, n, p=[0.1, 0.05, 0.03, 0.82])] * rng.normal(0, 1, (n, 1)) + 0.0
    expression = rng.normal(6, 2, (n, 1))
    sd = 0.15 + 0.3 * np.exp(-expression.clip(0) / 4)
    change = theta + sd * (rng.standard_normal((n, 5)) - rng.standard_normal((n, 1))) / np.sqrt(2)
    t = change / (sd * np.sqrt(rng.chisquare(df, (n, 1)) / df))
    p = 2 * special.stdtr(df, -np.abs(t))
    columns = {
        "logFC": change, "AveExpr": expression.repeat(5, axis=1), "t": t, "P.Value": p,
        "adj.P.Val": np.apply_along_axis(Rule("p").q_values, 0, p), "theta": theta,
    }  # fmt: skip
    names = {"gene": np.tile(_names("gene", n), 5), "contrast": np.repeat(labels, n)}
    return pd.DataFrame(names | {name: each.ravel("F") for name, each in columns.items()})


def schools(rng: Generator, n: int = 2000) -> pd.DataFrame:
    """Simulate schools' gains in a test score, with standard errors largest in small schools."""
    poverty, pupils = rng.beta(2, 3, n), np.ceil(np.exp(rng.normal(4, 0.9, n))) + 4
    theta = 3 - 8 * poverty + 2 * rng.standard_t(6, n)
    se = 20 / np.sqrt(pupils)
    return pd.DataFrame({
        "school": _names("school", n), "poverty": poverty, "pupils": pupils.astype(int),
        "gain": theta + se * rng.standard_normal(n), "se": se, "theta": theta,
    })  # fmt: skip


def hospitals(rng: Generator, n: int = 2000) -> pd.DataFrame:
    """Simulate deaths in hospitals of 7 to 1,000 patients; 2% have four times the usual odds."""
    severity, patients = rng.normal(size=n), np.exp(rng.uniform(np.log(7), np.log(1000), n)).round()
    outlier = rng.random(n) < 0.02
    odds = 0.1 * np.exp(0.3 * severity + rng.normal(0, 0.2, n)) * np.where(outlier, 4, 1)
    theta = odds / (1 + odds)
    return pd.DataFrame({
        "hospital": _names("hospital", n), "severity": severity, "patients": patients.astype(int),
        "deaths": rng.binomial(patients.astype(int), theta), "theta": theta, "outlier": outlier,
    })  # fmt: skip


def _names(kind: str, n: int) -> pd.Series:
    numbers = pa.array(np.arange(1, n + 1)).cast(pa.string())
    names: pd.Series = pc.binary_join_element_wise(kind, numbers, "").to_pandas()
    return names


_ALL: tuple[Callable[..., pd.DataFrame], ...] = (
    funnel, funnel_null, flat, enriched, noisy, wave, hill, batches, genes, genes_batch, schools,
    hospitals, treatments,
)  # fmt: skip
STUDIES = {study.__name__: study for study in _ALL}


def simulate(name: str, *, n: int | None = None, rng: Generator | int | None = 0) -> pd.DataFrame:
    """Draw a study whose truth is known.

    Parameters
    ----------
    name
        funnel, funnel_null, flat, enriched, noisy, wave, hill or batches; or genes, genes_batch,
        treatments, schools or hospitals, which are laid out as real tables are.
    n
        The number of cases. The two funnels have a fixed size.
    rng
        A seed or a generator.

    Returns
    -------
    pandas.DataFrame
        The covariates (x, or x1 and x2), z, and the truth: theta (0 for a null case), null_mean
        and null_sd. genes has DESeq2's columns, and schools a gain with its se; the truth of
        both is theta, in the effect's units. hospitals has deaths among patients, the true rate
        as theta, and whether each is an outlier. treatments has limma's columns for n genes in
        each of five contrasts, and the true log fold change as theta.

    Examples
    --------
    >>> list(relframe.simulate("flat", n=100))
    ['x', 'z', 'theta', 'null_mean', 'null_sd']
    """
    if name not in STUDIES:
        raise UsageError(unknown("study", name, STUDIES))
    if n is not None and "n" not in inspect.signature(STUDIES[name]).parameters:
        raise UsageError(f"The {name} study has a fixed size; leave out n.")
    if n is not None and n < 1:
        raise UsageError(f"A study needs at least one case, not {n}.")
    return STUDIES[name](np.random.default_rng(rng), *([] if n is None else [n]))
