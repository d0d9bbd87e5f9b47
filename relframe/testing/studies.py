"""Simulated studies and assertions that the checks share."""

import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from relframe.analyses.discover import discover

ALPHA = 0.1


def expect(holds: object, advice: str) -> None:
    if not holds:
        raise AssertionError(advice)


def round_trip(value: Any, what: str) -> Any:
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception as error:
        raise AssertionError(
            f"The {what} cannot be pickled ({error}), so it cannot reach worker processes. "
            "Keep open files, locks and generators out of it."
        ) from error


def study(seed: int, *, share: float = 0.05, funnel: bool = False, n: int = 3000) -> pd.DataFrame:
    """Simulate z-scores of which a `share` are signals, 4 sds from the null.

    With `funnel`, the null's mean moves and its sd grows threefold along the covariate x.
    """
    rng = np.random.default_rng(seed)
    x = rng.integers(30, size=n) / 29
    mean, sd = (x, 0.5 + x) if funnel else (0, 1)
    theta = 4 * sd * rng.choice([-1, 0, 1], n, p=[share / 2, 1 - share, share / 2])
    z = mean + theta + sd * rng.standard_normal(n)
    return pd.DataFrame({"x": x, "z": z, "theta": theta, "truth": mean + theta})


def enriched_study(seed: int, n: int = 6000) -> pd.DataFrame:
    """Simulate a study of three groups, with positive signals of 3 sds mostly in the last."""
    rng = np.random.default_rng(seed)
    x = rng.integers(3, size=n)
    theta = 3.0 * (rng.random(n) < np.array([0.0, 0.02, 0.2])[x])
    return pd.DataFrame({"x": x, "z": theta + rng.standard_normal(n), "theta": theta})


def expect_error_rate(
    draw: Callable[[int], pd.DataFrame],
    studies: int,
    advice: str,
    most: float = 1.5 * ALPHA,
    **options: Any,
) -> None:
    """Assert that in simulated studies the FDR is not clearly above `most`, with some power."""
    false, found = np.transpose([_shares(draw(seed), options) for seed in range(studies)])
    rate, error = np.mean(false), np.std(false, ddof=1) / np.sqrt(studies)
    expect(
        rate - 2 * error <= most,
        f"At α = {ALPHA}, {rate:.0%} of the discoveries were false. {advice}",
    )
    # A method that allows for heavy tails may rightly find few, so try much larger signals.
    if np.mean(found) < 0.1:
        farther = draw(0).assign(z=lambda data: data["z"] + 9 * data["theta"])
        share = _shares(farther, options)[1]
        expect(
            share >= 0.1,
            f"Only {share:.0%} of the signals were found, even at 30 sds or more from the null. "
            "Small values of lfdr and pvalue must mean a signal.",
        )


def _shares(data: pd.DataFrame, options: dict[str, Any]) -> tuple[float, float]:
    """Run `discover` on a simulated study, and return the false discovery proportion and power."""
    chosen, is_null = (
        discover(data, z="z", alpha=ALPHA, **options).table["discovery"],
        data["theta"] == 0,
    )
    return (chosen & is_null).sum() / max(chosen.sum(), 1), chosen[~is_null].mean()
