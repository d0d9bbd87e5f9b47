"""Fits the model for counts, and makes its LASER."""

import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError
from relframe.core.contract.null import Null
from relframe.core.contract.prior import Prior
from relframe.core.contract.sample import Sample
from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions, Location, Relevance
from relframe.models.counts import grid
from relframe.models.counts.conjugate import ConjugateRegression, Training, fit_conjugate
from relframe.models.counts.posterior import RatePrior
from relframe.numerics import Array

BANDWIDTH = 0.2  # the sd of a kernel, in prior sds; a narrower hump is given this width
_PSEUDO_CASES = 50.0  # are added with the conjugate shape, which so prevails in a small study
_EM_STEPS = 200  # further steps change no estimate by a hundredth of its sd
_ROWS_IN_CACHE = 400
_CENTERS = grid.POINTS[::2]  # the kernels are one bandwidth apart, so their mixtures are smooth


@attrs.frozen(eq=False)
class CountsRelevance(Relevance):
    """The fitted model for counts.

    y holds values of η, and `mass` holds the working prior G on the whole fine grid. `held_out`
    locates each fitted case as if the regression had not seen it.
    """

    conjugate: ConjugateRegression
    mass: Array
    held_out: Location

    null_is_given = True

    def locate(self, design: Design, cases: Cases) -> Location:
        return grid.locate(self.conjugate(design), cases.counts)

    def residuals(self, where: Location, cases: Cases) -> Array:
        counts = where.likelihood
        mean = counts.inverse_link(where.center)
        size = 1 / (np.square(where.scale) * np.maximum(counts.variance(mean), 1e-100))
        return counts.residuals(type(counts)(mean * size, size))

    def null(self, coefficients: Array) -> Null:
        return Null(0, BANDWIDTH)

    def log_likelihood(self, where: Location, cases: Cases) -> Array:
        """Return the log probability of each case's count, under the working prior G."""
        return RatePrior.of(self.mass, self.weights.sum()).posterior(where).log_marginal

    def prior(self, priors: Sequence[Prior]) -> RatePrior:
        """Return the mean of an engine's priors, convolved with the noise that the LASER declared.

        Engines leave far values out of their grids, so there the working prior G is used instead.
        """
        fitted = np.mean([_convolved(prior) for prior in priors], axis=0)
        seen = Sample(self.y, self.weights, size=len(self.y)).without_outliers()
        is_seen = (seen.values[0] <= grid.FINE_POINTS) & (seen.values[-1] >= grid.FINE_POINTS)
        fitted *= self.mass[is_seen].sum() / max(fitted[is_seen].sum(), 1e-300)
        return RatePrior.of(np.where(is_seen, fitted, self.mass), self.weights.sum())


def fit_counts(cases: Cases, design: Design, options: FitOptions) -> CountsRelevance:
    """Fit the conjugate regression, and then the distribution G of what it leaves unexplained."""
    counts = cases.counts
    assert counts is not None
    if not counts.events.any():
        raise DataError("No case has an event, so there is no rate to learn from.")
    if counts.is_of_trials and cases.z.min() == 1:
        raise DataError("Every trial is an event, so there is no rate to learn from.")
    regression, held_out = fit_conjugate(Training(counts, design, cases.weights), options)
    typical = counts.prior(*(
        np.quantile(curve(design), [0.5], weights=cases.weights, method="inverted_cdf")
        for curve in (regression.link, regression.log_dispersion)
    ))  # fmt: skip
    # The prior is narrowed by as much as the kernels will widen it.
    added = BANDWIDTH * float(grid.stretch(np.ones(())))
    shares = grid.prior_mass(typical, _CENTERS, factor=math.sqrt(1 - added**2))[0]
    where = grid.locate(held_out, counts)
    if not options.is_rough:
        shares = _fit_shares(grid.likelihoods(where) @ _kernels(grid.EDGES), cases.weights, shares)
    mass, size = _kernels(grid.FINE_EDGES) @ shares, cases.weights.sum()
    # Like any sample, the LASER ends where less than a case is left.
    below = np.cumsum(mass)
    seen = (below > 0.5 / size) & (below - mass < 1 - 0.5 / size)
    return CountsRelevance(grid.FINE_POINTS[seen], size * mass[seen], regression, mass, where)


def _convolved(prior: Prior) -> Array:
    """Return the mass in each fine cell of a prior that is convolved with one kernel."""
    scores = (grid.FINE_EDGES[:, None] - prior.effects) / BANDWIDTH
    return np.asarray(np.diff(special.ndtr(scores) @ prior.weights).clip(0))


def _kernels(edges: Array) -> Array:
    """Return the mass of each normal kernel (a column) in each cell between these edges (a row)."""
    scores = (edges[:, None] - _CENTERS) / (BANDWIDTH * grid.stretch(_CENTERS))
    return np.asarray(np.diff(special.ndtr(scores), axis=0))


def _fit_shares(likelihood: Array, weights: Array, conjugate: Array) -> Array:
    """Return the kernels' shares of greatest penalised likelihood, by EM.

    The penalty is pseudo-cases with the `conjugate` shares. Every kernel starts with a small
    share, so that outliers can claim one that the conjugate shape does not reach.
    """
    shares, pseudo = conjugate + 1e-6, _PSEUDO_CASES * conjugate
    count = len(weights) // _ROWS_IN_CACHE + 1
    blocks = list(
        zip(np.array_split(likelihood, count), np.array_split(weights, count), strict=True)
    )
    for _ in range(_EM_STEPS):
        shares = shares * sum((w / (rows @ shares)) @ rows for rows, w in blocks) + pseudo
        shares = np.maximum(shares / shares.sum(), 1e-100)
    return shares
