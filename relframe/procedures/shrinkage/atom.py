"""Adds a point mass (an atom) to a posterior, for effects that are exactly 0."""

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.posterior import Posterior, checked_level
from relframe.numerics import Array


@attrs.frozen(eq=False)
class Atom:
    """The part of each case's posterior that says it has no effect.

    It has this `probability`, and lies `at` the value that stands for 0. Its `width` stands for
    effects too small to tell from none, and only changes sds and intervals. Each method combines
    the atom with a summary of the other effects.
    """

    probability: Array
    at: Array
    width: Array

    def mean(self, others: Array) -> Array:
        """Return the whole posterior's mean, from the mean of the other effects."""
        mean: Array = self.probability * self.at + (1 - self.probability) * others
        return mean

    def sd(self, mean: Array, sd: Array) -> Array:
        """Return the whole posterior's sd, from the mean and the sd of the other effects."""
        own, others = np.sqrt(self.probability), np.sqrt(1 - self.probability)
        between = own * others * (mean - self.at)
        whole: Array = np.hypot(np.hypot(own * self.width, others * sd), between)
        return whole

    def share(self, others: Array, own: Array | bool = True) -> Array:
        """Return the probability of a set of effects, from its probability among the others.

        `own` says whether the set holds the atom.
        """
        share: Array = self.probability * own + (1 - self.probability) * others
        return share

    def is_inside(self, level: float) -> Array:
        """Return whether the credible set holds the atom, as it must if one tail could not."""
        return self.probability > (1 - level) / 2

    def level_of_others(self, level: float) -> Array:
        """Return the share of the other effects that the credible set needs, which may be 0."""
        needed = np.maximum(level - self.probability * self.is_inside(level), 0)
        share: Array = needed / np.maximum(1 - self.probability, 1e-300)
        return share

    def ends(self, level: float) -> tuple[Array, Array]:
        """Return the central interval of the atom by itself."""
        reach = special.ndtri((1 + level) / 2) * self.width
        return self.at - reach, self.at + reach

    def interval(self, lower: Array, upper: Array, level: float) -> tuple[Array, Array]:
        """Return the ends of the whole credible set, from those of the other effects' part."""
        low, high = (np.where(self.is_inside(level), end, np.nan) for end in self.ends(level))
        is_needed = self.level_of_others(level) > 0
        lower, upper = (np.where(is_needed, end, np.nan) for end in (lower, upper))
        return np.fmin(lower, low), np.fmax(upper, high)


@attrs.frozen(eq=False)
class WithAtom(Posterior):
    """One case's posterior, whose last component is the `atom`, and the rest are `others`."""

    others: Posterior = attrs.field(kw_only=True)
    atom: Atom = attrs.field(kw_only=True)

    @classmethod
    def of(cls, others: Posterior, atom: Atom) -> "WithAtom":
        return cls(
            np.append(others.effects, atom.at),
            np.append(others.widths, np.maximum(atom.width, 1e-300)),
            np.append((1 - atom.probability) * others.chances, atom.probability),
            others.surprise,
            np.append(others.unresolved + 0 * others.effects, np.inf),
            others=others,
            atom=atom,
        )

    def interval(self, level: Array | float = 0.8) -> tuple[Array, Array]:
        pieces = np.array(self.hpd(float(level)))
        return pieces[0, 0], pieces[-1, 1]

    def hpd(self, level: float = 0.8) -> list[tuple[float, float]]:
        needed = self.atom.level_of_others(float(checked_level(level))).item()
        pieces = self.others.hpd(needed) if needed else []
        if self.atom.is_inside(level).item():
            low, high = (end.item() for end in self.atom.ends(level))
            apart = [(a, b) for a, b in pieces if b < low or a > high]
            ends = [low, high, *(end for each in pieces if each not in apart for end in each)]
            pieces = sorted([*apart, (min(ends), max(ends))])
        return pieces
