"""The control limits of a funnel plot: quantiles of the null that `discover` tests against.

Spiegelhalter (2005), "Funnel plots for comparing institutional performance", Statistics in
Medicine 24, 1185–1202.
"""

import attrs
import numpy as np
import pandas as pd

from relframe.core.converter import Converter
from relframe.core.relevance import Location
from relframe.models.counts.null import CountsNull
from relframe.numerics import Array

_COVERAGES = (0.95, 0.998)  # the customary limits, at two and three sds
_SIZES = 60  # the number of points on each curve
_HALVINGS = 30  # of the range of log(1 + events) bring a limit to far less than a pixel


@attrs.frozen(eq=False)
class Funnel:
    """What a funnel plot shows.

    `rates` are the cases' own, moved to typical covariates if `is_adjusted`. At each of the `sizes`
    there is the null's mean rate, `center`, and a lower and an upper limit for each coverage.
    """

    rates: Array
    is_adjusted: bool
    sizes: Array
    center: Array
    limits: dict[float, list[Array]]


def funnel_of(converter: Converter, covariates: pd.DataFrame, name: str, rates: Array) -> Funnel:
    """Return the funnel for cases with these covariates and rates. `name` is that of their size."""
    null, counts = CountsNull.of(converter), converter.locate(converter.cases).likelihood

    def located(frame: pd.DataFrame, sizes: Array) -> Location:
        where = converter.locate(converter.cases.at(frame.assign(**{name: sizes})))
        return attrs.evolve(where, counts=type(counts)(0 * sizes, sizes))

    own = covariates[name].to_numpy(dtype=float)
    order = np.argsort(located(covariates, np.full(len(own), np.median(own))).center)
    typical = covariates.iloc[np.full(max(len(own), _SIZES), order[len(order) // 2])]
    shift = located(typical[: len(own)], own).center - located(covariates, own).center
    margin = 1.2 if np.ptp(own) == 0 else 1  # equal sizes still get a stretch of each limit
    sizes = np.geomspace(own.min() / margin, own.max() * margin, _SIZES)
    sizes = np.unique(sizes.round()) if counts.is_of_trials else sizes
    path = located(typical[: len(sizes)], sizes)
    limits = {
        c: [_quantile(null, path, (1 + side * c) / 2) for side in (-1, 1)] for c in _COVERAGES
    }
    adjusted = counts.inverse_link(counts.link(rates) + shift)
    return Funnel(adjusted, bool(shift.any()), sizes, null.moments(path)[0], limits)


def _quantile(null: CountsNull, where: Location, q: float) -> Array:
    """Return the rate that has the share q of the null below it, by bisection on the count.

    The null's distribution function is interpolated between whole counts, so the limits are smooth.
    """
    counts = where.likelihood
    # The search starts from a count that no ordinary case reaches.
    most = counts.inverse_link(where.center + 20 * where.scale) * counts.size + 100
    low, high = 0 * most, np.log1p(np.minimum(most, counts.size if counts.is_of_trials else 1e15))
    for _ in range(_HALVINGS):
        events = np.expm1(middle := (low + high) / 2)
        whole = attrs.evolve(counts, events=np.round(events))
        lower, upper = null.tails(attrs.evolve(where, counts=whole))
        is_below = lower - (lower + upper - 1) * (0.5 - events + whole.events) < q
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray(np.expm1(low) / counts.size)
