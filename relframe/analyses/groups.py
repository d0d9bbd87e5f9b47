"""Runs an analysis on a table, or on each of its groups by itself."""

import functools
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any, TypeVar

import numpy as np

from relframe.analyses.options import resolve
from relframe.analyses.reading import Understood, understood
from relframe.core.contract.errors import (
    DataError,
    RelframeError,
    UsageError,
    collect_warnings,
    warn,
)
from relframe.core.converter.parallel import parallel_map, processes
from relframe.inputs.statistics import ROLES
from relframe.results.base import NO_GUARANTEE, TableResult
from relframe.results.groups import by_message, combined
from relframe.results.new_cases import of_new_cases
from relframe.scoring.opening import groups_of, is_on_dask
from relframe.tables.folders import connected

Found = TypeVar("Found", bound=TableResult)


def by_group(
    analyse: Callable[[Mapping[str, Any]], Found], given: Mapping[str, Any], to_estimate: bool
) -> Found:
    """`given` holds every keyword of the analysis."""
    if given["reference"] is not None:
        return _by_reference(analyse, given, to_estimate)
    with understood(given, to_estimate) as whole:
        if whole.plan.by is None:
            return analyse(whole.keywords)
        groups = groups_of(whole.frame(), whole.plan.by)
        settings, parts = resolve(whole.given, to_estimate)[0], dict(groups.parts())
        # Processes take whole groups, unless those are on a cluster or too few to go round.
        is_shared = not is_on_dask(groups.frame) and len(parts) >= processes(settings.jobs)
        jobs, jobs_within = (settings.jobs, 1) if is_shared else (1, settings.jobs)
        understand = whole.of_parts(rng=settings.seed, jobs=jobs_within)
        work = functools.partial(_or_refusal, analyse, understand)
        outcomes = zip(parts, parallel_map(work, list(parts.values()), jobs, "groups"), strict=True)
        results, failures = {}, {}
        for label, outcome in outcomes:
            if isinstance(outcome, RelframeError):
                failures[label] = outcome
            else:
                results[label] = outcome
        reasons = {label: str(error) for label, error in failures.items()}
        if not results:
            kind = next(map(type, failures.values()), DataError)
            said = " ".join(by_message(groups.by, reasons.items(), len(reasons))[:3])
            raise kind(f"No group of {groups.by} can be analysed. {said}".strip())
        table = groups.merged({label: each.table for label, each in results.items()}, reasons)
        result = combined(results, reasons, table, groups, jobs)
        for message in result.warnings:
            warn(message)
        return result


def _or_refusal(
    analyse: Callable[[Mapping[str, Any]], Found],
    understand: Callable[[Any], Understood],
    part: Any,
) -> Found | RelframeError:
    try:
        with collect_warnings(repeat=False):
            return analyse(understand(part).keywords)
    except RelframeError as error:
        return error


def _by_reference(
    analyse: Callable[[Mapping[str, Any]], Found], given: Mapping[str, Any], to_estimate: bool
) -> Found:
    """Fit on the reference, and answer for the data."""
    if given["data"] is None or any(np.ndim(given[role]) for role in ROLES):
        raise UsageError("With a reference, give the new cases as a table, and name its columns.")
    if given.get("guarantee") or any(given.get(name) is not None for name in ("decoy", "control")):
        raise UsageError(NO_GUARANTEE)
    with connected(given["scheduler"]) if given["scheduler"] else nullcontext():
        keywords = {**given, "data": given["reference"], "reference": None, "scheduler": None}
        try:
            with collect_warnings(repeat=False):
                reference = by_group(analyse, keywords, to_estimate)
        except DataError as error:
            error.args = (f"In the reference: {error}",)
            raise
        result = of_new_cases(reference, given["data"])
    for message in result.warnings:
        warn(message)
    return result
