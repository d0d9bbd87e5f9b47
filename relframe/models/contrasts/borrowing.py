"""What the other contrasts predict of each score, and whether the data bear the prediction out."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy import special, stats

from relframe.core.selection import REFERENCE_ALPHA
from relframe.models.contrasts.components import blocks
from relframe.models.contrasts.noise import MIN_SHARED
from relframe.models.contrasts.posterior import NormalMixtures
from relframe.models.contrasts.prior import SharingPrior, fit_prior, mixture_weights, scale_grid
from relframe.numerics import Array

_FOLDS = 3
_MIN_GAIN = 10.0  # in held-out log likelihood; chance gives as much with probability under e⁻¹⁰
_MIN_DISCOVERIES = 20  # by BH in the other contrasts; with fewer, only outliers could be borrowed
_MAX_SAMPLE = 5000  # scores, to which the prior of one contrast is fitted


@attrs.frozen(eq=False)
class Posteriors:
    """The posterior of μ for some `rows`, with an axis for the components, cases and contrasts.

    `log_weights` are log w + log p(z), and h and g are as in the model's equations.
    """

    rows: Array
    log_weights: Array
    h: Array
    g: Array


@attrs.frozen(eq=False)
class SharingModel:
    """Scores with their `noise` covariance, and for each fold the prior fitted to the others."""

    z: Array
    precision: Array
    noise: Array
    priors: list[SharingPrior]

    @classmethod
    def fit(cls, z: Array, noise: Array, precision: Array | None = None) -> "SharingModel":
        precision = np.ones(len(z)) if precision is None else precision
        folds = np.arange(len(z)) % _FOLDS
        priors = [fit_prior(z[folds != k], precision[folds != k], noise) for k in range(_FOLDS)]
        return cls(z, precision, noise, priors)

    def posteriors(self) -> Iterator[Posteriors]:
        for fold, prior in enumerate(self.priors):
            own = np.s_[fold::_FOLDS]
            for block in blocks(self.z[own], self.precision[own], len(prior.weights)):
                fits = prior.components(block)
                logs = np.vstack([each.log_likelihood() for each in fits])
                h, g = map(np.concatenate, zip(*(each.projections() for each in fits), strict=True))
                log_weights = logs + np.log(prior.weights)[:, None]
                yield Posteriors(block.rows * _FOLDS + fold, log_weights[:, :, None], h, g)

    def mixtures(self, part: Posteriors, contrast: int) -> tuple[Array, NormalMixtures]:
        """Return those of some rows that have a score in one contrast, and their posteriors."""
        is_seen = ~np.isnan(self.z[part.rows, contrast])
        rows, h, g = part.rows[is_seen], part.h[:, is_seen, contrast], part.g[:, is_seen, contrast]
        means, variances = self.z[rows, contrast] - h, self.noise[contrast, contrast] - g
        return rows, NormalMixtures.of(part.log_weights[:, is_seen, 0], means, variances)

    def predictions(self) -> tuple[Array, Array]:
        """Return E[μₖ | r] for each score, and whether each contrast has the evidence to borrow."""
        means, log_densities = np.empty((2, *self.z.shape))
        variances = self.noise.diagonal()
        for each in self.posteriors():
            ratios = each.h / each.g
            logs = each.log_weights + (each.h * ratios - np.log(each.g)) / 2
            most = logs.max(axis=0)
            weights = np.exp(logs - most)
            total = weights.sum(axis=0)
            means[each.rows] = self.z[each.rows] - variances * (weights * ratios).sum(0) / total
            joint = special.logsumexp(each.log_weights, axis=0)
            log_densities[each.rows] = joint - most - np.log(total * variances)
        is_seen = ~np.isnan(self.z)
        alone = [
            log_likelihood_alone(z[rows], self.precision[rows], variance)
            for z, rows, variance in zip(self.z.T, is_seen.T, variances, strict=True)
        ]
        gains = log_densities.sum(axis=0, where=is_seen) - alone
        found = np.array([_count_bh(z[~np.isnan(z)]) for z in self.z.T])
        shared = is_seen[is_seen.sum(axis=1) > 1].sum(axis=0)
        has_effects = found.sum() - found >= _MIN_DISCOVERIES
        return means, (gains > _MIN_GAIN) & has_effects & (shared >= MIN_SHARED)


def log_likelihood_alone(z: Array, precision: Array, variance: float) -> float:
    """Return the log likelihood of one contrast under its own scale mixture, less ½·log 2π each.

    The noise may be narrower than the `variance` of the joint fit, so that no error in that
    estimate can pass for evidence of sharing.
    """
    grid = scale_grid(z[:, None], precision)
    grid = np.geomspace(grid[0] / 4, grid[-1], 2 * len(grid) + 2)
    noises = np.outer([variance, (1 + variance) / 2, 1, 0.7, 0.4], np.ones(len(z)))
    variances = np.vstack([noises, variance + np.outer(grid, precision)])
    logs = -(np.square(z) / variances + np.log(variances)) / 2
    order = np.argsort(np.abs(z), kind="stable")
    # The largest scores are all kept, as they alone set the weights of the widest components.
    step, top = -(-len(z) // _MAX_SAMPLE), order[-_MAX_SAMPLE // 5 :]
    rest = order[: -len(top)][step // 2 :: step]
    counts = np.repeat([step, 1.0], [len(rest), len(top)])
    weights = mixture_weights(logs[:, np.append(rest, top)], counts)
    return float(special.logsumexp(logs + np.log(weights)[:, None], axis=0).sum())


def _count_bh(z: Array) -> int:
    q = stats.false_discovery_control(2 * special.ndtr(-np.abs(z)))
    return int((q <= REFERENCE_ALPHA).sum())
