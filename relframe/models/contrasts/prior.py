"""Fits the multivariate prior: its patterns of sharing, and the weights of its components."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special, stats

from relframe.core.selection import REFERENCE_ALPHA
from relframe.models.contrasts.components import Block, Components, Pattern, blocks
from relframe.numerics import Array

_MAX_LEARNED = 6  # patterns
_CASES_PER_CONTRAST = 5  # strong cases for each learned pattern; fewer only give it their noise
_FEWEST_CASES, _ENOUGH_CASES = 20, 50  # for a pattern of low rank, however many the contrasts
_MAX_STRONG, _MAX_WEAK = 2000, 4000  # cases in a fit, so that its time does not grow with the table
_PATTERN_STEPS, _WEIGHT_STEPS = 20, 200  # of EM
_NULL_PSEUDOCOUNT = 9  # as in ash: of two priors that fit alike, it prefers that with more zeros
_MIN_CASES = 0.05  # a component that stands for fewer is dropped, to save time
_MAX_SCALES = 9


@attrs.frozen(eq=False)
class SharingPrior:
    """A mixture of normals: each of the `patterns` at its own `scales`, with the `weights`."""

    patterns: Sequence[Pattern]
    scales: Sequence[Array]
    weights: Array

    def components(self, block: Block) -> list[Components]:
        pairs = zip(self.patterns, self.scales, strict=True)
        return [Components.of(pattern, scales, block) for pattern, scales in pairs]


def fit_prior(z: Array, precision: Array, noise: Array) -> SharingPrior:
    """Fit the prior to scores whose noise has this covariance."""
    size = len(noise)
    rows, counts, strong = _sample(z, noise)
    grid = scale_grid(z[rows], precision[rows])
    shapes = [np.eye(size), np.ones((size, size)), *map(np.diag, np.eye(size))]
    patterns = [Pattern.of(shape, noise) for shape in shapes]
    patterns += _learned_patterns(z[strong], precision[strong], noise, patterns, grid)
    scales = [np.append(0, grid), *[grid] * (len(patterns) - 1)]
    weights = mixture_weights(_log_likelihoods(z[rows], precision[rows], patterns, scales), counts)
    is_kept = weights > _MIN_CASES / len(z)
    is_kept[0] = True
    kept = np.split(is_kept, np.cumsum([len(each) for each in scales])[:-1])
    return SharingPrior(
        [pattern for pattern, some in zip(patterns, kept, strict=True) if some.any()],
        [each[some] for each, some in zip(scales, kept, strict=True) if some.any()],
        weights[is_kept],
    )


def scale_grid(z: Array, precision: Array) -> Array:
    """Return prior variances from ½ to past the largest effect, about a factor of 3 apart."""
    most = max(2 * np.nanmax(np.square(z) / precision[:, None]), 4.5)
    count = min(round(np.log(2 * most) / np.log(3)) + 1, _MAX_SCALES)
    return np.asarray(np.geomspace(0.5, most, count))


def mixture_weights(log_likelihoods: Array, counts: Array) -> Array:
    """Return the weights by EM, given a row for each component. The first row is the null's."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=0))
    likelihoods[likelihoods < 1e-30] = 0  # subnormal products are very slow
    weights = np.append(0.8, np.full(len(likelihoods) - 1, 0.2 / (len(likelihoods) - 1)))
    for _ in range(_WEIGHT_STEPS):
        weights *= likelihoods @ (counts / (weights @ likelihoods))
        weights[0] += _NULL_PSEUDOCOUNT
        weights = np.maximum(weights / weights.sum(), 1e-30)
    return weights


def evenly(rows: Array, most: int) -> Array:
    """Return at most so many of the rows, evenly spaced."""
    return np.asarray(rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)])


def _sample(z: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Return the rows to fit, how many cases each stands for, and the strong ones among them."""
    seen, scores = (~np.isnan(z)).sum(axis=1), np.nan_to_num(z)
    distances = (scores @ np.linalg.inv(noise) * scores).sum(axis=1)
    is_strong = stats.false_discovery_control(stats.chi2.sf(distances, seen)) <= REFERENCE_ALPHA
    order = np.argsort(distances, kind="stable")
    strong, weak = order[is_strong[order]], order[~is_strong[order]]
    kept = evenly(strong, _MAX_STRONG), evenly(weak, _MAX_WEAK)
    sizes = np.array([len(each) for each in kept])
    counts = np.repeat([len(strong), len(weak)] / sizes.clip(1), sizes)
    return np.concatenate(kept), counts, kept[0]


def _log_likelihoods(
    z: Array, precision: Array, patterns: Sequence[Pattern], scales: Sequence[Array]
) -> Array:
    """Return a matrix with a row for each component, and a column for each case."""
    matrix = np.empty((sum(map(len, scales)), len(z)))
    for block in blocks(z, precision, _MAX_SCALES):
        pairs = zip(patterns, scales, strict=True)
        matrix[:, block.rows] = np.vstack(
            [Components.of(*p, block).log_likelihood() for p in pairs]
        )
    return matrix


def _learned_patterns(
    z: Array, precision: Array, noise: Array, fixed: Sequence[Pattern], grid: Array
) -> list[Pattern]:
    """Return the patterns that EM fits to the strong cases, in a mixture with the `fixed` ones."""
    if len(z) < _FEWEST_CASES:
        return []
    cases_each = min(_CASES_PER_CONTRAST * len(noise), _ENOUGH_CASES)
    count = min(max(len(z) // cases_each, 1), _MAX_LEARNED)
    learned = [Pattern.of(shape, noise) for shape in _starting_shapes(np.nan_to_num(z), count)]
    of_fixed = _log_likelihoods(z, precision, fixed, [grid] * len(fixed))
    parts = list(blocks(z, precision, count * len(grid)))
    weights = np.ones(len(of_fixed) + count * len(grid))
    for _ in range(_PATTERN_STEPS):
        log_weights, weights = np.log(weights + 1e-9)[:, None], np.zeros(len(weights))
        moments = np.tile(1e-9 * np.eye(len(noise)), (count, 1, 1))
        for block in parts:
            fits = [Components.of(pattern, grid, block) for pattern in learned]
            logs = np.vstack([of_fixed[:, block.rows], *(each.log_likelihood() for each in fits)])
            responsibilities = special.softmax(logs + log_weights, axis=0)
            weights += responsibilities.sum(axis=1)
            own = responsibilities[len(of_fixed) :].reshape(count, len(grid), -1)
            for moment, fit, shares in zip(moments, fits, own, strict=True):
                moment += fit.second_moment(shares / np.outer(grid, block.precision))
        learned = [Pattern.of(moment, noise) for moment in moments]
    return learned


def _starting_shapes(z: Array, count: int) -> list[Array]:
    """Return the covariance of all the cases' directions, and those of their densest clusters.

    Each cluster is around the case that most improves on the directions that are covered so far.
    """
    directions = z / np.linalg.norm(z, axis=1, keepdims=True)
    cosines = np.square(directions[evenly(np.arange(len(z)), 500)] @ directions.T)
    covered = np.maximum(
        np.square(directions).max(axis=1), directions.sum(axis=1) ** 2 / z.shape[1]
    )
    shapes = [directions.T @ directions]
    for _ in range(count - 1):
        best = cosines[(cosines - covered).clip(0).sum(axis=1).argmax()]
        members, covered = directions[best > covered], np.maximum(covered, best)
        shapes.append(members.T @ members)
    return shapes
