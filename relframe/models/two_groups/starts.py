"""The likelihood has several local maxima: runs EM from each start, and chooses among them."""

import functools

import attrs

from relframe.core.contract.null import Null
from relframe.models.two_groups.constants import (
    MAX_ITERATIONS,
    MAX_NEEDED_GAIN,
    MAX_SIGNAL_SHARE,
    MAX_TAIL,
    MAX_TESTED_ROWS,
    MIN_SHAPE_GAIN,
    MIN_SURE_SIGNALS,
    MODERATE_EFFECTS,
    SIGNALS_PER_GAIN,
    SIGNIFICANT_GAIN,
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
from relframe.numerics.two_groups import GAP, signal_penalty


def best_fit(problem: Problem, is_rough: bool) -> Fit:
    cases, choice = problem.cases, problem.null
    z = choice.link.from_normal(cases.z) if choice.link else cases.z
    constant = NullFit.constant(z, choice.known or Null(*cases.location_scale(z)), choice.link)
    start = robust_null(problem, constant) if problem.null_follows_x else constant
    fit = update_pooled(problem, start)
    if is_rough:
        return fit
    fit = run_em(problem, fit)
    if fit.null.center_curve.regression or fit.null.scale_curve.regression:
        fit = _against_constant_null(problem, fit, constant)
    if choice.tails and not choice.known:
        last = None if fit.share_of_effects() > MAX_SIGNAL_SHARE else fit
        if null := _with_shape(problem, last.null if last else start, is_standard=bool(last)):
            with_shape = run_em(problem, update_pooled(problem, null, last))
            return with_shape if _prefers_shape(problem, with_shape, fit) else fit
    return fit


def _penalized(problem: Problem, fit: Fit, power: int = 2) -> float:
    """The mean log-likelihood less λ·mean(π^power).

    A region of nothing but signals fits as well as a shifted null does, and the penalty decides.
    """
    signals = problem.mean(fit.priors.probability**power)
    return log_likelihood(problem, fit) - signal_penalty(problem.effective_size) * signals


def _against_constant_null(problem: Problem, fit: Fit, constant: NullFit) -> Fit:
    """Where signals are half of the cases, the robust start takes them for the null.

    So fit the signals alone under a constant null, for as long as that may come to fit better.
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


def _with_shape(problem: Problem, null: NullFit, is_standard: bool) -> NullFit | None:
    """The null with a shape, if that fits the pooled y clearly better than a normal one."""
    (values, weights), symmetric = problem.cases.pooled(null.y), problem.cases.unsigned
    fit = functools.partial(fit_shaped_null, values, weights, problem.effective_size, symmetric)
    first = Null() if is_standard else fit_two_groups(values, weights, symmetric=symmetric)
    normal = fit(ShapedNull(first.mean, first.sd), most_tail=None)
    found = fit(ShapedNull.rough(values, weights), most_tail=MAX_TAIL)
    if (found.log_likelihood - normal.log_likelihood) * problem.effective_rows < MIN_SHAPE_GAIN:
        return None
    return attrs.evolve(null, family=found.family).standardized(problem, found.mean, found.sd)


def _prefers_shape(problem: Problem, with_shape: Fit, normal: Fit) -> bool:
    """A likelihood-ratio test, whose cut-off is lower where the shape would shorten the list.

    If the shape accounts for three quarters of the smaller effects, it is taken without a test.
    Weak signals alone raise the ratio, so the cut-off grows with the number of moderate ones.
    """
    rows, tested = problem.effective_rows, min(problem.effective_rows, MAX_TESTED_ROWS)
    gain = (_penalized(problem, with_shape, 1) - _penalized(problem, normal, 1)) * tested
    before, after = (
        each.share_of_effects(GAP, MODERATE_EFFECTS[1]) * rows for each in (normal, with_shape)
    )
    is_conservative = before - after > MIN_SURE_SIGNALS
    if is_conservative and after < before / 4:
        return True
    moderate = with_shape.share_of_effects(*MODERATE_EFFECTS) * tested
    needed = min(1 + moderate / SIGNALS_PER_GAIN, MAX_NEEDED_GAIN)
    return gain > (needed if is_conservative else max(needed, SIGNIFICANT_GAIN))
