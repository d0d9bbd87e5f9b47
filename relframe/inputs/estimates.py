"""Finds estimates whose names do not say what they are, by the columns that go with them."""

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
_REACH = 4  # an estimate stands within so many columns of its error or its interval


def other_effect(table: Columns, named: Mapping[str, Sequence[str]]) -> list[str]:
    """The column that gives the p-value when divided by the standard error; or any signed one."""
    if len(named["se"]) == len(named["p"]) == 1:
        error, own = named["se"][0], statistic_of({"p": named["p"][0]}, "two-sided", False)
        for name in _beside(error, table):
            agreement = Agreement.of({"effect": name, "se": error}, own, table)
            is_taken = any(name in names for names in named.values())
            if agreement.is_close and not (agreement.is_unknown or is_taken):
                return [name]
    return signed_columns(table, "signed") if named["p"] else []


def signed_columns(table: Columns, kind: str) -> list[str]:
    """Those that are named as this kind, and do have negative values."""
    return [name for name in table if means(name, kind) and np.any(as_numbers(table[name]) < 0)]


def with_bounds(table: Columns) -> Iterator[dict[str, str]]:
    """Each estimate that lies between two columns named as the ends of an interval."""
    for lower in filter(_LOWER.search, table):
        upper = table.find(_LOWER.sub(lambda word: _UPPER_FOR[word[0].lower()], lower))
        if upper is None or upper not in table.real:
            continue
        low, high = as_numbers(table[lower]), as_numbers(table[upper])
        for name in (each for each in _beside(lower, table) if each != upper):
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


def _beside(name: str, table: Columns) -> list[str]:
    """The columns of numbers just before this one, the nearest first, and then just after."""
    names = list(table)
    at = names.index(name)
    near = names[max(at - _REACH, 0) : at][::-1] + names[at + 1 : at + _REACH]
    return [each for each in near if table[each].dtype.kind == "f"]
