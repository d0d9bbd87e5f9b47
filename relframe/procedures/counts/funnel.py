"""The control limits of a funnel plot, from the same null that `discover` tests against.

Spiegelhalter (2005), "Funnel plots for comparing institutional performance", Statistics in
Medicine 24, 1185–1202.
"""

from typing import TypedDict

import attrs
import numpy as np
import pandas as pd

from relframe.core.converter import Converter
from relframe.execution.parallel import single_threaded
from relframe.models.counts.cases import Counts, as_counts
from relframe.models.counts.null import CountsNull
from relframe.numerics import Array

_COVERAGES = (0.95, 0.998)  # the customary two and three sds
_SIZES = 60  # points on each curve
_HALVINGS = 30  # of the range of log(1 + events), to far less than a pixel


class Limits(TypedDict):
    """The `rates` as if at a typical x; and at some `sizes`, the center and limits by coverage."""

    rates: Array
    is_adjusted: bool
    sizes: Array
    center: Array
    limits: dict[float, tuple[Array, Array]]


@single_threaded()
def funnel_of(converter: Converter, covariates: pd.DataFrame, rates: Array) -> Limits:
    cases, null = as_counts(converter.cases), CountsNull.of(converter)
    family, name, locate = cases.family, cases.size_name, converter.flattened.locate
    own = cases.at(covariates)
    middle = np.argsort(locate(cases.at(covariates.assign(**{name: np.median(own.size)}))).center)
    typical = middle[len(middle) // 2]

    def at_sizes(sizes: Array) -> Counts:
        frame = covariates.iloc[np.full(len(sizes), typical)].reset_index(drop=True)
        return cases.at(frame.assign(**{name: sizes}))

    here, there = locate(own), locate(at_sizes(own.size))
    shift = there.center - here.center
    margin = 1.2 if np.ptp(own.size) == 0 else 1  # equal sizes still get a stretch of each limit
    sizes = np.geomspace(own.size.min() / margin, own.size.max() * margin, _SIZES)
    path = at_sizes(np.unique(sizes.round()) if family.highest_rate == 1 else sizes)
    limits = {
        each: (
            _quantile(null, path, (1 - each) / 2),
            _quantile(null, path, (1 + each) / 2),
        )
        for each in _COVERAGES
    }
    return Limits(
        rates=family.rate(family.link(rates) + shift),
        is_adjusted=bool(shift.any()),
        sizes=path.size,
        center=null.moments(path)[0],
        limits=limits,
    )


def _quantile(null: CountsNull, path: Counts, q: float) -> Array:
    """The rate with this share of the null below it, interpolated between whole counts."""
    where = null.flattened.locate(path)
    # The search starts from a count that no ordinary case reaches.
    most = np.minimum(path.family.rate(where.center + 20 * where.scale) * path.size + 100, 1e15)
    low, high = (
        np.zeros(len(path)),
        np.log1p(np.minimum(most, path.size * path.family.highest_rate)),
    )
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        events = np.expm1(middle)
        whole = attrs.evolve(path, z=np.round(events) / path.size)
        lower, upper = null.tails(whole)
        is_below = lower - (lower + upper - 1) * (0.5 - events + whole.events) < q
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray(np.expm1(low) / path.size)
