"""Reads the studies of a comparison once, to settle their task, their null and their truth."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from relframe.analyses import known_truth
from relframe.core.contract.errors import DataError, RelframeError, UsageError, collect_warnings
from relframe.execution.table import LocalTable
from relframe.inputs.columns import by_address, match_column
from relframe.inputs.options import Options
from relframe.inputs.plan import Request
from relframe.numerics import Array
from relframe.procedures.comparison.runs import Scenario
from relframe.procedures.comparison.tasks import Task, Testing, Truth
from relframe.procedures.reading import ParsedTable, parse_table
from relframe.results.comparison import StudyFacts

Draw = Callable[[int], Any]


@attrs.frozen(eq=False)
class StudySource:
    """The user's table, or the first of some simulated studies and the way to `draw` them."""

    name: str
    data: Any
    request: Request
    draw: Draw | None = None

    def natural_task(self, truth: str | None, options: Options) -> str:
        """Return "estimate" for effects or counts that are no test's, and otherwise "discover".

        A truth overrules that if it only marks the signals, or if it leaves no case null.
        """
        request = attrs.evolve(self.request, to_estimate=True, may_bound=True)
        with (
            suppress(RelframeError),  # a table that has no effects may still have tests
            collect_warnings(repeat=False),
            parse_table(self.data, request, attrs.evolve(options, null=None)) as table,
        ):
            effects = _truth_of(table, truth) if truth else None
            if effects is not None and np.isin(effects[~np.isnan(effects)], (0, 1)).all():
                return "discover"
            has_no_null = effects is not None and not (effects == 0).any()
            if has_no_null or (table.plan.statistic.error_name and not table.options.null):
                return "estimate"
        return "discover"

    def scenario(
        self, task: Task, truth: str | None, options: Options
    ) -> tuple[Scenario, StudyFacts]:
        """Return what the runs need of these studies, and what the summary says of them."""
        is_test = isinstance(task, Testing)
        request = attrs.evolve(
            self.request, to_estimate=not is_test, selects=is_test, may_bound=True,
            alternative=task.criterion.alternative if isinstance(task, Testing) else "two-sided",
        )  # fmt: skip
        if self.draw and not truth:
            truth = "outlier" if is_test and self.name == "hospitals" else "theta"
        with (
            collect_warnings(repeat=False),
            parse_table(self.data, attrs.evolve(request, takes_options=is_test), options) as table,
        ):
            # Left unstated, the null would be each engine's own choice.
            options = attrs.evolve(options, null=table.options.null or "relevant")
            options.resolve(request.to_estimate)  # a wrong option is no engine's failure
            plan, opened = table.plan, table.open()
            effects = _truth_of(table, truth) if truth else None
            if effects is not None and not is_test:  # so that both sides estimate the same cases
                is_read = LocalTable(table.frame(), opened.reader).reading.rows
                effects = np.where(is_read, effects, np.nan)
        if is_test and effects is not None and not (effects == 0).any():
            raise DataError(
                f"{truth} is never 0, so no discovery could be false. To compare estimates of it, "
                "add --task estimate."
            )
        draw: Callable[[int], tuple[Any, Truth | None]]
        if self.draw and truth:
            draw = functools.partial(known_truth.simulated, self.draw, truth, not is_test)
        else:
            draw = functools.partial(_same, self.data, None if effects is None else Truth(effects))
        return Scenario(self.name, draw, request, options), StudyFacts(
            name=self.name,
            cases=opened.partitions.fold(len, int.__add__),
            covariates=tuple(opened.reader.kinds.by_name),
            null=options.null if isinstance(options.null, str) else "given",
            has_errors=not is_test and bool(plan.statistic.error_name),
            recognized=plan.recognized or "",
        )


def sources_of(data: Any, simulate: Any, request: Request, seed: int) -> list[StudySource]:
    """Return the user's table, or else each kind of study to simulate with its columns' roles."""
    if not simulate:
        return [StudySource("", data, request)]
    sources: dict[str, StudySource] = {}
    for each in simulate if isinstance(simulate, list | tuple) else [simulate]:
        if not (isinstance(each, str) or callable(each)):
            raise UsageError(f"simulate takes names and functions of a seed, not {each!r}.")
        is_built_in = isinstance(each, str)
        draw = functools.partial(known_truth.built_in, each) if is_built_in else each
        name = each if is_built_in else getattr(each, "__name__", "study").strip("<>")
        first = known_truth.drawn(draw, seed)
        defaults = known_truth.default_keywords(name if is_built_in else "", first)
        x = defaults.get("x") if request.x is None else request.x
        roles = {role: given for role, given in request.roles.items() if given is not None}
        roles = roles or {role: given for role, given in defaults.items() if role != "x"}
        name += f" ({len(sources) + 1})" * (name in sources)
        sources[name] = StudySource(name, first, attrs.evolve(request, roles=roles, x=x), draw)
    return list(sources.values())


def _truth_of(table: ParsedTable, column: str) -> Array:
    """Return the values of the column that holds the truth, which the analysis must not read."""
    if not isinstance(column, str):
        raise UsageError("Give the truth as the name of a column.")
    name = match_column(column, table.source.names)
    if name in (*table.plan.x_columns, *table.plan.statistic.sources):
        raise UsageError(f"{name} is the truth, so the analysis cannot use it too.")
    return known_truth.as_truth(by_address(table.source.parsed([name], []))[name])


def _same(data: Any, truth: Truth | None, seed: int) -> tuple[Any, Truth | None]:
    return data, truth
