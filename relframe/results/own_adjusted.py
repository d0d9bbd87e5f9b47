"""The adjusted p-values that a table came with."""

from typing import Any

import pandas as pd

from relframe.inputs.columns import by_address
from relframe.inputs.covariates import as_numbers
from relframe.inputs.main_p import holds_p_values
from relframe.inputs.vocabulary import is_adjusted


def own_adjusted(table: Any) -> pd.Series | None:
    """Among the input's columns. None if there are none or several, or the table is on Dask."""
    if not isinstance(table, pd.DataFrame):
        return None
    table = by_address(table)
    first_answer = max(i for i, name in enumerate(table) if name.startswith("null_mean"))
    names = [name for name in table.columns[:first_answer] if is_adjusted(name)]
    names = [name for name in names if holds_p_values(table[name])]
    return pd.Series(as_numbers(table[names[0]]), name=names[0]) if len(names) == 1 else None
