"""Reads covariates as people have them: numbers, booleans, dates and labels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from relframe.core.contract.errors import DataError, UsageError, listing
from relframe.numerics import Array
from relframe.tables.arrow import to_series
from relframe.tables.cells import is_missing, unmarked

# A table with more covariates than this probably has a row for each sample, and not for each test.
MAX_COVARIATES = 500
# Whole numbers written as text are labels, unless there are more distinct ones than this.
_MAX_CODES = 100
_BEGINS_AS_NUMBER = r"^[^A-Za-z]*(?:[0-9]|[iI][nN][fF])"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NAMED_MONTH = rf"(?:\d{{1,2}}[-/ ]{_MONTH}|{_MONTH} \d{{1,2}}),?[-/ ]\d{{2}}"
_DAY_MONTH_YEAR = r"\d{1,2}[./-]\d{1,2}[./-](?:\d{2}|\d{4})(?: \d{1,2}:\d{2}(?::\d{2})?)?"


def plain(column: pd.Series) -> pd.Series:
    """Return an Arrow-backed column converted to pandas' usual types, and any other unchanged."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    return (
        to_series(pa.chunked_array(pa.array(column.array)))
        .set_axis(column.index)
        .rename(column.name)
    )


def as_numbers(column: pd.Series) -> Array:
    """Return a column as an array of floats, with NaN for cells that are missing or no number."""
    column = plain(column)
    # Parsing text that is no number is slow, so only the likely cells are tried.
    if isinstance(column.dtype, pd.StringDtype):
        is_likely = column.str.contains(_BEGINS_AS_NUMBER, na=False).to_numpy(bool)
        values = np.full(len(column), np.nan)
        values[is_likely] = as_numbers(column[is_likely].astype(object))
        return values
    if not types.is_numeric_dtype(column):
        column = column.astype(object)
        if types.infer_dtype(column).startswith("mixed"):
            column = column.where(column.map(types.is_scalar).astype(bool))
        column = _parsed(column)
    numbers: Array = column.to_numpy(dtype=float, na_value=np.nan)
    return numbers


def is_numeric(column: pd.Series, most_words: float = 0.25) -> bool:
    """Return whether a column holds numbers, with words in under this share of its filled cells."""
    is_word = np.isnan(as_numbers(column.dropna()))
    return len(is_word) > 0 and column.dtype.kind not in "bmM" and is_word.mean() < most_words


def is_whole(column: pd.Series) -> bool:
    """Return whether none of a column's numbers has a fractional part."""
    values = as_numbers(column)
    return not np.any(values[np.isfinite(values)] % 1)


def _parsed(cells: pd.Series) -> pd.Series:
    """Return text cells as numbers, allowing for significance stars and the Unicode minus sign."""
    numbers = pd.to_numeric(cells, errors="coerce")
    failed = np.flatnonzero(numbers.isna().to_numpy() & cells.notna().to_numpy())
    if not len(failed):
        return numbers
    text = pa.chunked_array([[str(cell) for cell in cells.iloc[failed]]], pa.string())
    bare = pc.replace_substring(unmarked(text), "−", "-").to_pandas().astype(object)
    values = numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)
    values[failed] = pd.to_numeric(bare, errors="coerce")
    return pd.Series(values)


@attrs.frozen
class Kind:
    """The type of one covariate, such as number, date or label, which says how to read it.

    `detail` holds the format of a date, or the levels of an ordered categorical in their order.
    """

    name: str
    detail: Any = None

    @classmethod
    def of(cls, name: str, column: pd.Series) -> "Kind":
        column = plain(column)
        if isinstance(column.dtype, pd.CategoricalDtype):
            return (
                cls("graded", tuple(column.cat.categories)) if column.cat.ordered else cls("label")
            )
        if types.is_bool_dtype(column):
            return cls("boolean")
        if types.is_timedelta64_dtype(column):
            return cls("duration")
        if types.is_numeric_dtype(column):
            return cls("number")
        if types.is_datetime64_any_dtype(column) or isinstance(column.dtype, pd.PeriodDtype):
            return cls("date", "ISO8601")
        return cls._of_text(name, column.dropna())

    @classmethod
    def _of_text(cls, name: str, column: pd.Series) -> "Kind":
        distinct = pd.Series(_without_nesting(name, column).unique())
        # A dash or "none" may be a label or a missing value, so it plays no part in telling the
        # type.
        is_telling = np.array([not is_missing(str(each)) for each in distinct], dtype=bool)
        if len(distinct) and not is_telling.any():
            return cls("label")
        distinct = distinct[is_telling]
        numeric = np.isfinite(as_numbers(distinct))
        is_text = distinct.map(lambda value: isinstance(value, str))
        # A few distinct texts are labels even if most are digits, as chromosomes 1 to 22, X and Y
        # are.
        is_measured = len(distinct) > _MAX_CODES or (as_numbers(distinct)[numeric] % 1).any()
        if not len(distinct) or (numeric.mean() > 0.9 and (is_measured or not is_text.any())):
            return cls("number")
        text = distinct.astype(str).str.strip()
        if text.str.match(r"\d{4}[-/]\d{1,2}[-/]\d").mean() > 0.9:
            return cls("date", "ISO8601")
        if text.str.match(_NAMED_MONTH, case=False).mean() > 0.9:
            return cls("date", "day first")
        if not text.str.fullmatch(_DAY_MONTH_YEAR).all():
            return cls("label")
        first, second = (int(text.str.split(r"[./-]").str[i].astype(int).max()) for i in (0, 1))
        if (first > 12) == (second > 12):
            raise DataError(
                f"The dates in {name!r}, such as {text.iloc[0]!r}, could be day/month or "
                f"month/day. Write them as 2024-01-31, or pass --categorical {name}."
            )
        return cls("date", "day first" if first > 12 else "month first")

    def read(self, column: pd.Series) -> Any:
        """Return a column as floats if this type has an order, and otherwise as a categorical."""
        column = plain(column)
        if self.name == "label":
            codes, labels = _coded(column)
            return pd.Categorical(labels).take(codes)
        if self.name == "graded":
            codes = pd.Index(map(label_of, self.detail)).get_indexer(Kind("label").read(column))
            return np.where(codes < 0, np.nan, codes)
        if self.name == "boolean" and not types.is_numeric_dtype(column):
            column = column.astype(str).str.lower().replace({"true": "1", "false": "0"})
        if self.name == "duration":
            column = pd.to_timedelta(column, errors="coerce").dt.total_seconds()
        if self.name == "date":
            if isinstance(column.dtype, pd.PeriodDtype):
                column = column.dt.to_timestamp()
            form = "ISO8601" if self.detail == "ISO8601" else "mixed"
            dayfirst = self.detail == "day first"
            dates = pd.to_datetime(
                column, errors="coerce", utc=True, format=form, dayfirst=dayfirst
            )
            # Nanoseconds, which pandas would count in, cannot reach dates such as 9999-12-31.
            moments = dates.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
            column = pd.Series((moments - np.datetime64(0, "us")) / np.timedelta64(1, "D"))
        return as_numbers(column)

    def show(self, values: pd.Series) -> pd.Series:
        """Convert values from `read` back into the dates, levels or booleans that the user gave."""
        if self.name == "date":
            seconds = (values.to_numpy() * 86400).round().astype("int64").astype("datetime64[s]")
            return pd.Series(seconds, values.index).astype(str)
        if self.name == "graded":
            return values.map(lambda code: self.detail[int(code)])
        return values.astype(bool) if self.name == "boolean" else values


def is_nested(column: pd.Series) -> bool:
    """Return whether a column's cells hold lists or records."""
    return column.dtype == object and not all(map(types.is_hashable, column.dropna().head(1000)))


def _without_nesting(name: object, column: pd.Series) -> pd.Series:
    if is_nested(column):
        raise DataError(f"{name} holds lists or records, so it cannot describe or group the cases.")
    return column


def texts_of(column: pd.Series) -> list[str | None]:
    """Return each cell of a column as the text of a label, with None where it is missing."""
    column = plain(column)
    if isinstance(column.dtype, pd.StringDtype):
        stripped = column.str.strip()
        return list(stripped.where(stripped != "").to_numpy(object, na_value=None))
    codes, labels = _coded(column)
    return [labels[code] for code in codes.tolist()]


def _coded(column: pd.Series) -> tuple[Array, list[str | None]]:
    """Return each row's position in a list of the distinct labels, and that list.

    The list ends with None, so that the position −1 stands for a missing value.
    """
    codes, values = pd.factorize(_without_nesting(column.name, column))
    distinct = values.tolist() if isinstance(values.dtype, pd.StringDtype) else values
    return codes, [*map(label_of, distinct), None]


def label_of(value: object) -> str | None:
    """Return a value as the text of a label, which is the same for 3, 3.0 and "3"."""
    if isinstance(value, float | np.floating) and math.isfinite(value) and value % 1 == 0:
        return str(int(value))
    return str(value).strip() or None


@attrs.frozen
class Kinds:
    """The type of each covariate, kept so that new values are read just as the data were."""

    by_name: Mapping[str, Kind]

    @classmethod
    def of(cls, columns: Mapping[str, pd.Series], categorical: Sequence[str] = ()) -> "Kinds":
        if len(columns) > MAX_COVARIATES:
            raise UsageError(
                f"{len(columns):,} covariates are more than the {MAX_COVARIATES} allowed."
            )
        return cls({
            name: Kind("label") if name in categorical else Kind.of(name, column)
            for name, column in columns.items()
        })  # fmt: skip

    def read(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns = {name: kind.read(frame[name]) for name, kind in self.by_name.items()}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)

    def by_names(self, x: Any) -> dict[str, Any]:
        """Return one case's covariates as a dict by name, from a value, a sequence or a mapping."""
        if isinstance(x, Mapping | pd.Series):
            values = [x[name] for name in self.by_name if name in x]
        elif x is None:
            values = []
        else:
            values = list(x) if np.ndim(x) else [x]
        if len(values) != len(self.by_name):
            raise UsageError(
                f"Give one value for each covariate ({listing(self.by_name)}); got {len(values)}."
            )
        return dict(zip(self.by_name, values, strict=True))

    def point(self, x: Any) -> pd.DataFrame:
        """Return one case's covariates as a table of one row, converted as the data's were."""
        given = self.by_names(x)
        point = self.read(pd.DataFrame({name: [each] for name, each in given.items()}, index=[0]))
        for name, column in point.items():
            if column.isna().any():
                raise UsageError(f"{given[name]!r} is not a value that {name} can take.")
        return point
