"""The layouts of marker-gene tables from single-cell studies.

Their p-values mostly come from ranks, and so give no standard error for a fold change. scanpy
does not correct its rank-sum test for ties, so the null narrows as fewer cells express a gene: that
share is its covariate. Seurat does correct it, and needs none.
"""

from collections.abc import Mapping

import pandas as pd

import relframe


class Seurat:
    """Seurat's FindMarkers and FindAllMarkers."""

    name = "seurat"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("p_val" in table and ("pct.1" in table or "p_val_adj" in table)):
            return None
        signs = ("avg_log2FC", "avg_logFC", "avg_diff")
        statistics = [*({"p": "p_val", "sign": sign} for sign in signs), {"p": "p_val"}]
        return relframe.Layout(
            tool="Seurat", noun="gene", statistics=statistics, id="gene", by="cluster"
        )


class Scanpy:
    """scanpy's rank_genes_groups_df."""

    name = "scanpy"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("scores" in table and ("names" in table or "logfoldchanges" in table)):
            return None
        if "pvals" not in table:
            caveat = (
                "Its scores have no p-values. Rank the genes by wilcoxon or t-test, not logreg."
            )
            return relframe.Layout(tool="scanpy", caveat=caveat) if "group" in table else None
        statistics = [{"z": "scores"}, {"p": "pvals", "sign": "scores"}]
        # One will do: the difference between the two is what is tested.
        shares = ["pct_nz_reference", "pct_nz_group"]
        return relframe.Layout(
            tool="scanpy", noun="gene", statistics=statistics, x=shares, id="names", by="group"
        )


@relframe.hookimpl
def relframe_layouts() -> list[type]:
    return [Scanpy, Seurat]
