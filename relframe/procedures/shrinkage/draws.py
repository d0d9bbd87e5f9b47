"""Draws effects from each case's posterior, under a normal or t likelihood and a fixed prior."""

import numpy as np

from relframe.core.relevance import Location
from relframe.numerics import Array
from relframe.numerics.arrays import draw_categories
from relframe.procedures.shrinkage.posteriors import Posteriors


def draw_effects(
    posteriors: Posteriors, y: Array, where: Location, n: int, rng: np.random.Generator
) -> Array:
    """Return `n` rows of independent draws on the scale of y, with a column for each case."""
    moments, shape = posteriors._moments(y, where, None), (n, len(y))
    scores = y if where.noise is None else np.where(np.isinf(where.noise), 0.0, y)
    mixture = posteriors._posterior(scores, *posteriors._own_noise(where))
    kernels, noise = draw_categories(mixture.chances, n, rng), rng.standard_normal(shape)
    draws: Array = mixture.effects[kernels] + mixture.widths[kernels] * noise
    if (normal := moments["normal"]).any():
        t = noise if where.df is None else rng.standard_t(where.df, shape)
        draws = np.where(normal, moments["posterior_mean"] + moments["posterior_sd"] * t, draws)
    if atom := posteriors._atom(y, where, moments["log_density"]):
        draws = np.where(rng.random(shape) < atom.probability, atom.at + atom.width * noise, draws)
    return draws
