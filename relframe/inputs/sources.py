"""Wraps a table so that its columns can be recognised from a sample, before all of it is read."""

import functools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError
from relframe.inputs.columns import Columns, addresses, by_address, index_levels
from relframe.inputs.covariates import as_numbers, is_nested, is_whole, plain
from relframe.inputs.intervals import part_for
from relframe.inputs.notes import markers_in
from relframe.inputs.tails import log_of_written
from relframe.inputs.totals import SPELLINGS, is_total, may_name_totals, names_in
from relframe.tables.cells import MISSING
from relframe.tables.read import TableFile

SAMPLE_ROWS = 5000
_NAMING_COLUMNS = 2  # Totals are looked for in two columns, as the first may only number the rows.


def some_rows(frame: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return at most `most` rows of a table, drawn at random with a fixed seed.

    Evenly spaced rows could all belong to one contrast, if the contrasts alternate.
    """
    if len(frame) <= most:
        return frame
    return frame.iloc[np.sort(np.random.default_rng(0).choice(len(frame), most, replace=False))]


def matching(
    key: str | None, values: Collection[Any], names: Sequence[str], frame: pd.DataFrame
) -> pd.DataFrame:
    """Return the columns `names` of the rows whose `key` is among `values`, indexed by that key.

    A `key` of None stands for the table's index.
    """
    keys = frame.index if key is None else frame[key]
    rows = np.asarray(keys.isin(values))
    return frame.loc[rows, list(names)].set_axis(pd.Index(keys[rows]).astype(str))


class Source:
    """A pandas DataFrame that is to be analysed, with its column names and a sample of its rows."""

    def __init__(self, frame: Any) -> None:
        self.frame, self.levels = frame, list(index_levels(frame))
        self.names = [*self.levels, *addresses(frame.columns)]

    @functools.cached_property
    def sample(self) -> pd.DataFrame:
        return by_address(some_rows(self.frame, SAMPLE_ROWS))

    @functools.cached_property
    def columns(self) -> Columns:
        """The sampled rows by column, with each column that is mostly numbers as floats."""
        return Columns({name: name for name in self.names}, functools.cache(self._numbers_if_any))

    def examples(self, column: Any) -> pd.Series:
        """Return enough of a column's values to tell its type. In memory, that is all of them."""
        return column

    @functools.cached_property
    def totals(self) -> list[str | None]:
        """The columns, with None for the index, in which some row has a name such as Total."""
        keys = [None, *self.names[: len(self.levels) + _NAMING_COLUMNS]]
        return [
            key
            for key in keys
            if may_name_totals(names_in(self.sample, key))
            and len(self.rows_with(key, SPELLINGS, []))
        ]

    def markers(self, name: str) -> list[str]:
        """Return the words that stand for missing values in a column of numbers."""
        column = self._sampled(name)
        if column.dtype.kind not in "OU" or is_nested(column):
            return []
        return markers_in(column, as_numbers(part_for("effect", column)))

    def rows_with(
        self, key: str | None, values: Collection[Any], names: Sequence[str]
    ) -> pd.DataFrame:
        """Return the columns `names` of all the rows whose `key` is among `values`."""
        return matching(key, values, names, by_address(self.frame))

    def parsed(self, numbers: Collection[str], labels: Collection[str]) -> Any:
        """Return the whole table, with the columns `numbers` and `labels` parsed as those types.

        A DataFrame is parsed already, so only a file has work to do.
        """
        return self.frame

    def _sampled(self, name: str) -> pd.Series:
        return plain(self.sample[name]).reset_index(drop=True)

    def _numbers_if_any(self, name: str) -> pd.Series:
        column = self._sampled(name)
        # Rows of totals are blanked, as they would spoil the comparisons between columns.
        for key in self.totals:
            column = column.mask(is_total(names_in(self.sample, key)))
        if column.dtype.kind in "bmM":
            return column
        if is_nested(column) or pd.api.types.infer_dtype(column) == "bytes":
            return pd.Series(np.nan, column.index)
        numbers = pd.Series(as_numbers(column))
        if column.dtype.kind in "OU" and (is_zero := numbers == 0).any():
            with np.errstate(divide="ignore"):  # a number such as 3e-442 must not pass for 0
                is_tiny = np.isfinite(log_of_written(column[is_zero]))
            numbers[numbers.index[is_zero][is_tiny]] = np.finfo(float).smallest_subnormal
        if numbers.count() == column.count():
            return numbers
        words = column[numbers.isna()].dropna().astype(str).str.strip()
        markers = markers_in(column, numbers.to_numpy())
        is_gap = words.isin(markers) | words.str.lower().isin(MISSING)
        is_numeric = numbers.count() and numbers.count() >= 3 * (~is_gap).sum()
        return numbers if is_numeric else column


class FileSource(Source):
    """A table from a file, in which only the columns in use are parsed as numbers."""

    def __init__(self, file: TableFile) -> None:
        self.file = file
        super().__init__(self._parsed_by_position((), ()))

    def parsed(self, numbers: Collection[str], labels: Collection[str]) -> pd.DataFrame:
        # Only the file can parse decimal commas, so every column that a later check may need is
        # parsed now.
        if self.file.has_decimal_commas:
            floats = {name: each for name, each in self.columns.items() if each.dtype.kind == "f"}
            numbers = {*numbers, *(name for name, each in floats.items() if not is_whole(each))}
        return self._parsed_by_position(
            *([self.names.index(name) for name in each] for each in (numbers, labels))
        )

    def _parsed_by_position(
        self, numbers: Collection[int], labels: Collection[int]
    ) -> pd.DataFrame:
        frame = self.file.frame(numbers, labels)
        frame.index += 1  # Rows are numbered from 1 in messages.
        return frame

    def _sampled(self, name: str) -> pd.Series:
        try:
            return plain(self.file.column(self.names.index(name), self.sample.index - 1))
        except DataError:  # The error is raised again later, if the analysis uses this column.
            return super()._sampled(name)
