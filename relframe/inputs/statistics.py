"""One type for each form in which users give the statistic, and how it becomes a score."""

import numbers
import shlex
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.core.contract.errors import UsageError
from relframe.inputs.cells import Cells
from relframe.inputs.columns import Columns
from relframe.inputs.counts import is_fractional, read_counts
from relframe.inputs.covariates import as_numbers
from relframe.inputs.intervals import CI_LEVEL
from relframe.inputs.tails import size_of_z, t_of_z, z_of_t
from relframe.inputs.values import probability
from relframe.likelihoods import FAMILIES
from relframe.likelihoods.counts import CountLikelihood
from relframe.numerics import Array
from relframe.numerics.student import MAX_DF

TAILS = ("p", "neglog10p", "chisq")
EFFECTS = ("effect", "ratio")
ERRORS = ("se", "variance", "lower")  # the roles that give an effect's standard error
ROLES = ("z", *TAILS, "t", *EFFECTS, "sign", *ERRORS, "upper", "df", "events", *FAMILIES)
HOW_TO_GIVE = (
    "--z; --p, --neglog10p or --chisq, perhaps with --sign; --t with --df; --effect or --ratio "
    "with --se, --variance, or --lower and --upper; or --events with --trials or --exposure"
)
_MAX_SCORE = 1e100  # A larger score counts as infinite, so that its square cannot overflow.


@attrs.frozen
class Statistic:
    """A test statistic as the table gives it, which can be converted to a score for each row.

    `columns` maps each role, such as p or se, to its column; or for `df` and `ci_level`, to a
    number. Each subclass is one form of the statistic.
    """

    columns: Mapping[str, Any]
    alternative: str

    label_form: ClassVar[str] = "z from {0}"
    unsigned: ClassVar[bool] = False
    states_null: ClassVar[bool] = True
    """Whether this form of the statistic implies that a null case's score is N(0, 1)."""

    @property
    def sources(self) -> list[str]:
        """The names of the table's columns that the statistic is read from."""
        return [name for name in self.columns.values() if isinstance(name, str)]

    @property
    def main_role(self) -> str:
        """The role of the statistic's main column, such as z, p or effect."""
        return next(role for role in ROLES if role in self.columns)

    @property
    def names(self) -> list[str]:
        """The names of the statistic's columns, and of its standard error if that is derived."""
        return list(dict.fromkeys([*self.sources, *filter(None, [self.error_name])]))

    @property
    def label(self) -> str:
        """The name of the scores, for an axis or a heading."""
        return self.label_form.format(*self.sources)

    @property
    def error_name(self) -> str | None:
        """The name of the standard error if it serves as a covariate, and otherwise None."""
        return None

    @property
    def family(self) -> type[CountLikelihood] | None:
        """The likelihood of the counts, or None if this form has no counts."""
        return next((family for role, family in FAMILIES.items() if role in self.columns), None)

    def column(self, *roles: str) -> str | None:
        """Return the column that plays the first of these roles that is present, or None."""
        return next((self.columns[role] for role in roles if role in self.columns), None)

    def scores(self, cells: Cells) -> Array:
        raise NotImplementedError

    def noise(self, cells: Cells) -> Array | None:
        """Return each row's standard error if the scores are raw effects, and otherwise None."""
        return None

    def df(self, cells: Cells) -> Array | None:
        """Return each row's degrees of freedom if the scores come from a t, and otherwise None."""
        return np.minimum(cells.df(), MAX_DF) if "df" in cells and "chisq" not in cells else None

    def counts(self, cells: Cells) -> CountLikelihood | None:
        """Return the events with their trials or exposure, or None if this form has no counts."""
        return None

    def precision_at(self, point: pd.DataFrame) -> dict[str, Any]:
        """Return the fields of `Cases` that say how precise a case with these covariates is."""
        return {}

    def read(self, frame: pd.DataFrame | Columns) -> tuple[Array, Cells]:
        """Return each row's score, and the cells that it was computed from, with their notes."""
        with np.errstate(all="ignore"):
            cells = Cells.read(self.columns, frame)
            z = self.scores(cells)
            return np.where(np.abs(z) > _MAX_SCORE, z * np.inf, z), cells


class ZScore(Statistic):
    label_form = "{0}"
    states_null = False

    def scores(self, cells: Cells) -> Array:
        return cells["z"]


class UnsignedP(Statistic):
    label_form = "|z| from {0}"
    unsigned = True

    def scores(self, cells: Cells) -> Array:
        return size_of_z(cells.log_p())


class OneSidedP(Statistic):
    def scores(self, cells: Cells) -> Array:
        z: Array = special.ndtri_exp(cells.log_p())
        return -z if self.alternative == "greater" else z


class SignedP(Statistic):
    def scores(self, cells: Cells) -> Array:
        log_p, sign = cells.log_p(), cells["sign"] if "sign" in cells else cells.effect()
        # An effect rounded to 0 has a score so near 0 that its sign does not matter.
        is_lost = (sign == 0) & (log_p < np.log(0.5))
        nil = "{ratio} is 1" if "ratio" in cells else "{sign} is 0" if "sign" in cells else None
        cells.rule_out(is_lost, f"{nil or '{effect} is 0'}, which gives no sign")
        return np.where(sign < 0, -1, 1) * size_of_z(log_p)


class StudentT(Statistic):
    def scores(self, cells: Cells) -> Array:
        return z_of_t(cells["t"], cells.df())


class _OfAnEffect(Statistic):
    @property
    def effect_label(self) -> str:
        name = self.column(*EFFECTS)
        return f"log({name})" if "ratio" in self.columns else str(name)

    @property
    def error_label(self) -> str:
        if variance := self.column("variance"):
            return f"sqrt({variance})"
        return self.column("se") or f"se({self.effect_label})"


class EffectOverError(_OfAnEffect):
    @property
    def label(self) -> str:
        quotient = f"{self.effect_label} / {self.error_label}"
        return f"z from {quotient}" if "df" in self.columns else quotient

    @property
    def error_name(self) -> str | None:
        """The name of the standard error as a covariate, or None if it has degrees of freedom.

        An error that is itself an estimate is not independent of the t, so it is no covariate.
        """
        return None if "df" in self.columns else self.error_label

    def scores(self, cells: Cells) -> Array:
        effect, error = cells.effect(), cells.error()
        z: Array = effect / error
        is_undefined = np.isnan(z) & ~np.isnan(effect) & ~np.isnan(error)
        cells.rule_out(is_undefined, _verbatim(f"{self.label} is undefined"))
        return z_of_t(z, cells.df()) if "df" in cells else z


class Effect(_OfAnEffect):
    """A statistic that is an effect in its own units, with a standard error, for estimation."""

    states_null = False

    @property
    def label(self) -> str:
        return self.effect_label

    @property
    def error_name(self) -> str | None:
        """The name of the standard error as a covariate, or None if it is derived from a p-value.

        Such an error is unstable for effects near 0.
        """
        return self.error_label if self.column(*ERRORS, "t") else None

    def scores(self, cells: Cells) -> Array:
        return cells.effect()

    def noise(self, cells: Cells) -> Array:
        return cells.error() if self.error_name else self._error_from_p(cells)

    def precision_at(self, point: pd.DataFrame) -> dict[str, Any]:
        noise = as_numbers(point[self.error_name]) if self.error_name else None
        if noise is not None and noise[0] < 0:
            raise UsageError(f"A standard error cannot be {noise[0]:g}.")
        return {"noise": noise}

    def _error_from_p(self, cells: Cells) -> Array:
        size, df = size_of_z(cells.log_p()), self.df(cells)
        error: Array = np.abs(cells.effect()) / (size if df is None else t_of_z(size, df))
        text = f"no standard error follows from {self.label} and {self.column(*TAILS)}"
        cells.rule_out(~(error > 0), _verbatim(text))
        return error


class Rate(Statistic):
    """A statistic that is a rate: events over their trials or exposure.

    The trials or exposure set the noise, and are also a covariate.
    """

    label_form = "{0} / {1}"
    states_null = False

    @property
    def error_name(self) -> str:
        return self.sources[-1]

    def scores(self, cells: Cells) -> Array:
        return self.counts(cells).rate

    def counts(self, cells: Cells) -> CountLikelihood:
        return read_counts(cells)

    def precision_at(self, point: pd.DataFrame) -> dict[str, Any]:
        size, family = as_numbers(point[self.error_name]), FAMILIES[[*self.columns][-1]]
        if not 0 < size[0] < np.inf or (family.is_of_trials and is_fractional(size)[0]):
            kind = "whole number" if family.is_of_trials else "number"
            raise UsageError(f"{self.error_name} must be a positive {kind}, not {size[0]:g}.")
        return {"counts": family(np.zeros(1), size)}


def _verbatim(text: str) -> str:
    """Return a text with its braces doubled, so that formatting leaves it unchanged."""
    return text.replace("{", "{{").replace("}", "}}")


def statistic_of(
    given: Mapping[str, Any], alternative: str = "two-sided", to_estimate: bool = False
) -> Statistic:
    """Return the `Statistic` that these roles make up, or raise an error if they make none."""
    columns = {role: given[role] for role in ROLES if role in given}
    form = _form(set(columns), alternative, to_estimate)
    if form is None or given.keys() - {*ROLES, "ci_level"}:
        got = ", ".join(f"--{role}" for role in given if role != "ci_level")
        raise UsageError(f"Give the statistic in one way: {HOW_TO_GIVE}. Got {got}.")
    if form is OneSidedP and "chisq" in columns:
        raise UsageError("A χ² has no side. For a one-sided test, add --sign.")
    if isinstance(df := columns.get("df"), numbers.Real) and not float(df) > 0:
        raise UsageError(f"Degrees of freedom must be positive, not {df}.")
    if "lower" in columns:
        columns["ci_level"] = probability("ci_level", given.get("ci_level", CI_LEVEL))
    return form(columns, alternative)


def _form(roles: set[str], alternative: str, to_estimate: bool) -> type[Statistic] | None:
    """Return the subclass of `Statistic` for a set of roles, or None if they do not go together."""
    tail, effect = roles & {*TAILS}, roles & {*EFFECTS}
    rest = roles - tail - effect - ({"df"} if "chisq" in tail else set())
    errors = ({"se"}, {"variance"}, {"lower", "upper"}, {"t"})
    if roles in ({"events", size} for size in FAMILIES):
        return Rate
    if len(tail) > 1 or len(effect) > 1:
        return None
    if effect and tail and (rest <= {"df"} or rest in errors):
        return Effect if to_estimate else SignedP
    if effect and not tail and rest - {"df"} in errors and rest != {"t"}:
        return Effect if to_estimate else EffectOverError
    if tail and not effect and rest <= {"sign", "df"}:
        return SignedP if "sign" in rest else UnsignedP if alternative == "two-sided" else OneSidedP
    return ZScore if roles == {"z"} else StudentT if roles == {"t", "df"} else None


def as_flags(keywords: Mapping[str, Any]) -> str:
    """Return keywords as the options that would be typed on the command line."""
    return " ".join(
        f"--{name.replace('_', '-')} {_typed(each)}"
        for name, value in keywords.items()
        for each in (value if isinstance(value, list | tuple) else [value])
        if (name, each) != ("ci_level", CI_LEVEL)
    )


def _typed(value: str | float) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    return f'"{value}"' if "'" in value and not set(value) & set('"$`\\!') else shlex.quote(value)
