"""Highest posterior density intervals for many cases, interpolated from those of a few.

Intervals are computed on a lattice of scores, noises and levels. A case takes the nearest noise,
interpolates between the scores and the levels, and then moves and stretches the interval to its own
posterior mean and sd. That is exact for a normal prior. Under others an end is off by under 0.04
posterior sds on average, and by more only where a second mode is just entering the interval.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.contract.posterior import Posterior
from relframe.numerics import Array
from relframe.numerics.student import MAX_DF
from relframe.procedures.shrinkage.priors import Priors

# The steps of the lattice: for a score, in noise sds; for a noise, in logs; and in 1/df.
_SCORE_STEP, _NOISE_STEP, _TAIL_STEP = 0.25, 0.1, 0.02
_GRADES = 1024  # exceeds the number of steps of noise, so that one number holds a noise and its df
_LOWER_LEVELS = 8  # an atom leaves the other effects any share of the level, so these cover them
_ROWS = 150  # of posteriors whose intervals are found at once, to stay in cache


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
        grades = nowhere if noise is None else np.round(np.log(noise / unit) / _NOISE_STEP)
        tails = nowhere if df is None else np.round(1 / df / _TAIL_STEP)
        steps, past_step = np.divmod(y / (unit * np.exp(_NOISE_STEP * grades)) / _SCORE_STEP, 1)
        point_of, points = pd.factorize(steps + 1j * (grades + _GRADES * tails))
        tables = self._at(np.append(points, points + 1), noise is not None, df is not None)
        nodes, wanted = special.ndtri((1 + self._levels) / 2), special.ndtri((1 + levels) / 2)
        node = np.searchsorted(nodes, wanted).clip(1, len(nodes) - 1) - 1
        past_node = (wanted - nodes[node]) / np.diff(nodes)[node]
        below, above = (
            (1 - past_node) * table[point_of, node].T + past_node * table[point_of, node + 1].T
            for table in np.split(tables, 2)
        )
        return np.asarray(below + past_step * (above - below))

    def _at(self, points: Array, has_noise: bool, has_df: bool) -> Array:
        """Return both ends at every level for each of these points, and compute any that are new.

        A point is one complex number: the step of its score, and the grade and tail of its noise.
        """
        if new := [each for each in np.unique(points).tolist() if each not in self._known]:
            tails, grades = np.divmod(np.imag(new) + _GRADES / 2, _GRADES)
            noises = self.priors.noise_sd * np.exp(_NOISE_STEP * (grades - _GRADES / 2))
            df = 1 / np.maximum(_TAIL_STEP * tails, 1 / MAX_DF) if has_df else None
            scores = _SCORE_STEP * np.real(new) * noises
            mixture = self.priors.mixture(scores, noises if has_noise else None, df)
            found = (exact_intervals(mixture, self._levels[:, None]) - mixture.mean) / mixture.sd
            self._known.update(zip(new, found.T, strict=True))
        return np.array([self._known[each] for each in points.tolist()])
