"""Works out which columns to analyse, and reads them from any piece of the table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import UsageError, listing, unknown
from relframe.converter.columns import Kinds, as_numbers
from relframe.converter.settings import Options
from relframe.numerics import Array
from relframe.relevance.cases import Cases
from relframe.tasks.recognize import recognize
from relframe.tasks.statistic import ROLES, Statistic, unreadable


class Inputs(Options, total=False):
    """Each is a column's name or an array of values; `df` may also be a number."""

    z: Any
    p: Any
    sign: Any
    t: Any
    df: Any
    effect: Any
    se: Any
    x: Any


@attrs.frozen(eq=False)
class Reading:
    """The cases in a piece of the table, which `rows` of it they are, and any notes by text."""

    cases: Cases
    rows: Array
    notes: dict[str, Array]


@attrs.frozen
class Reader:
    """The statistic and the covariates of a table. `recognized` says how they were chosen."""

    statistic: Statistic
    kinds: Kinds
    recognized: str | None

    @classmethod
    def of(
        cls,
        columns: Sequence[Any],
        values_of: Callable[[str], pd.Series],
        roles: Mapping[str, Any],
        categorical: Sequence[str],
        alternative: str,
        to_estimate: bool,
    ) -> "Reader":
        """`values_of` gives enough values of a column to tell what it holds."""
        given = {role: roles[role] for role in ROLES if role in roles}
        x, recognized, flag = roles.get("x"), None, None
        if not given:
            layout = recognize(
                columns, to_estimate, lambda name: bool((as_numbers(values_of(name)) < 0).any())
            )
            if layout is None:
                raise UsageError(
                    "Say which column holds the statistic: --z, --p, --t with --df, or --effect "
                    f"with --se. The columns are: {listing(columns)}."
                )
            given, x = dict(layout.statistic), [layout.covariate] if x is None else x
            flag = layout.blank_if_untested
            flags = [*given.items(), *(("x", name) for name in x)]
            recognized = f"Read as a table from {layout.tool}: "
            recognized += " ".join(f"--{role} {name}" for role, name in flags) + "."
        given = {role: _column_or_number(role, name, columns) for role, name in given.items()}
        statistic = Statistic(given, alternative, to_estimate, flag)
        labels = [match_column(name, columns) for name in categorical]
        covariates = [match_column(name, columns) for name in x or ()]
        for name in covariates:
            if name in (given.get(role) for role in ("z", "p", "t", "effect")):
                raise UsageError(f"{name} is the statistic, so it cannot also be a covariate.")
        covariates += [*labels, *([given["se"]] if "se" in given else [])]
        return cls(
            statistic, Kinds.of({name: values_of(name) for name in covariates}, labels), recognized
        )

    @property
    def names(self) -> list[str]:
        """Every column that the analysis reads."""
        return list(dict.fromkeys([*self.kinds.by_name, *self.statistic.names]))

    def read(self, frame: pd.DataFrame) -> Reading:
        scores = self.statistic.read(frame)
        covariates = self.kinds.read(frame)
        flawed = dict(scores.flawed)
        for name, column in covariates.items():
            expected = f"a {self.kinds.by_name[name].name}"
            flawed.update(unreadable(name, frame[name], column.isna().to_numpy(), expected))
        usable = np.ones(len(frame), dtype=bool)
        notes = {}
        for note, rows in flawed.items():
            if (rows := rows & usable).any():
                notes[note] = rows
                usable &= ~rows
        notes |= {note: rows & usable for note, rows in scores.odd.items() if (rows & usable).any()}
        weights = np.broadcast_to(1.0, len(frame))
        cases = Cases(covariates, scores.z, weights, scores.noise, self.statistic.unsigned)
        return Reading(cases if usable.all() else cases.take(usable), usable, notes)


def match_column(name: object, columns: Sequence[Any]) -> str:
    """The column of this name, or the only one that differs from it in case or in spaces."""
    wanted = str(name)
    for is_match in (wanted.__eq__, lambda each: each.strip().lower() == wanted.strip().lower()):
        matches = [str(each) for each in columns if is_match(str(each))]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise UsageError(f"{len(matches)} columns are called {wanted!r}. Rename one of them.")
    raise UsageError(unknown("column", wanted, columns))


def _column_or_number(role: str, name: Any, columns: Sequence[Any]) -> Any:
    if role == "df" and name not in list(columns):
        try:
            return float(name)
        except ValueError:
            pass
    return match_column(name, columns)
