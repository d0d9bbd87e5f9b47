"""One term of the additive model: a Gaussian-process fit to the totals of its cells.

Every function takes `precision` and `total`, the sums of w and of w·residual in each cell with w
an inverse variance, and picks the prior of greatest marginal likelihood. Most terms that are tried
are noise, so one that cannot reach the `needed` evidence is not fitted, and gives None.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.linalg import lapack

from relframe.numerics import Array
from relframe_smooth.axes import DEGREE, Axis, normal_score_polynomials

# The prior variance of a polynomial falls by a factor e over this many degrees.
_DECAYS = (0.4, 0.9, 2.0, 4.5, 15.0)
_SIGNAL_TO_NOISE = np.exp(np.arange(-2.0, 22.0, 0.5))
# This bounds how far the evidence can rise between two neighbouring signal-to-noise ratios.
_BETWEEN_LEVELS = 0.5
_STRONG = 20.0
_JUMP_COST = 7.5
_MAX_JUMPS = 12
_MIN_BESIDE_JUMP = 0.005
_MAX_PAIR_DEGREE = 12
MAX_PAIR_COLUMNS = 150


@attrs.frozen(eq=False)
class Term:
    """One fitted term of the additive model, with a value for each cell.

    `evidence` is its log Bayes factor against a term of zero, and `cuts` has the cells after which
    it jumps. The posterior variances are seldom needed, so `variances` is a picklable function that
    computes them.
    """

    values: Array
    variances: Callable[[], Array]
    evidence: float
    cuts: tuple[int, ...] = ()


def fit_levels(precision: Array, total: Array) -> Term:
    """Fit a random effect for each level of a categorical covariate, and return them as a term.

    An outlying level gets a wider prior of its own, so it is shrunk less.

    The prior's centre is fitted with its variance. The mean of the rows would not do: a few
    precise levels can set it, and would draw all the others to them.
    """
    prior = variances = _SIGNAL_TO_NOISE[:, None] / precision.max()
    divisor = np.maximum(precision, 1e-300)
    # The second pass re-estimates the centre, with less weight on the outlying levels.
    for _ in range(2):
        influence = 1 / (1 + variances * precision)
        centers = influence @ total / (influence @ precision)
        offsets = total - centers[:, None] * precision
        squares = np.square(offsets) / divisor
        common = _log_bayes_factors(prior * precision, squares)
        own = np.maximum(squares - 1, 0)
        alone = _log_bayes_factors(own, squares) - _JUMP_COST
        variances = np.where(alone > common, own / divisor, prior)
    evidence = np.maximum(common, alone).sum(axis=1)
    evidence += centers * (total.sum() - centers * precision.sum() / 2)
    best = evidence.argmax()
    variance = variances[best] / (1 + variances[best] * precision)
    return Term(centers[best] + variance * offsets[best], variance.copy, float(evidence[best]))


def fit_curve(axis: Axis, precision: Array, total: Array, needed: float) -> Term | None:
    """Fit a smooth curve along one covariate, adding jumps while they raise the evidence.

    Return None if a quick bound shows that the curve cannot reach the `needed` log Bayes factor.
    """
    assert axis.basis is not None
    if (shortfall := _JUMP_COST - _step_gains(precision, total, ()).max()) > 0:
        basis, degrees = axis.basis - precision @ axis.basis / precision.sum(), np.arange(DEGREE)
        if _evidence_bound((basis.T * precision) @ basis, total @ basis, degrees) < min(
            needed, shortfall
        ):
            return None
    best, residual_gain = _curve_with_jumps(axis, precision, total, ())
    if best.evidence > _STRONG:  # only a strong trend needs a basis that follows it into the tails
        tailed = attrs.evolve(axis, basis=normal_score_polynomials())
        other = _curve_with_jumps(tailed, precision, total, ())
        if other[0].evidence > best.evidence:
            axis, (best, residual_gain) = tailed, other
    while len(best.cuts) < _MAX_JUMPS:
        # A smooth curve can hide a jump by bending, so also try the best cut of a step function
        # alone.
        gains = residual_gain(), _step_gains(precision, total, best.cuts)
        cuts = {int(gain.argmax()) for gain in gains if gain.max() > _JUMP_COST / 2}
        trials = [_curve_with_jumps(axis, precision, total, (*best.cuts, cut)) for cut in cuts]
        if not trials or max(term.evidence for term, _ in trials) <= best.evidence:
            break
        best, residual_gain = max(trials, key=lambda trial: trial[0].evidence)
    return best


def _curve_with_jumps(
    axis: Axis, precision: Array, total: Array, cuts: tuple[int, ...]
) -> tuple[Term, Callable[[], Array]]:
    """Fit a smooth curve with jumps after the cells in `cuts`.

    Return the fitted term, and a function that gives the gain in log-likelihood from a further jump
    after each cell.
    """
    assert axis.basis is not None
    segment = axis.split(cuts).grouping
    indicators = np.eye(len(cuts) + 1).take(segment, axis=0)
    mass = np.maximum(precision @ indicators, 1e-300)
    levels = total @ indicators / mass
    basis = axis.basis - indicators @ ((indicators.T * precision) @ axis.basis / mass[:, None])
    weighted, degrees = basis.T * precision, np.arange(basis.shape[1])
    evidence, mean, root = _ridge(weighted @ basis, total @ basis, degrees, precision.sum())
    values = levels[segment] + basis @ mean
    step_evidence = (mass @ np.square(levels) - total.sum() ** 2 / mass.sum()) / 2
    evidence += step_evidence - (_JUMP_COST + math.log1p(max(step_evidence, 0)) / 2) * len(cuts)

    variances = functools.partial(_variances, basis, root, 1 / mass[segment] - 1 / mass.sum())

    def gain() -> Array:
        steps = root.T @ np.cumsum(weighted, axis=1)
        absorbed = np.einsum("ij,ij->j", steps, steps)
        return _step_gains(precision, total - precision * values, cuts, absorbed)

    return Term(values, variances, float(evidence), cuts), gain


def _step_gains(
    precision: Array, total: Array, cuts: tuple[int, ...], absorbed: Array | float = 0.0
) -> Array:
    """Return the log-likelihood gain from a new step after each cell, given the steps at `cuts`."""
    ends = np.array([*sorted(cuts), len(total) - 1])

    def within_stretch(values: Array) -> tuple[Array, Array]:
        running = values.cumsum()
        if not cuts:
            return running, running[-1]
        before = np.concatenate([[0.0], running[ends]])
        segment = ends.searchsorted(np.arange(len(total)))
        return running - before[segment], np.diff(before)[segment]

    left, mass = within_stretch(precision)
    left_total, stretch_total = within_stretch(total)
    allowed = np.minimum(left, mass - left) > _MIN_BESIDE_JUMP * precision.sum()
    share = left / np.maximum(mass, 1e-300)
    information = np.maximum(left * (1 - share) - absorbed, 1e-6 * precision.sum())
    return np.where(allowed, np.square(left_total - share * stretch_total) / information / 2, 0)


def fit_surface(
    first: Axis, second: Axis, precision: Array, total: Array, needed: float
) -> Term | None:
    """Fit the interaction of two covariates, of which at least one is ordered.

    Return None if a quick bound shows that it cannot reach the `needed` log Bayes factor.
    """
    precision, total = (each.reshape(first.size, second.size) for each in (precision, total))
    a, a_degrees = _contrasts(first, precision.sum(axis=1), second)
    b, b_degrees = _contrasts(second, precision.sum(axis=0), first)
    degrees = a_degrees[:, None] + b_degrees
    i, j = np.nonzero(degrees <= _MAX_PAIR_DEGREE - 2)
    outer_a, outer_b = ((m[:, :, None] * m[:, None, :]).reshape(len(m), -1) for m in (a, b))
    gram = (outer_a.T @ precision @ outer_b).reshape(a.shape[1], a.shape[1], b.shape[1], -1)
    gram = gram[i[:, None], i, j[:, None], j]
    moment = (a.T @ total @ b)[i, j]
    if _evidence_bound(gram, moment, degrees[i, j]) < needed:
        return None
    evidence, mean, root = _ridge(gram, moment, degrees[i, j], precision.sum())

    variances = functools.partial(_surface_variances, a[:, i], b[:, j], root)
    return Term(((a[:, i] * mean) @ b[:, j].T).ravel(), variances, evidence)


def _surface_variances(a: Array, b: Array, root: Array) -> Array:
    return _variances((a[:, None] * b).reshape(-1, len(root)), root, 0.0)


def _variances(basis: Array, root: Array, of_levels: Array | float) -> Array:
    spread = basis @ root
    variances: Array = np.maximum(np.vecdot(spread, spread) + of_levels, 0)
    return variances


def _contrasts(axis: Axis, precision: Array, partner: Axis) -> tuple[Array, Array]:
    """Return an axis's centred basis for an interaction, and a roughness index for each column.

    The index is the polynomial's degree less one, and 0 for the levels of a categorical axis.
    """
    if axis.basis is None:
        basis, degrees = np.eye(axis.size), np.zeros(axis.size, dtype=int)
    else:
        basis = axis.basis
        if partner.basis is None:
            basis = basis[:, : MAX_PAIR_COLUMNS // partner.size]
        degrees = np.arange(basis.shape[1])
    return basis - precision @ basis / precision.sum(), degrees


def _ridge(gram: Array, moment: Array, degrees: Array, mass: float) -> tuple[float, Array, Array]:
    """Fit a Bayesian ridge regression, with the prior that has the greatest marginal likelihood.

    Return the log Bayes factor, the posterior mean, and a square root of the posterior covariance.
    """
    sds = np.exp(-degrees / (2 * np.array(_DECAYS)[:, None]))
    # After centring and jumps are projected out, a basis may be only rounding error. The floor
    # keeps that from being scaled up.
    sds /= np.sqrt(np.maximum((np.square(sds) * gram.diagonal()).max(axis=1), 1e-6 * mass))[:, None]
    evidence = _evidence_at_each_level(gram * sds[:, :, None] * sds[:, None, :], sds * moment)
    decay, level = np.unravel_index(evidence.argmax(), evidence.shape)
    prior_sds = sds[decay] * math.sqrt(_SIGNAL_TO_NOISE[level])
    factor = lapack.dpotrf(gram * prior_sds * prior_sds[:, None] + np.eye(len(gram)))[0]
    root = prior_sds[:, None] * lapack.dtrtri(factor)[0]
    return float(evidence[decay, level]), root @ (moment @ root), root


def _evidence_at_each_level(grams: Array, moments: Array) -> Array:
    """Return a ridge regression's log Bayes factor for each prior shape and signal-to-noise ratio.

    That is [s mᵀ(I + sG)⁻¹m − log det(I + sG)] / 2, with a row for each Gram matrix G and a column
    for each ratio s.

    A rotation takes m to the last axis and makes G tridiagonal. Both terms then come from the
    pivots of I + sG, far sooner than from G's eigenvectors. See Gu, Bates, Chen and Wahba
    (1989), SIAM Journal on Matrix Analysis and Applications 10, 457–480.
    """
    count, size = moments.shape
    bordered, bands = np.zeros((count, size + 1, size + 1)), np.zeros((2, count, 1, size))
    bordered[:, :size, :size], bordered[:, :size, size] = grams, moments
    for which, matrix in enumerate(bordered):
        _, diagonal, beside, _, _ = lapack.dsytrd(matrix)
        bands[0, which], bands[1, which, 0, :-1] = diagonal[:-1], beside[:-1]
    diagonals, besides = (bands * _SIGNAL_TO_NOISE[:, None]).reshape(2, -1)
    pivots = lapack.dpttrf(1 + diagonals, besides[:-1])[0].reshape(count, -1, size)
    fit = np.vecdot(moments, moments)[:, None] * _SIGNAL_TO_NOISE / pivots[:, :, -1]
    evidence: Array = (fit - np.log(pivots).sum(axis=2)) / 2
    return evidence


def _evidence_bound(gram: Array, moment: Array, degrees: Array) -> float:
    """Return a quick upper bound on the log Bayes factor that `_ridge` would find.

    It replaces the Gram matrix by its least eigenvalue times the identity, which can only raise the
    evidence.
    """
    least, most = np.linalg.eigvalsh(gram)[[0, -1]]
    if not least > 1e-3 * most:
        return math.inf
    counts, squares = np.bincount(degrees), np.bincount(degrees, np.square(moment)) / least
    variances = np.exp(-np.arange(len(counts)) / np.array(_DECAYS)[:, None]) * (least / most)
    ratios = _SIGNAL_TO_NOISE[:, None, None] * variances
    twice = ratios / (1 + ratios) @ squares - np.log1p(ratios) @ counts
    return float(twice.max()) / 2 + _BETWEEN_LEVELS


def _log_bayes_factors(signal_to_noise: Array, squared_scores: Array) -> Array:
    shrinkage = signal_to_noise / (1 + signal_to_noise)
    factors: Array = (shrinkage * squared_scores - np.log1p(signal_to_noise)) / 2
    return factors
