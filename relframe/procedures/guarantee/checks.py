"""Checks of what a guarantee assumes. They only warn, so that they cannot change the list."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from relframe.checks.evidence import Evidence, Finding
from relframe.core.cases import Cases
from relframe.core.contract.errors import counted
from relframe.core.selection import Tally
from relframe.execution.digest import Digest
from relframe.execution.partitions import Partitions
from relframe.execution.question import tally_of
from relframe.numerics import Array, robust_location_scale
from relframe.procedures.guarantee.decoys import Controls
from relframe.procedures.guarantee.ranking import GuaranteeQuestion

_MAX_SHIFT, _MAX_LOG_SCALE = 0.25, 0.2  # of the controls; signals move the bulk by less
_MAX_GAP = 0.15  # between two distributions of a covariate
_RUN_LEVEL = 0.05  # a run of real scores at the top that is less likely than this is reported
_MIN_COMPARED = 10


def check_assumptions(
    question: GuaranteeQuestion, partitions: Partitions, evidence: Evidence
) -> Iterator[Finding]:
    """Yield a warning if decoys or controls are too few, or controls are unlike the other cases."""
    source, digest = question.source, evidence.digest
    if digest and not digest.discoveries and (text := _too_few(question, partitions, digest)):
        yield Finding("warning", "too_few_decoys", text=text)
    if isinstance(source, Controls) and (text := _unlike_controls(question, *source.samples)):
        yield Finding("warning", "unlike_controls", text=text)


def _too_few(question: GuaranteeQuestion, partitions: Partitions, digest: Digest) -> str | None:
    """Return a warning if the list is empty only for want of more decoys or controls, or None."""
    source, alpha = question.source, question.alpha
    tally = partitions.fold(functools.partial(tally_of, question), Tally.merge)
    is_decoy = tally.bins % 2 == 1
    leading = int(tally.counts[tally.bins < tally.bins[is_decoy].min(initial=2) - 1].sum())
    cases = source.others if isinstance(source, Controls) else digest.answered

    def needed(length: int) -> str:
        odds = 1 / (alpha * length) - 1e-9
        if isinstance(source, Controls):
            return counted(math.ceil(odds * source.others) - 1, "control")
        return counted(math.ceil(odds), "decoy")

    if alpha * source.odds * cases < 1:
        length = max(cases // 20, 1)
        return (
            f"There are too few {source.name} for any discovery at α = {alpha:g}. That takes at "
            f"least {needed(cases)}, and a list as short as {length:,} takes {needed(length)}."
        )
    if (1 + source.odds) ** -leading < _RUN_LEVEL:
        return (
            f"There are too few {source.name} for so short a list: {leading:,} cases beat them "
            f"all, but selecting those at α = {alpha:g} takes at least {needed(leading)}."
        )
    return None


def _unlike_controls(question: GuaranteeQuestion, controls: Cases, others: Cases) -> str | None:
    """Return a warning if the controls differ from the rest in scores or covariates, or None."""
    if len(controls) < _MIN_COMPARED:
        return None
    by_chance = 4 * math.sqrt(1 / len(controls) + 1 / len(others))
    (center, sd), (usual, width) = (_middle(question, each) for each in (controls, others))
    shift, ratio = (center - usual) / width, sd / width
    if abs(shift) > _MAX_SHIFT + by_chance or abs(math.log(ratio)) > _MAX_LOG_SCALE + by_chance:
        return (
            f"The controls do not look like the bulk of the cases: they lie {shift:+.2f} sds from "
            f"them, with {ratio:.2f} times their spread. Unless many cases have effects, these are "
            "bad controls, and the guarantee does not hold."
        )
    for name, column in controls.covariates.items():
        if _gap(column.to_numpy(), others.covariates[name].to_numpy()) > _MAX_GAP + by_chance / 2:
            return (
                f"The controls differ from the other cases in {name}. The guarantee needs controls "
                "that are like the null cases in the covariates too."
            )
    return None


def _middle(question: GuaranteeQuestion, cases: Cases) -> tuple[float, float]:
    """Return the median and the robust sd of these cases' centred and scaled scores."""
    median, sd = robust_location_scale(*cases.pooled(question.scorer.flattened.residuals(cases)))
    return median, max(sd, 1e-9)


def _gap(some: Array, others: Array) -> float:
    """Return the Kolmogorov–Smirnov distance between two samples."""
    points = np.unique(others)
    below = (np.searchsorted(np.sort(each), points, "right") / len(each) for each in (some, others))
    return float(np.abs(np.subtract(*below)).max())
