"""The layouts of tools for differential expression, splicing and abundance, and for gene sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import relframe
from relframe_expression.deseq2 import AS_THEY_ARE, Deseq2, expression_layout
from relframe_expression.gene_sets import ClusterProfiler, Fgsea, Goana
from relframe_expression.microbiome import Aldex, AncomBc, Maaslin
from relframe_expression.references import REFERENCES

_TREAT: dict[str, Any] = {
    "test": "a test against a fold-change threshold (treat)",
    "options": AS_THEY_ARE,
}
_MIN_STEEPENING = 1.3


class Limma:
    """Recognises the tables from limma's topTable and topTreat."""

    name = "limma"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("P.Value" in table and ("AveExpr" in table or "adj.P.Val" in table)):
            return None
        p = {"p": "P.Value"}
        statistics = [p | {"sign": "t"}, p | {"sign": "logFC"}, p]
        if _is_treat(table):
            return expression_layout("limma", "AveExpr", statistics=statistics[1:], **_TREAT)
        effects = p | {"effect": "logFC", "t": "t"}
        return expression_layout("limma", "AveExpr", statistics=statistics, effects=effects)


def _is_treat(table: Mapping[str, pd.Series]) -> bool:
    """Return whether a limma table comes from treat, which tests against a fold-change threshold.

    treat sets t to 0 for every change within its threshold, though their p-values stay below 1.
    """
    if "t" not in table:
        return False
    is_nil = table["t"] == 0
    return bool(np.sum(is_nil & (table["P.Value"] < 0.95)) >= max(3, 0.1 * is_nil.sum()))


class Edger:
    """Recognises the tables from edgeR's topTags, after any of its tests."""

    name = "edger"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        is_spelled_so = "PValue" in list(table) and "logFC" in table
        if not ("PValue" in table and ("logCPM" in table or is_spelled_so)):
            return None
        p = {"p": "PValue"}
        statistics = [p | {"sign": "logFC"}, p]
        if _is_glm_treat(table):
            return expression_layout("edgeR", "logCPM", statistics=statistics, **_TREAT)
        effects: dict[str, str | float] = {**p, "effect": "logFC", **_degrees_of_freedom(table)}
        return expression_layout("edgeR", "logCPM", statistics=statistics, effects=effects)


def _is_glm_treat(table: Mapping[str, pd.Series]) -> bool:
    """Return whether an edgeR table comes from glmTreat, which tests against a threshold.

    Only glmTreat writes `unshrunk.logFC`, but without a prior count its columns are exactTest's.
    Two things then mark it, among genes whose counts are too large for discreteness to explain
    them: p-values pile up near 1, and z grows faster than in proportion to the fold change.
    """
    if "unshrunk.logFC" in table:
        return True
    names = ("PValue", "logFC", "logCPM")
    if "F" in table or "LR" in table or not all(name in table for name in names):
        return False
    genes = pd.DataFrame({name: pd.to_numeric(table[name], errors="coerce") for name in names})
    genes = genes[genes["logCPM"] >= genes["logCPM"].median()].dropna()
    p, size = genes["PValue"], genes["logFC"].abs()
    high, middle = p.gt(0.75).sum(), p.between(0.25, 0.5).sum()
    if high - middle < 4 * np.sqrt(high + middle + 1):  # uniform p-values fill both alike
        return False
    slope = -special.ndtri(p / 2) / size
    small, large = (slope[rows].median() for rows in (p > 0.75, p < 0.25))
    return bool(large > _MIN_STEEPENING * small)


def _degrees_of_freedom(table: Mapping[str, pd.Series]) -> dict[str, float]:
    """Return {"df": …} for edgeR's quasi-likelihood F test, or nothing after its other tests.

    That F is a squared t, and its degrees of freedom are those that best reproduce the p-values.
    """
    if "F" not in table:
        return {}
    f, p = (pd.to_numeric(table[name], errors="coerce").to_numpy() for name in ("F", "PValue"))
    degrees = np.unique(np.geomspace(2, 1000, 80).round())
    misfit = np.abs(np.log(special.fdtrc(1, degrees[:, None], f) / p))
    return {"df": float(degrees[np.nansum(np.minimum(misfit, 1), axis=1).argmin()])}


class Sleuth:
    """Recognises the tables from sleuth_results, after a Wald or a likelihood-ratio test."""

    name = "sleuth"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not (
            "pval" in table and ("se_b" in table or "mean_obs" in table or "target_id" in table)
        ):
            return None
        return expression_layout(
            "sleuth",
            "mean_obs",
            "transcript",
            statistics=[{"p": "pval", "sign": "b"}, {"p": "pval"}],
            effects={"effect": "b", "se": "se_b"},
            id="target_id",
        )


class Rmats:
    """Recognises rMATS's tables of splicing events."""

    name = "rmats"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("IncLevelDifference" in table and "PValue" in table):
            return None
        # The difference is of rounded means, and can be 0 where p is small, so it gives no sign.
        return relframe.Layout(
            tool="rMATS",
            references=REFERENCES["rMATS"],
            noun="splicing event",
            statistics={"p": "PValue"},
            test="a likelihood-ratio test against a cut-off for the difference in inclusion",
            options=AS_THEY_ARE,
            id=["ID", "ID#1"],
        )


@relframe.hookimpl
def relframe_layouts() -> list[type]:
    others = [Aldex, AncomBc, ClusterProfiler, Fgsea, Goana, Maaslin, Rmats]
    return [Deseq2, Edger, Limma, Sleuth, *others]
