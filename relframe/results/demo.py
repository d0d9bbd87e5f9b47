"""The result class of the demonstration, with its summary and its plots."""

from functools import partial
from typing import Any

import attrs
import pandas as pd

from relframe.results.base import Result
from relframe.results.discoveries import Discoveries
from relframe.results.formats import Picture


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Demo(Result):
    """The result of the demonstration: one study's discoveries without and with its covariate."""

    global_: Discoveries
    customized: Discoveries

    _title = "Demo"

    @property
    def table(self) -> pd.DataFrame:
        return self.customized.table

    def score(self, found: Discoveries) -> dict[str, int]:
        """Return the numbers of true signals found, of false discoveries, and of signals missed."""
        chosen, signal = found.table["discovery"], found.table["theta"] != 0
        counts = {"found": chosen & signal, "false": chosen & ~signal, "missed": ~chosen & signal}
        return {name: int(each.sum()) for name, each in counts.items()}

    def _verdict(self, may_refit: bool = False) -> list[str]:
        signals = int((self.table["theta"] != 0).sum())
        return [
            f"A simulated study of {self.n:,} cases. The noise grows with x, and {signals} true "
            "signals sit where it is smallest.",
            "The global analysis judges each case against everyone, and the customized one "
            "against its peers.",
            *self._method(),
        ]

    def _highlights(self) -> tuple[str, pd.DataFrame]:
        facts = self._facts()
        rows = [{"analysis": name, **facts[name]} for name in ("global", "customized")]
        return (
            f"Signals found, false alarms and signals missed at α = {self.options['alpha']:g}",
            pd.DataFrame(rows),
        )

    def _facts(self) -> dict[str, Any]:
        return {"global": self.score(self.global_), "customized": self.score(self.customized)}

    def _pictures(self) -> dict[str, Picture]:
        from relframe.plots.tables import against_truth

        pictures: dict[str, Picture] = {}
        for side, found in (("global", self.global_), ("customized", self.customized)):
            counts = ", ".join(f"{n} {name}" for name, n in self.score(found).items())
            pictures[side] = partial(against_truth, found.table, f"{side.capitalize()}: {counts}")
        return pictures
