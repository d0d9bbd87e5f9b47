"""What the summary and the plots say of the ranks in a result of `estimate`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.results.formats import Picture

RANK_COLUMNS = ("rank", "rank_lower", "rank_upper")


@attrs.frozen(eq=False)
class Ranking:
    """What the summary and the plot need of one table's ranks.

    `best` has the first cases by rank, and `columns` names those that the table gained. `expected`
    is how many of the first `top` are expected to belong there.
    """

    best: pd.DataFrame
    columns: tuple[str, ...]
    cases: int
    top: int | None
    expected: float | None

    def sentence(self, noun: str) -> list[str]:
        """Return a sentence on how many of the top cases belong there, if that was asked."""
        if not self.top or self.top >= self.cases:
            return []
        if self.top == 1:
            chance = f"{self.expected:.2f}"
            return [f"The {noun} that ranks first is truly first with probability {chance}."]
        return [
            f"Of the {counted(self.top, noun)} that rank highest, {self.expected:,.1f} are "
            f"expected to be truly in the top {self.top:,}."
        ]

    def highlights(self) -> tuple[str, pd.DataFrame]:
        unasked = [name for name in RANK_COLUMNS if name not in self.columns]
        return "Cases that rank highest", self.best.drop(columns=unasked)

    def picture(self, level: float) -> Picture:
        from relframe.plots.ranks import rank_intervals

        return partial(rank_intervals, self.best, self.cases, level, self.top)


def describe_ranks(options: Mapping[str, Any]) -> list[str]:
    """Return the sentences that define the columns of ranks that these options add."""
    within, lines = " in its group" * bool(options.get("by")), []
    if options.get("ranks"):
        lines.append(
            f"rank is 1 for the largest posterior mean{within}. rank_lower and rank_upper span "
            f"the {options['level'] * 100:g}% interval for the true rank."
        )
    if top := options.get("top"):
        lines.append(f"prob_top is the probability of being truly in the top {top:,}{within}.")
    return lines
