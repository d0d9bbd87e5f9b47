"""Decides the role of each column: from the user's options, or else from the table's layout."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from relframe.core.contract.errors import UsageError, listing
from relframe.core.contract.layout import Layout
from relframe.core.contract.registry import Entry, Registry
from relframe.inputs.agreement import as_ratio, tail_of, with_df_for_p, without_tail
from relframe.inputs.backup import find_backup
from relframe.inputs.choosing import agrees, best_form, is_a_ratio, one_layout, own_p_values
from relframe.inputs.columns import Columns, match_column, match_columns
from relframe.inputs.default_covariates import Derived, columns_behind
from relframe.inputs.identifiers import identifying, likely_ids, most_distinct
from relframe.inputs.intervals import with_interval
from relframe.inputs.layouts import fixed_options, own_p, recognize
from relframe.inputs.repeats import Repeats, are_large_groups, find_repeats, is_grouping
from relframe.inputs.sources import Source
from relframe.inputs.statistics import ERRORS, ROLES, TAILS, Statistic, as_flags, statistic_of
from relframe.inputs.vocabulary import means
from relframe.inputs.voxels import Voxels


@attrs.frozen(kw_only=True)
class Request:
    """What the user said about the table's columns, and what the calling analysis supports.

    `roles` maps each part of the statistic to its column. Until `with_arrays` has run, any column
    may instead be an array. `tests` is the number of tests made, for a table of hits.

    The flags describe the analysis. It estimates effects if `to_estimate`, makes a list of
    discoveries if `selects`, and may split a table into contrasts unasked if `can_split`. One that
    is `at_one_x` answers at a point that the user gives, so it cannot use a standard error that is
    derived from a p-value or a t. One that `takes_options` lets a layout set the engine and null,
    where they are among the `open_options` that the user left unset. One that `may_bound` can have
    the bounded null as its default, and one with a `guarantee` has the theoretical null.
    A `joint` one needs a stated null.
    """

    roles: Mapping[str, Any]
    x: Any = None
    categorical: Sequence[str] = ()
    id: Any = None
    by: Any = None
    decoy: Any = None
    control: Any = None
    tests: int | None = None
    alternative: str = "two-sided"
    to_estimate: bool = False
    selects: bool = False
    at_one_x: bool = False
    can_split: bool = False
    takes_options: bool = False
    open_options: Sequence[str] = ()
    may_bound: bool = False
    guarantee: bool = False
    joint: bool = False
    mask: Any = None
    voxels: Voxels | None = None


@attrs.frozen(kw_only=True)
class Plan:
    """The columns that an analysis will read, and the role of each.

    `layout` describes their contrast, and `is_chosen` says that it chose them and the user did not.
    `markers` has the words that stand for missing numbers in each column. `totals` has the columns,
    with None for the index, in which some row is called Total.
    """

    request: Request
    statistic: Statistic
    x: Sequence[str]
    labels: Sequence[str]
    layout: Layout | None
    is_chosen: bool
    options: Mapping[str, str]
    caveats: Sequence[str]
    own_p: Sequence[Statistic]
    plugins: Sequence[Entry]
    id: Sequence[str] = ()
    by: Sequence[str] = ()
    repeats: Repeats | None = None
    decoys: Sequence[Statistic] = ()
    control: str | None = None
    backup: Statistic | None = None
    markers: Mapping[str, Sequence[str]] = attrs.Factory(dict)
    totals: Sequence[str | None] = ()
    null_reason: str = ""
    derived: Derived = attrs.Factory(dict)
    prediction: str | None = None  # the covariate that the analysis computed from other contrasts

    @property
    def x_columns(self) -> list[str]:
        """The columns that the covariates in `x` are read from, or are derived from."""
        return [column for name in self.x for column in columns_behind(name, self.derived)]

    @property
    def decoy_names(self) -> list[str]:
        """The names of the columns that hold decoy scores, or that mark negative controls."""
        decoys = [each.columns[each.main_role] for each in self.decoys]
        return [*decoys, *filter(None, [self.control])]

    @property
    def noun(self) -> str:
        if self.request.voxels:
            return "voxel"
        return self.layout.noun if self.layout else "case"

    @property
    def own_layout(self) -> Layout | None:
        """The table's layout if the statistic in use is one that it lists, and otherwise None."""
        layout = self.layout
        is_own = layout and (self.is_chosen or _shares_a_column(layout, self.statistic.columns))
        return layout if is_own else None

    @property
    def states_null(self) -> bool:
        """Whether the statistic or its tool implies that a null case's score is N(0, 1)."""
        return self.statistic.states_null or bool(self.layout and self.layout.tool)

    @property
    def has_known_scale(self) -> bool:
        """Whether the test's own statistic is known, as opposed to only its p-value.

        It is known if the table gives it, or if it follows from p-values and degrees of freedom.
        """
        has_effects = bool(self.is_chosen and self.layout and self.layout.effects)
        return has_effects or "df" in self.statistic.columns or not self.statistic.column(*TAILS)

    @property
    def is_moderated(self) -> bool:
        """Whether the degrees of freedom were inferred from a known tool's p-values.

        The standard errors then count as already moderated by that tool.
        """
        is_implied = "df" not in self.request.roles and self.statistic.columns.get("df")
        return bool(self.layout and self.layout.tool and isinstance(is_implied, float))

    @property
    def own_test(self) -> str | None:
        """The name of the test behind the p-values, if it needs a fixed null; else None.

        An example is a test against a fold-change threshold.
        """
        layout = self.layout
        if not (layout and "null" in fixed_options(layout)):
            return None
        return layout.test if {*own_p(layout).values()} & {*self.statistic.sources} else None

    @property
    def recognized(self) -> str | None:
        """A sentence that says which options were chosen for the user, or None if none were."""
        if voxels := self.request.voxels:
            return voxels.describe({"x": self.x, **self.options})
        layout = self.layout
        if not (layout and self.is_chosen):
            return None
        x = [name for name in self.x if name != self.prediction]
        keywords = {**self.statistic.columns, "x": x, **self.options}
        flags = as_flags(keywords | {"by": self.by})
        if not layout.tool:
            return f"Read by the names of its columns: {flags}."
        test = f" Its p-values are from {layout.test}." if layout.test else ""
        return (
            f"Read as a table from {layout.tool}: {flags}.{test * (not self.request.to_estimate)}"
        )


def make_plan(source: Source, request: Request, registry: Registry) -> Plan:
    """Return the plan for reading a table: its statistic, covariates, names and groups."""
    table, names = source.columns, source.names
    layouts, plugins = recognize(table, registry)
    derived = {name: how for each in layouts for name, how in each.derived.items()}
    x = [match_column(name, [*names, *derived]) for name in request.x or ()]
    labels = [match_column(name, names) for name in request.categorical]
    roles = {role: _column_or_number(role, name, names) for role, name in request.roles.items()}
    is_chosen, options, caveats = not roles.keys() & {*ROLES}, dict[str, str](), list[str]()
    layout: Layout | None
    if is_chosen:
        layout, caveats = one_layout(layouts, table, request.alternative, request.to_estimate)
        roles |= best_form(layout, table, request.to_estimate, request.at_one_x)
        options = _options(layout, request, roles)
        x = list(layout.x) if request.x is None else x
    else:
        sharing = (each for each in layouts if _shares_a_column(each, roles))
        layout = next(sharing, layouts[0] if len(layouts) == 1 else None)
    roles = with_interval(roles, table)
    # This raises an error for an impossible set of roles, before any other message can.
    statistic_of(roles)
    if "ci_level" in request.roles and "lower" not in roles:
        raise UsageError(
            "--ci-level is the level of the table's own confidence intervals, and none are read: "
            "give --lower and --upper. For the intervals that are estimated, give --level."
        )
    stated = own_p_values(layouts, table, roles.values(), {*x, *labels})
    # A rate is no test statistic, so it is not compared with the table's p-values.
    if "events" in roles:
        stated = []
    if is_a_ratio(roles, stated, table):
        caveats.append(f"{roles['effect']} is a ratio, so its logarithm is used, as with --ratio.")
        roles = as_ratio(roles)
    has_units = request.to_estimate and not (request.at_one_x and not roles.keys() & ERRORS)
    if has_units and without_tail(roles) and (is_chosen or agrees(roles, stated, table)):
        roles = with_df_for_p(roles, table)
    if is_chosen and layout and not has_units:
        roles |= _implied_df(layout, roles, table)
    statistic = statistic_of(roles, options.get("alternative", request.alternative), has_units)
    if (name := statistic.names[0]) in x:
        raise UsageError(f"{name} is the statistic, so it cannot also be a covariate.")
    plan = Plan(
        request=request, statistic=statistic, x=x, labels=labels, layout=layout,
        is_chosen=is_chosen, options=options, caveats=caveats, own_p=stated,
        plugins=[attrs.evolve(each, plugin=None) for each in plugins],
        backup=find_backup(statistic, layout, stated, table), totals=source.totals,
        derived={name: derived[name] for name in x if name in derived},
    )  # fmt: skip
    return _with_groups(_with_markers(_with_decoys(plan, names), source), source)


def _with_markers(plan: Plan, source: Source) -> Plan:
    """Return the plan with the words that stand for missing numbers in each of its columns."""
    own = [each.sources[0] for each in plan.own_p]
    names = dict.fromkeys([*plan.statistic.sources, *plan.x_columns, *plan.decoy_names, *own])
    found = {name: source.markers(name) for name in names}
    return attrs.evolve(plan, markers={name: words for name, words in found.items() if words})


def _with_decoys(plan: Plan, names: Sequence[str]) -> Plan:
    """Return the plan with its decoy and control columns.

    Each decoy is read like the statistic, with its own column in place of the main one.
    """
    request, statistic = plan.request, plan.statistic
    decoys = [match_column(name, names) for name in request.decoy or ()]
    control = None if request.control is None else match_column(request.control, names)
    used = [*statistic.sources, *plan.x, *plan.labels]
    for name in [*decoys, *filter(None, [control])]:
        if name in used:
            raise UsageError(f"{name} already has a part, so it cannot hold decoys or controls.")
        used.append(name)
    forms = [{**statistic.columns, statistic.main_role: name} for name in decoys]
    decoy_columns = [attrs.evolve(statistic, columns=columns) for columns in forms]
    return attrs.evolve(plan, decoys=decoy_columns, control=control)


def _with_groups(plan: Plan, source: Source) -> Plan:
    """Return the plan with the columns that name the cases, and those that separate contrasts."""
    request, layout, table = plan.request, plan.layout, source.columns
    used, covariates = {*plan.statistic.sources, *plan.decoy_names}, {*plan.x, *plan.labels}
    by, named = match_columns(request.by, source.names), match_columns(request.id, source.names)
    guesses = [*(layout.id if layout else ()), *likely_ids(source, used | covariates)]
    guesses = [name for name in guesses if name not in by]
    key = most_distinct(named, table) if named else next(iter(guesses), None)
    for name in (used | covariates).intersection(by):
        raise UsageError(f"{name} cannot both split the table and be analysed within each group.")

    def planned(by: Sequence[str] = (), repeats: Repeats | None = None) -> Plan:
        parts = source.levels if key in source.levels else [] if key is None else [key]
        if key and not named and key not in source.levels:
            parts = identifying(key, guesses, by, used, table)
        ids = named or [name for name in parts if name not in by]
        return attrs.evolve(plan, id=ids, by=by, repeats=repeats)

    if by:
        return planned(by)
    stated = [name for name in (layout.by if layout else ()) if is_grouping(table[name])]
    repeats = find_repeats(source, key, used, stated)
    if repeats is None:
        return planned()
    if not repeats.across:
        has_other = any(table[name].dropna().astype(str).is_unique for name in guesses)
        return planned(repeats=None if has_other else repeats)
    chosen = layout if plan.is_chosen else None
    settled = {name for name, kept in (chosen.rows if chosen else {}).items() if len(kept) == 1}
    across = [name for name in repeats.across if name not in covariates | settled]
    if not across:
        return planned()
    # Rates differ so much between measures or strata that pooling them hides every outlier.
    has_strata = "events" in plan.statistic.columns and are_large_groups(source, across)
    if chosen and request.can_split and (chosen.tool or means(across[0], "contrast") or has_strata):
        return planned(across)
    return planned(repeats=Repeats(key, across))


def _options(layout: Layout, request: Request, roles: Mapping[str, Any]) -> dict[str, str]:
    """Return the layout's required engine, null and alternative, for those the user left unset."""
    if request.to_estimate and roles.keys() & {"effect", "ratio"}:
        return {}
    side = layout.options.get("alternative", "two-sided")
    is_unsigned = statistic_of(roles).unsigned
    if layout.tool and is_unsigned and request.alternative not in ("two-sided", side):
        kind = f"one-sided ({side})" if side != "two-sided" else "two-sided, and have no signs"
        raise UsageError(
            f"The p-values in {listing(roles.values())} are {kind}, so they cannot test "
            f"--alternative {request.alternative}."
        )
    is_open = {*request.open_options, *["alternative"] * (request.alternative == "two-sided")}
    return {name: value for name, value in layout.options.items() if name in is_open - {"null"}}


def _implied_df(layout: Layout, roles: Mapping[str, Any], table: Columns) -> dict[str, Any]:
    """Return {"df": …} for the t test behind the p-values, if the table's effects reveal it."""
    if (
        roles.keys() & {"p", "neglog10p"}
        and roles.keys() <= {"p", "neglog10p", "sign"}
        and not layout.test
    ):
        for form in layout.effects:
            known = with_df_for_p(form, table) if without_tail(form) else form
            if "df" in known and agrees(known, [tail_of(roles)], table):
                return {"df": known["df"]}
    return {}


def _shares_a_column(layout: Layout, roles: Mapping[str, Any]) -> bool:
    main = next(roles[role] for role in ROLES if role in roles)
    return any(main in form.values() for form in (*layout.statistics, *layout.effects))


def _column_or_number(role: str, name: Any, columns: Sequence[str]) -> Any:
    """Return the column that an option names, or its number if it is a df or a confidence level."""
    if role == "ci_level":
        return name
    if role == "df" and not (isinstance(name, str) and name in columns):
        try:
            return float(name)
        except (TypeError, ValueError):
            pass
    return match_column(name, columns)
