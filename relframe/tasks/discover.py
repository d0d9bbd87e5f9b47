"""Macroinference: which cases stand out (paper, section 3.2)."""

import functools
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import counted
from relframe.converter.capabilities import require
from relframe.converter.scoring import Tester, rule_of
from relframe.converter.selection import HIGHEST_LFDR, Rule
from relframe.converter.settings import choice, probability
from relframe.converter.tailored import Tailored
from relframe.numerics import Array
from relframe.tasks.reader import Inputs
from relframe.tasks.result import provenance
from relframe.tasks.study import open_study
from relframe.tasks.tabular import TableResult
from relframe.tasks.trouble import check_discoveries

_QUESTIONS = {
    "relevant": "does each case stand out among its peers, the cases with similar covariates?",
    "global": "does each case stand out among all the cases?",
    "theoretical": "is each case's effect non-zero, with N(0, 1) as the null?",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Discoveries(TableResult):
    """What `discover` returns.

    Attributes
    ----------
    discoveries
        How many cases were selected.
    plain_bh
        How many BH selects at the same alpha, under N(0, 1) and with no covariates.
    question
        "relevant", "global" or "theoretical": the null that the cases were judged by.
    """

    discoveries: int
    plain_bh: int
    question: str

    def _verdict(self) -> list[str]:
        cutoff, alternative = self.options["lfdr_cutoff"], self.options["alternative"]
        rule = f"an lfdr of at most {cutoff:g}" if cutoff else f"α = {self.options['alpha']:g}"
        side = "" if alternative == "two-sided" else f", one-sided ({alternative})"
        found = counted(self.discoveries, "discovery")
        return [
            f"{found} among {counted(self.n, 'case')} at {rule}{side}.",
            f"Question: {_QUESTIONS[self.question]}",
            f"Plain BH under N(0, 1) selects {self.plain_bh:,}.{self._difference()}",
            *self._method(),
        ]

    def _difference(self) -> str:
        """Why the count is far from plain BH's, if it is."""
        fewer, more = sorted([self.discoveries, self.plain_bh])
        if more - fewer < max(10, 0.2 * more):
            return ""
        shown = self._digest.shown["y"]
        centers, sds = (
            np.nanquantile(shown[name], [0.05, 0.95]) for name in ("null_mean", "null_sd")
        )
        if np.abs(centers).max() < 0.1 and np.abs(np.log(sds)).max() < 0.04:
            if self.discoveries < self.plain_bh:
                return " The null is much the same here, but this engine's rule is stricter."
            return " The gain comes from learning how common the signals are, where, and how large."
        null = f"mean {span(centers)} and sd {span(sds)}"
        if self.discoveries > self.plain_bh:
            return f" The null estimated here has {null}, so it finds cases that N(0, 1) passes."
        return (
            f" The null estimated here has {null}, so many scores that are far from N(0, 1) are "
            "ordinary here. To ask whether effects are non-zero, use --null theoretical."
        )

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        top = self._top(["p_relevant", "q_value", "lfdr", "dps", "discovery"])
        return f"Top cases by {'DPS' if 'dps' in top else 'p-value'}", top

    def _facts(self) -> dict[str, Any]:
        facts = {name: getattr(self, name) for name in ("discoveries", "plain_bh", "question")}
        return facts | {"alpha": self.options["alpha"], "top": self._highlights()[1]}


def span(ends: Array) -> str:
    low, high = (
        f"{round(end, 2) + 0.0:.3g}" if 0.1 < abs(ends).max() < 1e3 else f"{end:.2g}"
        for end in ends
    )
    return low if low == high else f"{low} to {high}"


@attrs.frozen
class _Selection:
    """Turns evidence into discoveries. `rule` is None where each x has its own q-values."""

    rule: Rule | None
    scored: tuple[str, ...]
    alpha: float
    highest_lfdr: float | None
    lfdr_cutoff: float | None

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        selected = columns["q_value"] <= self.alpha
        if "lfdr" in columns:
            columns["dps"] = dps(columns["lfdr"])
            if self.lfdr_cutoff:
                selected = columns["lfdr"] <= self.lfdr_cutoff
            elif self.highest_lfdr:
                selected &= columns["lfdr"] <= self.highest_lfdr
        columns["discovery"] = selected
        order = ("null_mean", "null_sd", "p_relevant", "q_value", "lfdr", "dps", "discovery")
        return {name: columns[name] for name in (*order, *columns) if name in columns}

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        evidence = columns["dps"] if "dps" in columns else dps(columns["p_relevant"])
        distance = np.abs(z - columns["null_mean"]) / columns["null_sd"]
        strength: Array = evidence + 1e-9 * np.minimum(distance, 1e4)  # distance breaks ties
        return strength


def dps(lfdr: Array) -> Array:
    """The discovery propensity score, −log₁₀ lfdr. It stops at 300, so that it stays finite."""
    score: Array = 0 - np.log10(np.maximum(lfdr, 1e-300))
    return score


def discover(
    data: Any = None,
    *,
    engine: Any = None,
    alpha: float = 0.1,
    lfdr_cutoff: float | None = None,
    alternative: str = "two-sided",
    selection: str | None = None,
    **inputs: Unpack[Inputs],
) -> Discoveries:
    """Find the cases that stand out, each judged against the cases that are relevant to it.

    Parameters
    ----------
    data
        A pandas or Dask DataFrame. Leave it out to give the inputs as arrays.
    engine
        A name or an instance whose fit offers `lfdr` or `pvalue`; by default, the recipe's.
    alpha
        The false discovery rate to aim for.
    lfdr_cutoff
        Select by this fixed lfdr instead.
    alternative
        "two-sided", "greater" or "less".
    selection
        "pooled" selects once over all cases; "local" sets a cut-off at each x, as the paper does.
    **inputs
        The statistic (`z`; `p` and perhaps `sign`; `t` and `df`; or `effect` and `se`), the
        covariates `x`, and the options in docs/options.md.
    """
    alpha, alternative = probability("alpha", alpha), choice("alternative", alternative)
    lfdr_cutoff = None if lfdr_cutoff is None else probability("lfdr_cutoff", lfdr_cutoff)
    selection = None if selection is None else choice("selection", selection)
    with open_study(data, engine, inputs, task="test", alternative=alternative) as study:
        model, reader = study.model, study.table.reader
        require(model.engine, model.offers, {"lfdr", "pvalue"}, "test cases", study.registry)
        if lfdr_cutoff:
            require(model.engine, model.offers, {"lfdr"}, "use an lfdr cut-off", study.registry)
        selection = selection or model.settings.recipe.selection
        is_local = selection == "local" and not model.is_global
        scorer = study.scorer(functools.partial(Tester.at, model, alternative, is_local))
        has_own_rule = "adjust" in model.offers and not is_local
        rule = rule_of(Tailored((model.pooled_bag,)) if has_own_rule else scorer.typical)
        highest_lfdr = min(2 * alpha, HIGHEST_LFDR) if selection == "local" else HIGHEST_LFDR
        question = _Selection(
            rule=None if is_local else rule,
            scored=scorer.columns,
            alpha=alpha,
            highest_lfdr=highest_lfdr if rule.evidence == "lfdr" else None,
            lfdr_cutoff=lfdr_cutoff,
        )
        table, digest = study.table.answer(scorer, question)
        digest.announce()
        check_discoveries(model, scorer, reader, digest)
        null = model.settings.null or "relevant"
        if model.is_global and null != "theoretical":
            is_standard = (scorer.typical.null.mean, scorer.typical.null.sd) == (0, 1)
            null = "theoretical" if is_standard else "global"
        return Discoveries(
            n=digest.answered,
            table=table,
            digest=digest,
            discoveries=digest.discoveries,
            plain_bh=study.table.plain_bh(alpha),
            question=null,
            **provenance(
                study,
                alpha=alpha,
                lfdr_cutoff=lfdr_cutoff,
                alternative=alternative,
                selection=selection,
            ),
        )
