"""Correlates the cases' posterior draws through the error in the prior that they share.

The posterior of each case already allows for that error. But in a total of N effects it adds up as
N, while their own errors add up as √N, so independent draws would give far too narrow an interval.

Size of the error
-----------------
It is worked out for b ~ N(μ, v), with v = τ² + s² (Morris 1983). An error δ in μ moves a posterior
mean by δ·s²/v, and an error δ in τ² moves it by δ·(b − μ)·s²/v². Let the vector h hold a constant,
the covariates' basis, and (b − μ)/v. Then the posterior means move by

    (s²/v)·h'a,    a ~ N(0, I⁻¹),    I = Σ hh'/v, with half as much information on τ²

so that a total over all the cases is about as uncertain as the total of their raw estimates.

A prior of free shape also errs in its tails, where the chosen cases lie. By Tweedie's formula a
posterior mean is b + s²·f′(b)/f(b). Beyond the k-th largest residual r = (b − μ)/√v, the density f
falls off at some rate λ, which k cases fix to within λ/√k. For a case of the median v, that is
like an error of sd λ·√(v/k) in μ, and the cases in that tail are given such an error in common.
There is one on each side for k = 40, 320 and so on.

Draws
-----
The draws of a case are only reordered, by a Gaussian copula whose common factors are these. So they
keep their posterior exactly, with any atom and any bounds (Iman and Conover 1982).

References
----------
Iman and Conover (1982), "A distribution-free approach to inducing rank correlation among input
variables", Communications in Statistics - Simulation and Computation 11, 311–334.
Morris (1983), "Parametric empirical Bayes inference: theory and applications", Journal of the
American Statistical Association 78, 47–55.
"""

import attrs
import numpy as np
from scipy import linalg, special

from relframe.core.cases import Cases
from relframe.core.converter import Converter
from relframe.core.covariates import Covariates, Ordered
from relframe.execution.scorer import Scorer
from relframe.numerics import Array, weighted_quantile

_MEDIAN_SQUARE = 0.4549  # of a standard normal variable
_MAX_RESIDUAL = 3.0  # in sds of b; a case further out is hardly shrunk, whatever the prior's spread
_DEGREE = 2  # of the polynomial in each numeric covariate, about as flexible as a fitted centre
# The cases in the smallest tail, and the ratio of each tail to the last. With about 40, the error
# matches that of the NPMLE's outermost means in simulations.
_SMALLEST_TAIL, _TAIL_GROWTH = 40, 8
_MAX_RATE = 4.0  # of a tail, in 1/√v, which is that of a normal one at 4 sds; ties could give more
_MAX_LOADING = 0.9  # keeps some of each case's variance its own
_ROWS = 5000  # of the features are held at once, as a covariate may have a thousand levels


@attrs.frozen(eq=False)
class SharedError:
    """The error in a fitted prior of sd `prior_sd`. Its covariance I⁻¹ is `root` @ `root`.T.

    A row of `tails` has a side as ±1, the |r| at its start, its share of cases, and its error in μ.
    """

    covariates: Covariates
    prior_sd: float
    tails: Array
    root: Array

    @classmethod
    def of(cls, converter: Converter, scorer: Scorer) -> "SharedError":
        """Return the error that the cases to which the prior was fitted leave in it."""
        columns = scorer.score_fitted(converter).columns
        rows = np.flatnonzero(np.isfinite(columns["null_sd"]))
        cases, mean, noise = converter.cases.take(rows), columns["null_mean"], columns["null_sd"]
        mean, noise = mean[rows], noise[rows]
        # A sample of a large table stands for all its rows, but holds only its own information.
        weights = cases.weights * cases.weights.sum() / np.square(cases.weights).sum()
        surplus = np.square(cases.z - mean) / _MEDIAN_SQUARE - np.square(noise)
        order = np.argsort(surplus)
        variance = max(weighted_quantile(surplus[order], weights[order], [0.5])[0], 0)
        # A spread well under the noise cannot be told from none, and would let one case fix μ.
        prior_sd = max(np.hypot(np.sqrt(variance), np.median(noise) / len(noise) ** 0.25), 1e-100)
        sds = np.hypot(prior_sd, noise)
        tails = _tails((cases.z - mean) / sds, float(np.median(sds)))
        error, information = cls(converter.flattened.covariates, prior_sd, tails, np.zeros(0)), 0
        for part in np.split(np.arange(len(rows)), range(_ROWS, len(rows), _ROWS)):
            features, total = error._features(cases.take(part), mean[part], noise[part])
            information += features.T * (weights[part] / np.square(total)) @ features
        values, vectors = linalg.eigh(information)
        is_known = values > 1e-9 * values[-1]  # the indicators of a covariate's levels add up to 1
        root = vectors[:, is_known] / np.sqrt(values[is_known]) * prior_sd
        root[-1] *= np.sqrt(2)
        return attrs.evolve(error, root=root)

    def factors(self, n: int, rng: np.random.Generator) -> Array:
        """Return `n` rows of the independent standard normal factors that all the cases share."""
        return rng.standard_normal((n, self.root.shape[1] + len(self.tails)))

    def loadings(self, cases: Cases, mean: Array, noise: Array) -> Array:
        """Return how far each factor (a column) moves the posterior mean of each case (a row)."""
        features, total = self._features(cases, mean, noise)
        sd, (side, start, share, error) = self.prior_sd * total[:, None], self.tails.T
        is_in_tail = side * (cases.z - mean)[:, None] / sd > start
        of_tails = (is_in_tail - share) * error  # the other cases make up for it in the total
        return np.asarray(
            (1 - total[:, None] ** -2.0) * np.hstack([features @ self.root, of_tails])
        )

    def _features(self, cases: Cases, mean: Array, noise: Array) -> tuple[Array, Array]:
        """Return h and √v, both in units of τ."""
        design, total = self.covariates.design(cases.covariates), np.hypot(1, noise / self.prior_sd)
        residuals = ((cases.z - mean) / self.prior_sd / total).clip(-_MAX_RESIDUAL, _MAX_RESIDUAL)
        bases = (
            each.basis[design.rows[each.name], : _DEGREE if isinstance(each, Ordered) else None]
            for each in self.covariates.columns
        )
        return np.column_stack([np.ones(len(total)), *bases, residuals / total]), total


def _tails(residuals: Array, sd: float) -> Array:
    """Return a row for each tail that has under a quarter of the cases, as in `SharedError`."""
    rows, count = [], _SMALLEST_TAIL
    while count <= len(residuals) / 4:
        for side in 1, -1:
            tail = np.sort(side * residuals)[-count - 1 :]
            rate = np.log(2) / max(np.median(tail) - tail[0], np.log(2) / _MAX_RATE)
            rows.append((side, tail[0], count / len(residuals), sd * rate / np.sqrt(count)))
        count *= _TAIL_GROWTH
    return np.reshape(rows, (-1, 4))


def correlated(draws: Array, loadings: Array, factors: Array, rng: np.random.Generator) -> Array:
    """Return each column of draws reordered, so that its mean follows `factors` @ `loadings`.T.

    Any dependence that the columns have already is kept, as far as the factors leave room for it.
    """
    n = len(draws)
    scores = special.ndtri((np.arange(n) + 0.5) / n)
    shuffle = rng.permuted(np.broadcast_to(np.arange(n), draws.T.shape), axis=1)  # to break ties
    order = np.take_along_axis(shuffle, np.take_along_axis(draws.T, shuffle, 1).argsort(1), 1)
    ascending = np.take_along_axis(draws.T, order, axis=1)
    # By Stein's lemma, a shift of the normal score moves the mean of the draws by this slope.
    slope = (ascending - ascending[:, :1]) @ scores / n
    size = np.linalg.norm(loadings, axis=1)
    unit = np.maximum(np.maximum(slope, size / _MAX_LOADING), 1e-300)[:, None]
    latent = np.empty(order.shape)
    np.put_along_axis(latent, order, scores * np.sqrt(1 - np.square(size[:, None] / unit)), axis=1)
    latent += loadings / unit @ factors.T
    np.put_along_axis(latent, latent.argsort(axis=1), ascending, axis=1)
    return latent.T
