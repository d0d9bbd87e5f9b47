"""Fits the model for counts, and makes its LASER."""

import math

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.null import Null
from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions, Flattened, Location, Relevance
from relframe.models.counts import grid
from relframe.models.counts.cases import as_counts
from relframe.models.counts.conjugate import Conjugate, ConjugateRegression, fit_conjugate
from relframe.numerics import Array

BANDWIDTH = 0.2  # in prior sds: a hump that is narrower is given this width
_PSEUDO_CASES = 50.0  # of the conjugate shape, which then stands in a small study
_EM_STEPS = 200  # more change no estimate by a hundredth of its sd
_ROWS_IN_CACHE = 400
_CENTERS = grid.POINTS[::2]  # one bandwidth apart, so that their mixtures are smooth


@attrs.frozen(eq=False)
class CountsRelevance(Relevance):
    """y holds values of η, and `mass` has the working prior G on all the fine grid."""

    conjugate: ConjugateRegression
    mass: Array

    null_is_given = True

    def locate(self, design: Design, cases: Cases) -> Location:
        return self.conjugate(design).location

    def residuals(self, where: Location, cases: Cases) -> Array:
        counts = as_counts(cases)
        mean = counts.family.rate(where.center)
        size = 1 / (np.square(where.scale) * np.maximum(counts.family.variance(mean), 1e-100))
        return counts.family.residual(counts.events, counts.size, mean, size)

    def null(self, coefficients: Array) -> Null:
        return Null(0, BANDWIDTH)


def relevance_of(flattened: Flattened) -> CountsRelevance:
    assert isinstance(flattened.relevance, CountsRelevance)
    return flattened.relevance


def conjugate_of(flattened: Flattened, cases: Cases) -> Conjugate:
    return relevance_of(flattened).conjugate(flattened.covariates.design(cases.covariates))


def fit_counts(cases: Cases, design: Design, options: FitOptions) -> CountsRelevance:
    counts = as_counts(cases)
    family, regression = counts.family, fit_conjugate(counts, design, options)
    typical = Conjugate.of(family, *(
        np.quantile(curve(design), [0.5], weights=cases.weights, method="inverted_cdf")
        for curve in (regression.link, regression.log_dispersion)
    ))  # fmt: skip
    shares = _conjugate_shares(typical)
    if not options.is_rough:
        rows = grid.likelihoods(counts, regression.held_out(counts, design).location) @ _kernels(
            grid.EDGES
        )
        shares = _fit_shares(rows, cases.weights, shares)
    mass, size = _kernels(grid.FINE_EDGES) @ shares, cases.weights.sum()
    # Like any sample, the LASER ends where less than a case is left.
    below = np.cumsum(mass)
    seen = (below > 0.5 / size) & (below - mass < 1 - 0.5 / size)
    return CountsRelevance(grid.FINE_POINTS[seen], size * mass[seen], regression, mass)


def _kernels(edges: Array) -> Array:
    """The mass in each cell, with a column for each normal component."""
    scores = (edges[:, None] - _CENTERS) / (BANDWIDTH * grid.stretch(_CENTERS))
    return np.asarray(np.diff(special.ndtr(scores), axis=0))


def _conjugate_shares(prior: Conjugate) -> Array:
    """The shares whose mixture has this prior's shape, once the kernels have added their width."""
    added = BANDWIDTH * float(grid.stretch(np.ones(())))
    return np.asarray(prior.mass(_CENTERS, factor=math.sqrt(1 - added**2))[0])


def _fit_shares(likelihood: Array, weights: Array, conjugate: Array) -> Array:
    """EM for the penalised likelihood. A trace in every component lets outliers claim one."""
    shares, pseudo = conjugate + 1e-6, _PSEUDO_CASES * conjugate
    count = len(weights) // _ROWS_IN_CACHE + 1
    blocks = list(
        zip(np.array_split(likelihood, count), np.array_split(weights, count), strict=True)
    )
    for _ in range(_EM_STEPS):
        shares = shares * sum((w / (rows @ shares)) @ rows for rows, w in blocks) + pseudo
        shares = np.maximum(shares / shares.sum(), 1e-100)
    return shares
