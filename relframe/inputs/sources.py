"""A table before it is understood: what can be learnt of it without reading it all."""

import functools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError
from relframe.inputs.columns import Columns, addresses, by_address, index_levels
from relframe.inputs.covariates import as_numbers, is_nested, plain
from relframe.inputs.intervals import part_for
from relframe.inputs.notes import markers_in
from relframe.inputs.tails import log_of_written
from relframe.inputs.totals import SPELLINGS, is_total, may_name_totals, names_in
from relframe.tables.cells import MISSING
from relframe.tables.read import TableFile

SAMPLE_ROWS = 5000
_NAMING_COLUMNS = 2  # the first may only number the rows


def some_rows(frame: pd.DataFrame, most: int) -> pd.DataFrame:
    """Drawn at random, as even steps could fall in with a cycle of contrasts."""
    if len(frame) <= most:
        return frame
    return frame.iloc[np.sort(np.random.default_rng(0).choice(len(frame), most, replace=False))]


def matching(
    key: str | None, values: Collection[Any], names: Sequence[str], frame: pd.DataFrame
) -> pd.DataFrame:
    """These columns of the rows whose `key`, or else whose index, is among `values`."""
    keys = frame.index if key is None else frame[key]
    rows = np.asarray(keys.isin(values))
    return frame.loc[rows, list(names)].set_axis(pd.Index(keys[rows]).astype(str))


def _has_fractions(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column[np.isfinite(column)] % 1).any())


class Source:
    """A pandas DataFrame."""

    def __init__(self, frame: Any) -> None:
        self.frame, self.levels = frame, list(index_levels(frame))
        self.names = [*self.levels, *addresses(frame.columns)]

    @functools.cached_property
    def sample(self) -> pd.DataFrame:
        return by_address(some_rows(self.frame, SAMPLE_ROWS))

    @functools.cached_property
    def columns(self) -> Columns:
        """The sample, with a column that is mostly numbers as floats."""
        return Columns({name: name for name in self.names}, functools.cache(self._numbers_if_any))

    def examples(self, column: Any) -> pd.Series:
        """Enough of its values to tell what a column holds."""
        return column

    @functools.cached_property
    def totals(self) -> list[str | None]:
        """Where some row is called Total: in the index (None), or in one of the first columns."""
        keys = [None, *self.names[: len(self.levels) + _NAMING_COLUMNS]]
        return [
            key
            for key in keys
            if may_name_totals(names_in(self.sample, key))
            and len(self.rows_with(key, SPELLINGS, []))
        ]

    def markers(self, name: str) -> list[str]:
        """The words that stand for missing values in a column of numbers."""
        column = self._sampled(name)
        if column.dtype.kind not in "OU" or is_nested(column):
            return []
        return markers_in(column, as_numbers(part_for("effect", column)))

    def rows_with(
        self, key: str | None, values: Collection[Any], names: Sequence[str]
    ) -> pd.DataFrame:
        return matching(key, values, names, by_address(self.frame))

    def ready(self, numbers: Collection[str], labels: Collection[str]) -> Any:
        """The whole table, ready for these columns to be read."""
        return self.frame

    def _sampled(self, name: str) -> pd.Series:
        return plain(self.sample[name]).reset_index(drop=True)

    def _numbers_if_any(self, name: str) -> pd.Series:
        column = self._sampled(name)
        for key in self.totals:  # they would spoil the cross-checks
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
    """A file. Only the columns that the analysis reads are turned from text into numbers."""

    def __init__(self, file: TableFile) -> None:
        self.file = file
        super().__init__(self.ready_at((), ()))

    def ready(self, numbers: Collection[str], labels: Collection[str]) -> pd.DataFrame:
        if self.file.has_decimal_commas:  # which only the file can read, should a check need them
            table = self.columns
            numbers = {*numbers, *(name for name in table if _has_fractions(table[name]))}
        return self.ready_at(
            *([self.names.index(name) for name in each] for each in (numbers, labels))
        )

    def ready_at(self, numbers: Collection[int], labels: Collection[int]) -> pd.DataFrame:
        frame = self.file.frame(numbers, labels)
        frame.index += 1  # rows are counted as people count them
        return frame

    def _sampled(self, name: str) -> pd.Series:
        try:
            return plain(self.file.column(self.names.index(name), self.sample.index - 1))
        except DataError:  # it is raised again if the column is used
            return super()._sampled(name)
