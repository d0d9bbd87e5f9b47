"""Compares a statistic with the table's own p-values, to check that it is what it is taken for."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from relframe.inputs.cells import Cells
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.statistics import ERRORS, TAILS, Statistic, statistic_of
from relframe.inputs.tails import z_of_t
from relframe.numerics import Array

SIDES = ("two-sided", "greater", "less")
_MIN_ROWS = 5
_MIN_ON_EACH_SIDE = 50
_MEDIAN_SIZE = 0.6745  # The median of |z| for a standard normal z.
# Tools often cut p-values off at the precision of floats, which corresponds to about this z.
_FLOOR = 7.9
_DEGREES = np.unique(np.r_[1:41, np.geomspace(40, 1000, 40).round()])[::-1]


@attrs.frozen(eq=False)
class Agreement:
    """A row-by-row comparison of a statistic with the table's own p-values, both as z-scores.

    `chosen` is from the statistic and `own` from the p-values. Each has two rows: the least and the
    greatest z that the table's rounded numbers allow.
    """

    chosen: Array
    own: Array

    @classmethod
    def of(cls, roles: Mapping[str, Any], own: Statistic, table: Columns) -> "Agreement":
        """Compare the statistic that `roles` names with `own`, an unsigned or one-sided p-value.

        Rows that cannot be compared are left out, such as those whose p-value the tool has cut off.
        """
        chosen, stated = _bounds(statistic_of(roles), table), _bounds(own, table)
        if own.unsigned:
            crosses_zero = (chosen[0] < 0) & (chosen[1] > 0)
            chosen = np.sort(np.abs(chosen), axis=0)
            chosen[0, crosses_zero] = 0
        chosen, stated = chosen.clip(-1e6, 1e6), stated.clip(-1e6, 1e6)
        is_far = (np.abs(chosen).max(axis=0) > _FLOOR) & (np.abs(stated).max(axis=0) > _FLOOR)
        is_cut_off = is_far & (np.abs(chosen[0]) > np.abs(stated[0])) & _is_extreme(stated)
        known = ~np.isnan(chosen + stated).any(axis=0) & ~is_cut_off
        # A p-value of exactly 0 or 1 gives an infinite z, which cannot be compared.
        is_zero = np.abs(stated).max(axis=0) == 1e6
        known &= ~(is_zero & (np.abs(stated).min(axis=0) == 1e6))
        return cls(chosen[:, known], stated[:, known])

    @property
    def _size(self) -> Array:
        size: Array = np.abs(self.own).min(axis=0)
        return size

    def _within(self, absolute: float, relative: float) -> Array:
        gap = np.maximum(self.chosen[0] - self.own[1], self.own[0] - self.chosen[1])
        within: Array = gap <= absolute + relative * self._size
        return within

    @property
    def is_unknown(self) -> bool:
        """Whether too few rows can be compared to judge. The tests of agreement then pass."""
        return len(self._size) < _MIN_ROWS

    @property
    def is_exact(self) -> bool:
        """Whether the p-values match the statistic so closely that they were computed from it."""
        return self.is_unknown or bool(self._within(0.01, 0.003).mean() >= 0.998)

    @property
    def is_coarser(self) -> bool:
        """Whether rounding has left the statistic less precise than the p-values."""
        chosen, own = (np.ptp(each, axis=0) for each in (self.chosen, self.own))
        return not self.is_unknown and bool(np.median(chosen) > np.median(own) + 0.01)

    @property
    def is_close(self) -> bool:
        """Whether the statistic and the p-values would give much the same discoveries.

        A Wald test and a score test of one effect agree in this sense.
        """
        within = self._within(0.1, 0.05)
        strongest = np.argsort(-self._size)[: max(10, len(within) // 100)]
        return self.is_unknown or bool(within.mean() >= 0.9 and within[strongest].mean() >= 0.5)

    @property
    def is_like_t(self) -> bool:
        """Whether the statistic could be a t, on 2 or more degrees of freedom, for the p-values."""
        most = -special.stdtrit(2, np.maximum(special.ndtr(-np.abs(self.own).max(axis=0)), 1e-15))
        sizes = np.abs(self.chosen)
        between = (sizes[1] >= 0.85 * self._size - 0.1) & (sizes[0] <= 1.1 * most + 0.1)
        return self.is_unknown or bool(between.mean() >= 0.9)


def _is_extreme(bounds: Array) -> Array:
    """Return a mask of the rows that tie for the largest score, and so for the smallest p-value."""
    sizes = np.nan_to_num(np.abs(bounds).min(axis=0))
    is_extreme: Array = sizes == sizes.max(initial=0)
    return is_extreme


def without_tail(roles: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the roles of an effect and its standard error, with the p-value's role removed.

    An effect with a t becomes that t, in the role of z. The result is None unless `roles` has both
    a p-value (or χ²) and a source of standard errors.
    """
    if not (roles.keys() & {*TAILS} and roles.keys() & {*ERRORS, "t"}):
        return None
    rest = {role: name for role, name in roles.items() if role not in (*TAILS, "df")}
    return {"z": rest["t"]} if "t" in rest else rest


def other_readings(
    roles: Mapping[str, Any], own: Statistic, table: Columns
) -> Iterator[dict[str, Any]]:
    """Yield other roles that the same columns could play, with the likeliest mistakes first.

    For example, a column that was given as z may hold p-values, χ² or t.
    """
    if name := roles.get("z"):
        yield from ({role: name} for role in ("p", "neglog10p"))
        yield from ({"chisq": name, "df": df} for df in range(1, 11))
        yield {"t": name, "df": best_df(roles, own, table)}
    if "effect" in roles:
        yield as_ratio(roles)
    if roles.keys() & {"se", "variance"}:
        swapped = {"se": "variance", "variance": "se"}
        yield {swapped.get(role, role): name for role, name in roles.items()}
    if "chisq" in roles:
        yield from ({**roles, "df": df} for df in range(1, 11))
    elif roles.keys() & {"t", *ERRORS}:
        yield {**roles, "df": best_df(roles, own, table)}
    if "lower" in roles:
        yield from ({**roles, "ci_level": level} for level in (0.95, 0.9, 0.99, 0.8))


def is_adjustment(chosen: Statistic, own: Statistic, table: Columns) -> bool:
    """Return whether the `chosen` p-values look like the `own` ones adjusted for multiplicity.

    They do if they are in the same order, and are often far larger.
    """
    sizes = np.array([each.read(table)[0] for each in (own, chosen)])
    raw, adjusted = sizes[:, np.isfinite(sizes).all(axis=0)]
    in_order = adjusted[np.lexsort([adjusted, raw])]
    return len(raw) > 20 and bool(
        np.all(np.diff(in_order) >= -1e-3) and np.mean(adjusted < 0.7 * raw) > 0.3
    )


def side_of(signed_p: Statistic, table: Columns) -> str | None:
    """Return "greater" or "less" if p-values that come with signs are one-sided, or else None.

    A two-sided p-value can be small for either sign, and a one-sided one for only one.
    """
    z = signed_p.read(table)[0]
    is_below_half = np.abs(z) > _MEDIAN_SIZE
    for side, inside, outside in (("greater", z > 0, z < 0), ("less", z < 0, z > 0)):
        is_enough = min(inside.sum(), outside.sum()) >= _MIN_ON_EACH_SIDE
        if is_enough and is_below_half[inside].mean() > 0.95 > 0.05 > is_below_half[outside].mean():
            return side
    return None


def has_unlogged_error(roles: Mapping[str, Any], own: Statistic, table: Columns) -> bool:
    """Return whether a ratio's standard error is on the ratio's own scale, not the log scale.

    Such an error is ratio × se(log ratio), as Stata reports it. The p-values in `own` decide.
    """
    if not roles.keys() >= {"ratio", "se"}:
        return False
    form = {role: roles[role] for role in ("ratio", "se")}
    ratio, error = (pd.Series(as_numbers(table[name])) for name in form.values())
    logged = Columns(table.real, lambda name: error / ratio if name == form["se"] else table[name])
    mended = Agreement.of(form, own, logged)
    return mended.is_close and not Agreement.of(form, own, table).is_close


def best_df(roles: Mapping[str, Any], own: Statistic, table: Columns) -> float:
    """Return the degrees of freedom with which the statistic, as a t, best fits the p-values."""
    raw = {role: name for role, name in roles.items() if role != "df"}
    agreement = Agreement.of({"z": raw["t"]} if "t" in raw else raw, own, table)
    t, z = agreement.chosen.mean(axis=0), agreement.own.mean(axis=0)
    some = np.argsort(z)[:: -max(1, len(z) // 200)]

    def best_of(degrees: Array) -> float:
        with np.errstate(all="ignore"):
            misfit = np.fmin(np.abs(z_of_t(t[some], degrees[:, None]) - z[some]), 1).sum(axis=1)
        return float(degrees[misfit.argmin()])

    # Moderated tests have fractional degrees of freedom, so tenths are tried near the best whole
    # number.
    whole = best_of(_DEGREES)
    return whole if not 1 < whole < 40 else best_of((whole + np.r_[0, -9:10] / 10).round(1))


def with_df_for_p(roles: Mapping[str, Any], table: Columns) -> dict[str, Any]:
    """Return the roles with the p-value replaced by the degrees of freedom that it implies.

    Beside an effect and its standard error, a p-value says nothing more. No degrees of freedom are
    added if it implies a normal test.
    """
    own = tail_of(roles)
    df = best_df(without_tail(roles) or roles, own, table)
    rest = {role: name for role, name in roles.items() if role not in own.columns}
    return rest if df == _DEGREES[0] and "t" not in roles else rest | {"df": df}


def tail_of(roles: Mapping[str, Any]) -> Statistic:
    """Return just the p-value or χ² among some roles, as an unsigned statistic."""
    return statistic_of({role: name for role, name in roles.items() if role in (*TAILS, "df")})


def as_ratio(roles: Mapping[str, Any]) -> dict[str, Any]:
    """Return the roles with the effect's column taken as a ratio instead."""
    return {"ratio" if role == "effect" else role: name for role, name in roles.items()}


def _bounds(statistic: Statistic, table: Columns) -> Array:
    """Return the least and the greatest z-score that each row's rounded numbers allow."""
    z, cells = statistic.read(table)
    rounded = [role for role in statistic.columns if role not in ("sign", "df", "ci_level")]
    corners = [z]
    with np.errstate(all="ignore"):
        steps = [_half_step(cells[role]) for role in rounded]
        for signs in itertools.product((-1, 1), repeat=len(rounded)):
            values = dict(cells.values)
            for role, step, sign in zip(rounded, steps, signs, strict=True):
                least = -np.inf if role in ("z", "t", "effect", "lower", "upper") else 0
                values[role] = (cells[role] + sign * step).clip(least, 1 if role == "p" else None)
            corners.append(statistic.scores(Cells(statistic.columns, values)))
    bounds = np.array([np.fmin.reduce(corners), np.fmax.reduce(corners)])
    for rows in (*cells.flawed.values(), *cells.odd.values()):
        bounds[:, rows] = np.nan
    return bounds


def _half_step(values: Array) -> Array:
    """Return how far rounding, to decimals or to significant digits, may have moved each value."""
    step = np.zeros(len(values))
    usable = np.isfinite(values) & (np.abs(values) > 1e-290)
    # A column with only a few distinct values is more likely exact than rounded.
    if len(np.unique(values[usable][:200])) < 10:
        return step
    leading = np.where(usable, 10 ** np.floor(np.log10(np.abs(values))), 0)
    for units in (np.ones(len(values)), leading):
        for digits in range(7):
            scaled = values[usable] / units[usable] * 10**digits
            if np.mean(np.abs(scaled - scaled.round()) < 1e-4) > 0.98:
                step = np.maximum(step, 0.5 * units / 10**digits)
                break
    return step
