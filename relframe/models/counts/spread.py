"""The ordinary spread of η between cases, fitted beside outliers. It is the null for counts.

Model
-----
    η ~ (1 − ε₋ − ε₊)·H + ε₋·F₋ + ε₊·F₊

F₋ and F₊ are fixed, and lie some four sds below and above. H is the logit of a beta variable, with
a free mean and sd. In Prentice's terms its shape is

    q = κ·q(x) + q₀,    p = κ²·p(x),

where q(x) and p(x) are those of the case's own conjugate prior. So κ = 1 is the beta-binomial or
gamma-Poisson model, and κ = 0 has normal random effects. A test far in the tail of either is wrong
under the other, so the data choose, and H is averaged over the doubt that remains.

Prentice (1975), "Discrimination among some parametric models", Biometrika 62, 607–614.
"""

import attrs
import numpy as np
from scipy import special

from relframe.core.relevance import Location
from relframe.likelihoods.binomial import Binomial
from relframe.models.counts import grid
from relframe.numerics import Array

Shape = tuple[float, float]

_OUTLIER_MEDIAN, _OUTLIER_SHAPE = 4.0, 5.0  # log-logistic |η|: 3% are within 2 sds, 3% beyond 8
_PRIOR_MEAN, _PRIOR_SD = np.transpose([
    (0, 1),  # the mean of H; η was standardised with the outliers in it
    (0, 0.5),  # its log sd
    (0.5, 0.5),  # κ: each of the two textbook shapes is one sd away
    (0, 0.1),  # q₀: with more room, outliers on one side would pass for skew
    (-6, 2), (-6, 2),  # the log odds of an outlier on each side: 0.25%, within a factor of 50
])  # fmt: skip
_OF_H = 4  # the first four of those parameters belong to H
_SHAPE_STEP = 0.05  # cases share a shape to within this, which moves a score of 4 by under 0.07
_MIN_P = 1e-6  # p = 0 is the limit of a beta with an infinite parameter
_MAX_STEPS = 50  # a backstop, as scoring takes about ten steps


def by_shape(where: Location) -> dict[Shape, Array]:
    """Group the rows by the rounded q and p of their conjugate priors."""
    assert where.peers is not None
    q, p = np.round(np.arcsinh(where.peers.shape()) / _SHAPE_STEP)
    keys, codes = np.unique(q + 1j * p, return_inverse=True)
    shapes = np.sinh(_SHAPE_STEP * np.array([keys.real, keys.imag]).T)
    return {(q, p): np.flatnonzero(codes == code) for code, (q, p) in enumerate(shapes)}


@attrs.frozen(eq=False)
class Spread:
    """The posterior of H's parameters, as quadrature nodes (rows of `parameters`) with weights."""

    parameters: Array
    weights: Array

    def mass(self, shape: Shape) -> Array:
        """Return the predictive distribution of an ordinary case's η, as mass on the fine grid."""
        points = grid.FINE_POINTS[::5]  # these are a quarter of H's least sd apart
        logs = np.log(self.weights @ _ordinary(self.parameters, shape, points) + 1e-300)
        return np.asarray(special.softmax(np.interp(grid.FINE_POINTS, points, logs)))


def fit_spread(where: Location, weights: Array) -> Spread:
    """Return the posterior of H's parameters, by adaptive Gauss–Hermite quadrature at its mode."""
    likelihood, groups = grid.likelihoods(where), by_shape(where)
    parts = {shape: likelihood[rows] for shape, rows in groups.items()}
    weights, precision = weights[np.concatenate([*groups.values()])], _PRIOR_SD**-2

    def log_likelihoods(parameters: Array) -> Array:
        each = [rows @ _with_outliers(parameters, shape).T for shape, rows in parts.items()]
        return np.asarray(np.log(np.concatenate(each)))

    def log_posteriors(parameters: Array) -> Array:
        penalty = np.square(parameters - _PRIOR_MEAN) @ precision / 2
        return np.asarray(weights @ log_likelihoods(parameters) - penalty)

    mode, nudges = _PRIOR_MEAN.copy(), 1e-4 * np.eye(len(_PRIOR_MEAN))
    mode[_OF_H:] += _PRIOR_SD[_OF_H:]  # if it began with few outliers, H would widen to hold them
    for _ in range(_MAX_STEPS):
        above, below = np.hsplit(log_likelihoods(np.vstack([mode + nudges, mode - nudges])), 2)
        scores = (above - below) / 2e-4
        information = (scores.T * weights) @ scores + np.diag(precision)
        gradient = weights @ scores - precision * (mode - _PRIOR_MEAN)
        step = np.linalg.solve(information, gradient)
        tried = mode + np.outer(2.0 ** np.arange(2, -7, -1), step / max(np.abs(step).max(), 1))
        mode = tried[log_posteriors(tried).argmax()]
        if gradient @ step < 1e-3:
            break
    nodes, shares = np.polynomial.hermite_e.hermegauss(3)
    picks = np.indices((len(nodes),) * _OF_H).reshape(_OF_H, -1).T
    root = np.linalg.cholesky(np.linalg.inv(information))[:, :_OF_H]
    points = mode + nodes[picks] @ root.T
    # Where events are rare the posterior is far from normal, and the data refute some nodes.
    logs = log_posteriors(points) + (np.log(shares) + np.square(nodes) / 2)[picks].sum(axis=1)
    return Spread(points[:, :_OF_H], special.softmax(logs))


def _ordinary(parameters: Array, shape: Shape, points: Array) -> Array:
    """Return the mass of H at these points, with a row for each row of parameters."""
    mean, log_sd, kappa, skew = parameters.T[:_OF_H]
    q, p = kappa * shape[0] + skew, np.square(kappa) * shape[1] + _MIN_P
    beta = Binomial((1 - q / np.sqrt(np.square(q) + 2 * p)) / p, 2 / p)
    # A null that is narrower than the cells would fall between their points.
    return grid.prior_mass(beta, points, mean, np.hypot(np.exp(log_sd), np.diff(grid.EDGES).min()))


def _with_outliers(parameters: Array, shape: Shape) -> Array:
    """Return the mass of the whole mixture on the grid, with a row for each row of parameters."""
    sizes = np.abs(grid.EDGES / _OUTLIER_MEDIAN) ** _OUTLIER_SHAPE
    far = np.abs(np.diff(sizes / (1 + sizes))) * np.array([grid.POINTS < 0, grid.POINTS > 0])
    mass = _ordinary(parameters, shape, grid.POINTS) + np.exp(parameters[:, _OF_H:]) @ far
    return np.asarray(mass / mass.sum(axis=1, keepdims=True))
