"""The empirical null, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from relframe.core.contract.null import Null
from relframe.numerics import Array
from relframe.results.formats import span

_EXAMPLE_SCORE = 5.0


def describe_null(answers: pd.DataFrame, distribution: Mapping[str, Any]) -> str:
    centers, scales = map(span, _ranges(answers))
    df, shape = distribution["df"], distribution["shape"]
    text = f"Empirical null: mean {centers} and sd {scales}"
    if df:
        text = f"Empirical null: t on {df:.3g} df, shifted by {centers} and scaled by {scales}"
    text += " (5th to 95th percentile of the cases)." if " to " in centers + scales else "."
    if not shape:
        return text
    scores = np.interp(
        [-_EXAMPLE_SCORE, _EXAMPLE_SCORE], shape["quantiles"], shape["normal_scores"]
    )
    p, usual = Null().pvalue(scores).max(), Null().pvalue(_EXAMPLE_SCORE)
    return (
        f"{text} It has a fitted shape ({shape['name']}), under which a standardised z of "
        f"{_EXAMPLE_SCORE:g} has p up to {p:.1g}, not {usual:.1g}."
    )


def is_near_standard(answers: pd.DataFrame) -> bool:
    centers, scales = _ranges(answers)
    return bool(np.abs(centers).max() < 0.1 and np.abs(np.log(scales)).max() < 0.04)


def _ranges(answers: pd.DataFrame) -> list[Array]:
    known = answers.dropna(subset="null_sd")
    return [
        np.quantile(known[name], [0.05, 0.95], weights=known["weight"], method="inverted_cdf")
        for name in ("null_mean", "null_sd")
    ]
