"""From evidence (an lfdr or a p-value for each case) to q-values."""

import functools
from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import Null
from relframe.numerics import Array

Adjust = Callable[[Array], Array]

# A case more likely null than not is never a discovery, however strong the rest of the list.
MAX_LFDR = 0.5
MIN_PI0 = 0.5  # under a stated null, so that no list has over twice the false discoveries of BH's
REFERENCE_ALPHA = 0.1  # of any first pass, so that q-values do not depend on the chosen α
_MAX_STEPS = 2000  # of a curve of q-values, as each x keeps one


_RUNNING_MEANS = ("lfdr", "lfsr")


class SelectionRule(Protocol):
    """Turns the column that it names as `evidence` into q-values."""

    @property
    def evidence(self) -> str: ...

    @property
    def adjust(self) -> Adjust | None:
        """An engine's own function, which must see every case at once."""

    def q_values(self, values: Array) -> Array: ...

    def tally(self, values: Array) -> "Tally": ...

    def q_function(self, tally: "Tally") -> Callable[[Array], Array]: ...


@attrs.frozen
class Rule:
    """The running mean of lfdr or lfsr; for p-values BH, or the engine's own `adjust`.

    Sun and Cai (2007), JASA 102, 901–912; Benjamini and Hochberg (1995), JRSS B 57, 289–300.
    """

    evidence: str
    adjust: Adjust | None = None

    def sorted_q(self, values: Array, counts: Array, total: float | None = None) -> Array:
        """The q-values of distinct ascending values that occur `counts` times each."""
        seen = np.cumsum(counts)
        if self.evidence in _RUNNING_MEANS:
            q: Array = np.multiply(values, counts, dtype=float)
            np.divide(np.cumsum(q, out=q), seen, out=q)
        elif self.adjust is None:
            q = np.minimum.accumulate((values * (total or seen[-1]) / seen)[::-1])[::-1]
        else:
            vector = values[np.searchsorted(seen, np.arange(round(seen[-1] - 1e-9)) + 0.5)]
            q = np.interp(values, vector, self.adjust(vector))
        return q.clip(0, 1, out=q)

    def q_values(self, values: Array) -> Array:
        """The q-value of each case among all of these. Cases with no evidence get none."""
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        ascending = values[order]
        counts = np.diff(np.flatnonzero(np.r_[True, ascending[1:] != ascending[:-1], True]))
        if len(order):  # the name is reused so that each long array is freed
            ascending = ascending[np.cumsum(counts) - 1]
            ascending = np.repeat(self.sorted_q(ascending, counts), counts)
        q = np.full(len(values), np.nan)
        q[order] = ascending
        return q

    def q_values_in_sample(self, values: Array, counts: Array) -> Array:
        """Return the q-value of each row of a sample, in which a row stands for `counts` cases."""
        distinct, totals = _totals(values, counts)
        return np.interp(values, distinct, self.sorted_q(distinct, totals))

    def tally(self, values: Array) -> "Tally":
        return Tally.of(values)

    def q_function(self, tally: "Tally") -> Callable[[Array], Array]:
        """`q_values` for one partition, given the tally of them all."""
        table = TableQValues(self, np.exp(tally.bins / 1000), tally.q(self), tally.counts)
        return functools.partial(_at_bins, table)

    def curve(self, values: Array, counts: Array) -> "LaserQValues":
        """The q-value that any case would have among a weighted sample, such as a LASER."""
        distinct, totals = _totals(values, counts)
        q = self.sorted_q(distinct, totals)
        if len(distinct) > _MAX_STEPS:
            half = _MAX_STEPS // 2
            sparse = np.geomspace(half, len(distinct), half).round().astype(int) - 1
            kept = np.union1d(np.arange(half), sparse)
            distinct, q = distinct[kept], q[kept]
        return LaserQValues(self.evidence, distinct, q)


@attrs.frozen
class ListRule:
    """An engine's own list. In place of q-values, it gives 0 to the selected and 1 to the rest.

    `adjust` takes all the standardised scores. They go in sorted, and equal ones share their fate.
    """

    adjust: Adjust

    evidence = "standard_score"

    def tally(self, values: Array) -> "Tally":
        return Tally(*np.unique(values[~np.isnan(values)].clip(-1e9, 1e9), return_counts=True))

    def q_function(self, tally: "Tally") -> Callable[[Array], Array]:
        counts = tally.counts.astype(int)
        left_out = ~self.adjust(np.repeat(tally.bins, counts))
        codes = np.logical_or.reduceat(left_out, np.cumsum(counts) - counts)
        return functools.partial(_between, tally.bins, codes)

    def q_values(self, values: Array) -> Array:
        return self.q_function(self.tally(values))(values)

    def q_values_in_sample(self, values: Array, counts: Array) -> Array:
        """Return the codes for a sample, in which a row stands for `counts` cases."""
        distinct, totals = _totals(values, counts)
        whole = np.diff(np.cumsum(totals).round(), prepend=0)
        return self.q_function(Tally(distinct[whole > 0], whole[whole > 0]))(values)


@attrs.frozen(eq=False)
class LaserQValues:
    """The q-value that a case would have among the members of a LASER: a step function."""

    evidence: str
    values: Array
    q: Array

    def __call__(self, values: Array) -> Array:
        if self.evidence == "lfdr":  # the mean over the members that are at least as strong
            below = np.searchsorted(self.values, values * (1 + 1e-9), side="right") - 1
            return np.where(below < 0, values, self.q[below])
        above = np.searchsorted(self.values, values * (1 - 1e-9))
        q: Array = np.append(self.q, 1.0)[above]
        return q


@attrs.frozen(eq=False)
class Tally:
    """Counts of evidence in bins 0.1% wide. Tallies of partitions add up to that of the whole."""

    bins: Array
    counts: Array

    @classmethod
    def of(cls, values: Array) -> "Tally":
        return cls(*np.unique(log_bins(values[~np.isnan(values)]), return_counts=True))

    def merge(self, other: "Tally") -> "Tally":
        bins, position = np.unique(np.concatenate([self.bins, other.bins]), return_inverse=True)
        return Tally(bins, np.bincount(position, np.concatenate([self.counts, other.counts])))

    def q(self, rule: Rule) -> Array:
        """The q-value of each bin, from its upper edge, so never smaller than the exact ones."""
        return rule.sorted_q(np.exp(self.bins / 1000), self.counts)


def _totals(values: Array, counts: Array) -> tuple[Array, Array]:
    """Return the distinct values in ascending order, without NaN, and the total count of each."""
    known = ~np.isnan(values)
    distinct, position = np.unique(values[known], return_inverse=True)
    return distinct, np.bincount(position, counts[known])


def _between(scores: Array, codes: Array, values: Array) -> Array:
    found: Array = np.interp(values, scores, codes)
    return found


def _at_bins(q_values: "TableQValues", values: Array) -> Array:
    return q_values(np.exp(log_bins(values) / 1000))


def log_bins(values: Array) -> Array:
    """A thousand times the logarithm, rounded up."""
    bins: Array = np.ceil(np.log(np.maximum(values, 1e-320)) * 1000)
    return bins


def dps(lfdr: Array) -> Array:
    """The discovery propensity score, −log₁₀ lfdr. It stops at 300, so that it stays finite."""
    score: Array = 0 - np.log10(np.maximum(lfdr, 1e-300))
    return score


def plain_pvalues(z: Array, alternative: str) -> Array:
    """p-values under N(0, 1)."""
    if alternative == "two-sided":
        return Null().pvalue(z)
    p: Array = special.ndtr(-z if alternative == "greater" else z)
    return p


@attrs.frozen(eq=False, slots=False)
class TableQValues:
    """The evidence and the q-values of the rows, which are sorted only if new rows come.

    Evidence that was seen gets the q-value that it had. Any other gets about what it would have
    had as one more row, and never depends on the other new rows. Under a rule with no such formula
    it gets that of the next weaker evidence.
    """

    rule: "SelectionRule"
    seen: Array = attrs.field(converter=np.array)  # copies, as the user may change the table
    their_q: Array = attrs.field(converter=np.array)
    counts: Array | None = None

    @functools.cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """Distinct ascending evidence, its q-values, and how many cases are at least as strong."""
        order = np.argsort(self.seen)[: np.count_nonzero(~np.isnan(self.seen))]
        ends = np.flatnonzero(np.diff(self.seen[order], append=np.inf))
        ranks = ends + 1 if self.counts is None else np.cumsum(self.counts[order])[ends]
        return self.seen[order[ends]], self.their_q[order[ends]], ranks

    def __call__(self, values: Array) -> Array:
        seen, q, ranks = self._steps
        if isinstance(self.rule, ListRule):  # listed, if the scores on both sides of it were
            between: Array = np.interp(values, seen, q)
            return between
        order = np.argsort(values)  # sorted, they are found several times sooner
        place = np.empty(len(values), dtype=np.intp)
        place[order] = np.searchsorted(seen, values[order])
        ranks, q = np.append(0, ranks), np.concatenate([[0], q, [1]])
        stronger, last, following = ranks[place], q[place], q[place + 1]
        added = following
        if self.rule.evidence in _RUNNING_MEANS:
            added = (stronger * last + values) / (stronger + 1)
        elif isinstance(self.rule, Rule) and self.rule.adjust is None:
            added = values * (ranks[-1] + 1) / (stronger + 1)
        is_seen = np.append(seen, np.nan)[place] == values
        found = np.where(is_seen, following, np.minimum(np.maximum(added, last), following))
        return np.where(np.isnan(values), np.nan, found)


def share_selected(p: Array, weights: Array) -> float:
    """The share of the cases that BH selects at 0.1."""
    order = np.argsort(p)
    is_selected = Rule("p").sorted_q(p[order], weights[order]) <= REFERENCE_ALPHA
    return float(np.average(is_selected, weights=weights[order]))
