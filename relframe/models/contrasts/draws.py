"""Draws μ from its posterior under the multivariate prior: in one contrast, or in all at once."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from relframe.models.contrasts.borrowing import SharingModel
from relframe.models.contrasts.components import Block, Components, Pattern, blocks
from relframe.models.contrasts.posterior import NormalMixtures
from relframe.models.contrasts.prior import SharingPrior
from relframe.numerics import Array
from relframe.numerics.arrays import draw_categories

_ROUNDING = 1e-6  # a smaller μ is exactly 0, but for the rounding of its pattern's basis


def draw_one(model: SharingModel, rows: Array, k: int, n: int, rng: np.random.Generator) -> Array:
    """Return `n` draws of μ in contrast k, with a column for each of these rows of the model."""
    draws = np.empty((n, len(rows)))
    for places, block, _, fits, log_weights in _posteriors(model, rows, n):
        h, g = (np.vstack([each.projections()[i][..., k] for each in fits]) for i in (0, 1))
        mixtures = NormalMixtures.of(log_weights, block.z[:, k] - h, model.noise[k, k] - g)
        chosen = draw_categories(mixtures.weights.T, n, rng)
        means, sds = (np.take_along_axis(v, chosen, 0) for v in (mixtures.means, mixtures.sds))
        draws[:, places] = means + sds * rng.standard_normal(chosen.shape)
    return draws


def draw_all(model: SharingModel, rows: Array, n: int, rng: np.random.Generator) -> Array:
    """Return `n` draws of the vector μ, with axes for the draws, these rows and the contrasts."""
    draws = np.empty((n, len(rows), len(model.noise)))
    for places, block, prior, _, log_weights in _posteriors(model, rows, n):
        chosen = draw_categories(special.softmax(log_weights, axis=0).T, n, rng)
        parts = [(p, s) for p, own in zip(prior.patterns, prior.scales, strict=True) for s in own]
        for component in np.unique(chosen):
            draw, case = np.nonzero(chosen == component)
            draws[draw, places[case]] = _conditioned(*parts[component], block, case, rng)
    return draws


def _posteriors(
    model: SharingModel, rows: Array, n: int
) -> Iterator[tuple[Array, Block, SharingPrior, list[Components], Array]]:
    """Yield blocks of the rows, with their places among them and their components' log weights."""
    for fold, prior in enumerate(model.priors):
        places = np.flatnonzero(rows % len(model.priors) == fold)
        z, precision = model.z[rows[places]], model.precision[rows[places]]
        for block in blocks(z, precision, max(len(prior.weights), n // len(model.noise))):
            fits = prior.components(block)
            logs = np.vstack([each.log_likelihood() for each in fits])
            yield places[block.rows], block, prior, fits, logs + np.log(prior.weights)[:, None]


def _conditioned(
    pattern: Pattern, scale: float, block: Block, cases: Array, rng: np.random.Generator
) -> Array:
    """Return a draw of μ under one normal component, for each of these cases of the block.

    By Matheron's rule, it is a draw μ₀ from the prior plus the posterior mean at z − μ₀ − ε₀, where
    ε₀ is a draw of the noise.
    """
    precision, missing, z = block.precision[cases], block.missing[cases], block.z[cases]
    effects = np.sqrt(np.outer(scale * precision, pattern.values)) * rng.standard_normal(z.shape)
    z -= (effects + rng.standard_normal(z.shape)) @ pattern.back.T
    np.put_along_axis(z, missing, 0, axis=1)
    fit = Components.of(pattern, np.array([scale]), Block(cases, z, precision, missing))
    draws = (effects + (fit.signal * fit.solved)[0]) @ pattern.back.T
    return np.where(np.abs(draws) < _ROUNDING * np.sqrt(scale * precision)[:, None], 0, draws)
