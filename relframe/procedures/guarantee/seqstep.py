"""Selective SeqStep+ (Barber and Candès 2015): from competition statistics to q-values."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from relframe.core.selection import Tally, log_bins
from relframe.numerics import Array


def competition_statistics(keys: Array, is_decoy: Array) -> Array:
    """Return an integer for each case that codes its binned sort key, and whether a decoy won.

    Keys lie in [0, 1], and the least is the strongest. Equal bins enter the list together.
    """
    packed: Array = 2 * log_bins(keys) + is_decoy
    return packed


@attrs.frozen
class SeqStep:
    """The Selective SeqStep+ rule, which computes q-values from a competition with decoys.

    It selects the cases whose real score won, down to the last rank at which (1 + decoy wins)/(odds
    · real wins) ≤ α. `odds` are those against a null case's real score winning.
    """

    odds: float

    evidence = "competition_statistic"
    adjust = None

    def tally(self, values: Array) -> Tally:
        return Tally(*np.unique(values[~np.isnan(values)], return_counts=True))

    def q_function(self, tally: Tally) -> Callable[[Array], Array]:
        bins, position = np.unique(tally.bins // 2, return_inverse=True)
        decoys, reals = (
            np.cumsum(np.bincount(position, tally.counts * (tally.bins % 2 == k))) for k in (1, 0)
        )
        false_share = (1 + decoys) / (self.odds * np.maximum(reals, 1))
        q = np.minimum.accumulate(false_share[::-1])[::-1].clip(max=1)
        return functools.partial(_look_up, 2 * bins, q)

    def q_values(self, values: Array) -> Array:
        return self.q_function(self.tally(values))(values)


def _look_up(real_statistics: Array, q: Array, values: Array) -> Array:
    """Return the q-value of each competition statistic, which is 1 where a decoy won."""
    position, distinct = pd.factorize(values, use_na_sentinel=False)
    found = np.where(distinct % 2 == 1, 1.0, np.interp(distinct, real_statistics, q))
    return np.asarray(found[position])
