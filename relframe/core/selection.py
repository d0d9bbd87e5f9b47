"""Turns the evidence on each case, a local false discovery rate or a p-value, into q-values."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import Null
from relframe.numerics import Array
from relframe.numerics.sorting import ascending_order

Adjust = Callable[[Array], Array]

# A case more likely null than not is never a discovery, however strong the rest of the list.
MAX_LFDR = 0.5
MIN_PI0 = 0.5  # under a stated null, so that no list has over twice the false discoveries of BH's
REFERENCE_ALPHA = 0.1  # of any first pass, so that q-values do not depend on the chosen α
_MAX_STEPS = 2000  # of a curve of q-values, as each x keeps one


_RUNNING_MEANS = ("lfdr", "lfsr")


class SelectionRule(Protocol):
    """The interface of a rule that turns the output column named by `evidence` into q-values."""

    @property
    def evidence(self) -> str: ...

    @property
    def adjust(self) -> Adjust | None:
        """The engine's own function for adjusting p-values, if any. It needs all cases at once."""

    def q_values(self, values: Array) -> Array: ...

    def tally(self, values: Array) -> "Tally": ...

    def q_function(self, tally: "Tally") -> Callable[[Array], Array]: ...


@attrs.frozen
class Rule:
    """The standard rules that compute q-values from local false discovery rates or p-values.

    For an lfdr or lfsr, the q-value is the running mean of the sorted values. For p-values it is
    that of Benjamini and Hochberg (BH), or of the engine's own `adjust`.

    Sun and Cai (2007), JASA 102, 901–912; Benjamini and Hochberg (1995), JRSS B 57, 289–300.
    """

    evidence: str
    adjust: Adjust | None = None

    def sorted_q(self, values: Array, counts: Array, total: float | None = None) -> Array:
        """Return the q-values of distinct ascending values that occur `counts` times each."""
        seen = np.cumsum(counts)
        if self.evidence in _RUNNING_MEANS:
            q: Array = np.multiply(values, counts, dtype=float)
            np.divide(np.cumsum(q, out=q), seen, out=q)
        elif self.adjust is None:
            q = values * (total or seen[-1]) / seen
            np.minimum.accumulate(q[::-1], out=q[::-1])
        else:
            vector = values[np.searchsorted(seen, np.arange(round(seen[-1] - 1e-9)) + 0.5)]
            q = np.interp(values, vector, self.adjust(vector))
        return q.clip(0, 1, out=q)

    def q_values(self, values: Array) -> Array:
        """Return the q-value of each case, given the evidence on all. NaN stays NaN."""
        # One name is reused, and the result is allocated last, so that few long arrays are held.
        ascending = values.take(order := ascending_order(values))
        if len(order):
            is_first = np.append(True, ascending[1:] != ascending[:-1])
            counts = np.diff(np.flatnonzero(np.append(is_first, True)))
            ascending = ascending[is_first]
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
        """Return a function that gives one partition's q-values, from the whole table's tally."""
        table = TableQValues(self, np.exp(tally.bins / 1000), tally.q(self), tally.counts)
        return functools.partial(_at_bins, table)

    def curve(self, values: Array, counts: Array) -> "LaserQValues":
        """Return a function that gives any case's q-value within a weighted sample (a LASER)."""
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
    """The rule for an engine that selects cases itself: q is 0 if selected, and 1 if not.

    `adjust` takes all the standardised scores, in ascending order, and returns which are selected.
    Equal scores are selected only if all of them are.
    """

    adjust: Adjust

    evidence = "standard_score"

    def tally(self, values: Array) -> "Tally":
        return Tally(*np.unique(values[~np.isnan(values)].clip(-1e9, 1e9), return_counts=True))

    def q_function(self, tally: "Tally") -> Callable[[Array], Array]:
        counts = tally.counts.astype(int)
        left_out = ~self.adjust(np.repeat(tally.bins, counts))
        codes = np.logical_or.reduceat(left_out, np.cumsum(counts) - counts)
        return functools.partial[Any](np.interp, xp=tally.bins, fp=codes)

    def q_values(self, values: Array) -> Array:
        return self.q_function(self.tally(values))(values)

    def q_values_in_sample(self, values: Array, counts: Array) -> Array:
        """Return the codes for a sample, in which a row stands for `counts` cases."""
        distinct, totals = _totals(values, counts)
        whole = np.diff(np.cumsum(totals).round(), prepend=0)
        return self.q_function(Tally(distinct[whole > 0], whole[whole > 0]))(values)


@attrs.frozen(eq=False)
class LaserQValues:
    """A step function from a case's lfdr or p-value to its q-value among a LASER's members."""

    evidence: str
    values: Array
    q: Array

    def __call__(self, values: Array) -> Array:
        if self.evidence == "lfdr":  # the mean over the members that are at least as strong
            below = np.searchsorted(self.values, values * (1 + 1e-9), side="right") - 1
            return np.where(below < 0, values, self.q[below])
        above = np.searchsorted(self.values, values * (1 - 1e-9))
        return np.append(self.q, 1.0)[above]


@attrs.frozen(eq=False)
class Tally:
    """A histogram of p-values or lfdrs in bins 0.1% wide, which can be summed over partitions."""

    bins: Array
    counts: Array

    @classmethod
    def of(cls, values: Array) -> "Tally":
        return cls(*np.unique(log_bins(values[~np.isnan(values)]), return_counts=True))

    def merge(self, other: "Tally") -> "Tally":
        bins, position = np.unique(np.concatenate([self.bins, other.bins]), return_inverse=True)
        return Tally(bins, np.bincount(position, np.concatenate([self.counts, other.counts])))

    def q(self, rule: Rule) -> Array:
        """Return each bin's q-value, from its upper edge, so that none is below the exact one."""
        return rule.sorted_q(np.exp(self.bins / 1000), self.counts)


def _totals(values: Array, counts: Array) -> tuple[Array, Array]:
    """Return the distinct values in ascending order, without NaN, and the total count of each."""
    known = ~np.isnan(values)
    distinct, position = np.unique(values[known], return_inverse=True)
    return distinct, np.bincount(position, counts[known])


def _at_bins(q_values: "TableQValues", values: Array) -> Array:
    return q_values(np.exp(log_bins(values) / 1000))


def log_bins(values: Array) -> Array:
    """Return each value's bin on a logarithmic scale: 1000 times its logarithm, rounded up."""
    bins: Array = np.ceil(np.log(np.maximum(values, 1e-320)) * 1000)
    return bins


def dps(lfdr: Array) -> Array:
    """Return the discovery propensity score, −log₁₀ lfdr, capped at 300 to keep it finite."""
    return 0 - np.log10(np.maximum(lfdr, 1e-300))


def plain_pvalues(z: Array, alternative: str) -> Array:
    """Return the one-sided or two-sided p-values of z-scores under N(0, 1)."""
    if alternative == "two-sided":
        return Null().pvalue(z)
    p: Array = special.ndtr(-z if alternative == "greater" else z)
    return p


@attrs.frozen(eq=False, slots=False)
class TableQValues:
    """A function that gives q-values to new rows, from those of a table already analysed.

    An lfdr or p-value that occurred in the table gets the q-value that it had there. Any other gets
    about what it would have had as one more row, and never depends on the other new rows. Under a
    rule with no such formula, it gets the q-value of the next weaker evidence.
    """

    rule: "SelectionRule"
    seen: Array = attrs.field(converter=np.array)  # copies, as the user may change the table
    their_q: Array = attrs.field(converter=np.array)
    counts: Array | None = None

    @functools.cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """The table's distinct p-values or lfdrs in ascending order, their q-values and ranks."""
        order = ascending_order(self.seen)
        ends = np.flatnonzero(np.diff(self.seen[order], append=np.inf))
        ranks = ends + 1 if self.counts is None else np.cumsum(self.counts[order])[ends]
        return self.seen[order[ends]], self.their_q[order[ends]], ranks

    def __call__(self, values: Array) -> Array:
        seen, q, ranks = self._steps
        if isinstance(self.rule, ListRule):  # listed, if the scores on both sides of it were
            return np.interp(values, seen, q)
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
    """Return the weighted share of the cases that BH selects at a false discovery rate of 0.1."""
    order = np.argsort(p)
    is_selected = Rule("p").sorted_q(p[order], weights[order]) <= REFERENCE_ALPHA
    return float(np.average(is_selected, weights=weights[order]))
