"""What `discover` returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.core.contract.options import name_of
from relframe.results.base import Picture, TableResult
from relframe.results.formats import span
from relframe.results.pictures import pictures_of_discoveries
from relframe.scoring.standing_out import TEST_COLUMNS

_ESTIMATED = ("relevant", "global")
_RULES = {
    "select": "the engine's own list",
    "adjust": "the engine's own adjustment of its p-values",
    "lfdr": "the mean of the engine's lfdr over the list",
    "bh": "Benjamini–Hochberg (BH) on the engine's p-values",
    "lfdr_cutoff": "a fixed cut-off on the engine's lfdr",
    "competition": "a competition with decoys",
}
_QUESTIONS = {
    "relevant": "does each case stand out among its peers, the cases with similar covariates?",
    "global": "does each case stand out among all the cases?",
    "theoretical": "is each case's effect non-zero, with {null} as the null?",
    "decoys": "does each case's score beat its own decoys?",
    "controls": "does each case stand out from the controls?",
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
        What the cases were judged by: the "relevant", "global" or "theoretical" null, "decoys" or
        "controls".
    guarantee
        None, or the `source` of its nulls, its `condition`, and its `shortest_list`.
    rule
        What selected: the engine's "select" or "adjust", its "lfdr", "bh" on its p-values, a fixed
        "lfdr_cutoff", or the "competition" of a guarantee.
    survive_heavy_tails
        How many discoveries would remain under ``tails="heavy"``; None where that does not apply.
    with_estimated_null
        Under a known null, how many an estimated one would give; otherwise None.
    """

    discoveries: int
    plain_bh: int
    question: str
    guarantee: dict[str, Any] | None
    _recount: Callable[[], int | None]

    _title = "Discoveries"

    @property
    def rule(self) -> str:
        if self.guarantee or self.options["lfdr_cutoff"]:
            return "competition" if self.guarantee else "lfdr_cutoff"
        if self.question == "threshold":
            return "lfdr"
        offers = self._fitted.model.offers
        return next((name for name in ("select", "adjust", "lfdr") if name in offers), "bh")

    @cached_property
    def survive_heavy_tails(self) -> int | None:
        if not self._assumes_normal_tails():
            return None
        count = self.discoveries and self._recount()
        return count and min(count, self.discoveries)

    @cached_property
    def with_estimated_null(self) -> int | None:
        return self._recount() if self.question == "theoretical" else None

    def _assumes_normal_tails(self) -> bool:
        return self.question in _ESTIMATED and self.options["tails"] == "normal"

    def _will_recount(self) -> bool:
        return self.question == "theoretical" or (
            self._assumes_normal_tails() and self.discoveries > 0
        )

    def _verdict(self, may_refit: bool = False) -> list[str]:
        cutoff, alternative = self.options["lfdr_cutoff"], self.options["alternative"]
        rule = f"an lfdr of at most {cutoff:g}" if cutoff else f"α = {self.options['alpha']:g}"
        side = "" if alternative == "two-sided" else f", one-sided ({alternative})"
        found = counted(self.discoveries, "discovery")
        return [
            f"{found} among {counted(self.n, 'case')} at {rule}{side}.",
            *self._terms(),
            *(self._alternatives() if may_refit else ()),
            f"Plain BH under N(0, 1) selects {self.plain_bh:,}.{self._difference()}",
            *self._method(),
        ]

    def _terms(self) -> list[str]:
        """The question, and the assumption that the data cannot check."""
        null, own = self._known_null(), self._own_question()
        lines = [f"Question: {own or _QUESTIONS[self.question].format(null=null)}"]
        if self.guarantee:
            condition = self.guarantee["condition"]
            lines.append(f"Guarantee: the FDR is at most α, whatever the model, if {condition}.")
        if self.question == "theoretical" and not own:
            lines.append(
                f"The list rests on {null} being the true null. If that is wider, as hidden "
                "batches and correlated cases make it, far more are false than α."
            )
        return lines

    def _known_null(self) -> str:
        given = self.options.get("given_null")
        return "the given distribution" if given else "N(0, 1)"

    def _alternatives(self) -> list[str]:
        """What the list would be without that assumption."""
        if not self._own_question() and (count := self.with_estimated_null) is not None:
            return [f"With a null estimated from the scores: {count:,}."]
        left = self.survive_heavy_tails
        if left is None or left > self.discoveries / 2 or self.discoveries < 5:
            return []
        return [
            f"{f'Only {left:,}' if left else 'None'} would remain if the noise has heavy tails "
            "(--tails heavy), which these scores cannot tell from many small effects."
        ]

    def _engine(self) -> str:
        model, names = self._fitted.model, self.options["x"]
        method = super()._engine()
        if model.settings.is_plain and names:
            method = (
                f"Method: engine {name_of(model.engine)}, plain: under a known null its p-values "
                f"owe nothing to {', '.join(names)}. With --guarantee it gains from covariates."
            )
        return f"{method} Selected by {_RULES[self.rule]}."

    def _difference(self) -> str:
        """Why the count is far from plain BH's, if it is."""
        fewer, more = sorted([self.discoveries, self.plain_bh])
        if more - fewer < max(10, 0.2 * more) or self.question not in _ESTIMATED:
            return ""
        shown = self._digest.shown["y"].dropna(subset="null_sd")
        centers, sds = (
            np.quantile(shown[name], [0.05, 0.95], weights=shown["weight"], method="inverted_cdf")
            for name in ("null_mean", "null_sd")
        )
        if np.abs(centers).max() < 0.1 and np.abs(np.log(sds)).max() < 0.04:
            if self.discoveries < self.plain_bh:
                return " The null is much the same here, but this engine's rule is stricter."
            return " The gain comes from learning how common the signals are, where, and how large."
        null = f"mean {span(centers)} and sd {span(sds)}"
        null += " (5th to 95th percentile of the cases)" * (" to " in null)
        if self.discoveries > self.plain_bh:
            return f" The null estimated here has {null}, so it finds cases that N(0, 1) passes."
        return (
            f" The null estimated here has {null}, so many scores that are far from N(0, 1) are "
            "ordinary here. Either most effects are real, or hidden factors have moved the null. "
            "Only if you can rule those out, --null theoretical asks which effects are non-zero."
        )

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        top = self._top(TEST_COLUMNS)
        top = top.round({"dps": 6})  # anything less is rounding error
        if not self.discoveries:
            return "Nothing stands out. The nearest cases, by p-value", top
        return f"Top cases by {'DPS' if 'dps' in top else 'p-value'}", top

    def _facts(self) -> dict[str, Any]:
        names = (
            "discoveries",
            "plain_bh",
            "question",
            "rule",
            "guarantee",
            "survive_heavy_tails",
            "with_estimated_null",
        )
        facts = {name: getattr(self, name) for name in names}
        return facts | {"alpha": self.options["alpha"], "top": self._highlights()[1]}

    def _pictures(self) -> dict[str, Picture]:
        return pictures_of_discoveries(self)
