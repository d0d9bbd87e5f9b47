"""The layout of DESeq2. Its columns are the same after every test, so their values tell which."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import relframe
from relframe.numerics import Array
from relframe_expression.references import REFERENCES

# The null of a threshold test is a range, so its p-values are far from uniform. A null fitted to
# them would undo the threshold.
AS_THEY_ARE = {"engine": "bh", "null": "theoretical"}

BOUNDED = {"null": "bounded"}
_P, _EFFECT = {"p": "pvalue"}, {"effect": "log2FoldChange", "se": "lfcSE"}
_FROM_P = [_P | {"sign": "log2FoldChange"}, _P | {"sign": "stat"}, _P]
_THRESHOLD = "against a fold-change threshold"


def expression_layout(tool: str, mean: str, noun: str = "gene", **fields: Any) -> relframe.Layout:
    """Return an expression tool's layout, with the column `mean` as covariate and MA plot axis."""
    fields = {"options": BOUNDED, "references": REFERENCES[tool]} | fields
    return relframe.Layout(tool=tool, noun=noun, x=mean, abundance=mean, normalized=True, **fields)


class Deseq2:
    """Recognises the results of DESeq2 and PyDESeq2, after any of their tests, shrunken or not."""

    name = "deseq2"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        marks = sum(name in table for name in ("baseMean", "log2FoldChange", "lfcSE", "stat"))
        if marks < 2 or not any(name in table for name in ("pvalue", "stat", "svalue")):
            return None
        fields: dict[str, Any] = {"effects": _EFFECT} | _by_test(table)
        return expression_layout("DESeq2", "baseMean", untested="an outlier", **fields)


def _by_test(table: Mapping[str, pd.Series]) -> dict[str, Any]:
    """Return the fields of the layout that depend on which of DESeq2's tests made the table."""
    if "pvalue" not in table and "stat" not in table:
        return {"caveat": "It has only shrunken effects and s-values. Give what results() returns."}
    wald = {"statistics": [{"z": "stat"}, *_FROM_P]}
    if "pvalue" not in table or "stat" not in table:
        return wald
    columns = pd.DataFrame({
        name: pd.to_numeric(table.get(name, table["stat"]), errors="coerce")
        for name in ("stat", "pvalue", "log2FoldChange")
    }).dropna()  # fmt: skip
    stat, p, change = columns[columns["log2FoldChange"] != 0].to_numpy().T
    if len(stat) < 10:
        return wald
    is_clipped = _mostly(stat == 0, 0.02) and _mostly(np.abs(p[stat == 0] - 1) < 1e-9)
    if not stat.any() or _mostly(np.sign(stat) == np.sign(change), among=stat != 0):
        return _by_signed_test(stat, p, change, is_clipped) or wald
    # PyDESeq2 gives the statistic of an equivalence test the opposite sign to the fold change.
    size = np.abs(stat)
    fits = [df for df in range(1, 30) if _mostly(_is_near(p, special.chdtrc(df, size)))]
    if not fits and _mostly(p <= 0.5, 1, size > 0):
        return _equivalence()
    if _mostly(stat > -0.01):
        # A test of several coefficients has no single sign.
        statistics = _FROM_P[::2] if fits[:1] == [1] else _P
        return {"statistics": statistics, "test": "a likelihood-ratio test"}
    return wald


def _by_signed_test(
    stat: Array, p: Array, change: Array, is_clipped: bool
) -> dict[str, Any] | None:
    """Return the layout's fields for a one-sided, threshold or t test; None for a Wald test."""
    is_nil = stat == 0
    has_one_side = _mostly(is_nil & (p < 1), 0.02) and _mostly(p <= 0.5, 1, ~is_nil)
    if has_one_side and (stat.min() >= 0 or stat.max() <= 0):
        is_greater = stat.max() > 0 if stat.any() else np.corrcoef(p, change)[0, 1] < 0
        side, sign = ("greater", 1) if is_greater else ("less", -1)
        if _mostly(is_nil & (sign * change > 0), 0.02):
            options = {"alternative": side} | AS_THEY_ARE
            return {"statistics": _P, "test": f"a one-sided test {_THRESHOLD}", "options": options}
        # PyDESeq2 gives every gene on the other side a p-value of 0.5, which hides half the null.
        statistic = _EFFECT if _mostly(p[is_nil] == 0.5) else _P
        return {
            "statistics": statistic,
            "test": "a one-sided test",
            "options": {"alternative": side},
        }
    # Near 0, a t has much the same p-value as a z, and a threshold test a far larger one.
    small = (np.abs(stat) > 0.2) & (np.abs(stat) < 1)
    shrinkage = -special.ndtri(p[small] / 2) / np.abs(stat[small])
    if is_clipped or _mostly(shrinkage < 0.75, 0.1):
        return {"statistics": _FROM_P, "test": f"a test {_THRESHOLD}", "options": AS_THEY_ARE}
    is_far = np.abs(stat) > 1.5
    # With useT = TRUE, the statistic is a t, so its p-values are larger than those of a z.
    if _mostly(p > 1.1 * special.erfc(np.abs(stat) / np.sqrt(2)) + 1e-3, 0.5, is_far):
        return {"statistics": _FROM_P, "effects": _EFFECT | _P}
    return None


def _equivalence() -> dict[str, Any]:
    return {
        "statistics": _P,
        "test": "a test of equivalence (lessAbs)",
        "options": AS_THEY_ARE,
        "caveat": "This is a test of equivalence: a small p-value, and so a discovery, marks a "
        "gene whose change is smaller than the threshold, and not one that changes.",
    }


def _is_near(p: Array, expected: Array) -> Array:
    return np.isclose(p, expected, rtol=0.05, atol=0.005)


def _mostly(holds: Array, share: float = 0.95, among: Array | None = None) -> bool:
    """Return whether a condition holds in at least this share of the rows, or of those `among`."""
    holds = holds if among is None else holds[among]
    return len(holds) > 0 and bool(holds.mean() >= share)
