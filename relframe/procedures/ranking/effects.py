"""The posterior by which effects with a normal or t likelihood are ranked.

The output columns spread each support point of the prior by a kernel *after* it has met the score.
That keeps the posterior mean, and widens the interval. But the cases on one point then fall in
random order, whatever their scores, so too few of the first ten would seem to belong there. For
ranks the kernels are part of the prior, and each one is updated by the score:

    θ | y, point a of width w ~ N(a + B·(y − a), B·s²),    B = w²/(w² + s²)

The atom at 0 has no width here, so that the effects on it tie, however precise their estimates.
"""

import numpy as np
from scipy import special

from relframe.likelihoods.normal import Normal
from relframe.numerics import Array
from relframe.numerics.arrays import draw_categories
from relframe.procedures.shrinkage.posteriors import Posteriors


def draw_to_rank(
    posteriors: Posteriors, noise_sd: float, n: int, rng: np.random.Generator
) -> Array:
    """Return `n` rows of draws in units of z. `noise_sd` is that of cases with no noise given."""
    mixture, atom, where = posteriors.mixture, posteriors.atom, posteriors.where
    y, noise, df = posteriors.observed
    noise = np.full(len(y), noise_sd) if noise is None else noise
    points, widths = mixture.effects[:, None], mixture.widths[:, None]
    likelihood = Normal(y, noise, df)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        gain = likelihood.convolved(widths).log_values(points) - likelihood.log_values(points)
        logs = np.log(mixture.chances) + np.nan_to_num(gain.T, posinf=0, neginf=0)
        variance = np.square(noise)
        if df is not None:  # a t is a normal whose variance grows with the residual
            squares = np.square(y - points) / (variance + np.square(widths))
            variance = variance * (df + squares) / (df + 1)
        pull = np.square(widths) / (np.square(widths) + variance)
    means, sds = points + pull * (y - points), widths * np.sqrt(1 - pull)
    chosen = draw_categories(special.softmax(logs, axis=1), n, rng)
    errors = rng.standard_normal(chosen.shape)
    draws = np.take_along_axis(means, chosen, 0) + np.take_along_axis(sds, chosen, 0) * errors
    if (own := posteriors.is_normal).any():
        t = errors[:, own] if where.df is None else rng.standard_t(where.df[own], (n, own.sum()))
        draws[:, own] = posteriors.bag_means.mean(axis=0)[own] + posteriors.others_sd[own] * t
    if atom.probability.any():
        draws = np.where(rng.random(chosen.shape) < atom.probability, atom.at, draws)
    return np.asarray((draws - where.flatten(0)) * where.scale)
