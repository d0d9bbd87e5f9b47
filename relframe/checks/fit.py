"""Checks that the cases suit the model: their number, ties, correlation and covariates."""

import attrs
import numpy as np

from relframe.checks.evidence import Evidence, Finding
from relframe.core.contract.errors import counted, listing
from relframe.inputs.statistics import OneSidedP
from relframe.models.correlation import find_correlation
from relframe.models.fitting import model_name
from relframe.numerics import Array

_FEW_CASES = 300  # with fewer, a null's width is uncertain by 5% or more
# A score this large would take a billion permutations, so ties at it have another cause.
_BEYOND_PERMUTATIONS = 6.0


def ties(evidence: Evidence) -> Finding | None:
    tied, fitted = evidence.converter.tied, evidence.converter.cases
    if not len(tied):
        return None
    values, counts = np.unique(tied.z, return_counts=True)
    facts = {"cases": counted(tied.weights.sum(), "case"), "value": values[counts.argmax()] + 0.0}
    if 4 * tied.weights.sum() > fitted.weights.sum():
        return Finding("warning", "many_ties", facts)
    return Finding("fact" if evidence.digest else "warning", "ties", facts)


def few_cases(evidence: Evidence) -> Finding | None:
    size, learns = evidence.converter.size, not evidence.rests_on_stated_null
    return Finding("warning", "few_cases", {"size": size}) if learns and size < _FEW_CASES else None


def unused_covariates(evidence: Evidence) -> list[str]:
    """Return the covariates that the fit ignores: shuffling them changes no prediction."""
    if evidence.only_describes:
        return []
    converter = evidence.converter
    cases = converter.cases.take(np.linspace(0, len(converter.cases) - 1, 1000).astype(int))
    order = np.random.default_rng(0).permutation(len(cases))

    design = converter.flattened.covariates.design(cases.covariates)

    def located(shuffled: list[str]) -> Array:
        rows = {**design.rows, **{name: design.rows[name][order] for name in shuffled}}
        frame = design.frame.assign(**{name: design.frame[name].array[order] for name in shuffled})
        where = converter.flattened.locate(cases, attrs.evolve(design, rows=rows, frame=frame))
        return np.column_stack([where.center, where.scale, where.coefficients])

    def unused_among(names: list[str]) -> list[str]:
        """Return the unused covariates among `names`, by bisection, as most of many go unused."""
        if not names or np.array_equal(located(names), base):
            return names
        half = len(names) // 2
        return unused_among(names[:half]) + unused_among(names[half:]) if half else []

    base, own = located([]), (*evidence.statistic.names, *evidence.correlation.space)
    return unused_among([name for name in design.covariates.names if name not in own])


def correlated(evidence: Evidence) -> Finding | None:
    found, converter = evidence.correlation, evidence.converter
    is_lp = model_name(converter.cases, converter.settings) == "lp" and not converter.is_global
    if is_lp and (ignored := find_correlation(converter.cases)).is_plain:
        return Finding("warning", "correlation_ignored", {"names": listing(ignored.space)})
    if not found.is_plain:
        return None
    facts = {"names": listing(found.space), "patches": found.patches}
    return Finding("fact", "correlated", facts)


def censored(evidence: Evidence) -> Finding | None:
    """Refuse one-sided p-values of which many are exactly 1, if the method needs both tails.

    They are counted as the infinite scores that are not discoveries.
    """
    if not (isinstance(evidence.statistic, OneSidedP) and evidence.selected):
        return None
    digest = evidence.selected.digest
    is_by_lfdr = "lfdr" in evidence.converter.offers and not evidence.rests_on_stated_null
    needs_both_sides = is_by_lfdr or evidence.by_estimated_null
    is_censored = evidence.count("infinite") > 0.02 * digest.answered + digest.discoveries
    return Finding("refusal", "censored") if needs_both_sides and is_censored else None


def coarse(evidence: Evidence) -> Finding | None:
    """Warn if the scores take few distinct values or tie at the top, as with few permutations."""
    if not evidence.tests:
        return None
    z, statistic = evidence.converter.cases.z, evidence.statistic
    distinct, sizes = len(np.unique(z)), np.abs(z)
    top = np.count_nonzero(sizes == sizes.max())
    has_zeros = "p" in statistic.columns and not isinstance(statistic, OneSidedP)
    if has_zeros and evidence.count("infinite") and top > 1 and sizes.max() < 4.5:
        return Finding("doubt", "coarse_zeros")
    if evidence.rests_on_stated_null:
        return None
    if distinct < min(len(z) / 10, 150):
        return Finding("doubt", "few_values", {"distinct": distinct})
    is_capped_map = evidence.correlation.space and sizes.max() > _BEYOND_PERMUTATIONS
    return (
        Finding("doubt", "tied_at_top", {"top": top}) if top >= 10 and not is_capped_map else None
    )


def off_center(evidence: Evidence) -> Finding | None:
    """Warn if effects are not centred on 0, so that effect / se mostly reflects the error."""
    statistic = evidence.statistic
    if "effect" not in statistic.columns or not (selected := evidence.selected):
        return None
    is_far = np.median(np.abs(selected.means) / selected.sds) >= 2
    return Finding("doubt", "off_center", {"label": statistic.label}) if is_far else None


CHECKS = (ties, few_cases, correlated, censored, coarse, off_center)
