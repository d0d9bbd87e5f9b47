"""The results of `estimate`, `discover` and `case` for counts: their wording and their pictures."""

from functools import partial

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.results.case import Case
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates, describe_interval
from relframe.results.formats import Picture, at_point
from relframe.results.table import TableResult


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RateEstimates(Estimates):
    """Estimates of rates, which are shown in a funnel plot and in order."""

    def _findings(self, may_refit: bool) -> list[str]:
        family = self._fitted.reader.statistic.family
        assert family is not None
        label = self._fitted.reader.statistic.label
        return [
            f"Rates of {counted(self.n, 'case')}, as {label}. They were shrunk toward their peers' "
            f"by {self._shrinkage:.0%} on average.",
            f"Question: what is each case's true rate, given its {family.name} count and the prior "
            "of cases like it?",
            *self._terms,
            describe_interval(self.options),
            *self._method(),
        ]

    @property
    def _shrinkage(self) -> float:
        shown = self._digest.shown["y"]
        before, after = (
            shown["weight"] @ np.abs(shown[name] - shown["null_mean"])
            for name in ("z", "posterior_mean")
        )
        return float(1 - after / max(before, 1e-300))

    def _headline(self, cases: str, is_of_groups: bool = False) -> str:
        return f"Rates of {cases}."

    def _conditions(self) -> list[str]:
        return ["lfsr is the probability that the true rate lies across its peers' mean."]

    def _top_cases(self) -> tuple[str, pd.DataFrame]:
        caption, top = super()._top_cases()
        is_beyond = "prob_beyond" in top
        return "Cases likeliest to be beyond the threshold" if is_beyond else caption, top

    def _own_pictures(self) -> dict[str, Picture]:
        from relframe.plots import rates

        level, threshold = self.options["level"], self.options.get("threshold")
        ranked = partial(rates.ranked, self._shown(), level, threshold)
        return {"funnel": _funnel(self), "ranked": ranked, **super()._own_pictures()}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RateDiscoveries(Discoveries):
    """A list of unusual rates. Counts have only one null, so the summary suggests no other."""

    def _difference(self) -> str:
        if self.question == "threshold" or self.plain_bh < 2 * self.discoveries + 10:
            return ""
        return " Most of those differ from the overall rate only as much as cases usually do."

    def _alternatives(self) -> list[str]:
        return []

    @property
    def survive_heavy_tails(self) -> None:
        return None

    def _own_pictures(self) -> dict[str, Picture]:
        from relframe.plots import tables

        shown = self._shown()
        strongest = partial(tables.sorted_dps, shown, self.discoveries)
        return {
            "funnel": _funnel(self),
            "cases": partial(tables.cases, shown, self.discoveries),
            "dps": strongest if self.discoveries else partial(tables.nearest, shown),
        }


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RateCase(Case):
    """The posterior of one rate, with and without the covariates."""

    def _verdict(self, may_refit: bool = False) -> list[str]:
        events, size = self._fitted.reader.statistic.sources
        count = round(self.options["value"] * float(self.options["at"][size]))
        case = f"{events} = {count:,}{at_point(self.options['at'])}"
        return [
            f"The case with {case}, among {self.n:,} cases.",
            f"The mean rate of its peers is {self.center:.4g}.",
            describe_interval(self.options),
            *self._method(),
        ]

    def _pictures(self) -> dict[str, Picture]:
        from relframe.plots import local

        interval = [(self.customized["lower"], self.customized["upper"])]
        labels = "interval", self._fitted.reader.statistic.label, at_point(self.options["at"])
        value = self.options["value"]
        return {"posterior": partial(local.posterior, self._posteriors, value, interval, labels)}


def _funnel(result: TableResult) -> Picture:
    """Return the funnel plot. Its limits need a fit of the null, so they wait until it is drawn."""
    from relframe.plots import rates

    shown, name = result._shown(), result._fitted.reader.statistic.sources[-1]
    limits = partial(result._fitted.funnel, shown.covariates, shown.answers["z"].to_numpy())
    return partial(rates.funnel, shown, name, limits, result.options.get("threshold"))
