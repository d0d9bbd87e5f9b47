"""The interface of every likelihood."""

from typing import Protocol

import numpy as np

from relframe.numerics import Array


class Likelihood(Protocol):
    """The observations of some cases, with the distribution that they have at any effect θ.

    θ is on the scale of the link, on which priors are fitted. The cases lie along the last axis of
    every array, and θ is broadcast against them: a column of values is a grid that they all share.
    """

    def link(self, effect: Array | float) -> Array:
        """Return the θ of an effect that is in the user's units, such as a rate."""

    def log_values(self, theta: Array) -> Array:
        """Return each case's log likelihood at θ, up to a constant that does not depend on θ."""

    def tails(self, theta: Array) -> Array:
        """Return two rows: the probabilities at θ of at most, and of at least, what was seen."""


def pvalues_of(tails: Array, alternative: str) -> Array:
    """Return p-values from the two rows of tail areas. A two-sided one is twice the smaller."""
    both = np.minimum(2 * tails.min(axis=0), 1)
    return np.asarray({"less": tails[0], "greater": tails[1]}.get(alternative, both))
