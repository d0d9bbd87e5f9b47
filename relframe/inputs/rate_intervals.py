"""Recovers the number of trials, or the exposure, from a rate and the width of its interval.

For a rate p of k events in n, each usual interval at the normal quantile z has about the ends

    p + g·(1 − 2p)/(n + e) ± [z·√(k·(1 − p) + c) + d]/(n + e)

with constants of its own. They are exact for the intervals of Wald and Wilson, and come from the
Cornish–Fisher expansion for the others. For Poisson counts, 1 − p and 1 − 2p are 1, and e is 0.

References
----------
Brown, Cai and DasGupta (2002), "Confidence intervals for a binomial proportion and asymptotic
expansions", Annals of Statistics 30, 160–201.
"""

import math

import attrs
import numpy as np

from relframe.numerics import Array

# The bases that a rate may have, such as 100 for a percentage. Infinity stands for Poisson counts.
_WHOLES = (math.inf, 1.0, 100.0, 1e3, 1e4, 1e5)


@attrs.frozen
class RateInterval:
    """One kind of interval for rates per `whole`, with the constants above, and d in units of z."""

    whole: float
    c: float = 0.0
    d: float = 0.0
    e: float = 0.0
    g: float = 0.0

    def variance(self, rate: Array | float) -> Array:
        """Return the variance of an observed rate, times its size."""
        return np.asarray(rate * (1 - rate / self.whole))

    def size(self, rate: Array, error: Array) -> Array:
        """Return the n for which rate·n is the count, given the interval's half-width over z."""
        variance, offset = self.variance(rate), error * self.e / self.whole - self.d
        half = variance / 2 - error * offset
        root = np.sqrt(np.square(half) + np.square(error) * (self.c - np.square(offset)))
        return np.asarray((half + root) / np.square(error))

    def lean(self, rate: Array, error: Array) -> Array:
        """Return how far the middle of the interval lies above the rate."""
        size = self.size(rate, error) + self.e / self.whole
        return np.asarray(self.g * (1 - 2 * rate / self.whole) / size)


def usual_intervals(z: float) -> list[RateInterval]:
    """Return the usual kinds of interval at this normal quantile, for each base of a rate."""
    c, g = (z**2 + 2) / 18, (2 * z**2 + 1) / 6
    kinds = [
        (),  # Wald's
        (z**2 / 4, 0, z**2, z**2 / 2),  # the score interval, which for trials is Wilson's
        (c, 0.5 / z, 6 * c, g),  # the exact ones of Garwood and of Clopper and Pearson, and Byar's
        (c, 0, 6 * c, g),  # Jeffreys's, and the mid-p interval
    ]
    log = RateInterval(math.inf, z**2 / 3, g=z**2 / 2)  # Wald's, for the logarithm of the rate
    return [*(RateInterval(whole, *each) for each in kinds for whole in _WHOLES), log]
