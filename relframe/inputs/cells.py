"""Reads the statistic's columns as numbers, and computes p-values, effects and errors from them."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.inputs import tails
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.intervals import part_for
from relframe.inputs.notes import Note, Notes, unreadable
from relframe.numerics import Array

_SIGN_WORDS = {"+": "1", "-": "-1", "−": "-1", "–": "-1", "up": "1", "down": "-1"}
_CONVERGENCE_ERROR = 0.01  # a likelihood-ratio statistic can fall this far below 0


def _as_signs(column: pd.Series) -> pd.Series:
    """Return a column with words and symbols for direction, such as up or −, turned into ±1.

    A column that has negative numbers is returned unchanged, as a dash there is a missing value.
    """
    if np.any(as_numbers(column) < 0):
        return column
    return column.astype("string").str.strip().str.lower().replace(_SIGN_WORDS)


@attrs.frozen(eq=False)
class Cells:
    """The values of a statistic's columns, as an array for each role, with notes on bad rows.

    The rows in `flawed` get a note and no answer. Those in `odd` get a note and an answer.
    """

    columns: Mapping[str, Any]
    values: dict[str, Array] = attrs.Factory(dict)
    flawed: Notes = attrs.Factory(dict)
    odd: Notes = attrs.Factory(dict)

    @classmethod
    def read(cls, columns: Mapping[str, Any], frame: pd.DataFrame | Columns) -> "Cells":
        cells = cls(columns)
        for role, name in columns.items():
            if isinstance(name, str):
                cells._read(role, name, frame[name])
            else:  # a number, which never comes before the statistic's main column
                cells.values[role] = np.full_like(next(iter(cells.values.values())), name)
        return cells

    def _read(self, role: str, name: str, column: pd.Series) -> None:
        is_text = not pd.api.types.is_numeric_dtype(column)
        written, column = column, part_for(role, column)
        if role == "sign" and is_text:
            column = _as_signs(column)
        if role == "p" and is_text:
            column = column.astype("string")
            is_bound = column.str.startswith(("<", "≤")).to_numpy(dtype=bool, na_value=False)
            text = f"{name} is only an upper bound, which is used as the value"
            self.odd[Note("bound", text)] = is_bound
            column = column.str.lstrip("<≤= ")
        values = as_numbers(column)
        self.values[role] = tails.without_rounding_error(values) if role == "p" else values
        self.flawed.update(unreadable(name, written, np.isnan(values), "number"))
        if role == "p" and is_text and (tiny := (values >= 0) & (values < tails.SMALLEST)).any():
            self.values["written"] = np.full(len(values), np.nan)
            self.values["written"][tiny] = tails.log_of_written(column[tiny])

    def __getitem__(self, role: str) -> Array:
        return self.values[role]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def rule_out(self, rows: Array, text: str, code: str = "impossible") -> None:
        """Mark some rows as having no answer, with `text` as their note.

        A role in braces within `text`, such as {se}, is replaced by the name of its column.
        """
        self.flawed[Note(code, text.format_map(self.columns))] = rows

    def log_p(self) -> Array:
        """Return the natural logarithm of each p-value, from p, −log₁₀ p or χ²."""
        if "p" in self:
            is_impossible = tails.is_no_p_value(self["p"])
            self.rule_out(is_impossible, "{p} is not between 0 and 1", "not_a_p_value")
            written = self.values.get("written", np.nan)
            return np.where(np.isnan(written), np.log(self["p"]), written)
        if "neglog10p" in self:
            self.rule_out(self["neglog10p"] < 0, "{neglog10p} is negative", "wrong_sign")
            logs: Array = -np.log(10) * self["neglog10p"]
            return logs
        self.rule_out(self["chisq"] < -_CONVERGENCE_ERROR, "{chisq} is negative", "wrong_sign")
        df = self.df() if "df" in self else np.ones(len(self["chisq"]))
        return tails.log_tail_of_chisq(np.maximum(self["chisq"], 0), df)

    def df(self) -> Array:
        self.rule_out(self["df"] <= 0, "{df} is not positive")
        return self["df"]

    def effect(self) -> Array:
        """Return each row's effect. For a ratio, that is its logarithm."""
        return self._on_scale("ratio") if "ratio" in self else self["effect"]

    def error(self) -> Array:
        """Return each effect's standard error: as given, or from its variance, interval or t."""
        if "se" in self:
            self.rule_out(self["se"] < 0, "{se} is negative")
            return self["se"]
        if "variance" in self:
            self.rule_out(self["variance"] < 0, "{variance} is negative")
            return np.asarray(np.sqrt(self["variance"]))
        if "t" in self:
            self.rule_out(self["t"] == 0, "{t} is 0, which gives no standard error")
            return np.abs(self.effect() / self["t"])
        lower, upper, effect = self._on_scale("lower"), self._on_scale("upper"), self.effect()
        # Wilson's interval for a count of 0 may start a rounding error above 0.
        slack = np.nan_to_num(1e-9 * np.abs(upper - lower), posinf=0)
        is_outside = (effect < lower - slack) | (effect > upper + slack)
        self.rule_out(is_outside, "the effect is not between {lower} and {upper}", "outside")
        level = (1 + self["ci_level"]) / 2
        reach = special.stdtrit(self.df(), level) if "df" in self else special.ndtri(level)
        return np.asarray((upper - lower) / (2 * reach))

    def _on_scale(self, role: str) -> Array:
        if "ratio" not in self:
            return self[role]
        self.rule_out(self[role] < 0, f"{{{role}}} is negative", "wrong_sign")
        return np.log(self[role])
