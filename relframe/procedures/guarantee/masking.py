"""Decoys from a known null.

A case with a small p-value competes with it. One with a large p-value is a decoy, with a p-value
drawn evenly among the small ones, and with its own sign. So a null case's masked p does not tell
which it is. Drawing it, where others reflect p, keeps that true of rounded p-values.
"""

import functools
from typing import ClassVar

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.null import Null, from_normal
from relframe.core.selection import Tally, plain_pvalues
from relframe.execution.partitions import Partitions
from relframe.execution.row_hashes import row_hashes, uniform
from relframe.numerics import Array
from relframe.procedures.guarantee.decoys import Keys
from relframe.procedures.guarantee.seqstep import NOT_COMPETING, competition_statistics

_HIGHEST_DECOY = 0.95  # above it lie untestable cases, and signals on the side not asked about
_STRONG_SHARE = 0.6  # of a window; the rest of it holds few signals, and nulls enough to count
_SLACK = 1e-9  # settles a rounded p-value on a boundary in the cautious way


@attrs.frozen
class Window:
    """p-values under `real` compete as they are, and those over `decoy` as decoys.

    It serves when a list is expected to hold at least `fewest_false` false discoveries.
    """

    real: float
    decoy: float
    fewest_false: float

    @property
    def odds(self) -> float:
        return (_HIGHEST_DECOY - self.decoy) / self.real

    @property
    def weakest(self) -> float:
        """Masked p-values above this show how common the null is."""
        return _STRONG_SHARE * self.real

    @property
    def expansion(self) -> float:
        """What takes those on to all the p-values above `weakest`."""
        return (1 - self.weakest) / (self.real - self.weakest)

    def admits(self, p: Array) -> Array:
        is_decoy = (p >= self.decoy - _SLACK) & (p <= _HIGHEST_DECOY + _SLACK)
        return is_decoy | (p < self.real - _SLACK)


# Long lists reach weak signals, which decoys must lie clear of. Short lists need long odds.
WINDOWS = (Window(0.3, 0.65, 50), Window(0.1, 0.35, 1.5), Window(0.025, 0.2, 0))


@attrs.frozen
class Masking:
    """`level` says which of the `WINDOWS` is in use."""

    null: Null
    alternative: str
    seed: int
    level: int

    name: ClassVar[str] = "known_null"

    @classmethod
    def suited(
        cls, partitions: Partitions, null: Null, alternative: str, seed: int, alpha: float
    ) -> "Masking":
        """Choose by the last window's masked p-values, which reveal no more than any other's."""
        last = cls(null, alternative, seed, len(WINDOWS) - 1)
        tally = partitions.fold(functools.partial(_tally_of_masked, last), Tally.merge)
        false = np.exp(tally.bins / 1000) * tally.counts.sum()
        true = np.cumsum(tally.counts) - false / last.window.real
        by_chance = 2 * np.sqrt(false / last.window.real)
        expected = np.max(false[false <= alpha * (true - by_chance + false)], initial=0)
        level = next(i for i, each in enumerate(WINDOWS) if expected >= each.fewest_false)
        return attrs.evolve(last, level=level)

    @property
    def window(self) -> Window:
        return WINDOWS[self.level]

    @property
    def odds(self) -> float:
        return self.window.odds

    @property
    def dilution(self) -> float:
        return self.odds + 1

    def pooled(self, cases: Cases) -> Cases:
        """The masked scores, with the weakest spread over all the larger p-values.

        They then look like a study with more nulls. That holds at each x even where the p-values
        are conservative, as those of small counts are.
        """
        (scores, p), window = self._scores_and_p(cases), self.window
        masked = self._masked(cases, p)
        spread = masked + np.maximum(masked - window.weakest, 0) * (window.expansion - 1)
        return attrs.evolve(cases, z=self._z(spread, scores)).take(window.admits(p))

    def weighted(self, sample: Cases) -> Cases:
        is_spread = self._scores_and_p(sample)[1] > self.window.weakest
        factors = np.where(is_spread, self.window.expansion, 1) / self.dilution
        return attrs.evolve(sample, weights=sample.weights * factors)

    def competition_statistics(self, cases: Cases, keys: Keys) -> Array:
        scores, p = self._scores_and_p(cases)
        found = keys(self._z(self._masked(cases, p), scores)[:, None])[:, 0]
        return np.where(
            self.window.admits(p),
            competition_statistics(found, p >= self.window.real),
            NOT_COMPETING,
        )

    def masked(self, cases: Cases) -> Array:
        """The p-value with which each case competes.

        Each window masks those of the one before again, so that it shows no more than they do.
        """
        return self._masked(cases, self._scores_and_p(cases)[1])

    def _masked(self, cases: Cases, p: Array) -> Array:
        masked, hashes = p, row_hashes(cases, cases.z[:, None], self.seed)
        for draw, window in enumerate(WINDOWS[: self.level + 1]):
            highest = window.real - _SLACK
            masked = np.where(masked < highest, masked, uniform(hashes, draw) * highest)
        return masked

    def _scores_and_p(self, cases: Cases) -> tuple[Array, Array]:
        scores = self.null.standardize(cases.z)
        return scores, plain_pvalues(scores, self.alternative)

    def _z(self, p: Array, scores: Array) -> Array:
        """The scores with these p-values, on the same sides as `scores` if both are asked about."""
        tails = {"two-sided": (np.where(scores < 0, 1, -1), 2), "greater": (-1, 1), "less": (1, 1)}
        sign, sides = tails[self.alternative]
        return from_normal(self.null, sign * special.ndtri(p.clip(1e-300, 1 - _SLACK) / sides))


def _tally_of_masked(masking: Masking, cases: Cases) -> Tally:
    return Tally.of(masking.masked(cases))
