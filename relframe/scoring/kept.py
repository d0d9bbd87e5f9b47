"""The q-values of a fitted table, kept so that they can be given to new rows."""

import functools

import attrs
import numpy as np

from relframe.core.converter.selection import ListRule
from relframe.numerics import Array

_RUNNING_MEANS = ("lfdr", "lfsr")


@attrs.frozen(eq=False, slots=False)
class KeptQValues:
    """The evidence and the q-values of the rows, which are sorted only if new rows come.

    Evidence that was seen gets the q-value that it had. Any other gets about what it would have
    had as one more row, and never depends on the other new rows. Under a rule with no such formula
    it gets that of the next weaker evidence.
    """

    evidence: str
    is_step_up: bool
    seen: Array = attrs.field(converter=np.array)  # copies, as the user may change the table
    their_q: Array = attrs.field(converter=np.array)

    @functools.cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """Distinct ascending evidence, its q-values, and how many cases are at least as strong."""
        order = np.argsort(self.seen)[: np.count_nonzero(~np.isnan(self.seen))]
        ends = np.flatnonzero(np.diff(self.seen[order], append=np.inf))
        return self.seen[order[ends]], self.their_q[order[ends]], ends + 1

    def __call__(self, values: Array) -> Array:
        seen, q, ranks = self._steps
        if self.evidence == ListRule.evidence:  # listed, if the scores on both sides of it were
            between: Array = np.interp(values, seen, q)
            return between
        order = np.argsort(values)  # sorted, they are found several times sooner
        place = np.empty(len(values), dtype=np.intp)
        place[order] = np.searchsorted(seen, values[order])
        ranks, q = np.append(0, ranks), np.concatenate([[0], q, [1]])
        stronger, last, following = ranks[place], q[place], q[place + 1]
        if self.evidence in _RUNNING_MEANS:
            added = (stronger * last + values) / (stronger + 1)
        else:
            added = values * (ranks[-1] + 1) / (stronger + 1) if self.is_step_up else following
        is_seen = np.append(seen, np.nan)[place] == values
        found = np.where(is_seen, following, np.minimum(np.maximum(added, last), following))
        return np.where(np.isnan(values), np.nan, found)
