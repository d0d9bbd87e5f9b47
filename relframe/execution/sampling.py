"""Chooses the cases to fit: all of them, or a bounded sample that is rich in the tails.

Each case gets a hash of its content, and each stratum keeps its lowest hashes (a bottom-k sketch).
Sketches of partitions merge into that of the whole, however the cases are ordered or partitioned.
"""

import functools

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.errors import collect_warnings
from relframe.core.covariates import MAX_LEVELS
from relframe.core.relevance import Flattened
from relframe.core.settings import Settings
from relframe.execution.partitions import InMemory, Partitions
from relframe.models.fitting import flatten, without_ties
from relframe.numerics import Array

MAX_FITTED = 50_000  # this many cases estimate a null to about 1%
_PILOT = 10_000  # enough to sort the cases into strata
_PER_STRATUM = 2_500  # so that some twenty strata give MAX_FITTED
# A sample of the usual size has enough central cases for this many levels of covariates.
_LEVELS_SERVED = 30
_MAX_GROWTH = 16  # keeps the sample under a million


STRATA = 32  # the stratum is stored in the top five bits of a key
_STRATUM_SHIFT = np.uint64(59)
# A row with fewer copies than this share and this count would not affect a fit.
_FREQUENT_SHARE, _MIN_COPIES = 0.02, 50


@attrs.frozen(eq=False)
class Sketch:
    """A mergeable sample that keeps the `most` distinct cases with the lowest hashes per stratum.

    Each case is weighted by the number of its copies, and `totals` has the size of each stratum.
    """

    cases: Cases
    keys: Array
    totals: Array
    most: int

    @classmethod
    def of(cls, cases: Cases, strata: Array, most: int) -> "Sketch":
        hashes = cases.hashes()
        if len(frequent := _frequent_hashes(hashes)):
            strata = np.where(np.isin(hashes, frequent), STRATA - 1, strata)
        totals = np.bincount(strata, minlength=STRATA)

        def among(rows: Array) -> "Sketch":
            keys = strata[rows].astype(np.uint64) << _STRATUM_SHIFT | hashes[rows] >> np.uint64(5)
            return cls(cases, keys, totals, most)._trimmed(rows)

        # Sorting is slow and hashes are uniform, so first try only those below the expected
        # cut-off.
        shares = np.minimum((most + 6 * most**0.5) / np.maximum(totals, 1), 1)
        sketch = among(np.flatnonzero(hashes <= (shares * 2.0**64).take(strata)))
        kept = np.bincount((sketch.keys >> _STRATUM_SHIFT).astype(np.intp), minlength=STRATA)
        return sketch if (kept[shares < 1] == most).all() else among(np.arange(len(cases)))

    def merge(self, other: "Sketch") -> "Sketch":
        keys, most = np.concatenate([self.keys, other.keys]), min(self.most, other.most)
        both = Sketch(self.cases.joined(other.cases), keys, self.totals + other.totals, most)
        return both._trimmed(np.arange(len(keys)), is_sorted_in_runs=True)

    def sample(self, most: int | None = None) -> Cases:
        """Return the sampled cases, with weights that make them represent all the cases."""
        rows, weights = [np.zeros(0, dtype=int)], [np.zeros(0)]
        strata = self.keys >> _STRATUM_SHIFT
        for stratum in np.flatnonzero(self.totals):
            size, total = most or self.most, self.totals[stratum]
            members = np.flatnonzero(strata == stratum)[:size]
            counts = self.cases.weights[members]
            if len(members) < size:  # every distinct case is here, so its copies can be sampled
                size = min(size, total)
                steps = (np.arange(size) + 0.5) * total / size
                members, counts = members[np.searchsorted(np.cumsum(counts), steps)], np.ones(size)
            rows.append(members)
            weights.append(counts * (total / counts.sum()))
        return attrs.evolve(self.cases.take(np.concatenate(rows)), weights=np.concatenate(weights))

    def _trimmed(self, rows: Array, is_sorted_in_runs: bool = False) -> "Sketch":
        """Return the sketch with duplicates merged, and only the lowest `most` keys per stratum.

        `rows` gives the case that each of the present keys belongs to.
        """
        if not len(rows):
            return self
        order = np.argsort(self.keys, kind="stable" if is_sorted_in_runs else None)
        keys, rows = self.keys[order], rows[order]
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        keys, counts = keys[firsts], np.add.reduceat(self.cases.weights[rows], firsts)
        strata = (keys >> _STRATUM_SHIFT).astype(np.intp)
        starts = np.searchsorted(strata, np.arange(STRATA))
        kept = np.arange(len(keys)) - starts[strata] < self.most
        cases = attrs.evolve(self.cases.take(rows[firsts[kept]]), weights=counts[kept])
        return Sketch(cases, keys[kept], self.totals, self.most)


def _frequent_hashes(hashes: Array) -> Array:
    """Return the hashes that a large share of the rows have in common.

    Such rows get a stratum of their own, so that sampling cannot miss them.
    """
    fewest = max(_FREQUENT_SHARE * len(hashes), _MIN_COPIES)
    some, counts = np.unique(hashes[:: 1 if len(hashes) < 20_000 else 37], return_counts=True)
    likely = some[counts > _FREQUENT_SHARE / 3 * counts.sum()]
    return np.array([each for each in likely if np.sum(hashes == each) > fewest], dtype=np.uint64)


def tail_strata(y: Array) -> Array:
    """Return the stratum of each standardised score, in bands that are half an sd wide.

    The bands in the tails hold few cases, so sampling keeps all of them.
    """
    strata: Array = np.floor(2 * y.clip(-6.25, 6.25) + STRATA / 2).astype(np.intp)
    return strata


def cases_to_fit(source: Partitions, settings: Settings) -> Cases:
    """Return the cases to fit: all usable ones, or a weighted sample rich in extreme scores."""
    if isinstance(source, InMemory) and (settings.exact or len(source.cases) <= MAX_FITTED):
        return source.cases.usable()
    uniform = source.fold(functools.partial(_uniform_sketch, for_pilot=True), Sketch.merge)
    if uniform.totals.sum() <= MAX_FITTED:
        return uniform.sample(MAX_FITTED + 1)
    if (known := settings.null.known) and uniform.cases.noise is None:
        pilot, center, unit = None, known.mean, known.sd
    else:
        sample = without_ties(uniform.sample(_PILOT), settings)[0]
        with collect_warnings(repeat=False):
            pilot = flatten(sample, attrs.evolve(settings, learner=settings.pilot_learner), True)
        center, unit = 0.0, 1.0  # the residuals of counts are standardised, and may be tied
        if not sample.counts:
            center, unit = sample.location_scale(pilot.residuals(sample))
    sketch = functools.partial(_tail_sketch, pilot, center, unit, _per_stratum(uniform.cases))
    return source.fold(sketch, Sketch.merge).sample()


def _per_stratum(cases: Cases) -> int:
    """Return how many cases to sample from each stratum.

    Each level of a covariate has a null of its own, so the number grows with the number of levels.
    """
    some = cases.covariates.iloc[:_PILOT]
    # A size or a standard error comes last, and may have few values without their being levels.
    if cases.counts or cases.noise is not None:
        some = some.iloc[:, :-1]
    levels = sum(count for count in some.nunique() if count <= MAX_LEVELS)
    growth = float(np.clip(levels / _LEVELS_SERVED, 1, _MAX_GROWTH))
    return round(_PER_STRATUM * growth) * (1 + cases.unsigned)


def uniform_sample(source: Partitions) -> Cases:
    """Return all the usable cases, or a uniform weighted sample of them if there are too many."""
    return source.fold(_uniform_sketch, Sketch.merge).sample()


def _uniform_sketch(cases: Cases, for_pilot: bool = False) -> Sketch:
    cases = cases.usable()
    most = _PILOT if for_pilot and len(cases) > MAX_FITTED else MAX_FITTED
    return Sketch.of(cases, np.zeros(len(cases), dtype=np.intp), most)


def _tail_sketch(
    pilot: Flattened | None, center: float, unit: float, most: int, cases: Cases
) -> Sketch:
    """Return a sample of the cases, stratified by their scores as a pilot fit standardises them."""
    cases = cases.usable()
    y = ((pilot.residuals(cases) if pilot and len(cases) else cases.z) - center) / unit
    return Sketch.of(cases, tail_strata(y), most)
