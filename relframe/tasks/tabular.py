"""A result that adds columns to the user's table."""

from typing import Any

import attrs
import pandas as pd

from relframe.tasks.answers import TOP, Digest
from relframe.tasks.result import Result


@attrs.frozen(eq=False, repr=False, kw_only=True)
class TableResult(Result):
    """`table` has every input row and column, in order, and then the answers."""

    table: Any
    _digest: Digest

    def _top(self, columns: list[str]) -> pd.DataFrame:
        """The strongest cases, with their first few covariates."""
        top = self._digest.shown.head(TOP)
        kinds = self._reader.kinds.by_name
        table = {"case": top["y", "label"]}
        table |= {name: kinds[name].show(top["x", name]) for name in list(kinds)[:3]}
        table[self._reader.statistic.label] = top["y", "z"]
        return pd.DataFrame(table | {name: top["y", name] for name in columns if name in top["y"]})

    def _method(self) -> list[str]:
        return super()._method() + ([self._digest.renaming()] if self._digest.renamed else [])
