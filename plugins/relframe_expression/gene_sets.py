"""The layouts of tests of gene sets.

Sets overlap, and their tests are discrete or depend on the sign, so no null is fitted to them.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import relframe
from relframe_expression.deseq2 import AS_THEY_ARE
from relframe_expression.references import REFERENCES


def _gsea(table: Mapping[str, pd.Series], p: str, **fields: Any) -> relframe.Layout:
    """Return the layout of a gene set enrichment analysis, whose p-values are in the column `p`.

    The normalised enrichment score (NES) is near ±1 under the null, so it gives only a sign, and is
    no effect to estimate.
    """
    scores = pd.to_numeric(table["NES"], errors="coerce")
    # After a test of one direction, all the scores have the same sign.
    is_signed = scores.min() < 0 < scores.max()
    return relframe.Layout(
        statistics=[{"p": p, "sign": "NES"}, {"p": p}] if is_signed else {"p": p},
        test="a permutation test of enrichment",
        options=AS_THEY_ARE,
        **fields,
    )


def _over_representation(p: str, **fields: Any) -> relframe.Layout:
    return relframe.Layout(
        statistics={"p": p},
        test="a one-sided test of over-representation",
        options={"alternative": "greater"} | AS_THEY_ARE,
        **fields,
    )


class Fgsea:
    """Recognises the results of fgsea's gene set enrichment analysis."""

    name = "fgsea"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not all(name in table for name in ("pathway", "pval", "NES")):
            return None
        return _gsea(
            table,
            "pval",
            tool="fgsea",
            references=REFERENCES["fgsea"],
            noun="gene set",
            id="pathway",
        )


class ClusterProfiler:
    """Recognises clusterProfiler's tests of over-representation and of gene set enrichment."""

    name = "clusterprofiler"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if "pvalue" not in table:
            return None
        shared = {
            "tool": "clusterProfiler",
            "references": REFERENCES["clusterProfiler"],
            "id": ["ID", "Description"],
            "by": "Cluster",
        }
        if "setSize" in table and "NES" in table:
            return _gsea(table, "pvalue", **shared)
        return _over_representation("pvalue", **shared) if "GeneRatio" in table else None


class Goana:
    """Recognises limma's goana and kegga, and missMethyl's gometh. Each gene list is a contrast."""

    name = "goana"

    def recognize(self, table: Mapping[str, pd.Series]) -> list[relframe.Layout]:
        names = [name for name in ("DE", "Up", "Down") if name in table and "N" in table]
        return [
            _over_representation(f"P.{name}", tool="goana", references=REFERENCES["limma"])
            for name in names
        ]
