"""The grid of η on which priors are fitted and held: even near 0, and geometric far from it."""

import attrs
import numpy as np
from scipy import special

from relframe.core.relevance import Location
from relframe.likelihoods.counts import CountLikelihood
from relframe.numerics import Array

_CORE = 3.0  # in prior sds: the grid is about even within this distance of 0
_END = 3.5  # on the compressed scale, which is 50 prior sds; a case beyond it is not shrunk
_CELLS = 210  # of the grid for fitting, each a tenth of a prior sd wide near 0
_FINE_CELLS = 4200  # of the grid for looking values up, each a two-hundredth of a prior sd
_MIN_SD = 0.7  # in cells: the midpoint rule integrates a normal this wide to 1 part in 8,000
_ROWS = 200  # are worked on at once, to stay in cache


def compressed(eta: Array) -> Array:
    """Return the position of η on the scale where the grid's points are evenly spaced."""
    return np.asarray(np.arcsinh(eta / _CORE))


def expanded(position: Array) -> Array:
    """Return the η at a position on the compressed scale."""
    return np.asarray(_CORE * np.sinh(position))


def stretch(eta: Array) -> Array:
    """Return how many times wider the cells are at η than at 0."""
    return np.asarray(np.sqrt(1 + np.square(eta / _CORE)))


def midpoints(edges: Array) -> Array:
    """Return the middle of each cell, from edges that run along the first axis."""
    return np.asarray((edges[1:] + edges[:-1]) / 2)


EDGES, FINE_EDGES = (expanded(np.linspace(-_END, _END, n + 1)) for n in (_CELLS, _FINE_CELLS))
POINTS, FINE_POINTS = midpoints(EDGES), midpoints(FINE_EDGES)


def interpolate(values: Array, position: Array) -> Array:
    """Return a function of η at compressed positions, from its `values` at the fine edges.

    The edges are evenly spaced on that scale, so no search is needed. Beyond them it is constant.
    """
    place = ((position + _END) * (_FINE_CELLS / 2 / _END)).clip(0, _FINE_CELLS - 1e-9)
    cell = place.astype(np.intp)
    return np.asarray(values.take(cell) + (place - cell) * np.diff(values).take(cell))


def locate(peers: CountLikelihood, counts: CountLikelihood | None = None) -> Location:
    """Return the Location that maps θ to η under each case's conjugate prior, `peers`.

    η has one distribution at every x, so the coefficients are 0 and one LASER serves all cases.
    """
    coefficients = np.zeros((len(peers.size), 1))
    return Location(
        peers.expectations()[0], peers.link_sd(), coefficients, counts=counts, peers=peers
    )


def prior_mass(
    priors: CountLikelihood, points: Array, shift: Array | float = 0, factor: Array | float = 1
) -> Array:
    """Return a row for each conjugate prior: the probability of shift + factor·η at each point."""
    logs = priors.log_values(locate(priors).unflatten((points[:, None] - shift) / factor))
    return np.asarray(special.softmax(logs.T + np.log(stretch(points)), axis=1))


def likelihoods(where: Location) -> Array:
    """Return the likelihood matrix: a row for each case, with a peak of 1, over the `POINTS`.

    A case so large that its peak would fall between the points is scaled down until it does not.
    """
    counts = where.likelihood
    observed = where.flatten(counts.link(counts.rate)).clip(EDGES[0], EDGES[-1])
    least_sd = _MIN_SD * np.diff(EDGES).min() * stretch(observed) * where.scale
    surplus = np.maximum(counts.size * counts.variance(counts.rate) * np.square(least_sd), 1)
    counts = attrs.evolve(counts, events=counts.events / surplus, size=counts.size / surplus)
    rows = np.empty((len(surplus), len(POINTS)))
    for part in (slice(start, start + _ROWS) for start in range(0, len(rows), _ROWS)):
        logs = counts[part].log_values(where.take(part).unflatten(POINTS[:, None]))
        rows[part] = np.exp(np.maximum(logs - logs.max(axis=0), -100)).T
    return rows
