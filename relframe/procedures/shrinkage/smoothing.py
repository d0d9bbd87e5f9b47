"""Allows for the error in a fitted prior, by kernel smoothing or by a parametric bootstrap."""

from collections.abc import Sequence

import numpy as np

from relframe.core.contract.null import Null
from relframe.core.contract.prior import FINE_GRID, Prior, neighbour_gaps, plain_widths, zero_share
from relframe.core.contract.sample import Sample
from relframe.core.engine_fit import EngineFit
from relframe.models.bounded import SHARED_ERROR
from relframe.numerics import Array

_MAX_DRAWS = 100_000  # cases in a simulated study; more would not change the refitted prior


def split_atom(bag: EngineFit) -> tuple[float, float, Prior]:
    """Return the weight of the engine's atom at 0, its place on the scale of y, and the rest."""
    assert bag.prior is not None
    share, at = zero_share(bag.fit.prior), bag.frame.mean if bag.frame else 0.0
    return share, at, without_atom(bag.prior, at) if share else bag.prior


def resolution(size: float) -> float:
    """Return the finest detail of a prior that this many cases can show, in noise sds.

    However many they are, an error that they all share leaves the prior's place uncertain.
    """
    return max(float(size**-0.125), SHARED_ERROR)


def on_a_density(prior: Prior, size: float) -> Array:
    """Mark the prior's support points that stand for a smooth density, and are not atoms."""
    return (neighbour_gaps(prior) < FINE_GRID) & (prior.sd > resolution(size) * prior.noise_sd)


def smoothed_widths(prior: Prior, size: float) -> Array:
    """Return a kernel sd for each support point: how far it may be from the effects it stands for.

    An atom is uncertain by the `resolution`. If it and its neighbours rest on only k cases, it is
    uncertain by a further 4/√k noise sds.
    """
    finest, is_density = resolution(size), on_a_density(prior, size)
    below = np.append(0, np.cumsum(prior.weights))
    low, high = (
        below[np.searchsorted(prior.effects, prior.effects + side * prior.noise_sd / 2)]
        for side in (-1, 1)
    )
    variance = np.minimum(finest**2 + 16 / np.maximum(size * (high - low), 1), 1)
    return np.where(is_density, plain_widths(prior), np.sqrt(variance) * prior.noise_sd)


def on_one_grid(priors: Sequence[Prior]) -> tuple[Prior, Array]:
    """Return the mean of the priors on a common grid, and a row of each one's ratio to it."""
    noise = float(np.mean([prior.noise_sd for prior in priors]))
    step = noise / 20
    marks = [np.round(prior.effects / step) for prior in priors]
    grid = np.unique(np.concatenate(marks))
    weights = np.array([
        np.bincount(np.searchsorted(grid, each), prior.weights, len(grid))
        for each, prior in zip(marks, priors, strict=True)
    ])  # fmt: skip
    mean = weights.mean(axis=0)
    return Prior(step * grid, mean, noise), weights[:, mean > 0] / mean[mean > 0]


def refitted_prior(bag: EngineFit, size: int, rng: np.random.Generator) -> Prior:
    """Simulate a study from the fitted prior, and return the engine's prior for that study.

    This is one round of finite Bayes: Algorithm 3 of Mukhopadhyay and Wang (2023).
    """
    prior = bag.prior
    assert prior is not None
    draws = min(size, _MAX_DRAWS)
    scores = prior.sample(draws, rng=rng) + prior.noise_sd * rng.standard_normal(draws)
    frame = Null(bag.null.mean, prior.noise_sd)
    share, at, prior = split_atom(bag)
    refitted = EngineFit.of(bag.engine, Sample(scores), Null(at, frame.sd) if share else frame)
    refit = split_atom(refitted)[2] if share else refitted.prior
    assert refit is not None
    # A simulated study often lacks a lone far case, so one case's worth of the first prior is kept.
    effects = np.concatenate([refit.effects, prior.effects])
    return Prior(effects, np.concatenate([refit.weights, prior.weights / draws]), prior.noise_sd)


def without_atom(prior: Prior, at: float) -> Prior:
    """Return the prior less its support point nearest to `at`, unless that is its only one."""
    others = np.arange(len(prior.effects)) != np.abs(prior.effects - at).argmin()
    if not others.any():
        return prior
    return Prior(prior.effects[others], prior.weights[others], prior.noise_sd)
