"""The funnel study, analysed globally and customized, against its known truth."""

from typing import Any

import attrs
import pandas as pd

from relframe.contract.errors import collect_warnings
from relframe.tasks.discover import Discoveries, discover
from relframe.tasks.result import Result
from relframe.tasks.simulate import simulate


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Demo(Result):
    """The same engine without and with the covariate."""

    global_: Discoveries
    customized: Discoveries

    @property
    def table(self) -> pd.DataFrame:
        return self.customized.table

    def score(self, found: Discoveries) -> dict[str, int]:
        chosen, signal = found.table["discovery"], found.table["theta"] != 0
        counts = {"found": chosen & signal, "false": chosen & ~signal, "missed": ~chosen & signal}
        return {name: int(each.sum()) for name, each in counts.items()}

    def _verdict(self) -> list[str]:
        signals = int((self.table["theta"] != 0).sum())
        return [
            f"A simulated study of {self.n:,} cases. The noise grows with x, and {signals} true "
            "signals sit where it is smallest.",
            "The global analysis judges each case against everyone, and the customized one "
            "against its peers.",
            *Result._method(self),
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


def demo(*, rng: int = 0, **options: Any) -> Demo:
    """Run the demonstration, with any options of `discover`."""
    study = simulate("funnel", rng=rng)[["x", "z", "theta"]]
    customized = discover(study, z="z", x="x", rng=rng, **options)
    with collect_warnings(repeat=False):  # that the global analysis goes wrong is the point
        overall = discover(study, z="z", rng=rng, **options)
    shared = {
        field.name.lstrip("_"): getattr(customized, field.name) for field in attrs.fields(Result)
    }
    return Demo(global_=overall, customized=customized, **shared)
