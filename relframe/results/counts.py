"""What `estimate`, `discover` and `case` return for counts: the usual results, in rates."""

from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import counted
from relframe.core.ranks import SCORE_DEGREE
from relframe.models.counts.cases import as_counts
from relframe.models.counts.posterior import RatePosterior
from relframe.procedures.counts.case import JudgedRate
from relframe.procedures.counts.funnel import funnel_of
from relframe.procedures.counts.options import describe_threshold
from relframe.results.case import Case
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.formats import Picture, at_point
from relframe.results.table import TableResult

if TYPE_CHECKING:
    from relframe.plots.rates import Funnel


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RateEstimates(Estimates):
    def _findings(self, may_refit: bool) -> list[str]:
        family = as_counts(self._fitted.converter.cases).family
        shown, label = self._digest.shown["y"], self._fitted.reader.statistic.label
        before, after = (
            shown["weight"] @ np.abs(shown[name] - shown["null_mean"])
            for name in ("z", "posterior_mean")
        )
        return [
            f"Rates of {counted(self.n, 'case')}, as {label}. They were shrunk toward their peers' "
            f"by {1 - after / max(before, 1e-300):.0%} on average.",
            f"Question: what is each case's true rate, given its {family.name} count and the prior "
            "of cases like it?",
            *self._terms,
            _describe_interval(self.options),
            *self._method(),
        ]

    def _headline(self, cases: str, is_of_groups: bool = False) -> str:
        return f"Rates of {cases}."

    @property
    def _terms(self) -> list[str]:
        lines = ["lfsr is the probability that the true rate lies across its peers' mean."]
        if (threshold := self.options.get("threshold")) is not None:
            claim = describe_threshold(threshold, self.options["alternative"])
            lines.append(f"prob_beyond is the probability that {claim}.")
        return lines

    def _top_cases(self) -> tuple[str, pd.DataFrame]:
        caption, top = super()._top_cases()
        return (
            "Cases likeliest to be beyond the threshold" if "prob_beyond" in top else caption,
            top,
        )

    def _own_pictures(self) -> dict[str, Picture]:
        from relframe.plots import rates

        level, threshold = self.options["level"], self.options.get("threshold")
        ranked = partial(rates.ranked, self._shown(), level, threshold)
        return {"funnel": _funnel(self), "ranked": ranked, **super()._own_pictures()}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RateDiscoveries(Discoveries):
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
    _judged: JudgedRate

    @classmethod
    def of(cls, judged: JudgedRate) -> "RateCase":
        customized, overall = judged.answers["customized"], judged.answers["global"]
        return cls(
            **judged.record, n=judged.n, lp=np.zeros(SCORE_DEGREE), center=customized["null_mean"],
            customized=customized, global_=overall, fits={}, posteriors={}, judged=judged,
        )  # fmt: skip

    def _verdict(self, may_refit: bool = False) -> list[str]:
        events = f"{self.options['events']} = {self._judged.events:,}"
        return [
            f"The case with {events}{at_point(self.options['at'])}, among {self.n:,} cases.",
            f"The mean rate of its peers is {self.center:.4g}.",
            _describe_interval(self.options),
            *self._method(),
        ]

    def _pictures(self) -> dict[str, Picture]:
        from relframe.plots import rates

        densities = {name: _density(each) for name, each in self._judged.posteriors.items()}
        interval = self.customized["lower"], self.customized["upper"]
        labels = self._fitted.reader.statistic.label, at_point(self.options["at"])
        picture = partial(rates.posterior, densities, interval, self.options["value"], labels)
        return {"posterior": picture}


def _describe_interval(options: dict[str, Any]) -> str:
    return f"Intervals span the central {options['level'] * 100:g}% of the posterior."


def _density(posterior: RatePosterior) -> tuple[Any, Any]:
    """Of one case's rate, where it is not negligible."""
    mass, widths = posterior.mass[0], np.diff(posterior.family.rate(posterior.edges[0]))
    seen = (mass > 1e-4 * mass.max()) & (widths > 0)
    return posterior.rates[0, seen], mass[seen] / widths[seen]


def _funnel(result: TableResult) -> Picture:
    from relframe.plots import rates

    shown, converter = result._shown(), result._fitted.converter

    def drawn() -> "Funnel":  # only when it is asked for, as it fits the null
        observed = shown.answers["z"].to_numpy()
        return rates.Funnel(**funnel_of(converter, shown.covariates, observed))

    name = as_counts(converter.cases).size_name
    return partial(rates.funnel, shown, name, drawn, result.options.get("threshold"))
