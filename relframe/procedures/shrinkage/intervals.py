"""Highest posterior density intervals for many cases, interpolated from those of a few.

Intervals are computed on a lattice of scores, noises and levels. A case takes that of the nearest
score and noise, moved and stretched to its own posterior mean and sd, and interpolated between the
levels. That is exact for a normal prior. Under others an end is off by under 0.03 posterior sds on
average, and by more only where a second mode is just entering the interval.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.contract.posterior import Posterior
from relframe.numerics import Array
from relframe.procedures.shrinkage.priors import Priors

_STEP = 0.2  # of the lattice: in noise sds for the scores, and in logs for the noises
_TAIL_STEP = 0.02  # of the lattice, in 1/df
_LOWER_LEVELS = 8  # an atom leaves the other effects any share of the level, so these cover them
_ROWS = 50  # of posteriors whose intervals are found at once, to stay in cache


def exact_intervals(mixture: Posterior, levels: Array) -> Array:
    """Return the lower and the upper ends of the intervals of some posteriors.

    The last axis of `levels` is that of the cases, and any before it are kept.
    """
    levels = np.broadcast_to(levels, (*levels.shape[:-1], len(mixture.chances)))
    ends = []
    for part in (slice(start, start + _ROWS) for start in range(0, len(mixture.chances), _ROWS)):
        chances = np.array(mixture.chances[part], ndmin=levels.ndim + 1)
        ends.append(attrs.evolve(mixture, chances=chances).interval(levels[..., part]))
    return np.concatenate(ends, axis=-1)


@attrs.frozen(eq=False)
class IntervalTable:
    """The intervals at the lattice points needed so far, in posterior sds from the mean."""

    priors: Priors
    level: float
    _known: dict[complex, Array] = attrs.field(factory=dict, init=False)

    @property
    def _levels(self) -> Array:
        """The lattice's levels. The highest is needed beside the largest atom that is left out."""
        reach = special.ndtri((1 + self.level) / 2) * np.linspace(1e-3, 1, _LOWER_LEVELS)
        highest = 2 * self.level / (1 + self.level)
        return np.append(2 * special.ndtr(reach) - 1, [(self.level + highest) / 2, highest])

    def ends(self, y: Array, noise: Array | None, df: Array | None, levels: Array) -> Array:
        """Return the lower and the upper end for each case, in posterior sds from its mean."""
        unit, nowhere = self.priors.noise_sd, np.zeros(len(y))
        grades = nowhere if noise is None else np.round(np.log(noise / unit) / _STEP)
        tails = nowhere if df is None else np.round(1 / df / _TAIL_STEP)
        noises = unit * np.exp(_STEP * grades)
        steps = np.round(y / noises / _STEP)
        point_of, points = pd.factorize(steps + 1j * (grades + 1024 * tails))
        example = np.empty(len(points), dtype=np.intp)
        example[point_of] = np.arange(len(y))
        is_new = np.array([each not in self._known for each in points.tolist()])
        if len(new := example[is_new]):
            degrees = None if df is None else 1 / np.maximum(_TAIL_STEP * tails[new], 1e-8)
            own = None if noise is None else noises[new]
            mixture = self.priors.mixture(_STEP * steps[new] * noises[new], own, degrees)
            found = (exact_intervals(mixture, self._levels[:, None]) - mixture.mean) / mixture.sd
            self._known.update(zip(points[is_new].tolist(), found.T, strict=True))
        table = np.array([self._known[each] for each in points.tolist()])
        nodes, wanted = special.ndtri((1 + self._levels) / 2), special.ndtri((1 + levels) / 2)
        above = np.searchsorted(nodes, wanted).clip(1, len(nodes) - 1)
        share = (nodes[above] - wanted) / np.diff(nodes)[above - 1]
        return np.asarray(
            share * table[point_of, above - 1].T + (1 - share) * table[point_of, above].T
        )
