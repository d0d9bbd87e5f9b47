"""Asks the layout plugins what a table is."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relframe.core.contract import hooks
from relframe.core.contract.errors import UsageError, describe, warn
from relframe.core.contract.layout import Layout
from relframe.core.contract.registry import Entry, Registry, entries
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.guessing import obvious_layouts
from relframe.inputs.statistics import statistic_of

_MIN_FILLED = 0.9  # of the rows with a p-value; a form with more gaps would lose cases


def recognize(table: Columns, registry: Registry) -> tuple[list[Layout], list[Entry]]:
    """A layout for each contrast, with only what the table has, in its spelling; and who gave them.

    A plugin from outside is believed before a built-in, and a built-in before a guess.
    """
    plugins = [each for each in entries(registry) if each.kind == "layout" and each.plugin]
    contrasts = list(table.contrasts())
    with_more = contrasts[:1] + [each for each in contrasts[1:] if len(each[1]) > 1]  # than a p
    for is_built_in in (False, True):
        asked = [each for each in plugins if (each.distribution == hooks.PROJECT) == is_built_in]
        answers = {entry: found for entry in asked if (found := _ask(entry, with_more))}
        if answers:
            return _distinct(each for found in answers.values() for each in found), list(answers)
    guesses = [
        _spelled(each, view, own) for view, own in contrasts for each in obvious_layouts(view)
    ]
    guesses = _distinct(each for each in guesses if each.statistics)
    # Beside a whole statistic, a lone p-value such as p_het is of some other test.
    whole = [each for each in guesses if len(each.statistics) > 1]
    return whole or guesses, []


def fixed_options(layout: Layout) -> dict[str, str]:
    """Those without which its p-values are misread. A bounded null is only a default."""
    return {name: value for name, value in layout.options.items() if value != "bounded"}


def own_p(layout: Layout) -> dict[str, Any]:
    """The table's own p-value, as a role and its column; empty if it has none."""
    for form in layout.statistics:
        for role in form.keys() & {"p", "neglog10p"}:
            return {role: form[role]}
    return {}


def _ask(entry: Entry, contrasts: Sequence[tuple[Columns, set[str]]]) -> list[Layout]:
    """One plugin's failure must not keep the others' tables from being read."""
    assert entry.plugin is not None
    found = []
    try:
        for view, own in contrasts:
            with np.errstate(all="ignore"):
                answer = entry.plugin().recognize(view) or []
            for layout in answer if isinstance(answer, list | tuple) else [answer]:
                if not isinstance(layout, Layout):
                    raise UsageError(f"recognize must return a relframe.Layout, not {layout!r}")
                for form in (*layout.statistics, *layout.effects):
                    statistic_of(form, "two-sided", False)
                found.append((_spelled(layout, view, own), layout))
    except (Exception, SystemExit) as error:
        warn(f"The layout {entry.qualified_name} failed, and is passed over: {describe(error)}")
        return []
    usable = [layout for layout, _ in found if layout.statistics]
    return usable or [layout for layout, given in found if not given.statistics][:1]


def _spelled(layout: Layout, view: Columns, own: set[str]) -> Layout:
    def present(forms: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
        found = (
            {role: view.find(n) if isinstance(n, str) else n for role, n in form.items()}
            for form in forms
        )
        return [
            form
            for form in found
            if all(name in own or isinstance(name, int | float) for name in form.values())
        ]

    def first(names: Iterable[str]) -> list[str]:
        return [name for name in map(view.find, names) if name is not None][:1]

    def is_given(name: Any) -> Any:
        return view.values_of(name).notna().to_numpy() if isinstance(name, str) else True

    layout = attrs.evolve(layout, statistics=present(layout.statistics))
    stated = [is_given(name) for name in own_p(layout).values()]
    tested = stated[0] if stated and stated[0].any() else None

    def is_filled(name: Any) -> bool:
        given = is_given(name)
        if given is True or tested is None:
            return bool(np.any(given)) or not np.size(given)
        return bool(given[tested].mean() >= _MIN_FILLED)

    def filled(forms: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
        return [form for form in forms if all(map(is_filled, form.values()))]

    covariates = [name for name in map(view.find, layout.x) if name and is_filled(name)]
    return attrs.evolve(
        layout,
        statistics=filled(layout.statistics),
        effects=filled(present(layout.effects)),
        x=[name for name in covariates if _varies(view.values_of(name))][:1],
        id=first(layout.id),
        by=first(layout.by),
        abundance=first(layout.abundance),
        rows={name: kept for each, kept in layout.rows.items() for name in first([each])},
    )


def _varies(column: Any) -> bool:
    values = as_numbers(column)
    return len(np.unique(values[~np.isnan(values)])) != 1


def _distinct(layouts: Iterable[Layout]) -> list[Layout]:
    """Of those that rest on the same p-value, the one that knows the most."""
    best: dict[object, Layout] = {}
    for layout in layouts:
        key = tuple((own_p(layout) or next(iter(layout.statistics), {})).values())
        if key not in best or len(layout.statistics) > len(best[key].statistics):
            best[key] = layout
    return list(best.values())
