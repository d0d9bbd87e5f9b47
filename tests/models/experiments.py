"""Two-sample experiments on many features, in which a hidden factor touches every feature."""

import numpy as np
import pandas as pd
from scipy import stats


def experiment(seed, *, changed=0.0, effect_sd=2.0, confounding=0.0, shift=0.0, n=4000, side=5):
    """A table as limma writes it. The factor differs between the groups by `confounding`."""
    rng = np.random.default_rng(seed)
    theta = (rng.random(n) < changed) * rng.normal(0, effect_sd, n)
    factor = rng.standard_normal((2, side))
    factor += [[confounding], [0]] - factor.mean(axis=1, keepdims=True)
    samples = rng.standard_normal((n, 1, 1)) * factor + rng.standard_normal((n, 2, side))
    effect = samples[:, 0].mean(axis=1) - samples[:, 1].mean(axis=1) + theta + shift
    t = effect / np.sqrt(samples.var(axis=2, ddof=1).sum(axis=1) / side)
    p = 2 * stats.t.sf(np.abs(t), 2 * side - 2)
    return pd.DataFrame({
        "logFC": effect, "AveExpr": rng.normal(6, 2, n), "t": t, "P.Value": p,
        "adj.P.Val": stats.false_discovery_control(p), "theta": theta,
    })  # fmt: skip
