"""The `mixture` engine."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

import relframe
from relframe.numerics import Array, TwoGroups, fit_two_groups
from relframe_mixture.crowded import Crowded


@attrs.frozen
class Mixture:
    """Local fdr from an atom at the null and free weights on effects well away from it."""

    name = "mixture"

    gap: float = attrs.field(
        default=2.0,
        validator=[attrs.validators.ge(0.5), attrs.validators.le(6)],
        metadata={
            "help": "The smallest signal in this engine's fit, in null sds; the relevance keeps 2."
        },
    )

    def fit(self, sample: relframe.Sample | ArrayLike) -> "MixtureFit":
        sample = relframe.Sample.of(sample)
        settled = (sample.null.mean, sample.null.sd) if sample.null else None
        if not settled:
            sample.robust_null()  # refuses scores with no spread
        mirrored = np.array_equal(sample.values, -sample.values[::-1])  # as for unsigned p-values
        groups = fit_two_groups(
            sample.values, sample.weights, gap=self.gap, null=settled, symmetric=mirrored
        )
        return MixtureFit(groups, sample.size, Crowded.fit(groups, sample.values, sample.weights))


@attrs.frozen(eq=False)
class MixtureFit:
    groups: TwoGroups
    size: int
    crowded: Crowded | None = None

    @property
    def null(self) -> relframe.Null:
        return relframe.Null(self.groups.mean, self.groups.sd, min(self.groups.shares[0], 1))

    @property
    def prior(self) -> relframe.Prior:
        standard = relframe.Prior(self.groups.effects, self.groups.shares)
        return standard.rescaled(self.groups.mean, self.groups.sd)

    def lfdr(self, z: ArrayLike) -> Array:
        groups, scores = (self.crowded or self).groups, np.asarray(z, dtype=float)
        # A trace of far effects, or a score beyond all that were seen would count as null.
        trace = np.isin(np.abs(groups.effects), groups.effects[-1:]) * (0.01 / self.size)
        trace[0] = 0.01 / self.size  # and of nulls, or the lfdr could be 0 at every score
        lfdr = attrs.evolve(groups, shares=groups.shares + trace).lfdr(scores)
        return lfdr / (1 + lfdr * self.crowded.odds(scores)) if self.crowded else lfdr


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Mixture]
