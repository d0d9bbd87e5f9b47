"""The posterior of each effect's rank, which is 1 plus the number of larger effects.

Up to 2,000 cases, all the effects are drawn 4,000 times and ranked each time (Laird and Louis
1989). Equal effects, such as those of exactly 0, are put in random order.

A larger table would need too many draws. There the 2,000 *leaders*, whose intervals reach highest,
are ranked among themselves in that way. The number of other effects above a value t has a mean
R(t) = Σ P(θⱼ > t) and a variance W(t) = Σ P(θⱼ > t)·P(θⱼ ≤ t), which a few draws of each case give
well. A leader's rank adds such a number. Any other case's rank is nearly 1 + R(θ), so its interval
is that of its effect mapped through R, and widened for W.

References
----------
Laird and Louis (1989), "Empirical Bayes ranking methods", Journal of Educational Statistics 14,
29–46.
"""

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from scipy import optimize, special

from relframe.execution.partitions import CHUNK
from relframe.numerics import Array

Draw = Callable[[Array, int, np.random.Generator], Array]
"""Returns some number of posterior draws of the effects in some rows, with a column for each."""

LEADERS = 2000
DRAWS = 4000  # a probability then has a standard error under 0.008
_AT_ONCE = 1000  # draws of the leaders
_POOLED_DRAWS = 4_000_000  # are shared among the other cases
_MIN_PAIRS, _MAX_PAIRS = 4, 200  # of draws for each; 4 give R to a third of its own sd, √W
_KNOTS = 20_000  # from each source, at which R and W are counted
_JITTER = 1e-9  # of the typical posterior sd, which puts equal effects in random order
_DISTANCES = np.sinh(np.linspace(-4, 4, 2001))  # from the cut-off, in posterior sds
_NEAR_ZERO = np.linspace(-4, 4, 33)  # in jitters, the knots among the effects of exactly 0


@attrs.frozen(eq=False)
class Summaries:
    """The posterior columns of a table, with intervals at this `level`, and NaN for no answer.

    `zero_probability` returns, for some rows, the probability of an effect of exactly 0.
    """

    mean: Array
    sd: Array
    lower: Array
    upper: Array
    lfsr: Array
    level: float
    zero_probability: Callable[[Array], Array]

    def ends(self, rows: Array, jitter: float, has_zeros: bool) -> tuple[Array, Array]:
        """Return the ends of these rows' intervals, for effects with normal noise of sd `jitter`.

        An end that lies on an atom then takes in as many of the ties as their random order would.
        """
        tail = (1 - self.level) / 2
        reach = -special.ndtri(tail) * jitter
        lower, upper = self.lower[rows] - reach, self.upper[rows] + reach
        if has_zeros and (spans := np.flatnonzero((lower < 0) & (upper > 0))).size:
            zero, lfsr = self.zero_probability(rows[spans]), self.lfsr[rows[spans]]
            above = np.where(self.mean[rows[spans]] > 0, 1 - lfsr, np.maximum(lfsr - zero, 0))
            for end, beyond, side in (upper, above, -1), (lower, 1 - zero - above, 1):
                is_on = (beyond < tail) & (tail < beyond + zero)
                end[spans[is_on]] = (
                    side * jitter * special.ndtri((tail - beyond)[is_on] / zero[is_on])
                )
        return lower, upper


@attrs.frozen(eq=False)
class Pool:
    """The `mean` R and the `variance` W of the number of some effects above each of the `knots`."""

    knots: Array
    mean: Array
    variance: Array

    @classmethod
    def empty(cls, knots: Array) -> "Pool":
        return cls(knots, np.zeros(len(knots)), np.zeros(len(knots)))

    def plus(self, draws: Array) -> "Pool":
        """Return the pool with more cases, given an even number of draws in a column for each.

        Two draws of an effect lie on either side of t with probability 2·P(θ > t)·P(θ ≤ t).
        """
        pairs = len(draws) // 2
        larger, smaller = (
            (each.size - np.searchsorted(np.sort(each, axis=None), self.knots)) / (2 * pairs)
            for each in (pick(draws[:pairs], draws[pairs:]) for pick in (np.maximum, np.minimum))
        )
        return Pool(self.knots, self.mean + larger + smaller, self.variance + (larger - smaller))

    def at(self, effects: Array) -> tuple[Array, Array]:
        """Return R and W at these effects."""
        both = np.interp(effects, self.knots, self.mean + 1j * self.variance)  # with one search
        return both.real, both.imag

    def count_above(self, effects: Array, rng: np.random.Generator) -> Array:
        """Return a random number of the pool's effects above each of these, with R and W."""
        mean, variance = self.at(effects)
        return np.asarray(np.rint(mean - variance).astype(np.int32) + rng.poisson(variance))


def point_ranks(mean: Array) -> Array:
    """Return the rank of each posterior mean from the largest. Equal ones share the best rank."""
    order = np.argsort(-mean)
    ranks, descending = np.arange(1, len(mean) + 1, dtype=np.int32), mean[order]
    ranks[1:][descending[1:] == descending[:-1]] = 0
    del descending
    ranks[order] = np.maximum.accumulate(ranks)
    return ranks


def rank_columns(
    draw: Draw, cases: Summaries, top: int | None, rng: np.random.Generator
) -> dict[str, Array]:
    """Return rank, rank_lower, rank_upper and any prob_top. Rows without answers hold any value."""
    rank = point_ranks(cases.mean)
    is_other = ~np.isnan(cases.mean)
    count, leaders = int(is_other.sum()), _leaders(cases)
    is_other[leaders] = False
    jitter = _JITTER * (float(np.median(cases.sd[leaders])) or np.ptp(cases.mean[leaders]) or 1)
    draw = functools.partial(_jittered, draw, jitter)
    lower, upper = rank.copy(), rank.copy()
    rngs, others = rng.spawn(3), None  # so that asking for `top` changes no interval
    if count > len(leaders):
        pilot = draw(leaders, 2 * _MAX_PAIRS, rngs[0])
        others = _pool(draw, is_other, _knots(pilot, cases, jitter), rngs[0])
        everyone = others.plus(pilot)
        has_zeros = bool(np.ptp(everyone.at(jitter * _NEAR_ZERO)[0]) > 1)
        for rows in _chunks(is_other, CHUNK):
            ends = cases.ends(rows, jitter, has_zeros)
            lower[rows], upper[rows] = _mapped_interval(everyone, *ends, cases.level)
    ranks = np.vstack([_ranked(draw, leaders, others, rngs[1]) for _ in range(DRAWS // _AT_ONCE)])
    tails = (1 - cases.level) / 2, (1 + cases.level) / 2
    lower[leaders], upper[leaders] = np.quantile(ranks, tails, axis=0, method="inverted_cdf")
    columns = {
        "rank": rank,
        "rank_lower": np.clip(lower, 1, rank, out=lower),
        "rank_upper": np.clip(upper, rank, count, out=upper),
    }
    if top:
        chance = columns["prob_top"] = np.full(len(rank), np.nan)
        chance[leaders] = (ranks <= top).mean(axis=0)
        if others:
            left = top - chance[leaders].sum()
            _fill_chances(chance, draw, cases, is_other, everyone, top, left, rngs[2])
    return columns


def _leaders(cases: Summaries) -> Array:
    """Return the rows whose intervals reach highest, in an order that is not that of the table."""
    rows = np.argpartition(-cases.upper, min(LEADERS, len(cases.upper)) - 1)[:LEADERS]
    rows = rows[~np.isnan(cases.mean[rows])]
    return np.asarray(rows[np.lexsort([cases.sd[rows], cases.mean[rows]])])


def _jittered(draw: Draw, jitter: float, rows: Array, n: int, rng: np.random.Generator) -> Array:
    draws = draw(rows, n, rng)
    draws += jitter * rng.standard_normal(draws.shape)
    return draws


def _chunks(mask: Array, size: int) -> Iterator[Array]:
    """Yield the rows of a mask, at most `size` at a time."""
    for start in range(0, len(mask), size):
        if len(rows := np.flatnonzero(mask[start : start + size])):
            yield start + rows


def _knots(pilot: Array, cases: Summaries, jitter: float) -> Array:
    """Return where R is needed: at some of the leaders' draws and of the intervals' ends."""
    some = [jitter * _NEAR_ZERO]
    for values in pilot.ravel(), cases.lower, cases.upper:
        some.append(values[:: -(-len(values) // _KNOTS)])
        some.append(np.array([np.nanmin(values), np.nanmax(values)]))
    knots = np.unique(np.concatenate(some))
    return np.asarray(knots[np.isfinite(knots)])


def _pool(draw: Draw, mask: Array, knots: Array, rng: np.random.Generator) -> Pool:
    pairs = int(np.clip(_POOLED_DRAWS // 2 // mask.sum(), _MIN_PAIRS, _MAX_PAIRS))
    pool = Pool.empty(knots)
    for rows in _chunks(mask, CHUNK * _MIN_PAIRS // pairs):
        pool = pool.plus(draw(rows, 2 * pairs, rng))
    return pool


def _ranked(draw: Draw, leaders: Array, others: Pool | None, rng: np.random.Generator) -> Array:
    """Return the leaders' ranks in the whole table, with a row for each draw of the effects."""
    negated = np.ascontiguousarray(-draw(leaders, _AT_ONCE, rng))
    order, ranks = negated.argsort(axis=1), np.empty(negated.shape, dtype=np.int32)
    places = np.arange(1, len(leaders) + 1)
    if others:
        places = places + others.count_above(-np.take_along_axis(negated, order, axis=1), rng)
    np.put_along_axis(ranks, order, places, axis=1)
    return ranks


def _mapped_interval(pool: Pool, lower: Array, upper: Array, level: float) -> tuple[Array, Array]:
    """Return the ends of the rank intervals of cases in the pool, from those of their effects."""
    (best, variance_best), (worst, variance_worst) = pool.at(upper), pool.at(lower)
    # The pool counts the case itself, by its own posterior probability above each end.
    middle, half = (best + worst + 1) / 2, np.maximum(worst - best - level, 0) / 2
    square = special.ndtri((1 + level) / 2) ** 2
    return (
        np.rint(middle - np.sqrt(half**2 + square * variance_best)),
        np.rint(middle + np.sqrt(half**2 + square * variance_worst)),
    )


def _fill_chances(
    chance: Array, draw: Draw, cases: Summaries, mask: Array, pool: Pool, top: int, total: float,
    rng: np.random.Generator,
) -> None:  # fmt: skip
    """Fill in the probability of being in the `top` for the cases in `mask`, to this `total`.

    It is taken to rise with a case's distance above the cut-off, in its own posterior sds. Cases
    are put in blocks by that distance, and one is drawn for each block.
    """
    cut_off, bins = np.interp(-top, -pool.mean, pool.knots), len(_DISTANCES) + 1
    blocks, sizes, examples = np.zeros(len(mask), np.int16), np.zeros(bins), np.zeros(bins, int)
    for rows in _chunks(mask, CHUNK):
        distance = (cases.mean[rows] - cut_off) / np.maximum(cases.sd[rows], 1e-200)
        blocks[rows] = own = np.searchsorted(_DISTANCES, distance)
        sizes += np.bincount(own, minlength=bins)
        examples[own] = rows
    used = np.flatnonzero(sizes)
    sizes, draws = sizes[used], draw(examples[used], _AT_ONCE, rng)
    drawn = (pool.count_above(draws, rng) < top).mean(axis=0)
    logits = special.logit(
        optimize.isotonic_regression(drawn, weights=sizes).x.clip(1e-15, 1 - 1e-9)
    )
    # Few draws cannot show a tiny probability, so the odds are scaled until the total is right.
    total = float(np.clip(total, 1e-9, sizes.sum() - 1e-6))
    shift = optimize.brentq(lambda by: sizes @ special.expit(logits + by) - total, -100, 100)
    of_block = np.interp(np.arange(bins), used, special.expit(logits + shift))
    for rows in _chunks(mask, CHUNK):
        chance[rows] = of_block[blocks[rows]]
