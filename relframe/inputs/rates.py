"""Detects standard errors that were computed from their own estimates, as those of rates are.

Such an error is small where the estimate is small by chance. As a covariate it lets the prior's
centre follow the noise, and as a noise level it trusts the smallest estimates most.
"""

import math

import attrs
import numpy as np
import pandas as pd

from relframe.numerics import Array

# The bases that a rate may have, such as 100 for a percentage. Infinity stands for Poisson counts.
_WHOLES = (1.0, 100.0, 1e3, 1e4, 1e5, math.inf)
# An error that is printed to four digits cannot show whether a larger count is a whole number.
_MAX_EVENTS = 300
# Implied counts k are whole if the mean of cos 2πk exceeds this. It is 1 for whole numbers, and
# about 0 for others.
_MIN_WHOLENESS = 0.3
# Errors are rounded to this step in their logarithm. Finer differences come from the rounding of
# the table, and follow the estimate.
_SIZE_STEP = 0.02
# If a larger share of the rates is 0, a learner could single them out by their common error.
_MAX_ZEROS = 0.01
_MIN_ROWS = 20


@attrs.frozen
class DependentErrors:
    """Handles standard errors that depend on their estimates: used as noise, not as a covariate."""

    caveat = (
        "{error} follows the noise in {effect}, so it is not used to predict it. If these are "
        "rates, their counts do better: give --events, with --trials or --exposure."
    )

    def noise(self, effect: Array, error: Array) -> Array:
        return error

    def covariate(self, effect: Array, error: Array) -> Array:
        return np.where(np.isnan(error), np.nan, 1.0)


@attrs.frozen
class WaldErrors(DependentErrors):
    """Handles the Wald errors of rates, s² = b(whole − b)/n for a rate b per `whole` among n.

    Each is replaced by the error that the `pooled` rate would have at the same n. A rate of 0 has s
    = 0, which hides its n, so it gets the error `of_zero`. As a covariate, the errors are rounded
    to a grid through the `typical` one. If that is None, as when the covariate would single out the
    zeros, they are no covariate.
    """

    whole: float
    pooled: float
    typical: float | None = None
    of_zero: float = math.nan

    caveat = (
        "{error} was computed from {effect}, as for a rate, so the error at the overall rate is "
        "used in its place. The counts do better: give --events, with --trials or --exposure."
    )

    def noise(self, effect: Array, error: Array) -> Array:
        ratio = _variance(self.pooled, self.whole) / _variance(effect, self.whole)
        is_rate = np.isfinite(ratio) & (ratio > 0)
        return np.where(error == 0, self.of_zero, error * np.sqrt(np.where(is_rate, ratio, 1)))

    def covariate(self, effect: Array, error: Array) -> Array:
        if self.typical is None:
            return super().covariate(effect, error)
        steps = np.round(np.log(self.noise(effect, error) / self.typical) / _SIZE_STEP)
        return self.typical * np.exp(steps * _SIZE_STEP)


def dependent_errors(effect: Array, error: Array) -> DependentErrors | None:
    """Return a handler if the standard errors were computed from the estimates, or else None."""
    has_zeros = np.mean(error == 0) > _MAX_ZEROS
    is_known = np.isfinite(effect) & np.isfinite(error) & (error > 0)
    order = np.lexsort([effect[is_known], error[is_known]])
    effect, error = effect[is_known][order], error[is_known][order]
    if len(effect) < _MIN_ROWS:
        return None
    if effect.min() >= 0 and (whole := _base_of_rates(effect[effect > 0], error[effect > 0])):
        errors = _wald_errors(effect, error, whole)
        return attrs.evolve(errors, typical=None) if has_zeros else errors
    return DependentErrors() if _errors_determine_estimates(effect, error) else None


def _variance(rate: Array | float, whole: float) -> Array:
    return np.asarray(rate * (1 - rate / whole))


def _events(effect: Array, error: Array, whole: float) -> Array:
    """Return the numbers of events that rates per `whole` and their Wald errors imply."""
    return np.square(effect / error) * (1 - effect / whole)


def _base_of_rates(effect: Array, error: Array) -> float | None:
    """Return the rates' base, such as 100 for percentages, if they prove to come from counts.

    That is the base under which the rates and their errors imply whole numbers of events. It is
    infinite for Poisson counts, and None if no base fits.
    """

    def wholeness(whole: float) -> float:
        events = np.unique(_events(effect, error, whole))
        events = events[events < _MAX_EVENTS]
        if len(events) < _MIN_ROWS or effect.max() > whole or np.mean(events < 0.5) > 0.05:
            return 0.0
        return float(np.cos(2 * np.pi * events).mean() - 3 / math.sqrt(len(events)))

    best = max(_WHOLES, key=wholeness)
    return best if wholeness(best) > _MIN_WHOLENESS else None


def _wald_errors(effect: Array, error: Array, whole: float) -> WaldErrors:
    inside = (effect > 0) & (effect < whole)
    effect, error = effect[inside], error[inside]
    events = _events(effect, error, whole)
    errors = WaldErrors(whole, pooled=float(events.sum() / (events / effect).sum()))
    noise = errors.noise(effect, error)
    # The cases with the fewest events are most like those with none.
    of_zero = np.quantile(noise[events < events.min() + 0.5], 0.75)
    return attrs.evolve(errors, typical=float(np.median(noise)), of_zero=float(of_zero))


def _errors_determine_estimates(effect: Array, error: Array) -> bool:
    """Return whether the standard errors nearly determine the estimates.

    They do if estimates with similar errors differ by at most half of what noise alone would give,
    and if the errors also rise or fall with the estimates. Errors that are merely overstated do
    only the first.
    """
    # Rows are paired at a lag, because those with equal errors are sorted by their estimates.
    lag = len(effect) // _MIN_ROWS
    gaps = np.abs(effect[lag:] - effect[:-lag]) / np.hypot(error[lag:], error[:-lag])
    if np.median(gaps) > 0.6745 / 2 or not (np.ptp(effect) and np.ptp(error)):
        return False
    return bool(abs(pd.Series(effect).corr(pd.Series(error), method="spearman")) > 0.5)
