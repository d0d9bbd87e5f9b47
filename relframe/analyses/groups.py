"""Runs an analysis on a table, or on each of its groups by itself."""

import functools
from collections.abc import Callable, Collection
from contextlib import nullcontext
from typing import Any

import attrs
import numpy as np

from relframe.analyses.joint import JointRequest
from relframe.core.contract.errors import (
    DataError,
    RelframeError,
    UsageError,
    collect_warnings,
    reworded,
    warn,
)
from relframe.execution.groups import combination, labels_in
from relframe.execution.opening import groups_of, is_on_dask
from relframe.execution.parallel import parallel_map, processes
from relframe.inputs.options import Options
from relframe.inputs.plan import Plan, Request
from relframe.inputs.stacking import LongTable, stacked, unpivoted
from relframe.procedures.joint.matching import share_cases
from relframe.procedures.reading import ParsedTable, parse_table
from relframe.results.groups import none_analysed
from relframe.results.joint import JointFacts
from relframe.results.table import Found, combined, of_new_cases
from relframe.tables.folders import connected
from relframe.tables.images import is_image


def by_group(
    analyse: Callable[[ParsedTable], Found], data: Any, reference: Any, request: Request,
    options: Options, joint: JointRequest | None = None,
) -> Found:  # fmt: skip
    """Return the result of `analyse` on the table, or the combined results of its groups.

    With a `reference` table, the model is fitted to that, and then applied to `data`. With a
    `joint` request, the groups are contrasts of the same cases.
    """
    if reference is not None:
        return _by_reference(analyse, data, reference, request, options)
    with parse_table(data, request, options) as whole:
        if joint:
            joint.require_groups(whole)
        if not whole.plan.by:
            return analyse(whole)
        groups = groups_of(whole.frame(), whole.plan.by)
        settings, parts = whole.asked.resolve(request.to_estimate), dict(groups.parts())
        skipped = _skipped_groups(whole.plan, parts)
        parts = {label: part for label, part in parts.items() if label not in skipped}
        # Processes take whole groups, unless those are on a cluster or too few to go round.
        is_shared = not is_on_dask(groups.frame) and len(parts) >= processes(settings.jobs)
        jobs, jobs_within = (settings.jobs, 1) if is_shared else (1, settings.jobs)
        parse = whole.of_parts(settings.seed, jobs_within)
        if run := joint and joint.prepared(whole, parts, parse):
            parts, parse = dict(run.parts), run.parse
        work = functools.partial(_or_refusal, analyse, parse)
        done = parallel_map(work, list(parts.values()), jobs, "groups")
        outcomes = dict(zip(parts, done, strict=True))
        failures = {k: each for k, each in outcomes.items() if isinstance(each, RelframeError)}
        results = {k: each for k, each in outcomes.items() if not isinstance(each, RelframeError)}
        reasons = {label: str(error) for label, error in failures.items()}
        if not results:
            kind = next(map(type, failures.values()), DataError)
            raise kind(none_analysed(combination(groups.by), reasons))
        if run:
            results, facts = run.finished(results)
        else:
            facts = JointFacts(could_borrow=share_cases(whole.plan, groups.frame, len(results)))
        return _warned(combined(results, reasons, groups, jobs, skipped, facts))


def _skipped_groups(plan: Plan, labels: Collection[str]) -> dict[str, str]:
    """Return the groups that the layout says hold no cases, such as PLINK's covariates, and why."""
    rows = plan.layout.rows if plan.layout and plan.is_chosen else {}
    skipped = {
        label: f"its {name} is not {' or '.join(rows[name])}"
        for label in labels
        for name, value in zip(plan.by, labels_in(label, len(plan.by)), strict=False)
        if name in rows and value not in rows[name] and "" not in rows[name]
    }
    return skipped if len(skipped) < len(labels) else {}


def _or_refusal(
    analyse: Callable[[ParsedTable], Found],
    parse: Callable[[Any], ParsedTable],
    part: Any,
) -> Found | RelframeError:
    """Return the result for one group of rows, or the error that prevented its analysis."""
    try:
        with collect_warnings(repeat=False):
            return analyse(parse(part))
    except RelframeError as error:
        return error


def _by_reference(
    analyse: Callable[[ParsedTable], Found], data: Any, reference: Any, request: Request,
    options: Options,
) -> Found:  # fmt: skip
    """Fit the model to the reference table, and return its answers for the rows of `data`."""
    if is_image(data) or is_image(reference):
        raise UsageError("A map is judged by its own voxels, so an image takes no reference.")
    if data is None or any(map(np.ndim, request.roles.values())):
        raise UsageError("With a reference, give the new cases as a table, and name its columns.")
    options, long = options.loaded(), stacked(data)
    if not isinstance(data, LongTable):
        long = unpivoted(long, request.roles, options.plugins)
    with connected(options.scheduler) if options.scheduler else nullcontext():
        options = attrs.evolve(options, scheduler=None)
        with reworded("In the reference: {}".format, DataError), collect_warnings(repeat=False):
            fitted = by_group(analyse, reference, None, request, options)
        return _warned(of_new_cases(fitted, long.table))


def _warned(result: Found) -> Found:
    """Issue the warnings that a result holds, and return the result."""
    for message in result.warnings:
        warn(message)
    return result
