"""Adjusted p-values in one call."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relframe.analyses.discover import discover
from relframe.core.contract.errors import NoNullError, UsageError, collect_warnings, warn
from relframe.core.selection import MAX_LFDR, Rule
from relframe.inputs.covariates import as_numbers
from relframe.inputs.objects import require_values
from relframe.numerics import Array

_MIN_TO_LEARN = 300  # distinct p-values; fewer say too little of how common the effects are
_EXPECTED = "The middle of the standardised scores"  # is wide wherever many effects are real


def adjust(
    p: ArrayLike,
    x: Any = None,
    *,
    null: Literal["theoretical", "bounded", "relevant"] = "theoretical",
    **keywords: Any,
) -> Array:
    """Adjust p-values to control the false discovery rate, with the help of covariates.

    It stands in for `scipy.stats.false_discovery_control`, and gains on Benjamini–Hochberg (BH) by
    learning how common the effects are at each x. With under 300 distinct p-values, it is BH.

    Parameters
    ----------
    p
        A vector with the p-value of every test that was made. NaN stays in place.
    x
        Covariates that are independent of p under the null: a vector, a matrix or a table. A row
        that lacks one gets BH's value.
    null
        By default the p-values are trusted, as BH trusts them. "bounded" allows for hidden factors,
        and "relevant" estimates the null freely.
    keywords
        Others of `discover`, such as `sign`, `df`, `categorical` or `learner`.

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
    by_bh = Rule("p").q_values(values)
    if len(np.unique(values)) < _MIN_TO_LEARN:
        return by_bh
    given = pd.Series(values, p.index) if isinstance(p, pd.Series) else values
    try:
        with collect_warnings(repeat=False) as caveats:
            rows = discover(p=given, x=x, null=null, **keywords).table
    except NoNullError:
        return by_bh
    for message in caveats:
        if not message.startswith(_EXPECTED):
            warn(message)
    q = rows["q_value"].to_numpy()
    if "lfdr" in rows:  # a case that is more likely null than not is listed only where BH lists it
        q = np.where(rows["lfdr"] > MAX_LFDR, np.maximum(q, by_bh), q)
    return np.where(np.isnan(q), by_bh, q)


def _checked(p: Any) -> Array:
    require_values("p", p)
    if np.ndim(p) != 1:
        raise UsageError(f"p must be a vector of p-values, not of shape {np.shape(p)}.")
    column = pd.Series(p)
    values = as_numbers(column)
    is_wrong = column.notna().to_numpy() & ~((values >= 0) & (values <= 1))
    if is_wrong.any():
        raise UsageError(
            f"A p-value lies between 0 and 1, and {column[is_wrong].iloc[0]} does not."
        )
    return values
