"""A point mass in a posterior, for effects that are exactly 0."""

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.posterior import Posterior, checked_level
from relframe.numerics import Array


@attrs.frozen(eq=False)
class Atom:
    """The `probability` of no effect, which lies `at` one point, and how it joins the others.

    Its `width` stands for effects too small to tell from none. Only sds and intervals feel it.
    """

    probability: Array
    at: Array
    width: Array

    def mean(self, others: Array) -> Array:
        mean: Array = self.probability * self.at + (1 - self.probability) * others
        return mean

    def sd(self, mean: Array, sd: Array) -> Array:
        """From the mean and sd of the other effects."""
        own, others = np.sqrt(self.probability), np.sqrt(1 - self.probability)
        between = own * others * (mean - self.at)
        whole: Array = np.hypot(np.hypot(own * self.width, others * sd), between)
        return whole

    def share(self, others: Array, own: Array | bool = True) -> Array:
        """The probability of an event, from that among the others and if the atom is in it."""
        share: Array = self.probability * own + (1 - self.probability) * others
        return share

    def is_inside(self, level: float) -> Array:
        """A credible set may leave the atom out only where it would fit in one tail."""
        return self.probability > (1 - level) / 2

    def level_of_others(self, level: float) -> Array:
        """What the credible set must hold of the other effects; 0 if the atom is enough."""
        needed = np.maximum(level - self.probability * self.is_inside(level), 0)
        share: Array = needed / np.maximum(1 - self.probability, 1e-300)
        return share

    def ends(self, level: float) -> tuple[Array, Array]:
        reach = special.ndtri((1 + level) / 2) * self.width
        return self.at - reach, self.at + reach

    def interval(self, lower: Array, upper: Array, level: float) -> tuple[Array, Array]:
        """The span of the credible set, from that of the other effects' part in it."""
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
