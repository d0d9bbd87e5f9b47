"""Adjusted p-values in one call."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relframe.analyses.discover import discover
from relframe.core.contract.errors import UsageError
from relframe.core.selection import MAX_LFDR, Rule
from relframe.inputs.covariates import as_numbers
from relframe.inputs.objects import require_values
from relframe.inputs.tails import without_rounding_error
from relframe.models.fitting import MIN_CASES
from relframe.numerics import Array


def adjust(
    p: ArrayLike,
    x: Any = None,
    *,
    null: Literal["theoretical", "bounded", "relevant"] | None = None,
    **keywords: Any,
) -> Array:
    """Adjust p-values to control the false discovery rate, with the help of covariates.

    It stands in for `scipy.stats.false_discovery_control`, and gains on Benjamini–Hochberg (BH) by
    learning how common the effects are at each x. Those at most α are the list of `discover`.

    Parameters
    ----------
    p
        A vector with the p-value of every test that was made. NaN stays in place.
    x
        Covariates that are independent of p under the null: a vector, a matrix or a table. A row
        that lacks one gets BH's value, or NaN if other keywords change the question or the rule.
    null
        As for `discover`. By default the p-values are trusted, as BH trusts them.
    keywords
        Others of `discover`, such as `sign`, `df`, `categorical`, `learner` or `tests`.

    Returns
    -------
    numpy.ndarray
        The adjusted p-values, in the order of `p`. Those at most α are the list at that rate.

    Examples
    --------
    >>> genes = relframe.simulate("genes")
    >>> adjusted = relframe.adjust(genes["pvalue"], genes["baseMean"])
    >>> print((adjusted <= 0.1).sum() > (genes["padj"] <= 0.1).sum())
    True
    """
    values = _checked(p)
    # A handful of p-values need not look like a whole study, so they skip the checks of a table.
    is_stated = null is None or (isinstance(null, str) and null in ("bounded", "theoretical"))
    if np.count_nonzero(~np.isnan(values)) < MIN_CASES and is_stated and not keywords:
        return Rule("p").q_values(values)
    given = pd.Series(values, p.index) if isinstance(p, pd.Series) else values
    found = discover(p=given, x=x, null=null, **keywords)
    if found.rule in ("select", "lfdr_cutoff"):
        raise UsageError(
            "An engine that only selects, or a fixed lfdr_cutoff, gives a list and no adjusted "
            "p-values. Call discover for that list."
        )
    q = found.table["q_value"].to_numpy()
    if found.rule == "lfdr":  # this rule leaves out any case that is more likely null than not
        lfdr = found.table["lfdr"].to_numpy()
        q = np.where(lfdr > MAX_LFDR, np.maximum(q, lfdr), q)
    asks_as_bh = is_stated and not keywords.keys() & {"alternative", "engine", "guarantee"}
    if asks_as_bh and (is_unanswered := np.isnan(q) & ~np.isnan(values)).any():
        return np.where(is_unanswered, Rule("p").q_values(values), q)
    return np.array(q)  # the table's own array is read-only


def _checked(p: Any) -> Array:
    """Return p-values as an array, or raise an error unless they are a vector within [0, 1]."""
    require_values("p", p)
    if np.ndim(p) != 1:
        raise UsageError(f"p must be a vector of p-values, not of shape {np.shape(p)}.")
    column = pd.Series(p)
    values = without_rounding_error(as_numbers(column))
    is_wrong = column.notna().to_numpy() & ~((values >= 0) & (values <= 1))
    if is_wrong.any():
        raise UsageError(
            f"A p-value lies between 0 and 1, and {column[is_wrong].iloc[0]} does not."
        )
    return values
