"""Finds a table in which most cases, but not all, were kept for being significant.

Whatever the effects are, scores with N(0, 1) noise have a density f for which log f(z) + z²/2 is
convex. So the counts in three adjacent bins of width w satisfy n₁·n₃ ≥ n₂²·exp(−w²). A filter at a
level of significance breaks this, as the count jumps from the first bin to the second.
"""

import numpy as np

from relframe.checks.evidence import Evidence, Finding
from relframe.numerics import Array

_WIDTH = 0.5
_CUTS = np.arange(1.2, 4, 0.05)  # the z of two-sided p-values from 0.2 to 0.0001
_NARROWEST = 0.5  # the noise may have this sd, as standard errors are sometimes too large
_MIN_SDS = 4.0  # by which the bound must be broken, so that no cut breaks it by chance
_MIN_DISTINCT = 20  # estimates after the jump; with fewer, it may be one step of a discrete scale


def mostly_winners(evidence: Evidence) -> Finding | None:
    """Warn if the scores near 0 are thinned out, up to a sharp edge."""
    cases = evidence.converter.cases
    has_scale = cases.noise is not None or evidence.states_null
    if not has_scale or evidence.has_only_hits or not cases.z.min() < 0 < cases.z.max():
        return None
    with np.errstate(all="ignore"):
        sizes = np.abs(cases.z if cases.noise is None else cases.z / cases.noise)
    # With no score near 0 at all, other checks report the hole.
    cut = jump_in(sizes, cases.weights) if np.any(sizes < 1) else None
    if cut and len(np.unique(cases.z[(cut <= sizes) & (sizes < cut + _WIDTH)])) >= _MIN_DISTINCT:
        return Finding("warning", "mostly_winners", {"cut": cut})
    return None


def jump_in(sizes: Array, weights: Array) -> float | None:
    """Return the |z| at which the density rises more abruptly than noise allows, if it does."""
    order = np.argsort(sizes)
    places = np.searchsorted(sizes[order], _CUTS + _WIDTH * np.arange(-1, 3)[:, None])
    # Half a case is added to each bin, so that an empty one has a logarithm.
    counts, squares = (
        np.diff(np.append(0, np.cumsum(weights[order] ** power))[places], axis=0) + 0.5**power
        for power in (1, 2)
    )
    curvature = np.array([1, -2, 1]) @ np.log(counts)
    error = np.sqrt(np.array([1, 4, 1]) @ (squares / np.square(counts)))
    is_jump = (curvature + (_WIDTH / _NARROWEST) ** 2 < -_MIN_SDS * error) & (
        counts[1] > 2 * counts[0]
    )
    return float(_CUTS[np.where(is_jump, counts[1], 0).argmax()]) if is_jump.any() else None
