"""Selection under a stated null: the engine ranks the cases, and the null sets the cut-off.

The engine's lfdr at x says where signals are common. That becomes a weight for each p-value, and
adaptive BH selects by the weighted p-values. The error rate then rests on the stated null, and not
on the engine's or the model's fit.

Weights
-------
Let e(x, side) be the null probability of the scores on one side whose lfdr at x is under a level.
The level is the one at which e averages to BH's own cut-off, so the list has the same expected
number of false discoveries as BH's, spent where the engine ranks highest. With v = e/mean(e),

    w(x, side) = ¼ + ¾ v(x, side),    v ≤ 20.

These are then shrunk toward 1 by the factor R/(R + 20), where R is the length of the list that they
give. The weights average to 1 over the rows, or over the weighted sample that stands for a large
table. No case loses more than a factor of 4 against BH.

A hidden factor's loadings follow the abundance, so weights that are learned from the abundance
alone would point at the null cases that it has moved, and their list would then confirm them. BH's
list does not have that fault, so there R is at most its length. If BH selects nothing, w = 1.

If other contrasts predict the score u, the weights are shrunk toward those with v ∝ max(±u, 0) on
each side, and not toward 1. Where effects are sparse, that is about proportional to the chance of
one. It is learned from no score of this contrast, so neither a short list nor a hidden factor
counts against it.

Cut-off
-------
Among the cases with p/w ≤ t, the null expects π₀·N·t. The list is the longest for which that is at
most α of its length. π₀ is Storey's estimate, weighted by w, and kept between ½ and 1:

    π₀ = Σ w_i 1{p_i > λ_i}/(1 − λ_i) / Σ w_i

Under the bounded null, λ_i is the cut-off of a first pass with π₀ = 1, as in two-stage BH, so only
cases that are discoveries anyway count as signals. Under a null that is known exactly, λ = ½.

References
----------
Benjamini, Krieger and Yekutieli (2006), "Adaptive linear step-up procedures that control the false
discovery rate", Biometrika 93, 491–507.
Genovese, Roeder and Wasserman (2006), "False discovery control with p-value weighting", Biometrika
93, 509–524.
Ignatiadis and Huber (2021), "Covariate powered cross-weighted multiple testing", JRSS B 83,
720–751.
Storey, Taylor and Siegmund (2004), "Strong control, conservative point estimation and simultaneous
conservative consistency of false discovery rates", JRSS B 66, 187–205.
"""

import functools
import math
import operator

import attrs
import numpy as np
from scipy import optimize, special

from relframe.core.cases import Cases
from relframe.core.contract.null import from_normal
from relframe.core.engine_fit import BaggedFit
from relframe.core.selection import MAX_LFDR, MIN_PI0, REFERENCE_ALPHA, Rule, plain_pvalues
from relframe.execution.partitions import Partitions
from relframe.execution.scorer import Scorer
from relframe.models.correlation import Correlation
from relframe.numerics import Array

# Of the weight, which every case keeps whatever the engine says. Less is needed if the null is
# exact, as no hidden factor then misleads the engine.
EQUAL_SHARE, _EQUAL_SHARE_IF_EXACT = 0.25, 0.05
_MAX_WEIGHT = 20.0  # so that a few cases cannot take the whole budget of false discoveries
_PSEUDOCOUNT = 20  # discoveries; weights that are learned from fewer mostly follow their noise
_TIE_BREAK = 0.01  # the power of the p-value that multiplies the lfdr: it only orders equal ones
_SIZES = np.linspace(0, 9, 91)  # of normal scores, between which the log lfdr is interpolated
_LOG_TAILS = special.log_ndtr(-_SIZES)


@attrs.frozen(eq=False)
class PriorWeights:
    """Weights from predicted scores u: on each side, v = max(`slopes`·u, 0), with these `means`."""

    slopes: Array
    means: Array

    @classmethod
    def fit(cls, sample: "Tested", alternative: str) -> "PriorWeights":
        signs = np.array({"greater": [1, 1], "less": [-1, -1]}.get(alternative, [-1, 1]))
        shares = sample.counts / sample.counts.sum()
        sizes = np.outer(sample.predicted, signs).clip(0)
        scale = max(float(np.mean(shares @ sizes)), 1e-12)
        return cls(signs / scale, shares @ np.minimum(sizes / scale, _MAX_WEIGHT))

    def departures(self, predicted: Array, sides: Array | int) -> Array:
        """Return w − 1. A side's mean of v is scaled down to 1, or made up to 1 in equal parts."""
        v, mean = (self.slopes[sides] * predicted).clip(0, _MAX_WEIGHT), self.means[sides]
        return np.asarray((1 - EQUAL_SHARE) * (v - mean) / np.maximum(mean, 1))


@attrs.frozen(eq=False)
class Weights:
    """The weights w, with a row for each engine fit and a column for each side; and π₀.

    Any `prior` weights add their `prior_share` of a departure from 1.
    """

    table: Array
    pi0: float = 1.0
    prior: PriorWeights | None = None
    prior_share: float = 0.0

    def at(self, cases: "Tested", sides: Array | int) -> Array:
        """Return the weights that these cases have on the side 0, below the null, or 1."""
        weights: Array = self.table[cases.fits, sides]
        if self.prior:
            weights += self.prior_share * self.prior.departures(cases.predicted, sides)
        return weights

    def weighted(self, cases: "Tested") -> Array:
        """Return π₀·p/w for each case."""
        return self.pi0 * cases.p / self.at(cases, cases.is_above.astype(np.intp))


@attrs.frozen(eq=False)
class Tested:
    """Some cases' p-values, their engine `fits` and sides, and how many rows each stands for.

    `predicted` has the scores that other contrasts predict, or else zeros.
    """

    p: Array
    fits: Array
    is_above: Array
    counts: Array
    predicted: Array

    def with_infinite(self, counts: Array, alternative: str) -> "Tested":
        """Add the scores of −∞ and of +∞, which no sample holds, from their counts at each fit."""
        is_above, fits = np.nonzero(counts)
        p = plain_pvalues(np.where(is_above, np.inf, -np.inf), alternative)
        more = p, fits, is_above.astype(bool), counts[is_above, fits], np.zeros(len(p))
        return Tested(*map(np.append, attrs.astuple(self, recurse=False), more))

    def selected(self, evidence: Array, rows: float) -> Array:
        """Return which cases BH selects by this evidence, in a table of so many `rows`."""
        order, selected = np.argsort(evidence), np.empty(len(evidence), dtype=bool)
        q = Rule("p").sorted_q(evidence[order], self.counts[order], rows)
        selected[order] = q <= REFERENCE_ALPHA
        return selected

    def count_selected(self, weights: Weights, rows: float) -> float:
        """Return how many cases weighted BH selects, in a table of so many `rows`."""
        return float(self.counts @ self.selected(weights.weighted(self), rows))


def fit_weights(
    scorer: Scorer, partitions: Partitions, sample: Tested, alternative: str, is_exact: bool,
    trust: float, may_follow_noise: bool,
) -> Weights:  # fmt: skip
    """Return the weights and π₀ for a table, from the engine's fits and a `sample` of its rows.

    The weights favour the side on which most signals lie only if the null `is_exact`, or in a map,
    where whole regions move one way. In any other table a shift of the null looks the same. With a
    `trust` of 0, the engine has no say, and π₀ is 1. If the covariates `may_follow_noise`, only
    BH's own discoveries count as support for the weights.
    """
    infinite = partitions.fold(functools.partial(_infinite_by_fit, scorer), operator.add)
    sample = sample.with_infinite(infinite, alternative)
    rows = np.bincount(sample.fits, sample.counts, minlength=len(scorer.answerers))
    by_bh = sample.selected(sample.p, rows.sum())
    by_side = np.bincount(sample.is_above[by_bh], sample.counts[by_bh], minlength=2)
    cutoff = REFERENCE_ALPHA * max(by_side.sum(), 1) / rows.sum()
    fits = [None if isinstance(each, str) else each.fit for each in scorer.answerers]
    table = np.ones((len(fits), 2))
    for side, sign in enumerate((-1, 1)):
        if alternative != ("greater", "less")[side]:
            evidence = np.array([_log_evidence(fit, sign) for fit in fits])
            sides = 2 if alternative == "two-sided" else 1
            table[:, side] = _null_probabilities(evidence, rows / rows.sum(), cutoff / sides, sides)
    relevance = scorer.flattened.relevance
    is_map = getattr(relevance, "correlation", Correlation()).is_map
    if alternative != "two-sided":
        table[:] = table[:, [int(alternative == "greater")]]
    elif (is_exact or is_map) and not relevance.centers_null:
        table *= 2 * (by_side + 1) / (by_side + 1).sum()
    full = Weights(1 + (1 - (_EQUAL_SHARE_IF_EXACT if is_exact else EQUAL_SHARE)) * (table - 1))
    found = sample.count_selected(full, rows.sum())
    found = min(found, by_side.sum()) if may_follow_noise else found
    share = trust * support_of(found)
    prior = PriorWeights.fit(sample, alternative) if sample.predicted.any() else None
    weights = Weights(1 + share * (full.table - 1), prior=prior, prior_share=1 - share)
    pi0 = _null_share(weights, sample, rows, is_exact)
    return attrs.evolve(weights, pi0=1 + trust * (pi0 - 1))


def support_of(discoveries: float) -> float:
    """Return how far weights may go from 1, if they rest on so many discoveries."""
    return discoveries / (discoveries + _PSEUDOCOUNT)


def _infinite_by_fit(scorer: Scorer, cases: Cases) -> Array:
    """Count the rows with scores of −∞, and of +∞, that each engine fit answers for."""
    cases = cases.take(np.flatnonzero(np.isinf(cases.z)))
    fits = scorer.fit_of_each(scorer.locate(cases)[1] if len(cases) else [], len(cases))
    has_answers = [not isinstance(each, str) for each in scorer.answerers]
    parts = fits[cases.z < 0], fits[cases.z > 0]
    return np.array([np.bincount(each, minlength=len(has_answers)) for each in parts]) * has_answers


def _log_evidence(fit: BaggedFit | None, sign: int) -> Array:
    """Return the log lfdr at `_SIZES` on one side of the null, made to fall strictly."""
    lfdr = np.ones(len(_SIZES))
    if fit is not None:
        lfdr = np.fmin(fit.lfdr(from_normal(fit.null, sign * _SIZES)).mean(axis=0), 1)
    evidence: Array = np.log(np.minimum.accumulate(lfdr).clip(1e-100)) + _TIE_BREAK * _LOG_TAILS
    return evidence


def _null_probabilities(evidence: Array, shares: Array, mean: float, sides: int) -> Array:
    """Return v for each row of `evidence`, at the level where the tail areas have this `mean`.

    No tail reaches beyond the p-value at which a case could still be a discovery, or into
    scores that are more likely null than not. What that leaves of the mean is shared equally.
    """
    most = min(_MAX_WEIGHT * mean, REFERENCE_ALPHA / sides)
    if not most > 1.001 * mean:
        return np.ones(len(evidence))
    every = np.arange(len(evidence))

    def tail_areas(level: float) -> Array:
        after = (evidence > level).sum(axis=1).clip(1, len(_SIZES) - 1)
        above, below = evidence[every, after - 1], evidence[every, after]
        place = after - 1 + (above - level) / (above - below)
        areas: Array = np.exp(np.interp(place, np.arange(len(_SIZES)), _LOG_TAILS))
        return np.minimum(areas, most)

    level = optimize.brentq(
        lambda level: shares @ tail_areas(level) - mean, evidence.min(), evidence.max(), xtol=1e-6
    )
    areas = tail_areas(min(level, math.log(MAX_LFDR)))
    ratios: Array = 1 + (areas - shares @ areas) / max(mean, shares @ areas)
    return ratios


def _null_share(weights: Weights, sample: Tested, rows: Array, is_exact: bool) -> float:
    """Return π₀, the weighted share of the cases that are null."""
    w = (weights.at(sample, 0) + weights.at(sample, 1)) / 2
    limits = np.full(len(w), 0.5)
    if not is_exact:
        first = sample.count_selected(weights, rows.sum())
        limits = np.minimum(w * REFERENCE_ALPHA * first / rows.sum(), REFERENCE_ALPHA)
    signals = (sample.counts * w) @ (1 - (sample.p > limits) / (1 - limits))
    return float(np.clip(1 - signals / rows.sum(), MIN_PI0, 1))
