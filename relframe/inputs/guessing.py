"""Reads a table from no known tool, where the names of its columns leave no doubt."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from relframe.core.contract.layout import Layout
from relframe.inputs.agreement import side_of
from relframe.inputs.columns import Columns
from relframe.inputs.counts import count_forms, quotients
from relframe.inputs.covariates import as_numbers, is_numeric, is_whole
from relframe.inputs.estimates import other_effect, signed_columns, with_bounds
from relframe.inputs.intervals import has_estimates, with_interval
from relframe.inputs.statistics import EFFECTS, ERRORS, SignedP, statistic_of
from relframe.inputs.tails import is_no_p_value
from relframe.inputs.vocabulary import is_adjusted, means

_ERROR_OF = re.compile(r"(.+?)[\W_](?:se|std[\W_]?err(?:or)?)|se[\W_](.+)", re.IGNORECASE)
_MAX_COLUMNS = 30  # a wider table is not searched for its only column of numbers


def obvious_layouts(table: Columns) -> list[Layout]:
    """Return layouts for a table from no known tool, going by its columns' names and values.

    There is one layout if one statistic is obvious, several if there is a choice, and else none.
    """
    if (form := _sole_numeric_column(table)) is not None:
        return [Layout(tool="", statistics=form)]
    named = {
        kind: [name for name in table if means(name, kind) and can_be(kind, table[name])]
        for kind in ("z", "t", "df", "p", "neglog10p", *EFFECTS, *ERRORS, "upper")
    }
    for name in table:
        if (kind := _estimate_in(name, table)) and not named[kind]:
            named |= {role: [name] for role in (kind, "lower", "upper")}
    if not (named["effect"] or named["ratio"]):
        named["effect"] = other_effect(table, named)
    # A bare "variance" could be that of the observations. It counts only if p-values can check it.
    if not (named["p"] or named["neglog10p"]):
        named["variance"] = [name for name in named["variance"] if not means(name, "spread")]
    if "x" in table and "y" in table:  # then z is a coordinate
        named["z"] = [name for name in named["z"] if name.strip().lower() != "z"]
    for kind in ("p", "z"):
        if len(named[kind]) > 1:
            return [Layout(tool="", statistics={kind: name}) for name in named[kind]]
    one = {kind: names[0] for kind, names in named.items() if len(names) == 1}

    def forms(*choices: str) -> list[dict[str, Any]]:
        wanted = (each.split() for each in choices)
        found = [{role: one[role] for role in roles} for roles in wanted if one.keys() >= {*roles}]
        return [with_interval(form, table) if "lower" in form else form for form in found]

    errors = [f"{size} {error}" for size in EFFECTS for error in ("se", "lower upper", "variance")]
    effects = forms(*(f"{each} df" for each in errors), *errors)
    statistics = forms("z", "t df") + effects
    if tail := next(iter(forms("p", "neglog10p")), None):
        effects += [each | tail for each in forms(*errors, "effect t")]
        effects = effects or [each | tail for each in forms("effect", "ratio") if not statistics]
        statistics += [tail | {"sign": one[kind]} for kind in ("z", "t", "effect") if kind in one]
        statistics += [tail | {"sign": name} for name in signed_columns(table, "sign")[:1]]
        statistics += [*(tail | each for each in forms("ratio")), tail]
        first = statistic_of(statistics[0])
        if isinstance(first, SignedP) and (side := side_of(first, table)):
            return [Layout(tool="", statistics=tail, options={"alternative": side})]
    if statistics:
        return [Layout(tool="", statistics=statistics, effects=effects)]
    pairs = [*_with_errors(table)]
    # If the table has the counts behind a rate, they are preferred to the rate's interval.
    if not (pairs or quotients(table)):
        pairs = [with_interval(each, table) for each in with_bounds(table)]
    pairs = pairs or count_forms(table)
    return [Layout(tool="", statistics=pair, effects=pair) for pair in pairs]


def _sole_numeric_column(table: Columns) -> dict[str, str] | None:
    """Return the table's only column of measurements, in the role of z or p, if there is one.

    The result is None if its name suggests something else, such as a t or a standard error.
    """
    if len(table) > _MAX_COLUMNS or any(_estimate_in(name, table) for name in table):
        return None
    numeric = [name for name in table if is_numeric(table[name])]
    if len(numeric) == 2 and is_whole(table[numeric[0]]) and table[numeric[0]].is_unique:
        del numeric[0]  # row numbers
    if len(numeric) != 1 or is_whole(table[name := numeric[0]]) or is_adjusted(name):
        return None
    if any(means(name, kind) for kind in ("t", "chisq", "ratio", "se", "variance", "neglog10p")):
        return None
    return {"p" if can_be("p", table[name]) and not means(name, "z") else "z": name}


def _estimate_in(name: str, table: Columns) -> str | None:
    """Return "effect" or "ratio" if a column's cells are estimates with intervals, or else None.

    An example is a column called OR (95% CI) with cells like 1.24 (0.96-1.59).
    """
    kinds = [kind for kind in ("effect", "ratio") if means(name, kind)]
    return kinds[0] if kinds and has_estimates(table[name]) else None


def _with_errors(table: Columns) -> Iterator[dict[str, str]]:
    """Yield the roles of each estimate whose standard error is named after it, as height_se is."""
    for name in table:
        if (match := _ERROR_OF.fullmatch(name)) and (effect := match[1] or match[2]) in table.real:
            yield {"ratio" if means(effect, "ratio") else "effect": effect, "se": name}


def can_be(kind: str, column: pd.Series) -> bool:
    """Return whether a column's values are possible for this kind of quantity, such as "p"."""
    if not is_numeric(column):
        return False
    values = as_numbers(column.dropna())
    if kind == "p":
        return bool(np.mean(is_no_p_value(values)) < 0.01)
    if kind in ("neglog10p", "ratio", "se", "variance"):
        return bool(np.mean(values < 0) < 0.01)
    return kind == "df" or not is_whole(column)
