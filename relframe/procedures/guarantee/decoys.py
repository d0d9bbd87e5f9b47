"""What real scores compete with: the protocol, decoy scores, and negative controls."""

import functools
import operator
from collections.abc import Callable
from typing import ClassVar, Protocol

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
"""Takes a row of scores for each case, and gives their keys at that case's x."""


class DecoySource(Protocol):
    """A source of decoys."""

    name: ClassVar[str]

    @property
    def odds(self) -> float:
        """Against a null case's real score winning."""

    @property
    def dilution(self) -> float:
        """How much rarer signals are in the pool than among the real scores."""

    def pooled(self, cases: Cases) -> Cases:
        """What may be fitted: it is the same whichever scores are real."""

    def competition_statistics(self, cases: Cases, keys: Keys) -> Array: ...


@attrs.frozen
class Decoys:
    """Each case brings `odds` scores that are exchangeable with its own if it is null."""

    odds: float
    seed: int

    name: ClassVar[str] = "decoys"

    @property
    def dilution(self) -> float:
        return self.odds + 1

    def pooled(self, cases: Cases) -> Cases:
        members = np.sort(_members(cases), axis=1)
        rows = np.repeat(np.arange(len(cases)), members.shape[1])
        return attrs.evolve(cases.bare().take(rows), z=members.ravel())

    def competition_statistics(self, cases: Cases, keys: Keys) -> Array:
        """Each case puts forward its most convincing member. Ties are broken at random."""
        members = _members(cases)
        found = keys(members)
        best = found.min(axis=1)
        is_best = found == best[:, None]
        lots = uniform(row_hashes(cases, np.sort(members, axis=1), self.seed), 0)
        return competition_statistics(best, ~(is_best[:, 0] & (lots * is_best.sum(axis=1) < 1)))


def _members(cases: Cases) -> Array:
    assert cases.decoys is not None
    return np.column_stack([cases.z, cases.decoys])


@attrs.frozen(eq=False)
class Controls:
    """Known nulls among the rows. The competition is then BH on conformal p-values.

    See Marandon et al. (2024). `samples` stand for the `controls` and for the `others`.
    """

    controls: int
    others: int
    samples: tuple[Cases, ...]

    name: ClassVar[str] = "controls"

    @classmethod
    def among(cls, partitions: Partitions) -> "Controls":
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


def _count_controls(cases: Cases) -> Array:
    assert cases.is_control is not None
    return np.bincount(cases.is_control, minlength=2)[::-1]


def _marked(mark: bool, cases: Cases) -> Cases:
    return cases.take(np.equal(np.asarray(cases.is_control), mark)).bare()
