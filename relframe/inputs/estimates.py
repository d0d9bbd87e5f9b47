"""Finds a column of estimates with an unfamiliar name, by its standard error or interval."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from relframe.inputs.agreement import Agreement
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.statistics import statistic_of
from relframe.inputs.vocabulary import means

_UPPER_FOR = {"lower": "upper", "low": "high", "lcl": "ucl", "lci": "uci"}
_LOWER = re.compile("|".join(_UPPER_FOR), re.IGNORECASE)
_REACH = 4  # An estimate is looked for within this many columns of its standard error or interval.


def other_effect(table: Columns, named: Mapping[str, Sequence[str]]) -> list[str]:
    """Return the columns that could hold the effect, where none has a usual name for one.

    The best is a column that reproduces the p-values when divided by the standard error. Failing
    that, any that is named like a difference or a correlation will do.
    """
    if len(named["se"]) == len(named["p"]) == 1:
        error, own = named["se"][0], statistic_of({"p": named["p"][0]})
        for name in _nearby_columns(error, table):
            agreement = Agreement.of({"effect": name, "se": error}, own, table)
            is_taken = any(name in names for names in named.values())
            if agreement.is_close and not (agreement.is_unknown or is_taken):
                return [name]
    return signed_columns(table, "signed") if named["p"] else []


def signed_columns(table: Columns, kind: str) -> list[str]:
    """Return the columns whose names match this kind and that have some negative values."""
    return [name for name in table if means(name, kind) and np.any(as_numbers(table[name]) < 0)]


def with_bounds(table: Columns) -> Iterator[dict[str, str]]:
    """Yield the roles of each column of estimates that lies between a lower and an upper limit."""
    for lower in filter(_LOWER.search, table):
        upper = table.find(_LOWER.sub(lambda word: _UPPER_FOR[word[0].lower()], lower))
        if upper is None or upper not in table.real:
            continue
        low, high = as_numbers(table[lower]), as_numbers(table[upper])
        for name in (each for each in _nearby_columns(lower, table) if each != upper):
            values = as_numbers(table[name])
            known = np.isfinite(values + low + high)
            least, values, most = low[known], values[known], high[known]
            if np.any(values % 1) and np.mean((least <= values) & (values <= most)) > 0.95:
                # A ratio's interval is symmetric on the log scale, and it falls either side of 1.
                is_ratio = least.min() > 0 and values.min() < 1 < values.max()
                off_log = np.abs(np.sqrt(np.abs(least * most)) - values)
                is_ratio &= np.mean(off_log < np.abs((least + most) / 2 - values)) > 0.5
                yield {"ratio" if is_ratio else "effect": name, "lower": lower, "upper": upper}
                break


def _nearby_columns(name: str, table: Columns) -> list[str]:
    """Return the columns of floats near this one: those before it, nearest first, then after it."""
    names = list(table)
    at = names.index(name)
    near = names[max(at - _REACH, 0) : at][::-1] + names[at + 1 : at + _REACH]
    return [each for each in near if table[each].dtype.kind == "f"]
