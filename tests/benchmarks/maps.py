"""False discovery rate and power on simulated maps, beside BH.

python -m tests.benchmarks.maps [STUDIES]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import ndimage, stats

import relframe

AXES = ["i", "j", "k"]


def smooth_noise(rng, shape, fwhm):
    """N(0, 1) at each voxel."""
    impulse = np.zeros(shape)
    impulse.flat[0] = 1
    kernel, noise = (
        ndimage.gaussian_filter(each, fwhm / 2.355, mode="wrap")
        for each in (impulse, rng.standard_normal(shape))
    )
    return noise / np.linalg.norm(kernel)


def balls(rng, shape, count, radius, effect):
    theta, places = np.zeros(shape), np.indices(shape).T
    for center in rng.integers(shape, size=(count, len(shape))):
        theta[(np.square(places - center).sum(axis=-1) <= radius**2).T] = effect
    return theta


def as_table(z, theta):
    places = dict(zip(AXES, np.indices(z.shape).reshape(z.ndim, -1), strict=False))
    return pd.DataFrame(places | {"z": z.ravel(), "theta": theta.ravel()})


def smooth_map(seed, fwhm, count=4, radius=5, effect=3, shape=(36, 36, 34)):
    rng = np.random.default_rng(seed)
    theta = balls(rng, shape, count, radius, effect)
    return as_table(theta + smooth_noise(rng, shape, fwhm), theta)


def uneven_map(seed, count=4):
    """One side has an FWHM of 2, and the other of 6."""
    rng, shape = np.random.default_rng(seed), (36, 36, 34)
    share = np.linspace(-1.5, 2.5, shape[0]).clip(0, 1)[:, None, None]
    noise = sum(np.sqrt(w) * smooth_noise(rng, shape, f) for w, f in ((share, 2), (1 - share, 6)))
    theta = balls(rng, shape, count, 5, 3)
    return as_table(theta + noise, theta)


def hill_map(seed, count=6):
    """The null's mean rises by 2.5 toward the middle of a plane, and its sd by half."""
    rng, shape = np.random.default_rng(seed), (120, 120)
    height = np.exp(-np.square(np.indices(shape) - 60).sum(axis=0) / 25**2 / 2)
    theta = balls(rng, shape, count, 4, 4)
    return as_table(2.5 * height + (1 + height / 2) * (theta + smooth_noise(rng, shape, 3)), theta)


def measure(study, **options):
    axes = [name for name in AXES if name in study]
    with warnings.catch_warnings(action="ignore", category=relframe.RelframeWarning):
        found = relframe.discover(study, z="z", x=axes, **options).table["discovery"]
    by_bh = stats.false_discovery_control(2 * stats.norm.sf(study.z.abs())) <= 0.1
    real = study.theta != 0
    return pd.Series({
        "fdp": (found & ~real).sum() / max(found.sum(), 1),
        "power": (found & real).sum() / max(real.sum(), 1),
        "bh_power": (by_bh & real).sum() / max(real.sum(), 1),
    })  # fmt: skip


DESIGNS = {
    "FWHM 2": lambda seed, **options: smooth_map(seed, 2, **options),
    "FWHM 4": lambda seed, **options: smooth_map(seed, 4, **options),
    "FWHM 8": lambda seed, **options: smooth_map(seed, 8, **options),
    "FWHM 2 to 6": uneven_map,
    "hill": hill_map,
}

if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 20)
    for name, design in DESIGNS.items():
        for null in ["relevant"] if name == "hill" else ["bounded", "relevant"]:
            means = pd.DataFrame([measure(design(seed), null=null) for seed in seeds]).mean()
            lists = np.mean([measure(design(seed, count=0), null=null).fdp for seed in seeds])
            print(f"{name:12} {null:9}", means.round(2).to_dict(), f"lists in noise: {lists:.2f}")
