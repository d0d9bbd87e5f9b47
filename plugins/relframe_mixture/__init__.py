"""The `mixture` engine, which computes local false discovery rates from the two-groups model."""

import functools

import attrs
import numpy as np
from numpy.typing import ArrayLike

import relframe
from relframe.numerics import Array, TwoGroups, fit_two_groups
from relframe_mixture.crowded import Crowded

_STEP = 1 / 32  # in null sds; interpolation then errs by under 0.3% of the lfdr
_TABLE = np.arange(-12, 12 + _STEP / 2, _STEP)


@attrs.frozen
class Mixture:
    """Local fdr from a mixture of a normal null and signals of at least a minimum size."""

    name = "mixture"

    gap: float = attrs.field(
        default=2.0,
        validator=[attrs.validators.ge(0.5), attrs.validators.le(6)],
        metadata={
            "help": "The smallest effect that counts as a signal, in null sds. It does not change "
            "the model of the covariates, which always uses 2."
        },
    )

    def fit(self, sample: relframe.Sample | ArrayLike) -> "MixtureFit":
        sample = relframe.Sample.of(sample)
        settled = (sample.null.mean, sample.null.sd) if sample.null else None
        if not settled:
            sample.robust_null()  # refuses scores with no spread
        # Scores from unsigned p-values are mirrored about 0.
        mirrored = np.array_equal(sample.values, -sample.values[::-1])
        groups = fit_two_groups(
            sample.values, sample.weights, gap=self.gap, null=settled, symmetric=mirrored
        )
        return MixtureFit(groups, sample.size, Crowded.fit(groups, sample.values, sample.weights))


@attrs.frozen(eq=False, slots=False)
class MixtureFit:
    groups: TwoGroups
    size: int
    crowded: Crowded | None = None

    @property
    def null(self) -> relframe.Null:
        return relframe.Null(self.groups.mean, self.groups.sd, min(self.groups.shares[0], 1))

    @functools.cached_property
    def prior(self) -> relframe.Prior:
        groups = self.groups
        return relframe.Prior(groups.mean + groups.sd * groups.effects, groups.shares, groups.sd)

    def lfdr(self, z: ArrayLike) -> Array:
        """Return the local false discovery rate at each score.

        It is interpolated in a table of log odds, which are smooth, and computed directly for
        scores beyond the table.
        """
        scores = np.array(z, dtype=float, ndmin=1)
        places = (scores - self.groups.mean) * (1 / (_STEP * self.groups.sd)) + len(_TABLE) // 2
        inside = np.fmin(np.fmax(places, 0), len(_TABLE) - 1)
        below, (log_odds, slopes) = inside.astype(np.intp), self._table
        lfdr: Array = 1 / (1 + np.exp(log_odds.take(below) + (inside - below) * slopes.take(below)))
        if (is_beyond := inside != places).any():
            lfdr[is_beyond] = self._exact_lfdr(scores[is_beyond])
        return lfdr.reshape(np.shape(z))[()]

    @functools.cached_property
    def _table(self) -> tuple[Array, Array]:
        lfdr = self._exact_lfdr(self.groups.mean + self.groups.sd * _TABLE)
        log_odds = np.log(np.maximum(1 / lfdr - 1, 1e-17))
        return log_odds, np.append(log_odds[1:] - log_odds[:-1], 0)

    def _exact_lfdr(self, z: Array) -> Array:
        groups = (self.crowded or self).groups
        # The largest effects get a tiny weight, or a score beyond all the data would count as null.
        trace = (np.abs(groups.effects) == groups.effects[-1]) * (0.01 / self.size)
        trace[0] = 0.01 / self.size  # so does the null, or the lfdr could be 0 at every score
        groups = attrs.evolve(groups, shares=groups.shares + trace)
        lfdr = groups.lfdr(z)
        if self.crowded is None:
            return lfdr
        return np.asarray(lfdr / (1 + lfdr * attrs.evolve(self.crowded, groups=groups).odds(z)))


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Mixture]
