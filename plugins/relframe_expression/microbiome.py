"""The layouts of tools for the differential abundance of microbes."""

from collections.abc import Mapping

import pandas as pd

import relframe
from relframe_expression.deseq2 import AS_THEY_ARE

_AVERAGED = "tests averaged over Monte Carlo draws"  # so they bunch in the middle under the null


class Maaslin:
    """The results of MaAsLin 2 and 3."""

    name = "maaslin"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        is_third = "pval_individual" in table
        p = {"p": "pval_individual" if is_third else "pval"}
        if not all(name in table for name in ("feature", "metadata", "coef", p["p"])):
            return None
        effect = {"effect": "coef", "se": "stderr"}
        # By default, version 3 tests a coefficient of abundance against the median one. Its sign
        # is then that of the test only if the two agree.
        has_median = is_third and "model" in table and (table["model"] == "abundance").all()
        return relframe.Layout(
            tool=f"MaAsLin {3 if is_third else 2}",
            statistics=[p | effect if is_third else p | {"sign": "coef"}, p],
            effects=[effect, effect | p],
            test="tests of abundance, by default against the median one" if has_median else None,
            x=["N_not_zero", "N.not.0"],
            id="feature",
            by=["name", "metadata"],
        )


class Aldex:
    """ALDEx2's tests of two or more groups, and ALDEx3's summary."""

    name = "aldex"

    def recognize(self, table: Mapping[str, pd.Series]) -> relframe.Layout | None:
        if all(name in table for name in ("parameter", "entity", "p.val.adj")):
            return relframe.Layout(
                tool="ALDEx3",
                statistics=[{"p": "p.val", "sign": "estimate"}] if "p.val" in table else [],
                test=_AVERAGED,
                options=AS_THEY_ARE,
                id="entity",
                by="parameter",
                caveat=None
                if "p.val" in table
                else "It has only adjusted p-values, and its standard errors leave out the "
                "variation between Monte Carlo draws. Select by p.val.adj, or add the fit's p.val.",
            )
        names = [name for name in ("we.ep", "wi.ep", "kw.ep", "glm.ep") if name in table]
        if not names:
            return None
        statistics = [{"p": names[0], "sign": "diff.btw"}, {"p": names[0]}]
        return relframe.Layout(
            tool="ALDEx2", statistics=statistics, test=_AVERAGED, options=AS_THEY_ARE
        )


class AncomBc:
    """ANCOM-BC2's primary result, with a contrast for each term but the intercept."""

    name = "ancom-bc"

    def recognize(self, table: Mapping[str, pd.Series]) -> list[relframe.Layout]:
        terms = [name[4:] for name in table if name.startswith("lfc_") and f"W{name[3:]}" in table]
        layouts = []
        for term in (each for each in terms if "intercept" not in each.lower()):
            p, effect = {"p": f"p_{term}"}, {"effect": f"lfc_{term}", "se": f"se_{term}"}
            statistics = [p | {"sign": f"lfc_{term}"}, p]
            layouts.append(
                relframe.Layout(
                    tool="ANCOM-BC", statistics=statistics, effects=[effect, effect | p], id="taxon"
                )
            )
        return layouts
