"""Finds the columns that name the cases, and reads each case's name from them."""

import functools
import itertools
from collections.abc import Sequence

import pandas as pd

from relframe.inputs.columns import Columns
from relframe.inputs.covariates import is_numeric, is_whole, texts_of
from relframe.inputs.sources import Source
from relframe.inputs.vocabulary import means

_FIRST_COLUMNS = 30  # an identifier is not looked for further right
_MANY_NAMES = 50  # fewer distinct texts are more likely categories
_MOST_ROWS = 0.9  # a name must single out this share of rows; a few genes do share their symbols
_MAX_LABELS = 7  # the columns that may be combined, which keeps the combinations to about 150


def likely_ids(source: Source, used: set[str]) -> list[str]:
    """Return the columns and index levels that could name the cases, the likeliest first.

    An index of text comes before any column. An index of numbers comes last, as it may only
    number the rows.
    """
    table, index = source.columns, source.sample.index
    level = most_distinct([name for name in source.levels if name not in used], table)
    if index.nlevels == 1 and not pd.api.types.is_numeric_dtype(index):
        return [level] if level else []
    columns = _identifying_columns(table, used | {*source.levels})
    if level is None:
        return columns
    return [*columns, level] if is_numeric(table[level]) else [level, *columns]


def identifying(
    key: str, guesses: Sequence[str], by: Sequence[str], used: set[str], table: Columns
) -> list[str]:
    """Return the fewest columns that tell the rows of each group apart, starting with `key` alone.

    A name that most rows share, as counties share that of their region, gives way to another of
    the `guesses`, or to a combination such as state and county. If none will do, `key` stays.
    """
    codes = functools.cache(lambda name: pd.factorize(table[name])[0])

    def share_identified(names: Sequence[str]) -> float:
        rows = pd.DataFrame({name: codes(name) for name in (*by, *names)})
        rows = rows[(rows[[*names]] >= 0).any(axis=1)]  # a missing name is not a shared one
        return float((~rows.duplicated(keep=False)).mean())

    if not share_identified([key]) < _MOST_ROWS:
        return [key]
    labels = [name for name in _label_columns(table, used) if name not in (key, *by)]
    names = [key, *labels[:_MAX_LABELS]]
    choices = [
        [(name,) for name in guesses],
        *(itertools.combinations(names, k) for k in (2, 3, 4)),
    ]
    for combinations in choices:
        best = max(combinations, key=share_identified, default=None)
        if best and share_identified(best) >= _MOST_ROWS:
            return [name for name in table if name in best]
    return [key]


def _label_columns(table: Columns, used: set[str]) -> list[str]:
    """Return the columns of texts, and those of whole numbers that are likely to be codes.

    Codes come before the first measurement, or are named as identifiers. Any other whole numbers
    may be counts, which would tell rows apart only by chance.
    """
    found, is_leading = [], True
    for name in list(table)[:_FIRST_COLUMNS]:
        is_text = not is_numeric(table[name]) and table[name].notna().any()
        is_code = not is_text and is_whole(table[name])
        is_leading = is_leading and name not in used and (is_text or is_code)
        if name not in used and (is_text or (is_code and (is_leading or means(name, "id")))):
            found.append(name)
    return found


def most_distinct(names: Sequence[str], table: Columns) -> str | None:
    """Return the column among `names` that has the most distinct values, or None if it is empty."""
    return max(names, key=lambda name: table[name].astype(str).nunique(), default=None)


def case_names(frame: pd.DataFrame, columns: Sequence[str]) -> list[str | None]:
    """Return each row's name: its labels in `columns`, joined by slashes, or None if it has none.

    A lone dot, which variant tables write for a missing name, is no label.
    """
    labels = [[None if each == "." else each for each in texts_of(frame[k])] for k in columns]
    if len(labels) == 1:
        return labels[0]
    return [" / ".join(filter(None, row)) or None for row in zip(*labels, strict=True)]


def case_keys(frame: pd.DataFrame, columns: Sequence[str]) -> list[str | None]:
    """Return each row's name in the form by which cases are matched between contrasts.

    A whole number matches with or without ".0", which pandas adds in a column that has a gap.
    """
    names = pd.Series(case_names(frame, columns), dtype="string")
    keys = names.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return list(keys.to_numpy(object, na_value=None))


def _identifying_columns(table: Columns, used: set[str]) -> list[str]:
    """Return the columns of texts or whole numbers that are mostly distinct, best first."""
    found = []
    for position, name in enumerate(list(table)[:_FIRST_COLUMNS]):
        if name in used or (column := table[name]).dtype.kind in "bmM":
            continue
        is_text, is_called_so = not is_numeric(column), means(name, "id")
        if is_text or ((is_called_so or not position) and is_whole(column)):
            distinct = column.dropna().astype(str).nunique()
            if distinct > 0.9 * len(column) or (
                distinct >= _MANY_NAMES and (is_text or is_called_so)
            ):
                is_row_name = is_text and not position
                found.append((not (is_called_so or is_row_name), not is_text, position, name))
    return [name for *_, name in sorted(found)]
