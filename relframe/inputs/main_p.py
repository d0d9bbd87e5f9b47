"""Finds the p-value that belongs to a table's one contrast, where its name does not say."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from relframe.core.contract.layout import Layout
from relframe.inputs.agreement import is_adjustment
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.statistics import Statistic, statistic_of
from relframe.inputs.tails import is_no_p_value
from relframe.inputs.vocabulary import around_p, folded, is_adjusted, means
from relframe.numerics import Array

_MAX_P_COLUMNS = 12  # more are a matrix of contrasts
_MAX_COMPARED, _MIN_COMPARED = 100, 10  # columns, and rows
_MIN_CORRELATION = 0.4  # of ranks; unequal standard errors keep an effect's own well below 1


def holds_p_values(column: pd.Series) -> bool:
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
    others = [as_numbers(table[each]) for each in list(table)[:_MAX_COMPARED] if each != name]
    others = [values for values in others if np.any(values[np.isfinite(values)] % 1)]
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
    """For each column of raw p-values, the table as if that were the only one, and called p."""
    names = [name for name in table if around_p(name) or means(name, "p")]
    names = [name for name in names if "log10" not in folded(name) and holds_p_values(table[name])]
    rest = {shown: name for shown, name in table.real.items() if shown not in names}
    if len(names) > _MAX_P_COLUMNS:
        return {}
    return {name: Columns(rest | {"p": name}, table.values_of) for name in names}


def adjusted_in_table(names: Sequence[str], table: Columns) -> list[str]:
    """Those p-values from which the table's own adjusted column was made."""
    adjusted = [name for name in table if is_adjusted(name) and holds_p_values(table[name])]
    return [
        name
        for name in names
        if any(
            is_adjustment(_as_p(each), _as_p(name), table)
            for each in adjusted
            if not _shares_affix(each, name)
        )
    ]


def _shares_affix(adjusted: str, p: str) -> bool:
    """As model_qval does with model_pval: it then says nothing of which test is the main one."""
    prefix, suffix = around_p(p) or ("", "")
    return not means(p, "p") and adjusted.startswith(prefix) and adjusted.endswith(suffix)


def agreement_with_effect(name: str, layout: Layout, table: Columns) -> float:
    """The rank correlation of these p-values with the rest of the layout; 0 if it is weak."""
    sizes = next(_sizes(layout, name, table), None)
    if sizes is None:
        return 0
    pair = pd.DataFrame({"size": sizes, "p": -as_numbers(table[name])})
    correlation = float(pair.corr("spearman").iloc[0, 1])
    return correlation if correlation > _MIN_CORRELATION else 0


def _sizes(layout: Layout, p: str, table: Columns) -> Iterator[Array]:
    """How far each case is from no effect, by each form that can say so without the p-value."""
    for form in layout.statistics:
        if p not in form.values():
            statistic = statistic_of(form, "two-sided", False)
            yield np.abs(statistic.read(table.frame(statistic.sources))[0])
        for role in form.keys() & {"sign", "ratio"}:
            values = as_numbers(table[str(form[role])])
            yield np.abs(values if role == "sign" else np.log(values.clip(1e-300)))


def _as_p(name: str) -> Statistic:
    return statistic_of({"p": name}, "two-sided", False)
