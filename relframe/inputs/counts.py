"""Reads counts of events with their trials or exposure, and finds such columns in a table."""

import itertools

import numpy as np

from relframe.inputs.cells import Cells
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers, is_numeric
from relframe.inputs.vocabulary import means
from relframe.likelihoods import FAMILIES
from relframe.likelihoods.counts import CountLikelihood
from relframe.numerics import Array

_NAMED_SIZES = ("trials", "exposure")  # the sizes that can be told by the names of their columns
# A count that was computed as a rate times its size misses a whole number by less than this.
_ROUNDING = 1e-6
_MAX_EVENTS = 2.0**50  # A larger count cannot be recovered exactly from its rate as a float.
# Only this many numeric columns are searched for a rate, as every pair of them is tried.
_MAX_COLUMNS = 12
_WORDS = 0.5  # up to this share of the counts may be words, as small ones are often suppressed
_MULTIPLES = (1, 100, 1e3, 1e4, 1e5, 1e6)  # rates are written per cent, per 100,000 and so on


def is_fractional(values: Array) -> Array:
    return np.asarray(np.abs(values - np.round(values)) > _ROUNDING)


def read_counts(cells: Cells) -> CountLikelihood:
    """Return the events and the sizes, and put a note on each row that cannot be a count."""
    role = next(each for each in FAMILIES if each in cells)
    events, size, name = cells["events"], cells[role], f"{{{role}}}"
    cells.rule_out(events < 0, "{events} is negative", "wrong_sign")
    cells.rule_out(size < 0, f"{name} is negative", "wrong_sign")
    cells.rule_out(events > _MAX_EVENTS, "{events} is too large for a count")
    cells.rule_out(np.isinf(size), f"{name} is infinite")
    cells.rule_out(size == 0, f"{name} is 0, so there is no rate")
    cells.rule_out(is_fractional(events), "{events} is not a whole number", "fractional_events")
    if role == "trials":
        cells.rule_out(is_fractional(size), "{trials} is not a whole number", "fractional_trials")
        cells.rule_out(events > size + 0.5, "{events} is above {trials}", "above_trials")
    return FAMILIES[role](np.round(events), np.round(size) if role == "trials" else size)


def count_forms(table: Columns) -> list[dict[str, str]]:
    """Return the pairs of columns that could be events and their trials or exposure.

    Pairs whose quotient equals a rate in the table are preferred to those that only have such
    names.
    """
    named = {
        role: [name for name in table if means(name, role) and is_numeric(table[name], _WORDS)]
        for role in ("events", *_NAMED_SIZES)
    }
    forms = [
        {"events": events, role: size}
        for events, role in itertools.product(named["events"], _NAMED_SIZES)
        for size in named[role]
    ]
    found = quotients(table) if len(forms) != 1 else []
    borne_out = [form for form in forms if any([*form.values()] == [*q.values()] for q in found)]
    return borne_out or found or forms


def quotients(table: Columns) -> list[dict[str, str]]:
    """Return the pairs of columns, as events and size, whose quotient is a rate in the table."""
    if not (rates := [name for name in table if means(name, "rate")]):
        return []
    names = itertools.islice((n for n in table if is_numeric(table[n], _WORDS)), _MAX_COLUMNS)
    values = {name: as_numbers(table[name]) for name in names}
    printed = [as_numbers(table[name].astype(str).str.rstrip(" %")) for name in rates]
    forms = []
    with np.errstate(all="ignore"):
        for events, size in itertools.permutations(values.keys() - {*rates}, 2):
            y, n = values[events], values[size]
            if any(_is_quotient(rate, y, n) for rate in printed):
                forms.append({"events": events, _role_of(size, y, n): size})
    return sorted(forms, key=lambda form: [*form.values()])


def _role_of(name: str, events: Array, size: Array) -> str:
    """Return whether a denominator is "trials" or "exposure", judged by its name and values.

    Trials are whole numbers, and are fewer than their events only by a rare typing error.
    """
    is_named = means(name, "exposure") or means(name, "extent")
    is_exposure = is_named or is_fractional(size).any() or np.mean(events > size) > 0.01
    return "exposure" if is_exposure else "trials"


def _is_quotient(rate: Array, events: Array, size: Array) -> bool:
    """Return whether a printed rate equals events / size, per 1 or 100 or so on, in most rows."""
    rows = (events > 0) & (size > 0) & np.isfinite(rate)
    if not rows.any() or is_fractional(events[rows]).any():
        return False
    ratios = rate[rows] * size[rows] / events[rows]
    return any(np.mean(np.abs(ratios / multiple - 1) < 0.05) > 0.9 for multiple in _MULTIPLES)
