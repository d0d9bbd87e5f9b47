"""Studies whose truth is known: how each is read, and the answers of its oracle.

A prior here is (effects, probabilities), two arrays that broadcast to one row for each case.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from relframe.analyses.simulate import simulate
from relframe.core.contract.errors import DataError, UsageError
from relframe.core.selection import Rule
from relframe.inputs.arrays import as_table
from relframe.inputs.columns import match_column
from relframe.inputs.covariates import as_numbers
from relframe.numerics import Array
from relframe.procedures.comparison.tasks import Truth

KnownPrior = tuple[Array, Array]
_ORACLE_COLUMNS = {"oracle_q_value": "q_value", "oracle_posterior_mean": "posterior_mean"}
_HIDDEN = ("theta", "null_mean", "null_sd", *_ORACLE_COLUMNS)
_KEYWORDS: dict[str, dict[str, Any]] = {
    "schools": {"effect": "gain", "se": "se", "x": ["poverty"]},
    "hospitals": {"events": "deaths", "trials": "patients", "x": ["severity"]},
}


def one_sided(share: Array | float, size: Array | float) -> KnownPrior:
    return _columns(0.0, size), _columns(1 - share, share)


def two_sided(share: Array | float, size: Array | float) -> KnownPrior:
    return _columns(0.0, size, -size), _columns(1 - share, share / 2, share / 2)


def _columns(*values: Array | float) -> Array:
    return np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, values)))


PRIORS: dict[str, Callable[[pd.DataFrame], KnownPrior]] = {
    "funnel": lambda study: one_sided((study["x"] <= 32).to_numpy() / 11, 4.49),
    "funnel_null": lambda study: one_sided(0.0, 4.49),
    "flat": lambda study: two_sided(0.05, 3.5),
    "enriched": lambda study: one_sided(0.25 * study["x"].to_numpy() ** 4, 3.0),
    "noisy": lambda study: two_sided(0.05, 4.0),
    "wave": lambda study: two_sided(0.03, 4 * study["null_sd"].to_numpy()),
    "hill": lambda study: two_sided(0.02, 4 * study["null_sd"].to_numpy()),
    "batches": lambda study: two_sided(0.03, 4 * study["null_sd"].to_numpy()),
}


def oracle(study: pd.DataFrame, prior: KnownPrior) -> tuple[Array, Array]:
    """Return each score's true lfdr, and the true posterior mean of null_mean + theta."""
    effects, probabilities = prior
    z, mean, sd = study[["z", "null_mean", "null_sd"]].to_numpy().T
    residuals = ((z - mean)[:, None] - effects) / sd[:, None]
    with np.errstate(divide="ignore"):
        posterior = special.softmax(np.log(probabilities) - np.square(residuals) / 2, axis=1)
    return posterior[:, 0], mean + (posterior * effects).sum(axis=1)


def with_oracle(study: pd.DataFrame, prior: KnownPrior) -> pd.DataFrame:
    """Return a study of scores with the oracle's q-values and posterior means added."""
    lfdr, mean = oracle(study, prior)
    return study.assign(oracle_q_value=Rule("lfdr").q_values(lfdr), oracle_posterior_mean=mean)


def built_in(name: str, seed: int) -> pd.DataFrame:
    """Return a built-in study, with the oracle's answers if they are known."""
    study = simulate(name, rng=seed)
    if name == "schools":
        steps = np.linspace(-12, 12, 241)
        scores = pd.DataFrame({"z": study.gain, "null_mean": 3 - 8 * study.poverty})
        prior = 2 * steps[None], stats.t.pdf(steps, 6)[None]
        return study.assign(oracle_posterior_mean=oracle(scores.assign(null_sd=study.se), prior)[1])
    return with_oracle(study, PRIORS[name](study)) if name in PRIORS else study


def default_keywords(name: str, study: pd.DataFrame) -> dict[str, Any]:
    """Return the statistic and the covariates of a simulated study, where the user names none."""
    if name in _KEYWORDS or "z" not in study:
        return _KEYWORDS.get(name, {})
    return {"z": "z", "x": [each for each in study if re.fullmatch(r"x\d*", str(each))]}


def drawn(draw: Callable[[int], Any], seed: int) -> pd.DataFrame:
    """Return the study that a user's function draws from this seed."""
    if (study := draw(seed)) is None or isinstance(study, tuple):
        raise UsageError("A function in simulate must take a seed, and return one table.")
    return as_table(study)


def simulated(
    draw: Callable[[int], Any], column: str, to_estimate: bool, seed: int
) -> tuple[pd.DataFrame, Truth]:
    """Return a simulated study without the columns that hold its truth, and that truth."""
    study = drawn(draw, seed)
    column = match_column(column, list(map(str, study.columns)))
    effects = as_truth(study[column])
    if to_estimate and column == "theta" and "null_mean" in study:
        effects = effects + study["null_mean"].to_numpy()  # this sum is what a score estimates
    answers = {name: study[own].to_numpy() for own, name in _ORACLE_COLUMNS.items() if own in study}
    return study.drop(columns=[column, *_HIDDEN], errors="ignore"), Truth(effects, answers)


def as_truth(cells: pd.Series) -> Array:
    """Return a column of true effects as numbers, with true and false as 1 and 0."""
    flags = cells.astype(str).str.strip().str.lower().map({"true": 1.0, "false": 0.0})
    values: Array = np.where(flags.notna(), flags.to_numpy(dtype=float), as_numbers(cells))
    if np.isnan(values).all():
        raise DataError(f"The truth must be numbers, or true and false; {cells.name} is neither.")
    return values
