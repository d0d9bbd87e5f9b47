"""Finds the columns that only volcano, MA and Manhattan plots need, and no analysis does."""

from collections.abc import Iterable

import attrs
import numpy as np
import pandas as pd

from relframe.inputs.covariates import Kind, as_numbers, is_nested
from relframe.inputs.plan import Plan
from relframe.inputs.vocabulary import folded, means
from relframe.numerics import Array

_CHROMOSOME = {"chr", "chrom", "chromosome"}
_POSITION = {"bp", "pos", "position", "genpos", "basepairlocation"}


@attrs.frozen
class Landmarks:
    """The columns of the effect (or ratio), abundance, chromosome and position, for plots."""

    columns: dict[str, str]

    @classmethod
    def of(cls, plan: Plan, names: Iterable[str]) -> "Landmarks":
        forms, layout, names = [plan.statistic.columns], plan.layout, list(names)
        columns = dict[str, str]()
        known = [*layout.effects, *layout.statistics] if layout else []
        # A layout that has none of the statistic's columns describes some other test.
        if layout and any({*form.values()} & {*plan.statistic.sources} for form in known):
            forms += [*known, *({"effect": name} for name in names if means(name, "fold"))]
            columns |= zip(["abundance"], layout.abundance, strict=False)
        sizes = (
            ("ratio" if role == "ratio" else "effect", name)
            for form in forms
            for role, name in form.items()
            if role in ("effect", "ratio") or (role == "sign" and means(name, "effect"))
        )
        columns |= list(sizes)[:1]
        for role, spellings in (("chromosome", _CHROMOSOME), ("position", _POSITION)):
            if len(alike := [name for name in names if folded(name) in spellings]) == 1:
                columns[role] = alike[0]
        return cls({role: name for role, name in columns.items() if name in names})

    @property
    def labels(self) -> dict[str, str]:
        """The axis label for each column of the table that `read` returns."""
        labels = dict(self.columns)
        if ratio := labels.pop("ratio", None):
            labels["effect"] = f"log({ratio})"
        return labels

    def read(self, frame: pd.DataFrame, rows: Array) -> pd.DataFrame:
        """Return the plotting columns at these rows. A cell that cannot be read is left missing."""
        values = {}
        for role, name in self.columns.items():
            column = frame[name].iloc[rows]
            if is_nested(column):
                column = pd.Series(np.nan, column.index)
            if role == "chromosome":
                values[role] = np.asarray(Kind("label").read(column), dtype=object)
            elif role == "ratio":
                with np.errstate(all="ignore"):
                    values["effect"] = np.log(_sizes(column))
            else:
                values[role] = _sizes(column) if role == "effect" else as_numbers(column)
        return pd.DataFrame(values, index=range(len(rows)))


def _sizes(column: pd.Series) -> Array:
    """Return a column of effects as floats, even if it is still text with decimal commas."""
    if pd.api.types.is_numeric_dtype(column):
        return as_numbers(column)
    return as_numbers(column.astype(str).str.replace(",", "."))
