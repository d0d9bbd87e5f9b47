"""Detects standard errors that were computed from their own estimates, as those of rates are.

Such an error is small where the estimate is small by chance. As a covariate it lets the prior's
centre follow the noise, and as a noise level it trusts the smallest estimates most.
"""

import math

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.inputs.rate_intervals import RateInterval, usual_intervals
from relframe.numerics import Array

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
# An interval that leans as a rate's does leaves under this share of its lean unexplained.
_MAX_UNEXPLAINED = 0.5
_MIN_ROWS, _MAX_EXAMINED = 20, 5000


@attrs.frozen
class DependentErrors:
    """Handles standard errors that depend on their estimates: used as noise, not as a covariate."""

    may_be_rates: bool = attrs.field(default=True, kw_only=True)

    @property
    def caveat(self) -> str:
        return (
            "{error} follows the noise in {effect}, so it is not used to predict it."
            + (
                " If these are rates, their counts do better: give --events, with --trials or "
                "--exposure."
            )
            * self.may_be_rates
        )

    def noise(self, effect: Array, error: Array) -> Array:
        return error

    def covariate(self, effect: Array, error: Array) -> Array:
        return np.where(np.isnan(error), np.nan, 1.0)


@attrs.frozen
class RateErrors(DependentErrors):
    """Handles the errors of rates that come from one kind of `interval`, such as Wald's.

    Each is replaced by the error that the `pooled` rate would have at the same size. With Wald's
    interval a rate of 0 has an error of 0, which hides its size, so it gets the error `of_zero`. As
    a covariate, the errors are rounded to a grid through the `typical` one. If that is None, as
    when the covariate would single out the zeros, they are no covariate.
    """

    interval: RateInterval
    pooled: float
    typical: float | None = None
    of_zero: float = math.nan

    @property
    def caveat(self) -> str:
        return (
            "{error} was computed from {effect}, as for a rate, so the error at the overall rate "
            "is used in its place. The counts do better: give --events, with --trials or "
            "--exposure."
        )

    def noise(self, effect: Array, error: Array) -> Array:
        size = self.interval.size(effect, error)
        if self.typical is not None:  # whole counts give the size exactly, so it reveals no noise
            size = np.where(size * effect > 0.5, np.rint(size * effect) / effect, size)
        noise = np.sqrt(self.interval.variance(self.pooled) / size)
        is_rate = np.isfinite(noise) & (effect >= 0) & (effect <= self.interval.whole)
        return np.where(error == 0, self.of_zero, np.where(is_rate, noise, error))

    def covariate(self, effect: Array, error: Array) -> Array:
        if self.typical is None:
            return super().covariate(effect, error)
        steps = np.round(np.log(self.noise(effect, error) / self.typical) / _SIZE_STEP)
        return np.asarray(self.typical * np.exp(steps * _SIZE_STEP))


def dependent_errors(
    effect: Array, error: Array, middle: Array | None = None, level: float = 0.95
) -> DependentErrors | None:
    """Return a handler if the standard errors were computed from the estimates, or else None.

    If the errors come from intervals at some `level`, `middle` has the middle of each.
    """
    has_zeros = np.mean((error == 0) | (effect == 0)) > _MAX_ZEROS
    rows = np.flatnonzero(np.isfinite(effect) & np.isfinite(error) & (error > 0))
    rows = rows[np.lexsort([effect[rows], error[rows]])]
    if len(rows) < _MIN_ROWS:
        return None
    some = rows[effect[rows] > 0]
    if (may_be_rates := bool(effect[rows].min() >= 0)) and len(some) >= _MIN_ROWS:
        some = some[:: math.ceil(len(some) / _MAX_EXAMINED)]
        rates = effect[some], error[some]
        kinds = usual_intervals(special.ndtri((1 + level) / 2))
        kinds = [each for each in kinds if effect[rows].max() <= each.whole]
        interval = _with_whole_counts(kinds, *rates)
        # A size that is known only roughly still follows the noise, so it is no covariate.
        is_covariate = bool(interval) and not has_zeros
        if middle is not None:
            interval = interval or _with_this_lean(kinds, *rates, (middle - effect)[some])
        if interval:
            return _rate_errors(interval, effect[rows], error[rows], is_covariate)
    is_dependent = _errors_determine_estimates(effect[rows], error[rows])
    return DependentErrors(may_be_rates=may_be_rates) if is_dependent else None


def _with_whole_counts(kinds: list[RateInterval], rate: Array, error: Array) -> RateInterval | None:
    """Return the kind of interval under which the rates imply whole numbers of events, if any."""

    def wholeness(interval: RateInterval) -> float:
        events = np.unique(rate * interval.size(rate, error))
        events = events[events < _MAX_EVENTS]
        if len(events) < _MIN_ROWS or np.mean(events < 0.5) > 0.05:
            return 0.0
        return float(np.cos(2 * np.pi * events).mean() - 3 / math.sqrt(len(events)))

    best = max(kinds, key=wholeness)
    return best if wholeness(best) > _MIN_WHOLENESS else None


def _with_this_lean(
    kinds: list[RateInterval], rate: Array, error: Array, lean: Array
) -> RateInterval | None:
    """Return the kind of interval whose middle lies as far above the rate as these do, if any.

    This finds rates that were rounded or standardised, and so imply no whole counts.
    """

    def misfit(predicted: Array | float) -> float:
        return float(np.median(np.nan_to_num(np.abs(lean - predicted) / error, nan=np.inf)))

    best = min(kinds, key=lambda each: misfit(each.lean(rate, error)))
    return best if misfit(best.lean(rate, error)) < _MAX_UNEXPLAINED * misfit(0) else None


def _rate_errors(
    interval: RateInterval, rate: Array, error: Array, is_covariate: bool
) -> RateErrors:
    size = interval.size(rate, error)
    rate, size = rate[size > 0], size[size > 0]
    events, pooled = rate * size, float(rate @ size / size.sum())
    noise = np.sqrt(interval.variance(pooled) / size)
    # The cases with the fewest events are most like those with none.
    of_zero = float(np.quantile(noise[events < events.min() + 0.5], 0.75))
    return RateErrors(interval, pooled, float(np.median(noise)) if is_covariate else None, of_zero)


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
