"""The layouts of quantitative proteomics."""

import re
from collections.abc import Mapping
from functools import partial

import pandas as pd
from scipy import special

import relframe

# As in "-Log Student's T-test p-value A_B". An exported matrix has the column's type before it.
_PERSEUS_P = re.compile(
    r"(?P<type>N: )?(?P<log>(?:X?\W)?Log\W)?(?P<test>.*(?:T\Wtest|ANOVA))"
    r"\Wp\Wvalue(?P<contrast>.*)",
    re.IGNORECASE,
)
_PERSEUS_NAMES = ("Gene names", "Majority protein IDs", "Protein IDs", "Genes", "Protein.Group")
_proteins = partial(relframe.Layout, noun="protein", options={"null": "bounded"}, normalized=True)

_MSSTATS = {
    "Kohler et al. 2023": "Kohler D et al. (2023). MSstats version 4.0: statistical analyses of "
    "quantitative mass spectrometry-based proteomic experiments with chromatography-based "
    "quantification at scale. Journal of Proteome Research 22, 1466–1482.",
}
_PERSEUS = {
    "Tyanova et al. 2016": "Tyanova S et al. (2016). The Perseus computational platform for "
    "comprehensive analysis of (prote)omics data. Nature Methods 13, 731–740.",
}


class Msstats:
    """Recognises the results of MSstats's groupComparison."""

    name = "msstats"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if not all(name in table for name in ("Protein", "Label", "pvalue")):
            return None
        changes, p = ("log2FC", "log10FC"), {"p": "pvalue"}
        errors = [{"se": "SE", "df": "DF"}, {"se": "SE"} | p]
        return _proteins(
            tool="MSstats",
            references=_MSSTATS,
            statistics=[*(p | {"sign": change} for change in changes), p],
            effects=[{"effect": change} | error for error in errors for change in changes],
            id="Protein",
            by="Label",
        )


class Perseus:
    """Recognises Perseus's matrices after two-sample tests or ANOVA, and its volcano tables."""

    name = "perseus"

    def recognize(self, table: Mapping[str, pd.Series]) -> list[relframe.Layout]:
        if "-Log(P-value)" in table and "Difference" in table:
            return [_perseus({"neglog10p": "-Log(P-value)"}, "Difference", None)]
        layouts = []
        for match in filter(None, map(_PERSEUS_P.fullmatch, table)):
            difference, t = (
                f"{match['type'] or ''}{match['test']} {part}{match['contrast']}"
                for part in ("Difference", "Test statistic")
            )
            if match["log"] or difference in table:
                p = {"neglog10p" if match["log"] else "p": match[0]}
                layouts.append(_perseus(p, difference, t if _is_plain_t(table, t, p) else None))
        return layouts


def _is_plain_t(table: Mapping[str, pd.Series], name: str, p: dict[str, str]) -> bool:
    """Return whether Perseus's test statistic is an ordinary t, with no s0 in its denominator.

    With s0, the statistic is smaller than the z-score of its p-value, which a t never is.
    """
    if name not in table:
        return False
    t, stated = (pd.to_numeric(table[each], errors="coerce") for each in (name, *p.values()))
    z = -special.ndtri((stated if "p" in p else 10.0**-stated) / 2)
    return bool((t.abs() < 0.98 * z - 0.02).mean() < 0.02)


def _perseus(p: dict[str, str], difference: str, t: str | None) -> relframe.Layout:
    return _proteins(
        tool="Perseus",
        references=_PERSEUS,
        statistics=[p | {"sign": difference}, p],
        effects=[{**p, "effect": difference, "t": t}] if t else [],
        x=["Peptides", "N: Peptides"],
        id=[prefix + name for name in _PERSEUS_NAMES for prefix in ("", "T: ")],
    )


@relframe.hookimpl
def relframe_layouts() -> list[type]:
    return [Msstats, Perseus]
