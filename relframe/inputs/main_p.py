"""Finds the main p-value in a table that has one contrast but several columns of p-values."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from relframe.core.contract.layout import Layout
from relframe.inputs.agreement import is_adjustment
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers, is_whole
from relframe.inputs.statistics import statistic_of
from relframe.inputs.tails import is_no_p_value
from relframe.inputs.vocabulary import around_p, folded, is_adjusted, means
from relframe.numerics import Array

# A table with more p-value columns than this holds many contrasts, and has no main one.
_MAX_P_COLUMNS = 12
# Adjusted p-values are compared with at most 100 other columns, and in at least 10 rows.
_MAX_COMPARED, _MIN_COMPARED = 100, 10
# Columns of one test have at least this rank correlation. It is low because unequal standard errors
# weaken the link between an effect and its p-value.
_MIN_CORRELATION = 0.4


def holds_p_values(column: pd.Series) -> bool:
    """Return whether a column's values all lie between 0 and 1, and are not all 0."""
    values = as_numbers(column)
    return bool(np.any(values > 0) and not is_no_p_value(values).any())


def holds_adjusted(name: str, table: Columns) -> bool:
    """Return whether a column is named like adjusted p-values, and its values bear that out.

    They do if they follow the order of some other column, or of its absolute values. In a table
    with no other column of measurements, the name is believed.
    """
    if not (is_adjusted(name) and holds_p_values(table[name])):
        return False
    adjusted = as_numbers(table[name])
    names = [each for each in list(table)[:_MAX_COMPARED] if each != name]
    others = [as_numbers(table[each]) for each in names if not is_whole(table[each])]
    return not others or any(is_in_step(adjusted, np.abs(values)) for values in others)


def is_in_step(adjusted: Array, evidence: Array) -> bool:
    """Return whether adjusted p-values rise or fall with `evidence`, by their rank correlation.

    The rows that share the largest adjusted value are left out, as most of Bonferroni's are 1. If
    the rest are too few or too alike to show an order, the answer is True.
    """
    pair = pd.DataFrame({"adjusted": adjusted, "evidence": evidence}).dropna()
    pair = pair[pair["adjusted"] < pair["adjusted"].max()]
    if len(pair) < _MIN_COMPARED or pair["adjusted"].nunique() < 2:
        return True
    return bool(abs(pair.corr("spearman").iloc[0, 1]) > _MIN_CORRELATION)


def views_by_p(table: Columns) -> dict[str, Columns]:
    """Return, for each column of raw p-values, a view of the table with only that one, named p."""
    names = [name for name in table if around_p(name) or means(name, "p")]
    names = [name for name in names if "log10" not in folded(name) and holds_p_values(table[name])]
    rest = {shown: name for shown, name in table.real.items() if shown not in names}
    if len(names) > _MAX_P_COLUMNS:
        return {}
    return {name: Columns(rest | {"p": name}, table.values_of) for name in names}


def adjusted_in_table(names: Sequence[str], table: Columns) -> list[str]:
    """Return the p-value columns among `names` from which an adjusted column was computed."""
    adjusted = [name for name in table if is_adjusted(name) and holds_p_values(table[name])]
    return [
        name
        for name in names
        if any(
            is_adjustment(statistic_of({"p": each}), statistic_of({"p": name}), table)
            for each in adjusted
            if not _shares_affix(each, name)
        )
    ]


def _shares_affix(adjusted: str, p: str) -> bool:
    """Return whether an adjusted column has a p-value's prefix and suffix, as a_qval has a_pval's.

    Each test may then have its own adjusted column, which says nothing of which is the main one.
    """
    prefix, suffix = around_p(p) or ("", "")
    return not means(p, "p") and adjusted.startswith(prefix) and adjusted.endswith(suffix)


def agreement_with_effect(name: str, layout: Layout, table: Columns) -> float:
    """Return the rank correlation between small p-values and large effects, or 0 if it is weak."""
    sizes = next(_sizes(layout, name, table), None)
    if sizes is None:
        return 0
    pair = pd.DataFrame({"size": sizes, "p": -as_numbers(table[name])})
    correlation = float(pair.corr("spearman").iloc[0, 1])
    return correlation if correlation > _MIN_CORRELATION else 0


def _sizes(layout: Layout, p: str, table: Columns) -> Iterator[Array]:
    """Yield the rows' absolute scores or effects, from each form that does not need the p-value."""
    for form in layout.statistics:
        if p not in form.values():
            yield np.abs(statistic_of(form).read(table)[0])
        for role in form.keys() & {"sign", "ratio"}:
            values = as_numbers(table[str(form[role])])
            yield np.abs(values if role == "sign" else np.log(values.clip(1e-300)))
