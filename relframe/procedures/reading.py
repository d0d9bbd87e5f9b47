"""Parse the input table: find its layout and its columns, and apply the layout's defaults."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import attrs

from relframe.checks.catalogue import run_table_checks
from relframe.checks.table import Preview
from relframe.core.contract.errors import UsageError, collect_warnings, reworded
from relframe.core.converter import Converter
from relframe.core.recipes import choice
from relframe.core.settings import Settings
from relframe.execution.opening import is_on_dask, open_table, source_of
from relframe.execution.table import Table
from relframe.inputs.arrays import with_arrays
from relframe.inputs.layouts import own_p
from relframe.inputs.null_rule import choose_null
from relframe.inputs.options import Options
from relframe.inputs.plan import Plan, Request, make_plan
from relframe.inputs.sources import Source
from relframe.inputs.stacking import LongTable, stacked, unpivoted
from relframe.inputs.voxels import has_images, table_of_voxels
from relframe.models.fitting import fit_converter
from relframe.tables.folders import connected
from relframe.tables.read import TableFile

_OTHER_COLUMNS = ("x", "id", "by", "decoy", "control")  # those of a request, beside its statistic


@attrs.frozen(eq=False)
class ParsedTable:
    """An input table, the plan of which columns to read, and the options that were `asked` for.

    A comparison replaces `fit`, so that its engines share one model of relevance.
    """

    source: Source
    plan: Plan
    asked: Options
    fit: Callable[..., Converter] = fit_converter

    @property
    def options(self) -> Options:
        """The user's options, with the engine and the null defaulted to suit this table."""
        asked, defaults = self.asked, self.plan.options
        engine, null = defaults.get("engine", asked.engine), defaults.get("null", asked.null)
        return attrs.evolve(asked, engine=engine, null=null)

    def settings(self) -> Settings:
        """Return the settings of the fit, from the options and what the table's layout implies."""
        settings = self.options.resolve(self.plan.request.to_estimate)
        null, layout = settings.null, self.plan.own_layout
        if layout and layout.normalized:
            null = attrs.evolve(null, may_shift=True, abundance=next(iter(layout.abundance), None))
        return attrs.evolve(settings, null=null, moderates=not self.plan.is_moderated)

    def frame(self) -> Any:
        """Return the table as a DataFrame, with the columns in use parsed as numbers or labels."""
        plan, layout = self.plan, self.plan.layout
        labels = [*plan.labels, *plan.by, *(layout.rows if layout else ())]
        numbers = [*plan.statistic.sources, *plan.x_columns, *plan.decoy_names[: len(plan.decoys)]]
        if plan.by:  # each group has its own statistic chosen and checked
            table = self.source.columns
            numbers += [k for k in table if k not in plan.id and table[k].dtype.kind == "f"]
        elif layout and plan.is_chosen:
            numbers += own_p(layout).values()
        return self.source.parsed(numbers, labels)

    def open(self) -> Table:
        """Run the checks that need no fit, and return the table ready to be read as cases."""
        run_table_checks(Preview(self.plan, self.source.columns, self.options.null))
        return open_table(self.frame(), self.plan)

    def of_parts(self, seed: int, jobs: int) -> Callable[[Any], "ParsedTable"]:
        """Return a function that parses one group of rows as a table of its own.

        The function holds no reference to the whole table, so it is cheap to send to another
        process.
        """
        request = attrs.evolve(self.plan.request, by=None, id=self.plan.id, can_split=False)
        return functools.partial(_parse, request, attrs.evolve(self.asked, rng=seed, jobs=jobs))


@contextmanager
def parse_table(data: Any, request: Request, options: Options) -> Iterator[ParsedTable]:
    """Yield the input as a ParsedTable, with any Dask cluster connected for the duration.

    If the analysis can split a table, several tables or contrasts side by side become its groups.
    An error raised within the context gains a line that says which columns were chosen.
    """
    options = options.loaded()
    long = stacked(data) if request.can_split else LongTable(data)
    is_ready = isinstance(data, LongTable) or not request.can_split
    data, request = _by_names(long.table, request, options)
    if not (is_ready or request.voxels):
        long = unpivoted(attrs.evolve(long, table=data), request.roles, options.plugins)
        data = long.table
    if long.by:
        by = request.by if isinstance(request.by, list | tuple) else [request.by]
        ids = list(long.id) or None if request.id is None else request.id
        request = attrs.evolve(request, by=[*long.by, *by], id=ids)
    if request.takes_options and not request.to_estimate and options.null_engine is None:
        given = {"engine": options.engine, "null": options.null}
        request = attrs.evolve(request, open_options=[k for k, v in given.items() if v is None])
    with connected(options.scheduler) if options.scheduler else nullcontext():
        with reworded(lambda text: f"{text}\n{long.advice}".strip()):
            table = _parse(request, options, data)
        with reworded(lambda text: f"{text}\n{table.plan.recognized or ''}".strip()):
            yield table


def _parse(request: Request, options: Options, data: Any) -> ParsedTable:
    """Return the table with its columns and default null chosen, and any warnings in its plan."""
    source = source_of(data)
    with collect_warnings() as warnings:
        plan = make_plan(source, request, options.plugins)
        caveats = [*warnings, *plan.caveats, *(request.voxels.caveats if request.voxels else ())]
        warnings.clear()
    null, reason = choose_null(plan, options, source.columns)
    defaults = {**plan.options, **({"null": null} if options.null is None and null else {})}
    plan = attrs.evolve(plan, caveats=caveats, options=defaults, null_reason=reason)
    return ParsedTable(source, plan, options)


def _by_names(data: Any, request: Request, options: Options) -> tuple[Any, Request]:
    """Return a table with any arrays or images as columns, and a request that names them."""
    parts = {name: getattr(request, name) for name in _OTHER_COLUMNS} | {**request.roles}
    if has_images(data, parts):
        parts["categorical"] = request.categorical
        data, parts, voxels = table_of_voxels(data, parts, request.mask, request.to_estimate)
        request = attrs.evolve(request, categorical=parts.pop("categorical"), voxels=voxels)
    elif request.mask is not None:
        raise UsageError("--mask goes with an image. Leave rows out of a table instead.")
    roles = {
        role: [given] if role in ("x", "decoy") and isinstance(given, str | int) else given
        for role, given in parts.items()
        if given is not None
    }
    if is_on_dask(data):
        _check_for_dask(options, roles)
    elif options.scheduler:
        raise UsageError("A scheduler needs a Dask DataFrame.")
    elif not isinstance(data, TableFile):
        data, roles = with_arrays(data, roles)
    others: dict[str, Any] = {name: roles.pop(name, None) for name in _OTHER_COLUMNS}
    alternative = choice("alternative", request.alternative)
    return data, attrs.evolve(request, roles=roles, mask=None, alternative=alternative, **others)


def _check_for_dask(options: Options, roles: Mapping[str, Any]) -> None:
    """Raise an error for options that do not work on Dask: `exact`, and inputs given as arrays."""
    if options.exact:
        raise UsageError("exact needs the whole table in memory, so it does not work on Dask.")
    lists = (each if isinstance(each, list | tuple) else [each] for each in roles.values())
    if not all(isinstance(name, str | int | float) for each in lists for name in each):
        raise UsageError("With a Dask DataFrame, give the statistic and covariates by name.")
