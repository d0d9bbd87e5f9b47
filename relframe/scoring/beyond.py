"""The question of `discover` with a threshold: which effects are large enough to matter."""

import attrs
import numpy as np

from relframe.core.converter.model import Model
from relframe.core.converter.posteriors import Bounds
from relframe.core.converter.selection import HIGHEST_LFDR, Rule, dps
from relframe.core.converter.threshold import highest_pvalue, threshold_pvalues
from relframe.core.relevance.cases import Cases
from relframe.numerics import Array
from relframe.scoring.questions import in_order
from relframe.scoring.scorer import Answers, Scorer
from relframe.scoring.standing_out import TEST_COLUMNS, strength_of_test


@attrs.frozen
class WhichMatter:
    """Selects by the running mean of the lfdr, among the cases with p at most `highest_p`.

    No prior resolves effects that pile up at the very bound. The cut-off on p needs no prior,
    and is never stricter than BH's.
    """

    scorer: Scorer
    bounds: Bounds
    alpha: float
    lfdr_cutoff: float | None
    highest_p: float

    rule = Rule("lfdr")

    @classmethod
    def of(
        cls, model: Model, scorer: Scorer, bounds: Bounds, alpha: float, lfdr_cutoff: float | None
    ) -> "WhichMatter":
        cases = model.cases.joined(model.tied)
        highest_p = highest_pvalue(pvalues_of(bounds, cases), cases.weights, alpha)
        return cls(scorer, bounds, alpha, lfdr_cutoff, highest_p)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.scorer.columns, "p_relevant", "own_lfdr")

    def score(self, cases: Cases) -> Answers:
        answers = self.scorer.score(cases)
        if (lfdr := answers.columns.get("lfdr")) is not None:
            p = np.where(np.isnan(lfdr), np.nan, pvalues_of(self.bounds, cases))
            ranked = np.where(p > self.highest_p, 1.0, lfdr)
            answers.columns.update(p_relevant=p, own_lfdr=lfdr, lfdr=ranked)
        return answers

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        selected = (columns["q_value"] <= self.alpha) & (columns["lfdr"] <= HIGHEST_LFDR)
        lfdr = columns["lfdr"] = columns.pop("own_lfdr")
        if self.lfdr_cutoff:
            selected = lfdr <= self.lfdr_cutoff
        return in_order(columns | {"dps": dps(lfdr), "discovery": selected}, TEST_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # a standard error may be 0
            return np.fmax(strength_of_test(columns, z), columns["dps"])


def pvalues_of(bounds: Bounds, cases: Cases) -> Array:
    assert cases.noise is not None
    return threshold_pvalues(cases.z, cases.noise, cases.df, bounds)
