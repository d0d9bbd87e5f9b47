"""Engines as an outsider would write them, from the plugin reference alone.

python -m tests.benchmarks.outside [STUDIES]

It prints the error rate and the true discoveries of each, globally and customized.
"""

import sys
import types

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import relframe
from tests.benchmarks.informative import replicated
from tests.support import discover, study, true_and_false


class PointNormal:
    """An atom at 0 and one symmetric slab, fitted by maximum likelihood."""

    name = "point-normal"

    def log_slab(self, z, scale):
        return stats.norm.logpdf(z, scale=np.hypot(1, scale))

    def fit(self, sample):
        null = sample.null or relframe.Null()
        scores, counts = sample.binned(0.05)

        def log_odds(z, parameters):
            z = null.standardize(np.asarray(z, dtype=float)).clip(-30, 30)
            return parameters[0] + self.log_slab(z, np.exp(parameters[1])) + z**2 / 2 + 0.9189

        def loss(parameters):
            fit = np.logaddexp(0, log_odds(scores, parameters)) - np.logaddexp(0, parameters[0])
            return -counts @ fit

        best = optimize.minimize(loss, [-2, 1], bounds=[(-10, 5), (-1, 3)]).x
        return types.SimpleNamespace(lfdr=lambda z: special.expit(-log_odds(z, best)))


class PointLaplace(PointNormal):
    name = "point-laplace"

    def log_slab(self, z, scale):
        sides = (-each / scale + special.log_ndtr(each - 1 / scale) for each in (z, -z))
        return np.logaddexp(*sides) + 1 / scale**2 / 2 - np.log(2 * scale)


class EBh:
    """e-BH (Wang and Ramdas 2022) on the likelihood ratio of N(0, 10) to N(0, 1)."""

    name = "e-bh"

    def fit(self, sample):
        return self

    def select(self, z, alpha):
        log_e = stats.norm.logpdf(z.clip(-30, 30), scale=10**0.5) - stats.norm.logpdf(
            z.clip(-30, 30)
        )
        return stats.false_discovery_control(np.exp(-log_e).clip(max=1)) <= alpha


def holm(p):
    order, adjusted = np.argsort(p), np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return adjusted.clip(max=1)


HOLM = relframe.from_adjust(holm, error_rate="FWER")


def tallied(found, is_real):
    true, false = true_and_false(found.table.discovery, is_real)
    return {"true": true, "FDR": false / max(true + false, 1), "FWER": float(false > 0)}


def main(studies):
    rows = []
    for seed in range(studies):
        for name in ("enriched", "noisy", "wave"):
            data = study(name, rng=seed)
            for engine in (PointLaplace(), PointNormal()):
                for x in (None, list(data.filter(regex="^x"))):
                    found = discover(data, z="z", x=x, engine=engine)
                    label = {"study": name, "engine": engine.name, "customized": bool(x)}
                    rows.append(label | tallied(found, data.theta != 0))
        for name, data in ("sparse", replicated(seed, 0.05, 3)), ("dense", replicated(seed)):
            for engine in ("bh", HOLM, EBh()):
                for x in (None, "x1"):
                    found = discover(data, p="p", sign="sign", x=x, engine=engine)
                    label = {
                        "study": name,
                        "engine": getattr(engine, "name", engine),
                        "customized": bool(x),
                    }
                    rows.append(label | tallied(found, data.truth))
    print(pd.DataFrame(rows).groupby(["study", "engine", "customized"], sort=False).mean().round(3))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
