"""The test of whether a count stands out from the ordinary spread of its peers.

Spiegelhalter (2005), "Handling over-dispersion of performance indicators", Quality and Safety in
Health Care 14, 347–351.
"""

from typing import Self

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import Null
from relframe.core.contract.sample import Sample
from relframe.core.converter import Converter, stream
from relframe.core.engine_fit import BaggedFit, EngineFit
from relframe.core.relevance import Location
from relframe.likelihoods.base import pvalues_of
from relframe.models.counts.null import CountsNull, quantile_residuals
from relframe.numerics import Array


@attrs.frozen(eq=False)
class CountTester:
    """The `Tester` for counts: p-values from their null, and the lfdr if the engine has one.

    The engine is fitted to randomised quantile residuals. It then judges each case at the least
    extreme score that its count allows, so no answer depends on a case's own random number.
    """

    fit: BaggedFit
    null: CountsNull
    alternative: str

    @classmethod
    def at(cls, alternative: str, local: bool, converter: Converter, coefficients: Array) -> Self:
        """Fit the null and the engine. One fit serves every x, so selection is never `local`."""
        cases, null = converter.cases, CountsNull.of(converter)
        uniform = stream(converter.settings.seed, 4).random(len(cases))
        scores = quantile_residuals(null.tails(converter.locate(cases)), uniform)
        sample = Sample(scores, cases.weights, size=converter.size)
        return cls(BaggedFit((EngineFit.of(converter.engine, sample, Null()),)), null, alternative)

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        tails, (mean, sd), side = self.null.tails(where), self.null.moments(where), self.alternative
        columns = {"null_mean": mean, "null_sd": sd, "p_relevant": pvalues_of(tails, side)}
        if "lfdr" in self.fit.offers:
            sizes = -special.ndtri(tails.min(axis=0).clip(1e-300, 0.5))
            lfdr = self.fit.lfdr(np.where(tails[1] < tails[0], sizes, -sizes), side)[0]
            columns["lfdr"] = np.where(sizes > 0, lfdr, 1.0)
        return columns
