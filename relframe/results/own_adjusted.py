"""Finds the column of adjusted p-values that the input table already had."""

import numpy as np
import pandas as pd

from relframe.inputs.covariates import as_numbers, is_nested
from relframe.inputs.main_p import holds_p_values, is_in_step
from relframe.inputs.sources import SAMPLE_ROWS
from relframe.inputs.vocabulary import is_adjusted
from relframe.results.table import TableResult


def own_adjusted(result: TableResult, table: pd.DataFrame) -> str | None:
    """Return the name of the input's own column of adjusted p-values, or None if it has none.

    Of several such columns, it is the one whose ranks agree best with the scores.
    """
    digest, reader = result._digest, result._decision.reader
    added = {digest.renamed.get(name, name) for name in digest.shown["y"]}
    some = table.iloc[:: len(table) // SAMPLE_ROWS + 1]
    names = [k for k in table if is_adjusted(k) and k not in added and not is_nested(some[k])]
    own_p = [each for each in reader.plan.own_p if {*each.sources} <= {*table.columns}]
    evidence = pd.Series(np.abs((own_p or [reader.statistic])[0].read(some)[0]))
    agreement = {
        name: -pd.concat([evidence, pd.Series(as_numbers(some[name]))], axis=1)
        .corr("spearman")
        .iloc[0, 1]
        for name in names
        if holds_p_values(some[name]) and is_in_step(as_numbers(some[name]), evidence.to_numpy())
    }
    # Bonferroni's are mostly 1, so even the right column may agree only weakly.
    fair = {name: value for name, value in agreement.items() if value > 0.1}
    return max(fair, key=fair.__getitem__, default=None)
