"""From evidence (an lfdr or a p-value for each case) to q-values."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import Null
from relframe.numerics import Array

Adjust = Callable[[Array], Array]

# A case more likely null than not is never a discovery, however strong the rest of the list.
HIGHEST_LFDR = 0.5
_MOST_STEPS = 2000  # of a curve of q-values, as each x keeps one


@attrs.frozen
class Rule:
    """Running mean for lfdr; for p-values Benjamini–Hochberg, or the engine's own `adjust`."""

    evidence: str
    adjust: Adjust | None = None

    def sorted_q(self, values: Array, counts: Array, total: float | None = None) -> Array:
        """The q-values of distinct ascending values that occur `counts` times each."""
        seen = np.cumsum(counts)
        if self.evidence == "lfdr":
            q: Array = np.cumsum(values * counts) / seen
        elif self.adjust is None:
            q = np.minimum.accumulate((values * (total or seen[-1]) / seen)[::-1])[::-1]
        else:
            vector = values[np.searchsorted(seen, np.arange(round(seen[-1] - 1e-9)) + 0.5)]
            q = np.interp(values, vector, self.adjust(vector))
        return q.clip(0, 1)

    def q_values(self, values: Array) -> Array:
        """The q-value of each case among all of these. Cases with no evidence get none."""
        q = np.full(len(values), np.nan)
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        ascending = values[order]
        if len(order):
            ends = np.flatnonzero(np.append(ascending[1:] != ascending[:-1], True))
            counts, ascending = np.diff(ends, prepend=-1), ascending[ends]
            q[order] = np.repeat(self.sorted_q(ascending, counts), counts)
        return q

    def tally(self, values: Array) -> "Tally":
        return Tally.of(values)

    def q_function(self, tally: "Tally") -> Callable[[Array], Array]:
        """`q_values` for one partition, given the tally of them all."""
        return functools.partial(_look_up, tally.bins, tally.q(self))

    def curve(self, values: Array, counts: Array) -> "QCurve":
        """The q-value that any case would have among a weighted sample, such as a LASER."""
        distinct, position = np.unique(values, return_inverse=True)
        q = self.sorted_q(distinct, np.bincount(position, counts))
        if len(distinct) > _MOST_STEPS:
            half = _MOST_STEPS // 2
            sparse = np.geomspace(half, len(distinct), half).round().astype(int) - 1
            kept = np.union1d(np.arange(half), sparse)
            distinct, q = distinct[kept], q[kept]
        return QCurve(self.evidence, distinct, q)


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


@attrs.frozen(eq=False)
class QCurve:
    """A step function from evidence to q-value."""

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


def _between(scores: Array, codes: Array, values: Array) -> Array:
    found: Array = np.interp(values, scores, codes)
    return found


def _look_up(bins: Array, q: Array, values: Array) -> Array:
    found: Array = np.interp(log_bins(values), bins, q)
    return np.where(np.isnan(values), np.nan, found)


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
