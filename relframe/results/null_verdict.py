"""Judges whether the null distribution fits the scores, and says so in a sentence.

It is judged by λ, the genomic inflation factor of the p-values. The discoveries are set aside, so
that clear signals do not count against the null.
"""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.results.discoveries import Discoveries
from relframe.results.formats import printable
from relframe.results.pictures import judged_of

if TYPE_CHECKING:
    from relframe.plots.null_fit import Judged

_MIN_CASES = 100  # with fewer, chance alone can double λ
_TOLERANCE = 0.15  # in log λ, which is 8% in the null's sd
_LAMBDA_SE = 2.33  # of log λ, times √n
_MAX_IMBALANCE = 0.1  # in the share of cases above the null's mean; a shift of a quarter of an sd
_MAX_SHARE = 0.25  # of the cases, in the list; without more, even too narrow a null may seem to fit
_MAX_COVARIATES = 3
_SURPLUS = {
    "bounded": "Only if effects are common: {found}, which an unrecorded batch could also cause.",
    "theoretical": "Only if effects are common: {found}; otherwise the null is too narrow, and "
    "more discoveries are false than α allows.",
}
_SURPLUS_OF_EMPIRICAL = "Not fully: {found}, so weak effects are common or the null is too narrow."


@attrs.frozen
class Verdict:
    """Whether the null distribution fits the scores, with a sentence that says so.

    `fits` is None where the scores cannot tell, or where the discoveries do not rest on the null.
    """

    fits: bool | None
    text: str


def null_verdict(found: Discoveries) -> Verdict | None:
    """Return the verdict on whether the null fits, or None if no null was tested against."""
    if found.question == "threshold":
        return None
    if "tests" in found.options:
        return Verdict(None, "That cannot be checked, as the table holds only the hits.")
    if found.question in ("decoys", "controls"):
        return Verdict(None, f"It need not: the guarantee rests on the {found.question}.")
    answers = found._digest.shown["y"]
    rest = answers[~answers["discovery"] & answers["p_relevant"].notna()]
    judged = None if "events" in found.options else judged_of(found)
    if judged:
        rest = rest[~judged.tied[rest.index]]
    if len(rest) < _MIN_CASES:
        return Verdict(None, "There are too few cases outside the list to tell.")
    if "events" in found.options:
        return _of_counts(rest)
    return _of_scores(found, judged, rest) if judged else None


def _of_scores(found: Discoveries, judged: "Judged", rest: pd.DataFrame) -> Verdict:
    """Return the verdict on the null, from the inflation and the balance of unselected scores.

    Inflation is checked overall, and within ranges of the first few covariates.
    """
    # Correlated cases, as in a map, are worth fewer independent ones.
    worth = 1 / found._fit.design_effect
    inflation, excess = _inflation(rest, worth)
    whole = judged.data.answers[~judged.tied].dropna(subset="p_relevant")
    (overall, overall_excess), value = _inflation(whole, worth), _lambda(inflation)
    if overall > 1.03 * inflation:
        value = f"{_lambda(overall)}, and {value} without the discoveries"
    surplus = _SURPLUS.get(found.question, _SURPLUS_OF_EMPIRICAL)
    if excess > 1 or (overall_excess > 1 and found.discoveries > _MAX_SHARE * found.n):
        said = f"small p-values are commoner than the null predicts ({value})"
        return Verdict(False, surplus.format(found=said))
    # A score of exactly 0, as a p-value of 1 gives, lies on neither side.
    sides = np.sign(rest["z"] - rest["null_mean"]) * (rest["z"] != 0)
    above = np.average((1 + sides) / 2, weights=rest["weight"])
    is_shifted = abs(above - 0.5) > max(_MAX_IMBALANCE, 1.5 / math.sqrt(worth * len(rest)))
    # Scores that lean away from the side that is tested only make the test conservative.
    is_harmless = judged.data.alternative == ("less" if above > 0.5 else "greater")
    if is_shifted and not (judged.unsigned or is_harmless):
        side = f"{above:.0%} lie above" if above > 0.5 else f"{1 - above:.0%} lie below"
        return Verdict(False, f"No: the scores are off centre, as {side} the mean of the null.")
    names = list(judged.data.kinds)[:_MAX_COVARIATES]
    parts = [
        (*_inflation(part, worth), f"where {printable(name)} is {label}")
        for name in names
        for label, rows in judged.parts(name).items()
        if len(part := rest[rest.index.isin(rows)]) >= _MIN_CASES
    ]
    local, most, where = max(parts, key=lambda each: each[1], default=(1, 0, ""))
    if most > 1:
        said = f"{where}, small p-values are commoner than the null predicts ({_lambda(local)})"
        return Verdict(False, surplus.format(found=said))
    if excess < -1:
        return Verdict(
            False,
            f"It is conservative: most p-values are larger than it predicts ({value}), so the "
            "list may miss real effects.",
        )
    local, least, where = min(parts, key=lambda each: each[1], default=(1, 0, ""))
    if least < -1:
        return Verdict(
            True,
            f"On the whole, yes ({value}), but it is conservative {where} ({_lambda(local)}).",
        )
    return Verdict(True, f"Yes: the bulk of the scores follows the null ({value}; 1 is ideal).")


def _inflation(cases: pd.DataFrame, worth: float) -> tuple[float, float]:
    """Return the genomic inflation factor λ of some cases, and log λ divided by its tolerance.

    The tolerance is wider for fewer cases. Each case counts as `worth` independent ones.
    """
    p = np.quantile(cases["p_relevant"], 0.5, weights=cases["weight"], method="inverted_cdf")
    inflation = float(special.chdtri(1, max(p, 1e-300)) / special.chdtri(1, 0.5))
    size = min(len(cases), worth * cases["weight"].sum())
    tolerance = max(_TOLERANCE, 3 * _LAMBDA_SE / math.sqrt(size))
    return inflation, math.log(max(inflation, 1e-9)) / tolerance


def _lambda(inflation: float) -> str:
    return "λ > 100" if inflation > 100 else f"λ = {inflation:.{2 * (inflation < 10)}f}"


def _of_counts(rest: pd.DataFrame) -> Verdict:
    """Return the verdict on the null of counts, from the share of unlisted cases with p < 0.05.

    The p-values of counts are discrete, so their median says little.
    """
    share = np.average(rest["p_relevant"] < 0.05, weights=rest["weight"])
    said = f"{share:.1%} of the unlisted cases have p < 0.05, where the null predicts up to 5%"
    if share > 0.05 + max(0.02, 3 * math.sqrt(0.05 * 0.95 / len(rest))):
        return Verdict(False, f"Not fully: {said}.")
    return Verdict(True, f"Yes: {said}.")
