"""The layouts of marker-gene tables from single-cell studies.

Their p-values mostly come from ranks, and so give no standard error for a fold change.

By default scanpy does not correct its rank-sum test for ties. If a share s of all the cells express
a gene, the variance of its score under the null is then about 1 − (1 − s)³, so the number of those
cells is the covariate. Permuting the cells' labels leaves it unchanged, so it says nothing of which
group is higher. The share within either group alone does, and is never used. scanpy's t test and
Seurat's tests are standardised for each gene, and need no covariate.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

import relframe
from relframe.numerics import Array

_SHARES = ("pct_nz_group", "pct_nz_reference")
# Without that covariate, an empirical null would be as narrow as the many rare genes are, and the
# well-expressed ones would all stand out. No gene's null is wider than N(0, 1).
_AS_STATED = {"null": "bounded"}

# Cells from one sample are no replicates, so these tests overstate their evidence.
_NOT_VALID = {"null": "relevant"}

_SEURAT = {
    "Hao et al. 2021": "Hao Y et al. (2021). Integrated analysis of multimodal single-cell data. "
    "Cell 184, 3573–3587.",
}
_SCANPY = {
    "Wolf et al. 2018": "Wolf FA, Angerer P, Theis FJ (2018). SCANPY: large-scale single-cell "
    "gene expression data analysis. Genome Biology 19, 15.",
}


class Seurat:
    """Recognises the tables from Seurat's FindMarkers and FindAllMarkers."""

    name = "seurat"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not ("p_val" in table and ("pct.1" in table or "p_val_adj" in table)):
            return None
        signs = ("avg_log2FC", "avg_logFC", "avg_diff")
        statistics = [*({"p": "p_val", "sign": sign} for sign in signs), {"p": "p_val"}]
        return relframe.Layout(
            tool="Seurat",
            references=_SEURAT,
            noun="gene",
            statistics=statistics,
            id="gene",
            by="cluster",
            options=_NOT_VALID,
        )


class Scanpy:
    """Recognises the tables from scanpy's rank_genes_groups_df."""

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
        sizes = [_number_of_cells(table[name]) for name in _SHARES if name in table]
        is_rank_sum = not _is_t_test(table)
        lacks_covariate = is_rank_sum and len(sizes) < 2
        return relframe.Layout(
            tool="scanpy",
            references=_SCANPY,
            noun="gene",
            statistics=statistics,
            x="cells_expressing" if is_rank_sum else None,
            derived={"cells_expressing": (functools.partial(_cells_expressing, sizes), *_SHARES)},
            id="names",
            by="group",
            options=_AS_STATED if lacks_covariate and _is_narrow(table) else _NOT_VALID,
        )


def _is_t_test(table: Mapping[str, pd.Series]) -> bool:
    """Return whether scanpy's p-values come from a t distribution, and not from the normal.

    Most are then larger than the normal tail area of their score. Rounding alone would make half
    of them so.
    """
    size, p = (pd.to_numeric(table[name], errors="coerce").abs() for name in ("scores", "pvals"))
    is_larger = p > 2 * special.ndtr(-size)
    return bool(is_larger[size.between(1, 8) & p.notna()].mean() > 0.75)


def _is_narrow(table: Mapping[str, pd.Series]) -> bool:
    """Return whether the scores crowd near 0, as those of rare genes do unless ties are corrected.

    Under N(0, 1), 25% of scores are within 0.32 of 0, and real effects only lower that share.
    """
    size = pd.to_numeric(table["scores"], errors="coerce").abs()
    return bool(size[size > 0].lt(0.32).mean() > 0.3)


def _number_of_cells(shares: pd.Series) -> float:
    """Return the number of cells n in a group, whose shares of cells are multiples of 1/n."""
    distinct = np.unique(pd.to_numeric(shares, errors="coerce").dropna().round(9))
    return 1 / float(np.diff(distinct).min(initial=1))


def _cells_expressing(sizes: Sequence[float], in_group: Array, in_reference: Array) -> Array:
    """Return how many cells express each gene, from its shares in two groups of these `sizes`.

    The count is rounded so that equal totals tie. Otherwise rounding error in the sizes would rank
    them by the difference between the groups, which is what is tested.
    """
    return np.round(sizes[0] * in_group + sizes[1] * in_reference)


@relframe.hookimpl
def relframe_layouts() -> list[type]:
    return [Scanpy, Seurat]
