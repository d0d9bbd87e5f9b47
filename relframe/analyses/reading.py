"""From a user's keywords to a table that is understood, with the defaults that its layout sets."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import attrs

from relframe.checks.catalogue import run_table_checks
from relframe.checks.of_table import Preview
from relframe.core.contract.errors import RelframeError, UsageError, collect_warnings
from relframe.core.contract.registry import Registry, with_plugins
from relframe.core.converter.recipes import choice
from relframe.inputs.arrays import with_arrays
from relframe.inputs.layouts import own_p
from relframe.inputs.plan import Plan, Request, make_plan
from relframe.inputs.sources import Source
from relframe.inputs.statistics import ROLES
from relframe.inputs.values import names
from relframe.scoring.opening import is_on_dask, source_of
from relframe.scoring.table import LocalTable, Table
from relframe.tables.folders import connected
from relframe.tables.read import TableFile


@attrs.frozen(eq=False)
class Understood:
    """A table with its plan. `given` holds the user's keywords, with the plugins loaded."""

    source: Source
    plan: Plan
    given: Mapping[str, Any]

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of the analysis, with this in place of the data."""
        return {**self.given, **self.plan.options, "data": self}

    def frame(self) -> Any:
        plan, layout = self.plan, self.plan.layout
        labels = [*plan.labels, *filter(None, [plan.by]), *(layout.rows if layout else ())]
        numbers = [*plan.statistic.sources, *plan.x, *plan.rival_names[: len(plan.decoys)]]
        if plan.by:  # each group has its own statistic chosen and checked
            table = self.source.columns
            numbers += [name for name in table if name != plan.id and table[name].dtype.kind == "f"]
        elif layout and plan.is_chosen:
            numbers += own_p(layout).values()
        return self.source.ready(numbers, labels)

    def open(self) -> Table:
        """Check what can be checked before any fit, and read the covariates' kinds."""
        selects = "lfdr_cutoff" in self.given
        run_table_checks(Preview(self.plan, self.source.columns, self.keywords, selects))
        if not is_on_dask(self.source.frame):
            return LocalTable.open(self.frame(), self.plan)
        from relframe.scoring.cluster import ClusterTable

        return ClusterTable.open(self.frame(), self.plan)

    def of_parts(self, **keywords: Any) -> Callable[[Any], "Understood"]:
        """What understands some of the rows by themselves. It does not hold the table."""
        request = attrs.evolve(self.plan.request, by=None, id=self.plan.id, can_split=False)
        return functools.partial(_of_part, request, {**self.given, "data": None, **keywords})


def _of_part(request: Request, given: Mapping[str, Any], frame: Any) -> Understood:
    source = source_of(frame)
    return Understood(source, _planned(source, request, given["registry"]), given)


@contextmanager
def understood(
    given: Mapping[str, Any], to_estimate: bool, registry: Registry | None = None
) -> Iterator[Understood]:
    """Within this, any cluster is connected, and an error says which columns were chosen."""
    if isinstance(given["data"], Understood):
        yield given["data"]
        return
    registry = registry or with_plugins(given.get("registry"), given.get("plugin"))
    data, request = _request(given, to_estimate)
    with connected(given["scheduler"]) if given.get("scheduler") else nullcontext():
        source = source_of(data)
        plan = _planned(source, request, registry)
        try:
            yield Understood(source, plan, {**given, "registry": registry, "plugin": None})
        except RelframeError as error:
            if plan.recognized:
                error.args = (f"{error}\n{plan.recognized}",)
            raise


def _planned(source: Source, request: Request, registry: Registry) -> Plan:
    """The warnings of planning go with the plan, so that the result keeps them."""
    with collect_warnings() as warnings:
        plan = make_plan(source, request, registry)
        caveats = [*warnings, *plan.caveats]
        warnings.clear()
    return attrs.evolve(plan, caveats=caveats)


def _request(given: Mapping[str, Any], to_estimate: bool) -> tuple[Any, Request]:
    data, parts = given["data"], (*ROLES, "x", "id", "by", "decoy", "control")
    roles = {part: given[part] for part in parts if given.get(part) is not None}
    roles |= {
        part: [roles[part]] for part in ("x", "decoy") if isinstance(roles.get(part), str | int)
    }
    if is_on_dask(data):
        _check_for_dask(given, roles)
    elif given.get("scheduler"):
        raise UsageError("A scheduler needs a Dask DataFrame.")
    elif not isinstance(data, TableFile):
        data, roles = with_arrays(data, roles)
    if given.get("ci_level") is not None:
        roles["ci_level"] = given["ci_level"]
    # Only an analysis with an engine has use for a layout's choice of one, and of its null.
    is_open = [name for name in ("engine", "null") if "engine" in given and given[name] is None]
    # The side of a threshold says nothing of how to read p-values.
    side = choice("alternative", given.get("alternative", "two-sided"))
    return data, Request(
        x=roles.pop("x", None),
        id=roles.pop("id", None),
        by=roles.pop("by", None),
        decoys=roles.pop("decoy", ()),
        control=roles.pop("control", None),
        roles=roles,
        categorical=names(given["categorical"]),
        alternative=side if given.get("threshold") is None else "two-sided",
        open_options=[] if to_estimate or given.get("null_engine") is not None else is_open,
        to_estimate=to_estimate,
        at_one_x="at" in given,
        can_split="by" in given,
    )


def _check_for_dask(given: Mapping[str, Any], roles: Mapping[str, Any]) -> None:
    if given["exact"]:
        raise UsageError("exact needs the whole table in memory, so it does not work on Dask.")
    lists = (each if isinstance(each, list | tuple) else [each] for each in roles.values())
    if not all(isinstance(name, str | int | float) for each in lists for name in each):
        raise UsageError("With a Dask DataFrame, give the statistic and covariates by name.")
