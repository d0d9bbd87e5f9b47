"""The statistic as users give it (z, p, t, or effect and standard error), turned into scores."""

import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.contract.errors import UsageError
from relframe.contract.null import Null
from relframe.converter.columns import as_numbers
from relframe.numerics import Array

ROLES = ("z", "p", "sign", "t", "df", "effect", "se")
_FORMS = ({"z"}, {"p"}, {"p", "sign"}, {"t", "df"}, {"effect", "se"})
INFINITE_NOTE = "the score is infinite, so it is left out of the fit"
NOT_A_P_VALUE = "is not between 0 and 1"
_SIGN_WORDS = {"+": "1", "-": "-1", "up": "1", "down": "-1"}


@attrs.frozen(eq=False)
class Scores:
    """Scores, any known noise, and the rows that are `flawed` or `odd`, by the reason why."""

    z: Array
    noise: Array | None
    flawed: dict[str, Array]
    odd: dict[str, Array]


@attrs.frozen
class Statistic:
    """The column that plays each role. `in_effect_units` keeps an effect and its se apart."""

    columns: Mapping[str, Any]
    alternative: str = "two-sided"
    in_effect_units: bool = False
    blank_if_untested: str | None = None

    def __attrs_post_init__(self) -> None:
        if set(self.columns) not in _FORMS:
            given = ", ".join(f"--{role}" for role in self.columns)
            raise UsageError(
                "Give the statistic in one way: --z; --p, perhaps with --sign; --t with --df; "
                f"or --effect with --se. Got {given}."
            )
        df = self.columns.get("df")
        if isinstance(df, numbers.Real) and not float(df) > 0:
            raise UsageError(f"Degrees of freedom must be positive, not {df}.")

    @property
    def unsigned(self) -> bool:
        return set(self.columns) == {"p"} and self.alternative == "two-sided"

    @property
    def has_noise(self) -> bool:
        return self.in_effect_units and "se" in self.columns

    @property
    def names(self) -> list[str]:
        return [
            name
            for name in (*self.columns.values(), self.blank_if_untested)
            if isinstance(name, str)
        ]

    @property
    def label(self) -> str:
        """What to call the scores on an axis."""
        if "z" in self.columns or self.has_noise:
            return str(self.columns.get("z") or self.columns["effect"])
        if "effect" in self.columns:
            return f"{self.columns['effect']} / {self.columns['se']}"
        return f"{'|z|' if self.unsigned else 'z'} from {self.names[0]}"

    def read(self, frame: pd.DataFrame) -> Scores:
        flawed: dict[str, Array] = {}
        odd: dict[str, Array] = {}
        values = {role: self._numbers(role, frame, flawed, odd) for role in self.columns}
        noise = None
        with np.errstate(all="ignore"):
            if "p" in values:
                z = self._from_p(values, flawed)
            elif "t" in values:
                flawed[f"{self.columns['df']} is not positive"] = values["df"] <= 0
                tail = special.stdtr(values["df"], -np.abs(values["t"]))
                z = -special.ndtri(tail) * np.sign(values["t"])
            elif "effect" in values:
                flawed[f"{self.columns['se']} is negative"] = values["se"] < 0
                if self.has_noise:
                    z, noise = values["effect"], values["se"]
                else:
                    z = values["effect"] / values["se"]
                    is_known = ~np.isnan(values["effect"]) & ~np.isnan(values["se"])
                    flawed[f"{self.label} is undefined"] = np.isnan(z) & is_known
            else:
                z = values["z"]
        if self.blank_if_untested:
            untested = np.isnan(as_numbers(frame[self.blank_if_untested]))
            flawed[f"{self.blank_if_untested} is missing, which marks an outlier"] = untested
        if self.in_effect_units:
            flawed["the score is infinite, so it has no estimate"] = np.isinf(z)
        else:
            odd[INFINITE_NOTE] = np.isinf(z)
        return Scores(z, noise, flawed, odd)

    def _numbers(
        self, role: str, frame: pd.DataFrame, flawed: dict[str, Array], odd: dict[str, Array]
    ) -> Array:
        name = self.columns[role]
        if not isinstance(name, str):
            return np.full(len(frame), float(name))
        column = frame[name]
        if role == "sign" and not pd.api.types.is_numeric_dtype(column):
            column = column.astype("string").str.strip().str.lower().replace(_SIGN_WORDS)
        if role == "p" and not pd.api.types.is_numeric_dtype(column):
            is_bound = column.astype(str).str.startswith("<").to_numpy(dtype=bool, na_value=False)
            odd[f"{name} is only an upper bound, which is used as the value"] = is_bound
            column = column.mask(is_bound, column.astype(str).str.lstrip("<= "))
        values = as_numbers(column)
        flawed.update(unreadable(name, column, np.isnan(values), "a number"))
        return values

    def _from_p(self, values: dict[str, Array], flawed: dict[str, Array]) -> Array:
        p = values["p"]
        flawed[f"{self.columns['p']} {NOT_A_P_VALUE}"] = (p < 0) | (p > 1)
        if "sign" not in values and not self.unsigned:  # the p-values are one-sided already
            one_sided: Array = special.ndtri(p) * (-1 if self.alternative == "greater" else 1)
            return one_sided
        size: Array = np.abs(special.ndtri_exp(np.log(p) - np.log(2))) * (p < 1)
        if "sign" not in values:
            return size
        # An effect rounded to 0 has a score so near 0 that its sign does not matter.
        is_lost = (values["sign"] == 0) & (p < 0.5)
        flawed[f"{self.columns['sign']} is 0, which gives no sign"] = is_lost
        return np.where(values["sign"] < 0, -size, size)


def unreadable(name: str, column: pd.Series, failed: Array, expected: str) -> dict[str, Array]:
    """Sort the rows that could not be read into those that are missing and those that are wrong."""
    if not failed.any():
        return {}
    missing = np.zeros(len(column), dtype=bool)
    cells = column[failed]
    missing[failed] = cells.isna() | (cells.astype(str).str.strip() == "")
    return {f"{name} is missing": missing, f"{name} is not {expected}": failed & ~missing}


def plain_pvalues(z: Array, alternative: str) -> Array:
    """p-values under N(0, 1)."""
    if alternative == "two-sided":
        return Null().pvalue(z)
    p: Array = special.ndtr(-z if alternative == "greater" else z)
    return p
