"""The layouts of tests of gene sets."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import relframe
from relframe_expression.deseq2 import AS_THEY_ARE


def _gsea(table: Mapping[str, pd.Series], p: str, **fields: Any) -> relframe.Layout:
    """A test of one direction leaves every score with the same sign, which then says nothing."""
    scores = pd.to_numeric(table["NES"], errors="coerce")
    signed = [{"p": p, "sign": "NES"}] if scores.min() < 0 < scores.max() else []
    return relframe.Layout(statistics=[*signed, {"p": p}], test="permutations of genes", **fields)


class Fgsea:
    """fgsea's gene set enrichment analysis."""

    name = "fgsea"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not all(name in table for name in ("pathway", "pval", "NES")):
            return None
        return _gsea(table, "pval", tool="fgsea", x="size", id="pathway")


class ClusterProfiler:
    """clusterProfiler's tests of over-representation, and its gene set enrichment analysis."""

    name = "clusterprofiler"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if "pvalue" not in table:
            return None
        shared: dict[str, Any] = {"tool": "clusterProfiler", "id": ["ID", "Description"]}
        if "setSize" in table and "NES" in table:
            return _gsea(table, "pvalue", x="setSize", by="Cluster", **shared)
        if "GeneRatio" not in table:
            return None
        return relframe.Layout(
            statistics={"p": "pvalue"},
            test="a one-sided hypergeometric test",
            options={"alternative": "greater"} | AS_THEY_ARE,  # it is discrete
            by="Cluster",
            **shared,
        )
