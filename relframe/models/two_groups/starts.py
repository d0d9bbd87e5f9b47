"""Runs EM from several starts and keeps the best fit, as the likelihood has local maxima."""

import functools

import attrs

from relframe.core.contract.null import Null
from relframe.models.two_groups.constants import (
    MAX_ITERATIONS,
    MAX_SHAPE_ROWS,
    MAX_SIGNAL_SHARE,
    MAX_TAIL,
    MODERATE_EFFECTS,
    SHAPE_PENALTY,
    SHAPE_PENALTY_PER_EFFECT,
)
from relframe.models.two_groups.em import (
    Fit,
    NullFit,
    Problem,
    log_likelihood,
    robust_null,
    run_em,
    update_pooled,
    update_tilts,
)
from relframe.numerics import fit_two_groups
from relframe.numerics.shaped_groups import ShapedNull, fit_shaped_null
from relframe.numerics.two_groups import signal_penalty


def best_fit(problem: Problem, is_rough: bool) -> Fit:
    """Return the best two-groups fit among the starts, or just the first start if `is_rough`."""
    cases, choice = problem.cases, problem.null
    link = None if choice.known else choice.link
    z = link.from_normal(cases.z) if link else cases.z
    constant = NullFit.constant(z, choice.known or Null(*cases.location_scale(z)), link)
    start = robust_null(problem, constant) if problem.null_follows_x else constant
    if is_rough:
        return update_pooled(problem, start, keeps_null=True)
    fit = run_em(problem, update_pooled(problem, start))
    if fit.null.center_curve.regression or fit.null.scale_curve.regression:
        fit = _against_constant_null(problem, fit, constant)
    return _with_shape(problem, fit, start) if choice.tails and not choice.known else fit


def _penalized(problem: Problem, fit: Fit) -> float:
    """Return a fit's mean log-likelihood, less a penalty λ·mean(π²) on its share of signals.

    A region of nothing but signals fits as well as a shifted null does, and the penalty decides.
    """
    signals = problem.mean(fit.priors.probability**2)
    return log_likelihood(problem, fit) - signal_penalty(problem.effective_size) * signals


def _against_constant_null(problem: Problem, fit: Fit, constant: NullFit) -> Fit:
    """Return the better of `fit` and a fit that starts from a null that does not vary with x.

    Where signals are half of the cases, the robust start takes them for the null. So the signals
    are fitted alone under a constant null, for as long as that may come to fit better.
    """
    other = update_pooled(problem, constant)
    goal, value = _penalized(problem, fit), _penalized(problem, other)
    for _ in range(MAX_ITERATIONS):
        other = update_pooled(problem, other.null, update_tilts(problem, other))
        previous, value = value, _penalized(problem, other)
        if value > goal:
            return max(fit, run_em(problem, other), key=functools.partial(_penalized, problem))
        if value + 3 * (value - previous) < goal:
            break
    return fit


def _with_shape(problem: Problem, normal: Fit, start: NullFit) -> Fit:
    """Return the fit with a non-normal null if the data support one, or else the `normal` fit.

    An adaptive lasso penalises the departure from normality.
    """
    last = None if normal.pooled.shares[1:].sum() > MAX_SIGNAL_SHARE else normal
    null, symmetric = last.null if last else start, problem.cases.unsigned
    values, weights = problem.cases.pooled(null.y)
    fit = functools.partial(fit_shaped_null, values, weights, problem.effective_size, symmetric)
    free = fit(ShapedNull.rough(values, weights), MAX_TAIL)
    rows = min(problem.effective_rows, MAX_SHAPE_ROWS)
    penalty = SHAPE_PENALTY / (rows * free.family.departure + 1)
    penalty += SHAPE_PENALTY_PER_EFFECT * free.share_of_effects(*MODERATE_EFFECTS)
    found = fit(free, MAX_TAIL, penalty)
    first = Null() if last else fit_two_groups(values, weights, symmetric=symmetric)
    if (
        not found.family.departure
        or found.log_likelihood <= fit(ShapedNull(first.mean, first.sd), None).log_likelihood
    ):
        return normal
    null = attrs.evolve(null, family=found.family, shape_penalty=penalty)
    null = null.standardized(problem, found.mean, found.sd)
    return run_em(problem, update_pooled(problem, null, last))
