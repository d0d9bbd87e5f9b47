"""Chooses a table's contrast and the columns of its statistic, checked against its p-values."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError, UsageError, in_full, listing, warn
from relframe.core.contract.layout import Layout
from relframe.inputs.agreement import (
    SIDES,
    Agreement,
    as_ratio,
    has_unlogged_error,
    tail_of,
    without_tail,
)
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.guessing import can_be
from relframe.inputs.intervals import part_for
from relframe.inputs.layouts import fixed_options, own_p
from relframe.inputs.main_p import holds_adjusted, holds_p_values
from relframe.inputs.statistics import ERRORS, HOW_TO_GIVE, TAILS, Statistic, as_flags, statistic_of
from relframe.inputs.vocabulary import means

_MAX_LISTED = 8


def one_layout(
    layouts: Sequence[Layout], table: Columns, alternative: str, to_estimate: bool
) -> tuple[Layout, list[str]]:
    """Return the one layout to analyse, and any warnings about that choice.

    If the table tests each side by itself, `alternative` picks the side. An error lists the options
    if there are several contrasts, or none.
    """
    if not layouts:
        raise UsageError(
            f"Say which column holds the statistic: {HOW_TO_GIVE}.{_hint(table)} "
            f"The columns are: {in_full(table)}."
        )
    by_side = {each.options.get("alternative"): each for each in layouts}
    if len(layouts) == 2 and by_side.keys() == {"less", "greater"}:
        layout = by_side.get(alternative, layouts[0])
        other = next(side for side, each in by_side.items() if each is not layout)
        hint = f"The table tests each side by itself. For the other, add --alternative {other}."
        return layout, [hint] * (alternative == "two-sided")
    if len(layouts) > 1:
        choices = [_flags(each, table, to_estimate) for each in layouts[:_MAX_LISTED]]
        more = [f"and {len(layouts) - _MAX_LISTED} more"] * (len(layouts) > _MAX_LISTED)
        raise UsageError(
            f"The table has {len(layouts)} contrasts or statistics side by side. Choose one:\n  "
            + "\n  ".join(choices + more)
        )
    return layouts[0], []


def _hint(table: Columns) -> str:
    """Return a sentence on the columns that come nearest to being a statistic, if there are any."""
    for name in table:
        if means(name, "t") and can_be("t", table[name]):
            as_z = as_flags({"z": name})
            return f" {name} looks like t statistics: use --t with --df, or without them {as_z}."
        if means(name, "chisq") and can_be("chisq", table[name]):
            return f" {name} looks like χ²: use {as_flags({'chisq': name})}, perhaps with --df."
    adjusted = [name for name in table if holds_adjusted(name, table)]
    return f" Adjusted p-values, as in {listing(adjusted, 2)}, will not do." * bool(adjusted)


def _flags(layout: Layout, table: Columns, to_estimate: bool) -> str:
    """Return the command-line options that would select this layout's contrast."""
    try:
        form = best_form(layout, table, to_estimate, False)
    except DataError as error:
        return f"({error})"
    options = {} if to_estimate else fixed_options(layout)
    return as_flags({**statistic_of(form).columns, "x": layout.x, **options})


def best_form(layout: Layout, table: Columns, to_estimate: bool, at_one_x: bool) -> dict[str, Any]:
    """Return the columns to use as the statistic, as a dict from role to column.

    That is the first form which the layout lists and which agrees with the table's own p-values.
    """
    source = f"This table is from {layout.tool}. " if layout.tool else ""
    if not layout.statistics:
        raise DataError(f"{source}{layout.caveat or 'It has no statistic.'}")
    own = _readings(layout)
    effects = [form for form in layout.effects if not at_one_x or form.keys() & ERRORS]
    if own and effects and has_unlogged_error(effects[0], own[0], table):
        ratio, error = effects[0]["ratio"], effects[0]["se"]
        warn(f"{error} is on the scale of {ratio} itself, not of its logarithm, so it is unused.")
        return {"ratio": ratio, **own_p(layout)}
    if to_estimate and effects:
        return _effect_form(layout, effects, table, source)
    is_unsigned = all(form.keys() <= {*TAILS} for form in layout.statistics)
    if to_estimate and layout.test and (fixed_options(layout) or is_unsigned):
        raise DataError(
            f"{source}Its p-values are from {layout.test}, so no effects follow from them. That "
            "needs the table of an ordinary test."
        )
    form = next((each for each in layout.statistics if _fits(each, own, table)), own_p(layout))
    if own and own[0].sources[0] not in form.values():
        agreement = Agreement.of(form, own[0], table)
        if agreement.is_exact and agreement.is_coarser:
            form = next(each for each in layout.statistics if own[0].sources[0] in each.values())
    first = layout.statistics[0]
    if not layout.tool and form is not first and not Agreement.of(first, own[0], table).is_like_t:
        raise DataError(
            f"The statistic ({as_flags(first)}) disagrees with the p-values in "
            f"{own[0].sources[0]}, so one of them is not what its name says. Name the right one."
        )
    return form


def _effect_form(
    layout: Layout, forms: Sequence[dict[str, Any]], table: Columns, source: str
) -> dict[str, Any]:
    """Return the columns from which to estimate effects, with the table's own errors if it has any.

    Errors that disagree with the p-values are refused, as they may be already shrunk. But a layout
    that lists an effect with a p-value alone says that its effects never are, so its errors are
    then used with a warning.
    """
    own = _readings(layout)
    with_errors = [form for form in forms if form.keys() & {*ERRORS, "t"}]
    if layout.test or not with_errors or not own:
        return forms[0]
    first = with_errors[0]
    # The errors may belong to another of the table's tests, as BOLT-LMM's do.
    for p in () if without_tail(first) else own_p_values([layout], table, first.values(), ()):
        agreement = Agreement.of(first, p, table)
        if p.unsigned and agreement.is_exact and not agreement.is_unknown:
            return first
    for form in with_errors:
        if _fits(form, own, table):
            return form
    disagreement = (
        f"The effects and standard errors ({as_flags(first)}) disagree with the p-values in "
        f"{own[0].sources[0]}"
    )
    if len(with_errors) == len(forms):
        raise DataError(
            f"{source}{disagreement}, as they do once they have been shrunk. Shrinking them again "
            "would make the intervals far too narrow: give the unshrunken estimates."
        )
    warn(f"{disagreement}, which may come from another model. The estimates rest on the errors.")
    return without_tail(first) or first


def _fits(form: Mapping[str, Any], own: Sequence[Statistic], table: Columns) -> bool:
    """Return whether a form of the statistic is consistent with the table's own p-values."""
    if not own:
        return True
    if own[0].sources[0] not in form.values():
        return any(Agreement.of(form, each, table).is_exact for each in own)
    rest = without_tail(form)
    return rest is None or Agreement.of(rest, own[0], table).is_like_t


def agrees(roles: Mapping[str, Any], own: Sequence[Statistic], table: Columns) -> bool:
    """Return whether a statistic that the user named agrees with any p-values in the table."""
    if (rest := without_tail(roles)) is not None:
        return Agreement.of(rest, tail_of(roles), table).is_like_t
    return any(Agreement.of(roles, each, table).is_close for each in own)


def own_p_values(
    layouts: Sequence[Layout], table: Columns, used: Collection[Any], covariates: Collection[str]
) -> list[Statistic]:
    """Return the table's p-value columns that may belong to the `used` statistic, best first.

    Each is listed once for every side that it may test. A column with another prefix or suffix,
    such as p_het, is listed only after a likelier one, so it can confirm a statistic but cannot by
    itself contradict it.
    """
    found = [reading for layout in layouts for reading in _readings(layout) if layout.tool]
    known, others = {*covariates, *(each.sources[0] for each in found)}, list[Statistic]()
    for view, own in table.contrasts():
        for shown, name in view.real.items():
            for role, holds in (("p", holds_p_values), ("neglog10p", _holds_logarithms)):
                if name in own and name not in known and means(shown, role) and holds(table[name]):
                    known.add(name)
                    readings = [statistic_of({role: name}, side) for side in SIDES]
                    (others if own.isdisjoint(used) else found).extend(readings)
    return found and found + others


def _holds_logarithms(column: pd.Series) -> bool:
    """Return whether a column could hold −log₁₀ p: some values are positive, and none negative."""
    values = as_numbers(column)
    return bool(np.any(values > 0) and not np.any(values < 0))


def _readings(layout: Layout) -> list[Statistic]:
    """Return the layout's own p-value as a statistic, once for each side that it may test.

    A known tool says which side that is. Otherwise it may be either side, or both.
    """
    roles = own_p(layout)
    sides = [layout.options.get("alternative", "two-sided")] if layout.tool else SIDES
    return [statistic_of(roles, side) for side in sides] if roles else []


def is_a_ratio(roles: Mapping[str, Any], stated: Sequence[Statistic], table: Columns) -> bool:
    """Return whether a column that was given as an effect really holds ratios, such as odds ratios.

    The evidence is the table's p-values, or an interval that is symmetric on the log scale.
    """
    if "effect" not in roles or not roles.keys() & ERRORS:
        return False
    effect = as_numbers(part_for("effect", table[roles["effect"]]))
    if np.any(effect < 0) or not (np.any(effect < 1) and np.any(effect > 1)):
        return False
    if stated:
        return agrees(as_ratio(roles), stated, table) and not agrees(roles, stated, table)
    if "lower" not in roles:
        return False
    lower, upper = (as_numbers(part_for(end, table[roles[end]])) for end in ("lower", "upper"))
    with np.errstate(all="ignore"):
        geometric, arithmetic = np.sqrt(lower * upper), (lower + upper) / 2
        is_nearer = np.abs(geometric - effect) < np.abs(arithmetic - effect)
    return means(roles["effect"], "ratio") and bool(is_nearer[~np.isnan(geometric)].mean() > 0.5)
