"""The layouts of pooled CRISPR screens."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

import relframe

_REFERENCES = {
    "Li et al. 2014": "Li W et al. (2014). MAGeCK enables robust identification of essential "
    "genes from genome-scale CRISPR/Cas9 knockout screens. Genome Biology 15, 554.",
}
_layout = partial(relframe.Layout, tool="MAGeCK", references=_REFERENCES, noun="gene")


class Mageck:
    """Recognises MAGeCK's summaries of genes, from its test or mle commands, and of guides."""

    name = "mageck"

    def recognize(self, table: Mapping[str, pd.Series]) -> list[relframe.Layout]:
        if "neg|p-value" in table or "pos|p-value" in table:
            return [
                _rank_test("neg", "less", "depletion"),
                _rank_test("pos", "greater", "enrichment"),
            ]
        if "wald-p-value" in table and "beta" in table:
            p = {"p": "wald-p-value"}
            statistics, effects = [{"z": "z"}, p | {"sign": "beta"}], p | {"effect": "beta"}
            return [_layout(statistics=statistics, effects=effects, id="Gene")]
        if "p.twosided" in table and "sgrna" in table:
            statistics = [{"p": "p.twosided", "sign": "LFC"}, {"p": "p.twosided"}]
            return [_layout(statistics=statistics, id="sgrna", noun="guide")]
        return []


def _rank_test(prefix: str, side: str, change: str) -> relframe.Layout:
    """Return the layout of one side of MAGeCK's rank test: depletion or enrichment.

    Its p-values come from permutations, and are 1 for genes far on the other side, so no null is
    fitted to them.
    """
    return _layout(
        statistics={"p": f"{prefix}|p-value"},
        id="id",
        test=f"a one-sided permutation test of {change}",
        options={"alternative": side, "engine": "bh", "null": "theoretical"},
    )


@relframe.hookimpl
def relframe_layouts() -> list[type]:
    return [Mageck]
