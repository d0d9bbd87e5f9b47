"""An engine's evidence at one x, as an order on scores."""

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import from_normal
from relframe.core.converter.engine_fit import BaggedFit
from relframe.core.converter.model import Model
from relframe.core.converter.tester import Tester
from relframe.core.relevance.base import Location
from relframe.numerics import Array

_SIZES = np.sinh(np.linspace(0, 4.4, 300))  # normal scores, out to where any evidence is 0
_LEAST = 1e-250  # of the evidence, which leaves room to break ties
_TIE_BREAK = 0.01  # the power of the null's tail area in a key: it only matters among equals


@attrs.frozen(eq=False)
class Ranker:
    """The engine's lfdr, or else its q-value among the LASER's members, on a grid of scores.

    It is made to fall outward from the null's centre, so that no engine can reward the rounded or
    tied values that real scores have. `dilution` is how much rarer signals are in the pool that was
    fitted than among the real scores.
    """

    tester: Tester
    log_evidence: Array
    dilution: float

    @classmethod
    def at(cls, alternative: str, dilution: float, model: Model, coefficients: Array) -> "Ranker":
        tester = Tester.at(alternative, "lfdr" not in model.offers, model, coefficients)
        y = from_normal(tester.fit.null, np.outer([-1, 1], _SIZES).ravel())
        columns = tester.at_scores(y)
        evidence = columns["lfdr" if "lfdr" in columns else "q_value"].reshape(2, -1)
        left, right = np.log(np.minimum.accumulate(np.fmin(evidence, 1), axis=1).clip(_LEAST))
        plain = Tester(tester.fit, alternative)
        return cls(plain, np.concatenate([left[::-1], right]), dilution)

    @property
    def fit(self) -> BaggedFit:
        return self.tester.fit

    def keys(self, y: Array) -> Array:
        """From 0 for the most convincing score to 1."""
        scores = self.fit.null.standardize(y).clip(-1e3, 1e3)
        signed = {"two-sided": np.abs(scores), "greater": scores, "less": -scores}
        tail = np.maximum(special.log_ndtr(-signed[self.tester.alternative]), -1e4)
        evidence = np.interp(scores, np.concatenate([-_SIZES[::-1], _SIZES]), self.log_evidence)
        keys: Array = np.exp(evidence + _TIE_BREAK * tail)
        return keys

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        """The usual answers, for a score that is known to be real."""
        columns = self.tester.at_scores(y)
        if (lfdr := columns.get("lfdr")) is not None:
            columns["lfdr"] = lfdr / (lfdr + self.dilution * (1 - lfdr))
        return columns
