"""An engine's fit at one x, as evidence against the null."""

import attrs
import numpy as np

from relframe.core.converter.engine_fit import BaggedFit, EngineFailure
from relframe.core.converter.model import Model
from relframe.core.converter.selection import QCurve, Rule
from relframe.core.relevance.base import Location
from relframe.numerics import Array


@attrs.frozen(eq=False)
class Tester:
    """p-values and lfdr; and q-values among the LASER's own members, if selection is local."""

    fit: BaggedFit
    alternative: str
    local_q: QCurve | None = None

    @classmethod
    def at(cls, alternative: str, local: bool, model: Model, coefficients: Array) -> "Tester":
        fit = model.fit_engine(coefficients)
        if not local:
            return cls(fit, alternative)
        values, weights = model.relevance.laser(coefficients)
        members = weights > 0
        rule = rule_of(fit)
        curve = fit.lfdr if rule.evidence == "lfdr" else fit.pvalue
        evidence = curve(values[members], alternative).mean(axis=0)
        counts = weights[members] * (model.size / weights.sum())
        known = ~np.isnan(evidence)
        if not known.any():
            raise EngineFailure("The engine gave no number for any member of the LASER.")
        return cls(fit, alternative, rule.curve(evidence[known], counts[known]))

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        return self.at_scores(y)

    def at_scores(self, y: Array) -> dict[str, Array]:
        curves = {"p_relevant": self.fit.pvalue(y, self.alternative)}
        if "lfdr" in self.fit.offers:
            curves["lfdr"] = self.fit.lfdr(y, self.alternative)
        columns = {name: bags.mean(axis=0) for name, bags in curves.items()}
        if len(self.fit.bags) > 1:
            columns |= {f"{name}_bag_sd": bags.std(axis=0, ddof=1) for name, bags in curves.items()}
        if self.local_q:
            evidence = columns[self.local_q.evidence]
            columns["q_value"] = np.where(np.isnan(evidence), np.nan, self.local_q(evidence))
        return columns


def rule_of(fit: BaggedFit) -> Rule:
    """An engine's own rule comes first, then its lfdr, then BH on its p-values."""
    if "adjust" in fit.offers:
        return Rule("p_relevant", fit.bags[0].adjust)
    return Rule("lfdr" if "lfdr" in fit.offers else "p_relevant")
