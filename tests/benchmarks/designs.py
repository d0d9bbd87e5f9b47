"""Simulated studies, each with the prior that its oracle knows.

A prior is (effects, chances): arrays that broadcast to one row for each case, on the scale of z.
"""

import numpy as np
import pandas as pd
from scipy import ndimage, stats

import relframe
from relframe.analyses.known_truth import PRIORS, one_sided, two_sided, with_oracle

TRUTH = ["z", "theta", "null_mean", "null_sd", "oracle_q_value", "oracle_posterior_mean"]


def normal_effects(share, mean, sd):
    nodes = np.linspace(-4, 4, 40)
    shape = stats.norm.pdf(nodes) / stats.norm.pdf(nodes).sum()
    share = np.atleast_1d(share)[:, None]
    return np.r_[0.0, mean + sd * nodes][None], np.hstack([1 - share, share * shape])


def built_in(name, prior, **options):
    def design(rng):
        study = relframe.simulate(name, rng=rng, **options)
        return study, prior(study)

    return design


def draw(rng, covariates, prior, mean=0.0, sd=1.0, noise=None):
    n = len(next(iter(covariates.values())))
    effects, chances = (np.broadcast_to(each, (n, each.shape[1])) for each in prior)
    picks = (rng.random((n, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    theta = effects[np.arange(n), picks]
    z = mean + theta + sd * (rng.standard_normal(n) if noise is None else noise)
    truth = {"z": z, "theta": theta, "null_mean": mean, "null_sd": sd}
    return pd.DataFrame(covariates | truth), prior


def small(rng):
    """400 cases under noise that grows threefold."""
    x = rng.random(400)
    return draw(rng, {"x": x}, two_sided(0.08, 4 * (0.5 + x)), sd=0.5 + x)


def small_null(rng):
    """300 cases, a moving centre and no signal."""
    x = rng.random(300)
    return draw(rng, {"x": x}, two_sided(0.0, 4.0), mean=x)


def pure_null(rng):
    """No signal and no heterogeneity."""
    return draw(rng, {"x": rng.random(5000)}, two_sided(0.0, 4.0))


def dense(rng):
    """Three cases in ten are signals, under a moving null."""
    x = rng.random(5000)
    return draw(rng, {"x": x}, two_sided(0.3, 3 * (1 + x)), mean=x, sd=1 + x)


def all_sizes(rng):
    """Effects from N(0, 3²), so most are small."""
    x = rng.random(5000)
    return draw(rng, {"x": x}, normal_effects(0.15, 0, 3), sd=0.7 + 0.6 * x)


def upward(rng):
    """One-sided effects that thin out as the null's centre rises."""
    x = rng.random(5000)
    return draw(rng, {"x": x}, one_sided(0.25 * (1 - x), 3.5), mean=x)


def useless(rng):
    """One covariate moves the spread, and nine do nothing."""
    x = rng.random((10, 5000))
    sd = np.exp(x[0] - 0.5)
    return draw(rng, {f"x{i}": each for i, each in enumerate(x)}, two_sided(0.04, 4 * sd), sd=sd)


def sudden(rng):
    """The centre jumps at one place, and the spread doubles at another."""
    x = rng.random(5000)
    sd = np.where(x > 0.62, 2.0, 1.0)
    return draw(rng, {"x": x}, two_sided(0.04, 4 * sd), mean=1.5 * (x > 0.27), sd=sd)


def corner(rng):
    """A square with sharp edges in which the null is shifted and wider."""
    x1, x2 = rng.random((2, 8000))
    inside = (x1 > 0.6) & (x2 < 0.45)
    sd = 1 + 0.7 * inside
    return draw(rng, {"x1": x1, "x2": x2}, two_sided(0.03, 4 * sd), mean=1.0 * inside, sd=sd)


def disc(rng):
    """A disc with a sharp edge in which the null is shifted and wider."""
    x1, x2 = rng.random((2, 8000))
    inside = (x1 - 0.4) ** 2 + (x2 - 0.5) ** 2 < 0.06
    sd = 1 + 0.5 * inside
    return draw(rng, {"x1": x1, "x2": x2}, two_sided(0.03, 4 * sd), mean=1.5 * inside, sd=sd)


def crowded(rng):
    """One-sided signals are the majority at large x."""
    x = rng.random(5000)
    return draw(rng, {"x": x}, one_sided(0.6 * x**3, 3.0))


def skewed_x(rng):
    """The spread is a power of a log-normal covariate."""
    x = rng.lognormal(size=5000)
    return draw(rng, {"x": x}, two_sided(0.04, 4 * x**0.5), sd=x**0.5)


def correlated(rng):
    """Blocks of 20 cases with correlation 0.5, unrelated to x."""
    x = rng.random(5000)
    noise = (np.repeat(rng.standard_normal(250), 20) + rng.standard_normal(5000)) / np.sqrt(2)
    return draw(rng, {"x": x}, two_sided(0.05, 3.5 * (1 + x)), sd=1 + x, noise=noise)


def spatial(rng):
    """Noise that is correlated along x over about ten cases."""
    noise = ndimage.gaussian_filter1d(rng.standard_normal(5000), 3, mode="wrap")
    x = np.linspace(0, 1, 5000)
    return draw(rng, {"x": x}, two_sided(0.05, 3.5), noise=noise * np.sqrt(6 * np.sqrt(np.pi)))


def korthauer_sine(rng):
    """Korthauer et al. 2019, with π₀(x) = 0.9 + 0.1 sin 2πx."""
    x = rng.random(20000)
    return draw(rng, {"x": x}, normal_effects(0.1 - 0.1 * np.sin(2 * np.pi * x), 3, 1))


def korthauer_cubic(rng):
    """Korthauer et al. 2019, with π₀(x) = 0.6 + 0.4 (1 − x)^⅓."""
    x = rng.random(20000)
    return draw(rng, {"x": x}, normal_effects(0.4 - 0.4 * (1 - x) ** (1 / 3), 3, 1))


def shaped(noise, share=0.03, size=5.0):
    """Noise of another shape, with mean 0 and sd 1 before x scales it."""

    def design(rng):
        x = rng.random(8000)
        sd = 0.7 + 0.6 * x
        return draw(rng, {"x": x}, two_sided(share, size * sd), sd=sd, noise=noise(rng, 8000))

    return design


def standard(distribution):
    def noise(rng, n):
        return (distribution.rvs(n, random_state=rng) - distribution.mean()) / distribution.std()

    return noise


def flat_top(rng, n):
    """A hidden factor whose loadings are uniform takes three quarters of the variance."""
    return 1.5 * rng.uniform(-1, 1, n) + 0.5 * rng.standard_normal(n)


def mixed_scales(rng, n):
    return rng.choice([0.7, 1.0, 1.4], n) * rng.standard_normal(n) / np.sqrt(1.15)


def by_kind(make):
    """Covariates of an awkward kind. `make` gives them, and where the null is shifted by 1.5."""

    def design(rng):
        covariates, shifted = make(rng, 4000)
        return draw(rng, covariates, two_sided(0.05, 4.0), mean=1.5 * shifted)

    return design


def two_values(rng, n, share=0.4):
    x = (rng.random(n) < share).astype(float)
    return {"x": x}, x


def two_flags(rng, n):
    a, b = rng.random((2, n)) < [[0.4], [0.15]]
    return {"a": a, "b": b}, a - 0.7 * b


def few_values(rng, n):
    x = rng.choice(4, n, p=[0.5, 0.3, 0.15, 0.05])
    return {"x": x}, np.array([0, 1, 0.3, -1])[x]


def mostly_zero(rng, n):
    x = (rng.random(n) < 0.1) * rng.exponential(size=n)
    return {"x": x}, (x > 0) * (0.5 + np.tanh(x) / 2)


def rare_levels(rng, n):
    level = np.minimum(rng.geometric(0.25, n), 40)
    return {"x": np.char.add("L", level.astype(str))}, rng.normal(0, 0.4, 41)[level]


def nested(rng, n):
    school = rng.integers(24, size=n)
    covariates = {"district": school // 6, "school": np.char.add("S", school.astype(str))}
    return covariates, rng.normal(0, 0.6, 4)[school // 6] + rng.normal(0, 0.25, 24)[school]


def nearly_collinear(rng, n):
    x = rng.random(n)
    return {"a": x, "b": x + 1e-3 * rng.standard_normal(n), "c": x > 0.5}, np.sin(5 * x)


def linked(rng):
    """Clumps of 20 rows that nearly repeat, as linked SNPs do, and no signal."""
    x = np.repeat(rng.random(100), 20) + 0.003 * rng.standard_normal(2000)
    noise = 0.99 * np.repeat(rng.standard_normal(100), 20) + 0.14 * rng.standard_normal(2000)
    return draw(rng, {"x": x}, two_sided(0.0, 4.0), noise=noise)


STANDARD = {name: built_in(name, prior) for name, prior in PRIORS.items()}
FURTHER = {
    design.__name__: design
    for design in (
        small, small_null, pure_null, dense, all_sizes, upward, useless, sudden, corner, disc,
        crowded, skewed_x, correlated, spatial, korthauer_sine, korthauer_cubic,
    )
}  # fmt: skip
# The oracle takes the noise to be normal, so it says nothing of these two groups.
SHAPES = {
    "skewed": shaped(standard(stats.skewnorm(3))),
    "skewed_null": shaped(standard(stats.skewnorm(3)), share=0.0),
    "gamma": shaped(standard(stats.gamma(12))),
    "flat_top": shaped(flat_top, size=3.5),
    "flat_top_null": shaped(flat_top, share=0.0),
}
HEAVY = {
    "t10": shaped(standard(stats.t(10))),
    "logistic": shaped(standard(stats.logistic())),
    "mixed_scales": shaped(mixed_scales),
}
KINDS = {
    make.__name__: by_kind(make)
    for make in (
        two_values, two_flags, few_values, mostly_zero, rare_levels, nested, nearly_collinear
    )
} | {"rare_flag": by_kind(lambda rng, n: two_values(rng, n, 0.04)), "linked": linked}  # fmt: skip
DESIGNS = STANDARD | FURTHER | SHAPES | HEAVY | KINDS


def covariates(study):
    return [name for name in study.columns if name not in TRUTH]


def drawn(design, seed):
    """Return one study of a design, with the answers of its oracle."""
    return with_oracle(*DESIGNS[design](np.random.default_rng(seed)))


def lowest_lfdr(lfdr, alpha):
    """The longest list whose mean lfdr is at most alpha."""
    order = np.argsort(lfdr)
    chosen = np.zeros(len(lfdr), dtype=bool)
    chosen[order] = np.cumsum(lfdr[order]) <= alpha * np.arange(1, len(lfdr) + 1)
    return chosen


def fdp_and_power(chosen, study):
    chosen, signal = np.asarray(chosen, dtype=bool), study.theta.to_numpy() != 0
    fdp = (chosen & ~signal).sum() / max(chosen.sum(), 1)
    return fdp, (chosen & signal).sum() / signal.sum() if signal.any() else np.nan
