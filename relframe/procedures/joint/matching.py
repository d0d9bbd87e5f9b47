"""Matches the cases of several contrasts by their ids."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.contract.errors import (
    DataError,
    RelframeError,
    UsageError,
    collect_warnings,
    listing,
)
from relframe.execution.groups import combination
from relframe.execution.opening import is_on_dask
from relframe.execution.table import LocalTable
from relframe.inputs.columns import by_address
from relframe.inputs.identifiers import case_keys
from relframe.inputs.plan import Plan
from relframe.models.contrasts.noise import MIN_SHARED
from relframe.numerics import Array
from relframe.procedures.reading import ParsedTable

MAX_CONTRASTS = 100  # the time for each case grows as the cube of their number


@attrs.frozen(eq=False)
class Contrast:
    """One group's `table`, its opened `local` form, and its cases' `places` in the matrix."""

    table: ParsedTable
    local: LocalTable
    places: Array

    @property
    def cases(self) -> Cases:
        return self.local.reading.cases

    @property
    def rows(self) -> Array:
        """The mask of the rows that gave a case."""
        return self.local.reading.rows

    def column(self, values: Array) -> Array:
        """Return a value for each of the group's rows, given one for each of the matched cases."""
        column = np.full(len(self.rows), np.nan)
        column[self.rows] = values[self.places]
        return column


@attrs.frozen(eq=False)
class Matched:
    """The contrasts that can be read, by label, and the number of distinct cases in them."""

    contrasts: Mapping[str, Contrast]
    size: int

    def matrix(self, values_of: Callable[[Contrast], Array]) -> Array:
        """Return a row for each case and a column for each contrast, with NaN for no test."""
        matrix = np.full((self.size, len(self.contrasts)), np.nan)
        for column, contrast in zip(matrix.T, self.contrasts.values(), strict=True):
            column[contrast.places] = values_of(contrast)
        return matrix


def match_cases(
    plan: Plan, parts: Mapping[str, Any], parse: Callable[[Any], ParsedTable]
) -> Matched:
    """Read each group, and number the cases in the order of their ids.

    A row without an id is a case of its own. A group that cannot be read is left out: its own
    analysis says why.
    """
    by = combination(plan.by)
    if not plan.id:
        raise UsageError("To match the cases across the contrasts, name their column with --id.")
    if len(parts) > MAX_CONTRASTS:
        raise UsageError(
            f"{by} has {len(parts):,} values, and at most {MAX_CONTRASTS} contrasts can be "
            "analysed together."
        )
    read, failures = {}, []
    for label, part in parts.items():
        try:
            with collect_warnings(repeat=False):
                table = (parsed := parse(part)).open()
                assert isinstance(table, LocalTable)
                if len(table.partitions.cases):
                    read[label] = parsed, table
        except RelframeError as error:
            failures.append(f" For {label}: {error}")
    if len(read) < 2:
        raise DataError(
            f"Two contrasts or more are needed, and {by} has {len(read)} that can be read."
            + "".join(failures[:1])
        )
    ids = {k: _ids(parts[k], plan.id)[each.reading.rows] for k, (_, each) in read.items()}
    for label, each in ids.items():
        _refuse_repeats(each, f"{by} = {label}")
    places = pd.concat(ids.values()).groupby(list(plan.id)).ngroup().to_numpy(float, copy=True)
    is_unnamed = ~(places >= 0)
    places[is_unnamed] = places.max(initial=-1, where=~is_unnamed) + 1 + np.arange(is_unnamed.sum())
    counts = np.bincount(places.astype(int))
    if (shared := int((counts > 1).sum())) < MIN_SHARED:
        raise DataError(
            f"Only {shared:,} values of {listing(plan.id)} occur in more than one contrast, and "
            f"{MIN_SHARED} are needed. --id must name a case in the same way in each contrast."
        )
    split = np.split(places.astype(int), np.cumsum([len(each) for each in ids.values()])[:-1])
    contrasts = {k: Contrast(*read[k], own) for k, own in zip(read, split, strict=True)}
    return Matched(contrasts, len(counts))


def share_cases(plan: Plan, frame: Any, groups: int) -> bool:
    """Return whether a table's groups look like contrasts that could be analysed together."""
    statistic = plan.statistic
    if is_on_dask(frame) or statistic.family or statistic.unsigned or not plan.id:
        return False
    ids = by_address(frame)[list(plan.id)].dropna()
    repeated = int(ids.duplicated().sum())
    return 2 <= groups <= MAX_CONTRASTS and repeated >= max(MIN_SHARED, len(ids) / 4)


def _ids(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    columns = by_address(frame)
    return pd.DataFrame({k: np.array(case_keys(columns, [k]), object) for k in names})


def _refuse_repeats(ids: pd.DataFrame, group: str) -> None:
    named = ids.dropna()
    if len(repeated := named[named.duplicated()].drop_duplicates()):
        examples = listing(map(combination, repeated.head(3).to_numpy()))
        raise DataError(
            f"In {group}, {combination(ids.columns)} repeats (such as {examples}), so the cases "
            "cannot be matched across the contrasts. Give --id the columns that name one row in "
            "each group, or give --by every column that separates the contrasts."
        )
