"""The grid of η on which priors are fitted and held: even near 0, and geometric far from it."""

import attrs
import numpy as np

from relframe.core.relevance import Location
from relframe.models.counts.cases import Counts
from relframe.numerics import Array

_CORE = 3.0  # in prior sds: the grid is about even within this
_END = 3.5  # of the compressed scale, at 50 prior sds; a case beyond that stands by itself
_CELLS, _FINE_CELLS = 210, 4200  # a tenth of a prior sd to fit, and a two-hundredth to look up
_MIN_SD = 0.7  # in cells: the midpoint rule integrates a normal this wide to 1 part in 8,000


def compressed(eta: Array) -> Array:
    return np.asarray(np.arcsinh(eta / _CORE))


def expanded(position: Array) -> Array:
    return np.asarray(_CORE * np.sinh(position))


def stretch(eta: Array) -> Array:
    """How much wider the cells are here than at 0."""
    return np.asarray(np.sqrt(1 + np.square(eta / _CORE)))


def midpoints(edges: Array) -> Array:
    return np.asarray((edges[..., 1:] + edges[..., :-1]) / 2)


EDGES, FINE_EDGES = (expanded(np.linspace(-_END, _END, n + 1)) for n in (_CELLS, _FINE_CELLS))
POINTS, FINE_POINTS = midpoints(EDGES), midpoints(FINE_EDGES)


@attrs.frozen(eq=False)
class Tabulated:
    """A function of η by its `values` at the fine edges. It is constant beyond them."""

    values: Array

    def __call__(self, position: Array) -> Array:
        """At compressed positions. These are even, so no search is needed."""
        place = ((position + _END) * (_FINE_CELLS / 2 / _END)).clip(0, _FINE_CELLS - 1e-9)
        cell = place.astype(np.intp)
        return np.asarray(self.values.take(cell) + (place - cell) * np.diff(self.values).take(cell))


def likelihoods(cases: Counts, where: Location) -> Array:
    """A row for each case, with a peak of 1, and a column for each of the `POINTS`.

    A case so large that it would fall between the points is scaled down until it does not.
    """
    family, information = cases.family, cases.size * cases.family.variance(cases.z)
    observed = where.flatten(family.link(cases.z)).clip(EDGES[0], EDGES[-1])
    least_sd = _MIN_SD * np.diff(EDGES).min() * stretch(observed) * where.scale
    size = cases.size / np.maximum(information * np.square(least_sd), 1)
    rows = np.empty((len(cases), len(POINTS)))
    for part in np.array_split(np.arange(len(cases)), len(cases) // 200 + 1):  # to stay in cache
        theta = where.center[part, None] + where.scale[part, None] * POINTS
        logs = size[part, None] * (cases.z[part, None] * theta - family.rate_and_cumulant(theta)[1])
        rows[part] = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -100))
    return rows
