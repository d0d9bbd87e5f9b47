"""Checks that the scores, standardised by their null, look as the method assumes."""

import attrs
import numpy as np
from scipy import special

from relframe.checks.evidence import Evidence, Finding, Selected
from relframe.checks.homogeneity import score_tests
from relframe.core.converter import Converter
from relframe.core.selection import plain_pvalues
from relframe.models.correlation import find_correlation
from relframe.numerics import Array, fit_two_groups, robust_location_scale
from relframe.numerics.arrays import weighted_cdf

_ORDINARY_P = 0.3  # nobody would call a case with a larger p-value a discovery
# A null with a larger sd can select such a case only by being shifted, which may be right.
_NARROW = 0.85
# The largest sd of standardised scores that passes without a warning. It is lower for an engine
# that fits the distribution of effects, as that takes any surplus width for signals.
_WIDEST, _WIDEST_IF_LEARNED = 1.5, 1.2
_MIN_NULL_SHARE = 0.6  # with fewer null cases, another mode could as well be the null
# How far a fitted null may depart from normal at ±2 sds, in normal scores. The greatest skew gives
# 1.
_MAX_DEPARTURE = 0.5
# The largest gap allowed between the observed and the fitted cdf, beyond what chance gives.
_MAX_MISFIT = 0.04


def absurd_list(evidence: Evidence) -> Finding | None:
    """Refuse an estimated null that selects most cases, or many with unremarkable p-values."""
    if not evidence.by_estimated_null:
        return None
    digest, statistic = evidence.by_estimated_null.digest, evidence.statistic
    if digest.discoveries > digest.answered / 2:
        return Finding("refusal", "no_peak")
    shown = digest.shown["y"]
    found = shown[shown["discovery"]]
    p = absurd_pvalues(found["z"].to_numpy(), found["null_sd"].to_numpy(), statistic.alternative)
    is_absurd = evidence.states_null and p.size
    return Finding("refusal", "absurd_list", {"p": p.max()}) if is_absurd else None


def absurd_pvalues(z: Array, null_sd: Array, alternative: str) -> Array:
    """Return the discoveries' N(0, 1) p-values above 0.3, if a narrow null has let in many such.

    The array is empty otherwise.
    """
    p = plain_pvalues(z, alternative)
    absurd: Array = p[(p > _ORDINARY_P) & (null_sd < _NARROW)]
    return absurd if len(absurd) > max(4, 0.1 * len(p)) else absurd[:0]


def collapse(evidence: Evidence) -> Finding | None:
    """Refuse an estimated null that has shrunk on to one value of some discrete scores.

    The sign of that is many extreme standardised scores where the null is narrowest.
    """
    if not (selected := evidence.by_estimated_null):
        return None
    weights, is_far = selected.cases.weights, np.abs(selected.scores) > 6
    narrowest = selected.sds <= np.quantile(
        selected.sds, 0.1, weights=weights, method="inverted_cdf"
    )
    there, overall = (np.average(is_far, weights=each) for each in (weights * narrowest, weights))
    has_collapsed = narrowest.sum() >= 30 and there > 0.2 + overall
    return Finding("refusal", "collapse") if has_collapsed else None


def against_theory(evidence: Evidence) -> Finding | None:
    is_theoretical = evidence.tester and evidence.converter.question == "theoretical"
    if not (is_theoretical and (selected := evidence.selected)):
        return None
    learns = "lfdr" in selected.digest.shown["y"]
    cases, scores = selected.cases, selected.scores
    center, sd = robust_location_scale(*cases.pooled(scores))
    by_chance, safe_side = 3 / np.sqrt(len(cases)), "greater" if center < 0 else "less"
    is_centered = abs(center) < 0.5 + by_chance or evidence.statistic.alternative == safe_side
    is_near = is_centered and sd < (_WIDEST_IF_LEARNED if learns else _WIDEST) + by_chance / 2
    return None if is_near else Finding("doubt", "against_theory", {"center": center, "sd": sd})


def against_estimate(evidence: Evidence) -> Finding | None:
    """Report an estimated null that the standardised scores do not follow.

    An engine's p-values may allow for a shape that its reported null lacks, so nothing is reported
    if the scores that they imply do fit.
    """
    if not (selected := evidence.by_estimated_null):
        return None
    finding = _misfit(evidence, selected)
    if finding and "pvalue" in evidence.converter.offers:
        p = selected.pvalues
        is_two_sided = evidence.statistic.alternative == "two-sided"
        sizes = -special.ndtri((p / 2 if is_two_sided else np.minimum(p, 1 - p)).clip(1e-300))
        scores = np.where(np.isnan(p), selected.scores, np.sign(selected.scores) * sizes)
        return _misfit(evidence, attrs.evolve(selected, scores=scores)) and finding
    return finding


def _misfit(evidence: Evidence, selected: Selected) -> Finding | None:
    """Return the most serious way in which the standardised scores depart from N(0, 1), if any.

    If they have no central peak and many cases are selected, the finding is a refusal.
    """
    values, weights = selected.cases.pooled(selected.scores)
    groups = fit_two_groups(values, weights, null=(0.0, 1.0))
    edges = np.linspace(-2.5, 2.5, 21)
    expected = special.ndtr(edges[:, None] - groups.effects) @ groups.shares
    excess = weighted_cdf(values, weights, edges, "left") - expected
    by_chance = 1.8 / np.sqrt(len(values))
    central_dip = excess[8] - excess[12] > _MAX_MISFIT + by_chance
    is_long = selected.digest.discoveries > 0.2 * selected.digest.answered
    misfits = np.ptp(excess) > _MAX_MISFIT + by_chance
    if (
        groups.shares[0] < _MIN_NULL_SHARE
        or central_dip
        or (is_long and (misfits or _is_far_from_normal(evidence.converter)))
    ):
        return Finding("refusal" if is_long else "doubt", "no_peak")
    if name := _missed_covariate(evidence.converter, selected):
        return Finding("doubt", "missed_covariate", {"name": name})
    return Finding("doubt", "not_normal") if misfits else None


def _is_far_from_normal(converter: Converter) -> bool:
    """Return whether the fitted null has a shape that is far from normal.

    Such a null, with many signals beside it, can fit scores of almost any distribution.
    """
    null = converter.relevance.null(converter.locate(converter.cases).coefficients[0])
    shape, points = null.shape if null else None, np.array([-2.0, 2.0])
    return bool(shape and np.abs(shape.to_normal(points) - points).max() > _MAX_DEPARTURE)


def _missed_covariate(converter: Converter, selected: Selected) -> str | None:
    """Return a covariate on which the standardised scores still depend, or None.

    Only scores within ±2 are tested, as few of those are signals.
    """
    middle = np.abs(selected.scores) < 2
    cases, scores = selected.cases.take(middle), selected.scores[middle]
    design = converter.flattened.covariates.design(cases.covariates)
    moments = np.column_stack([scores, np.abs(scores)])
    for column in design.covariates.columns:
        basis = column.basis[design.rows[column.name]]
        if basis.shape[1] <= 100:
            pvalues, sizes = score_tests(basis, moments, cases.weights)
            if min(pvalues) < 1e-8 and max(sizes) > 0.15:
                is_clustered = bool(find_correlation(converter.cases).space)
                return None if is_clustered else column.name  # the test takes rows to be unrelated
    return None


CHECKS = (absurd_list, collapse, against_theory, against_estimate)
