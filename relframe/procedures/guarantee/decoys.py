"""The two sources of null scores that real scores compete with: decoys and negative controls."""

import functools
import operator
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError
from relframe.execution.partitions import Partitions, mapped
from relframe.execution.row_hashes import row_hashes, uniform
from relframe.execution.sampling import uniform_sample
from relframe.numerics import Array
from relframe.procedures.guarantee.seqstep import competition_statistics

Keys = Callable[[Array], Array]
"""A function from a row of scores for each case to their sort keys; the least is the strongest."""


@attrs.frozen
class Decoys:
    """A source of decoys in which each case has `odds` extra scores, as from permuted labels.

    They must be exchangeable with the case's real score if it is null. A decoy, and not the real
    score, then wins the case's competition with those odds.
    """

    odds: float
    seed: int

    name: ClassVar[str] = "decoys"

    @property
    def dilution(self) -> float:
        """The factor by which signals are rarer once the decoys are pooled with the real scores."""
        return self.odds + 1

    def pooled(self, cases: Cases) -> Cases:
        """Return the real and the decoy scores as one set of cases, not marked as either."""
        members = np.sort(_members(cases), axis=1)
        rows = np.repeat(np.arange(len(cases)), members.shape[1])
        return attrs.evolve(cases.bare().take(rows), z=members.ravel())

    def competition_statistics(self, cases: Cases, keys: Keys) -> Array:
        """Return a number for each case that codes its strongest score, and if that is a decoy.

        Ties between the real score and decoys are broken at random.
        """
        members = _members(cases)
        found = keys(members)
        best = found.min(axis=1)
        is_best = found == best[:, None]
        lots = uniform(row_hashes(cases, np.sort(members, axis=1), self.seed), 0)
        return competition_statistics(best, ~(is_best[:, 0] & (lots * is_best.sum(axis=1) < 1)))


def _members(cases: Cases) -> Array:
    """Return a matrix with a row for each case: its real score, and then its decoys."""
    assert cases.decoys is not None
    return np.column_stack([cases.z, cases.decoys])


@attrs.frozen(eq=False)
class Controls:
    """A source of decoys that are rows of the table known to be null (negative controls).

    The competition is then BH on conformal p-values; see Marandon et al. (2024). `controls` and
    `others` count the two kinds of row, and `samples` has a sample of each. Its methods mean what
    those of `Decoys` do.
    """

    controls: int
    others: int
    samples: tuple[Cases, ...]

    name: ClassVar[str] = "controls"

    @classmethod
    def among(cls, partitions: Partitions) -> "Controls":
        """Count and sample the controls and the other rows of a table, and return them."""
        controls, others = partitions.fold(_count_controls, operator.add)
        if not (controls and others):
            which = "Every" if controls else "No"
            raise DataError(f"{which} row that can be analysed is marked as a control.")
        parts = (mapped(partitions, functools.partial(_marked, mark)) for mark in (True, False))
        return cls(int(controls), int(others), tuple(map(uniform_sample, parts)))

    @property
    def odds(self) -> float:
        return (self.controls + 1) / self.others

    @property
    def dilution(self) -> float:
        return 1 + self.controls / self.others

    def pooled(self, cases: Cases) -> Cases:
        return cases.bare()

    def competition_statistics(self, cases: Cases, keys: Keys) -> Array:
        assert cases.is_control is not None
        return competition_statistics(keys(cases.z[:, None])[:, 0], cases.is_control)


DecoySource = Decoys | Controls
"""A source of known null scores, with which the real scores compete."""


def _count_controls(cases: Cases) -> Array:
    assert cases.is_control is not None
    return np.bincount(cases.is_control, minlength=2)[::-1]


def _marked(mark: bool, cases: Cases) -> Cases:
    """Return the cases that are controls if `mark` is True, and the others if it is False."""
    return cases.take(np.equal(np.asarray(cases.is_control), mark)).bare()
