"""The layouts of tools for the differential abundance of microbes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import relframe
from relframe_expression.deseq2 import AS_THEY_ARE, BOUNDED
from relframe_expression.references import REFERENCES


class Maaslin:
    """Recognises the results of MaAsLin 2 and 3."""

    name = "maaslin"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        is_third = "pval_individual" in table
        p = {"p": "pval_individual" if is_third else "pval"}
        if not all(name in table for name in ("feature", "metadata", "coef", p["p"])):
            return None
        effect = {"effect": "coef", "se": "stderr"}
        # By default, version 3 tests a coefficient of abundance against the median one. Its sign
        # is then that of the test only if the two agree.
        models = table["model"].astype(str) if is_third and "model" in table else None
        has_median = models is not None and models.str.contains("abundance", case=False).any()
        tool = f"MaAsLin {3 if is_third else 2}"
        return relframe.Layout(
            tool=tool,
            references=REFERENCES[tool],
            statistics=[p | effect if has_median else p | {"sign": "coef"}, p],
            effects=[effect, effect | p],
            test="tests that by default compare abundance with the median" if has_median else None,
            options=BOUNDED,
            normalized=True,
            x=["N_not_zero", "N.not.0"],
            id="feature",
            by=["name", "metadata"],
            rows={"error": [""]},
        )


def _averaged(tool: str, **fields: Any) -> relframe.Layout:
    """Return a layout for p-values that are averaged over Monte Carlo draws, as ALDEx's are.

    They bunch around 0.5 under the null, so no null is fitted to them.
    """
    test = "a test averaged over Monte Carlo draws"
    return relframe.Layout(
        tool=tool, references=REFERENCES[tool], test=test, options=AS_THEY_ARE, **fields
    )


class Aldex:
    """Recognises ALDEx2's tests of groups and its linear models, and ALDEx3's summary."""

    name = "aldex"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if all(name in table for name in ("parameter", "entity", "p.val.adj")):
            if "p.val" in table:
                statistics = [{"p": "p.val", "sign": "estimate"}, {"p": "p.val"}]
                return _averaged(tool="ALDEx3", statistics=statistics, id="entity", by="parameter")
            caveat = (
                "Its p-values are already adjusted, and its standard errors leave out the "
                "variation between Monte Carlo draws. Select by p.val.adj, or add the fit's p.val."
            )
            return relframe.Layout(tool="ALDEx3", caveat=caveat)
        if all(name in table for name in ("Est", "SE", "t.val", "pval")):
            return _averaged(tool="ALDEx2", statistics={"p": "pval", "sign": "Est"})
        for p in ("we.ep", "wi.ep", "kw.ep", "glm.ep"):
            if p in table:
                statistics = [{"p": p, "sign": "diff.btw"}, {"p": p}]
                return _averaged(tool="ALDEx2", statistics=statistics)
        return None


class AncomBc:
    """Recognises ANCOM-BC2's primary result, in which each term of the model is a contrast."""

    name = "ancom-bc"

    def recognize(self, table: Mapping[str, pd.Series]) -> list[relframe.Layout]:
        terms = [name[4:] for name in table if name.startswith("lfc_") and f"W{name[3:]}" in table]
        return [_ancom_term(table, term) for term in terms]


def _ancom_term(table: Mapping[str, pd.Series], term: str) -> relframe.Layout:
    p, effect = {"p": f"p_{term}"}, {"effect": f"lfc_{term}", "se": f"se_{term}"}
    passed = f"passed_ss_{term}"
    has_failed = passed in table and table[passed].astype(str).str.lower().eq("false").any()
    caveat = f"Where {passed} is false, the result depends on the pseudo-count, and may be wrong."
    return relframe.Layout(
        tool="ANCOM-BC",
        references=REFERENCES["ANCOM-BC"],
        statistics=[p | {"sign": f"lfc_{term}"}, p],
        effects=[effect, effect | p],
        options=BOUNDED,
        normalized=True,
        id="taxon",
        caveat=caveat if has_failed else None,
    )
