"""Asks the layout plugins which tool wrote a table, and what its columns mean."""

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
from relframe.inputs.default_covariates import columns_behind
from relframe.inputs.guessing import obvious_layouts
from relframe.inputs.main_p import adjusted_in_table, agreement_with_effect, views_by_p
from relframe.inputs.statistics import statistic_of
from relframe.inputs.two_tails import as_one_test
from relframe.inputs.vocabulary import means

# A column is used only if it has a value in this share of the rows that have a p-value.
_MIN_FILLED = 0.9


def recognize(table: Columns, registry: Registry) -> tuple[list[Layout], list[Entry]]:
    """Return a layout for each contrast in the table, and the plugins that recognised it.

    The layouts name only columns that the table has, as it spells them. Third-party plugins are
    asked first, then the built-in ones, and last the columns are guessed from their names.
    """
    plugins = [each for each in entries(registry) if each.kind == "layout" and each.plugin]
    contrasts = list(table.contrasts())
    for is_built_in in (False, True):
        asked = [each for each in plugins if (each.distribution == hooks.PROJECT) == is_built_in]
        answers = {entry: found for entry in asked if (found := _ask(entry, contrasts))}
        if answers:
            layouts = _distinct(each for found in answers.values() for each in found)
            return _without_intercept(layouts), list(answers)
    by_view = [
        [_restricted_to_table(each, view, own) for each in obvious_layouts(view)]
        for view, own in contrasts
    ]
    guesses = _distinct(each for found in by_view for each in found if each.statistics)
    tails = [name for each in guesses if (name := own_p(each).get("p"))]
    if len(tails) == len(guesses) == 2 and (of_tails := as_one_test(tails[0], tails[1], table)):
        return of_tails, []
    # Beside a statistic with its own p-value, a lone p-value such as p_het belongs to another test.
    whole = [each for each in guesses if len(each.statistics) > 1 or each.options]
    affixed = (form for found in by_view[1:] for each in found for form in each.statistics)
    has_own_effect = any(form.keys() - {"p", "neglog10p"} for form in affixed)
    one = [] if has_own_effect else _layout_of_main_test(table)
    return _without_intercept(one or whole or guesses), []


def _without_intercept(layouts: list[Layout]) -> list[Layout]:
    """Return the layouts without that of a regression's intercept, unless it is the only one."""
    terms = [each for each in layouts if "intercept" not in str(own_p(each)).lower()]
    return terms or layouts


def _layout_of_main_test(table: Columns) -> list[Layout]:
    """Return the layout of the main test, where one contrast has several columns of p-values.

    The main p-value is the one that the table's adjusted column was made from, or else the one that
    agrees best with the effect. The list is empty if neither settles it, or if the column called p
    will do.
    """
    layouts = {
        name: _restricted_to_table(each, view, set(table.real))
        for name, view in views_by_p(table).items()
        for each in obvious_layouts(view)[:1]
    }
    layouts = {name: each for name, each in layouts.items() if own_p(each) == {"p": name}}
    plain = [name for name in layouts if means(name, "p")]
    if len(layouts) == len(plain) == 1:
        return []
    adjusted = adjusted_in_table(list(layouts), table)
    names = adjusted or list(layouts)
    if len(adjusted) != 1 and len(plain) == 1 and plain[0] in names:
        return []
    fits = {name: agreement_with_effect(name, layouts[name], table) for name in names}
    best = max(fits, key=fits.__getitem__, default="")
    # The p-value that the table adjusts may be corrected, as by permutations, so no other form is
    # kept.
    if len(adjusted) == 1 and len(layouts) > 1:
        forms = [form for form in layouts[best].statistics if best in form.values()]
        return [layouts[best] if best in plain else attrs.evolve(layouts[best], statistics=forms)]
    return [layouts[best]] if fits.get(best) else []


def fixed_options(layout: Layout) -> dict[str, str]:
    """Return the options without which a layout's p-values are misread, and not mere defaults."""
    defaults = ("bounded", "relevant")
    return {name: value for name, value in layout.options.items() if value not in defaults}


def own_p(layout: Layout) -> dict[str, Any]:
    """Return the layout's own p-value as {role: column}, or an empty dict if it has none."""
    for form in layout.statistics:
        for role in form.keys() & {"p", "neglog10p"}:
            return {role: form[role]}
    return {}


def _ask(entry: Entry, contrasts: Sequence[tuple[Columns, set[str]]]) -> list[Layout]:
    """Return the layouts that one plugin finds. If the plugin fails, warn and return none."""
    assert entry.plugin is not None
    try:
        return layouts_from(entry.plugin(), contrasts)
    except (Exception, SystemExit) as error:
        warn(f"The layout {entry.qualified_name} failed, and is passed over: {describe(error)}")
        return []


def layouts_from(plugin: Any, contrasts: Sequence[tuple[Columns, set[str]]]) -> list[Layout]:
    """Return the usable layouts that one plugin finds in the views of a table's contrasts."""
    found = []
    # A prefix or suffix marks a contrast only if it has more columns than a p-value.
    with_more = [contrasts[0], *(each for each in contrasts[1:] if len(each[1]) > 1)]
    for view, own in with_more:
        with np.errstate(all="ignore"):
            answer = plugin.recognize(view) or []
        for layout in answer if isinstance(answer, list | tuple) else [answer]:
            if not isinstance(layout, Layout):
                raise UsageError(f"recognize must return a relframe.Layout, not {layout!r}")
            for form in (*layout.statistics, *layout.effects):
                statistic_of(form)
            found.append((_restricted_to_table(layout, view, own), layout))
    usable = [layout for layout, _ in found if layout.statistics]
    return _distinct(usable) or [layout for layout, given in found if not given.statistics][:1]


def _restricted_to_table(layout: Layout, view: Columns, own: set[str]) -> Layout:
    """Return a layout cut down to the columns that the table has, under their names there.

    A column with too many gaps counts as absent, and so does a constant covariate.
    """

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

    derived = {
        name: (function, *map(view.find, columns))
        for name, (function, *columns) in layout.derived.items()
        if name not in view and all(column in view for column in columns)
    }

    def is_usable(covariate: str) -> bool:
        columns = columns_behind(covariate, derived)
        return all(map(is_filled, columns)) and any(_varies(view.values_of(c)) for c in columns)

    covariates = (name if name in derived else view.find(name) for name in layout.x)
    return attrs.evolve(
        layout,
        statistics=filled(layout.statistics),
        effects=filled(present(layout.effects)),
        x=[name for name in covariates if name and is_usable(name)][:1],
        derived=derived,
        id=first(layout.id),
        by=first(layout.by),
        abundance=first(layout.abundance),
        rows={name: kept for each, kept in layout.rows.items() for name in first([each])},
    )


def _varies(column: Any) -> bool:
    values = as_numbers(column)
    return len(np.unique(values[~np.isnan(values)])) != 1


def _distinct(layouts: Iterable[Layout]) -> list[Layout]:
    """Return one layout for each p-value column: the one that lists most forms of the statistic."""
    best: dict[object, Layout] = {}
    for layout in layouts:
        key = tuple((own_p(layout) or next(iter(layout.statistics), {})).values())
        if key not in best or len(layout.statistics) > len(best[key].statistics):
            best[key] = layout
    return list(best.values())
