"""A simulated scan of the genome, as regenie would write it."""

import gzip

import numpy as np
import pandas as pd
from scipy import special

PEOPLE, ROWS_AT_ONCE = 100_000, 500_000


def write(path, rows):
    """Rare variants have a wider null, and one variant in a thousand has an effect."""
    rng = np.random.default_rng(0)
    with gzip.open(path, "wt", compresslevel=1) as file:
        for start in range(0, rows, ROWS_AT_ONCE):
            numbers = np.arange(start, min(start + ROWS_AT_ONCE, rows))
            part = _variants(numbers, 1 + 22 * numbers // rows, rng)
            part.to_csv(file, sep=" ", index=False, header=not start, float_format="%.6g")


def _variants(numbers, chromosomes, rng):
    n = len(numbers)
    frequency = 0.5 * 10 ** rng.uniform(-2.5, 0, n)
    z = rng.normal(0, 1.05 + 0.2 * np.exp(-50 * frequency))
    z += (rng.random(n) < 0.001) * rng.choice([-1, 1], n) * rng.uniform(3, 8, n)
    se = 1 / np.sqrt(2 * PEOPLE * frequency * (1 - frequency))
    return pd.DataFrame({
        "CHROM": chromosomes,
        "GENPOS": 25 * numbers + rng.integers(1, 25, n),
        "ID": "rs" + pd.Series(numbers + 1000).astype(str),
        "ALLELE0": rng.choice(["A", "C"], n),
        "ALLELE1": rng.choice(["G", "T"], n),
        "A1FREQ": frequency,
        "INFO": rng.uniform(0.8, 1, n),
        "N": PEOPLE,
        "TEST": "ADD",
        "BETA": z * se,
        "SE": se,
        "CHISQ": z * z,
        "LOG10P": -(special.log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10),
        "EXTRA": "NA",
    })  # fmt: skip
