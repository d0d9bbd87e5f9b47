"""Whether the scores, standardised by their null, look as the method assumes."""

import numpy as np
from scipy import special

from relframe.contract.errors import DataError
from relframe.converter.model import Model
from relframe.numerics import Array, fit_two_groups, robust_location_scale
from relframe.relevance.cases import Cases
from relframe.tasks.homogeneity import score_tests

_ADVICE = "If these are z-scores with a trustworthy N(0, 1) null, use --null theoretical."
NO_PEAK = (
    "The scores have no single central peak that holds most cases, so an estimated null is "
    f"arbitrary. If they come from separate groups, add the grouping with --x. {_ADVICE}"
)


def refuse_collapse(scores: Array, sds: Array) -> None:
    """Where scores are discrete, a null can shrink on to one value and leave the rest far out."""
    narrowest = sds <= np.quantile(sds, 0.1)
    if narrowest.sum() >= 30 and np.mean(np.abs(scores[narrowest]) > 6) > 0.3:
        raise DataError(
            "Where the estimated null is narrowest it leaves out much of the data, as happens "
            "with scores from small counts. Use --null theoretical or --null global, or leave "
            "out the cases with the smallest counts."
        )


def against_theory(values: Array, weights: Array) -> str | None:
    center, sd = robust_location_scale(values, weights)
    if abs(center) < 0.5 and sd < 1.5:
        return None
    return (
        f"The middle of the scores (median {center:.2g}, sd {sd:.2g}) is far from N(0, 1). Either "
        "most cases are non-null, or N(0, 1) is the wrong null and the list is too long; "
        "--null relevant estimates the null."
    )


def against_estimate(model: Model, cases: Cases, scores: Array, selected: float) -> str | None:
    """The gravest doubt. With no null to speak of, a long list is refused."""
    values, weights = cases.pooled(scores)
    groups = fit_two_groups(values, weights, null=(0.0, 1.0))
    edges = np.linspace(-2.5, 2.5, 21)
    expected = special.ndtr(edges[:, None] - groups.effects) @ groups.shares
    below = np.append(0, np.cumsum(weights) / weights.sum())
    excess = below[np.searchsorted(values, edges)] - expected
    by_chance = 1.8 / np.sqrt(len(values))
    central_dip = excess[8] - excess[12] > 0.04 + by_chance
    if groups.shares[0] < 0.6 or central_dip:
        if selected > 0.2:
            raise DataError(NO_PEAK)
        return NO_PEAK
    if name := _missed_covariate(model, cases, scores):
        return (
            f"The middle of the scores still changes with {name} after the null is taken out, so "
            "the error rate may not hold. The default learner and null follow it most closely."
        )
    if np.ptp(excess) > 0.04 + by_chance:
        return (
            "The middle of the scores is far from normal, so the error rate may not hold. Convert "
            f"them to z-scores, or pass them with --p, or with --t and --df. {_ADVICE}"
        )
    shoulders = groups.shares[1:][np.abs(groups.effects[1:]) < 3].sum()
    if shoulders > max(0.01 + by_chance / 2, (1 - groups.shares[0]) / 2):
        return (
            f"{shoulders:.0%} of the cases lie in the shoulders of the null. They are taken as "
            "weak signals, but a null with heavy tails looks the same and would make many "
            f"discoveries false; t statistics need --t and --df. {_ADVICE}"
        )
    return None


def _missed_covariate(model: Model, cases: Cases, scores: Array) -> str | None:
    """Only the middle is looked at, where signals are few."""
    middle = np.abs(scores) < 2
    design = model.flattened.covariates.design(cases.take(middle).covariates)
    moments = np.column_stack([scores[middle], np.abs(scores[middle])])[:, int(cases.unsigned) :]
    for column in design.covariates.columns:
        basis = column.basis[design.rows[column.name]]
        if basis.shape[1] <= 100:
            pvalues, sizes = score_tests(basis, moments, cases.weights[middle])
            if min(pvalues) < 1e-8 and max(sizes) > 0.15:
                return column.name
    return None
