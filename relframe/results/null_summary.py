"""Writes the summary's sentences that describe an estimated null distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from relframe.core.contract.null import Null
from relframe.numerics import Array
from relframe.results.formats import span

_EXAMPLE_SCORE = 5.0
_NOTABLE_WIDTH = 1.25  # effects in a fifth of the cases widen the scores by less


def describe_null(answers: pd.DataFrame, distribution: Mapping[str, Any]) -> str:
    """Return a sentence that gives the empirical null's mean, sd and any fitted shape."""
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


def describe_shift(answers: pd.DataFrame) -> list[str]:
    """Return a sentence on the shift of a bounded null, unless that is negligible."""
    if is_near_standard(answers):
        return []
    return [
        f"The scores have a common shift ({span(_ranges(answers)[0])}), which in a normalised "
        "table is taken for an artefact. A discovery must be unusual about that shift and about 0."
    ]


def describe_surplus(answers: pd.DataFrame) -> list[str]:
    """Return a caution if the scores are much wider than the bounded null, or else nothing.

    The discoveries then rest on taking that extra width for real effects.
    """
    known = answers[answers["weight"].gt(0) & answers["p_relevant"].notna()]
    p = np.quantile(known["p_relevant"], 0.5, weights=known["weight"], method="inverted_cdf")
    width = special.ndtri(max(p, 1e-300) / 2) / special.ndtri(0.25)
    if width < _NOTABLE_WIDTH or not answers["discovery"].any():
        return []
    return [
        f"The scores are {width:.1f} times as wide as this null, and the surplus counts as real "
        "effects. If an unrecorded batch may be the cause, --null relevant counts it as noise."
    ]


def is_near_standard(answers: pd.DataFrame) -> bool:
    """Return whether the null has a mean near 0 and an sd near 1 for nearly all the cases."""
    centers, scales = _ranges(answers)
    return bool(np.abs(centers).max() < 0.1 and np.abs(np.log(scales)).max() < 0.04)


def _ranges(answers: pd.DataFrame) -> list[Array]:
    """Return the 5th and 95th percentiles, over the cases, of the null's mean and of its sd."""
    known = answers.dropna(subset="null_sd")
    return [
        np.quantile(known[name], [0.05, 0.95], weights=known["weight"], method="inverted_cdf")
        for name in ("null_mean", "null_sd")
    ]
