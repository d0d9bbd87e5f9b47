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
from relframe.inputs.counts import read_counts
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
_MAX_SCORE = 1e100  # a larger one counts as infinite, so that no square overflows


@attrs.frozen
class Statistic:
    """The column, or for `df` and `ci_level` the number, that plays each role."""

    columns: Mapping[str, Any]
    alternative: str

    label_form: ClassVar[str] = "z from {0}"
    unsigned: ClassVar[bool] = False
    states_null: ClassVar[bool] = True
    """Whether the form itself says that a null case's score is N(0, 1)."""

    @property
    def sources(self) -> list[str]:
        """The columns that are read."""
        return [name for name in self.columns.values() if isinstance(name, str)]

    @property
    def main_role(self) -> str:
        """That of the column which holds the evidence."""
        return next(role for role in ROLES if role in self.columns)

    @property
    def names(self) -> list[str]:
        """The columns that are read, and the standard error if it is worked out from them."""
        return list(dict.fromkeys([*self.sources, *filter(None, [self.error_name])]))

    @property
    def label(self) -> str:
        """What to call the scores on an axis."""
        return self.label_form.format(*self.sources)

    @property
    def error_name(self) -> str | None:
        """What to call the standard error, if it is a covariate."""
        return None

    @property
    def family(self) -> type[CountLikelihood] | None:
        """The likelihood of the counts, or None if this form has no counts."""
        return next((family for role, family in FAMILIES.items() if role in self.columns), None)

    def column(self, *roles: str) -> str | None:
        """The column that plays any of these roles."""
        return next((self.columns[role] for role in roles if role in self.columns), None)

    def scores(self, cells: Cells) -> Array:
        raise NotImplementedError

    def noise(self, cells: Cells) -> Array | None:
        """The known noise, if the scores are not standardised by it."""
        return None

    def df(self, cells: Cells) -> Array | None:
        """The degrees of freedom of the t behind the scores, if they are given."""
        return np.minimum(cells.df(), MAX_DF) if "df" in cells and "chisq" not in cells else None

    def counts(self, cells: Cells) -> CountLikelihood | None:
        """Return the events and the sizes, if this form has them."""
        return None

    def read(self, frame: pd.DataFrame) -> tuple[Array, Cells]:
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
        """One with few degrees of freedom is left out: by chance alone, it moves the t."""
        return None if "df" in self.columns else self.error_label

    def scores(self, cells: Cells) -> Array:
        effect, error = cells.effect(), cells.error()
        z: Array = effect / error
        is_undefined = np.isnan(z) & ~np.isnan(effect) & ~np.isnan(error)
        cells.rule_out(is_undefined, _verbatim(f"{self.label} is undefined"))
        return z_of_t(z, cells.df()) if "df" in cells else z


class Effect(_OfAnEffect):
    """An effect in its own units, with its standard error."""

    states_null = False

    @property
    def label(self) -> str:
        return self.effect_label

    @property
    def error_name(self) -> str | None:
        """One worked out from a p-value alone is left out, as it is unsteady near 0."""
        return self.error_label if self.column(*ERRORS, "t") else None

    def scores(self, cells: Cells) -> Array:
        return cells.effect()

    def noise(self, cells: Cells) -> Array:
        return cells.error() if self.error_name else self._error_from_p(cells)

    def _error_from_p(self, cells: Cells) -> Array:
        size, df = size_of_z(cells.log_p()), self.df(cells)
        error: Array = np.abs(cells.effect()) / (size if df is None else t_of_z(size, df))
        text = f"no standard error follows from {self.label} and {self.column(*TAILS)}"
        cells.rule_out(~(error > 0), _verbatim(text))
        return error


class Rate(Statistic):
    """Events over their trials or their exposure, which is the covariate that sets the noise."""

    label_form = "{0} / {1}"
    states_null = False

    @property
    def error_name(self) -> str:
        return self.sources[-1]

    def scores(self, cells: Cells) -> Array:
        return self.counts(cells).rate

    def counts(self, cells: Cells) -> CountLikelihood:
        return read_counts(cells)


def _verbatim(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def statistic_of(given: Mapping[str, Any], alternative: str, to_estimate: bool) -> Statistic:
    """The form that these roles make up."""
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
    """Keywords as they would be typed on the command line."""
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
