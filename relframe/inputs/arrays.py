"""Gathers inputs that are given as values, not as names, into one table.

Arrays and lists are positional. Only pandas objects align, with each other, by their labels.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from relframe.core.contract.errors import UsageError, listing
from relframe.inputs.columns import index_levels
from relframe.inputs.objects import require_values, table_in
from relframe.inputs.statistics import ROLES
from relframe.tables.arrow import as_pandas

_WHAT = {"x": "covariates", "decoy": "decoys"}


def with_arrays(data: Any, roles: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return one table that includes the inputs given as arrays, and each role's column names."""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise UsageError("data must be a table, not a path. relframe.read_table(path) reads one.")
    data = None if data is None else table_in(data)
    for role, values in roles.items():
        require_values(role, values)
    if data is not None and not _is_table(data) and np.ndim(data) == 1:
        data, roles = None, {"z": data} | roles
    frame = None if data is None else as_table(data)
    parts = (*ROLES, "control", *(k for k in ("id", "by") if not _are_names(roles.get(k), frame)))
    arrays = {role: roles[role] for role in parts if np.ndim(roles.get(role, 0))}
    for role, values in arrays.items():
        if np.ndim(values) != 1:
            raise UsageError(f"{role} must be a name or a vector, not of shape {np.shape(values)}.")
    if data is None and not arrays:
        raise UsageError("Give a table, or the statistic as an array: z=, p=, t= or effect=.")
    if frame is None:
        frame = pd.DataFrame(index=range(len(next(iter(arrays.values())))))
    several = {
        role: columns
        for role in sorted(roles.keys() & {"x", "decoy"})
        if (columns := _given_values(role, roles[role], frame, data is not None)) is not None
    }
    given = [*arrays.values(), *(each for columns in several.values() for each in columns.values())]
    labels = _labels(data, given)
    if data is None and labels is not None and len(labels) == len(frame):
        frame.index = labels
    roles = roles | {role: list(roles[role]) for role in roles.keys() & {*_WHAT} - several.keys()}
    for role, values in arrays.items():
        frame, roles[role] = _with_column(frame, role, values, labels)
    for role, columns in several.items():
        roles[role] = []
        for name, values in columns.items():
            frame, name = _with_column(frame, name, values, labels)
            roles[role].append(name)
    return frame, roles


def _are_names(given: Any, frame: pd.DataFrame | None) -> bool:
    """Return whether a list holds names of columns, as opposed to a label for each row."""
    if frame is None or not isinstance(given, list | tuple) or np.ndim(given) != 1:
        return False
    names = {*frame.columns, *index_levels(frame)}
    return len(given) != len(frame) or all(each in names for each in given)


def _labels(data: Any, given: Iterable[Any]) -> pd.Index | None:
    """Return the index that any Series is aligned with: that of the first pandas input, if any."""
    if isinstance(data, Mapping) and any(isinstance(each, pd.Series) for each in data.values()):
        data = as_table(data)
    of_pandas = (each for each in (data, *given) if isinstance(each, pd.DataFrame | pd.Series))
    return next((each.index for each in of_pandas), None)


def _given_values(
    role: str, given: Any, frame: pd.DataFrame, has_table: bool
) -> dict[str, Any] | None:
    """Return covariates or decoys that were given as values, by name; None if they are names."""
    rows = len(frame)
    if isinstance(given, list | tuple | pd.Index):
        if not len(given):
            return None
        are_vectors = all(np.ndim(each) == 1 for each in given)
        if are_vectors and len(given) != rows and role == "decoy":
            given = {f"decoy{i + 1}": each for i, each in enumerate(given)}
        elif has_table and (
            len(given) != rows or (not are_vectors and all(each in frame for each in given))
        ):
            return None
    return named_columns(given, rows, role)


def _with_column(
    frame: pd.DataFrame, name: str, values: Any, labels: pd.Index | None
) -> tuple[pd.DataFrame, str]:
    """Return the table with `values` added as a column, and the unused name that it was given."""
    if len(values) != len(frame):
        raise UsageError(f"{name} has {len(values):,} values for {len(frame):,} rows.")
    if isinstance(values, pd.Series) and labels is not None:
        values = _aligned(name, values, labels).array
    while name in frame.columns:
        name += "_given"
    return frame.assign(**{name: values}), name


def _aligned(name: str, values: pd.Series, labels: pd.Index) -> pd.Series:
    """Return a Series reordered to match `labels`, or unchanged if its index has other labels."""
    own = values.index
    if own.equals(labels) or not (own.isin(labels).all() and labels.isin(own).all()):
        return values
    if not (own.is_unique and labels.is_unique):
        raise UsageError(
            f"{name} has the rows' labels in another order, and they repeat, so it cannot be "
            "aligned. Give it in the order of the rows."
        )
    return values.reindex(labels)


def _is_table(data: Any) -> bool:
    return isinstance(data, pd.DataFrame | Mapping | pa.Table) or hasattr(data, "collect_schema")


def as_table(data: Any) -> pd.DataFrame:
    """Return any table as a pandas DataFrame. Arrow and polars columns keep their values."""
    data = table_in(data)
    if not isinstance(data, pd.DataFrame) and hasattr(data, "collect_schema"):  # polars
        data = data.lazy().collect().to_arrow()
    if isinstance(data, pa.Table):
        return as_pandas(data)
    try:
        return pd.DataFrame(data.to_pandas() if hasattr(data, "to_pandas") else data, copy=False)
    except (TypeError, ValueError) as error:
        raise UsageError(f"Cannot make a table of a {type(data).__name__} ({error}).") from error


def named_columns(given: Any, rows: int, stem: str = "x") -> dict[str, Any]:
    """Return the columns of a table, mapping, vector or matrix, as a dict from name to values.

    Unnamed columns are named after `stem`. Only columns that come from pandas keep an index.
    """
    if isinstance(given, pd.Series):
        given = {stem if given.name is None else given.name: given}
    elif isinstance(given, pd.Categorical):
        given = {stem: given}
    if isinstance(given, pd.DataFrame | Mapping):
        columns = [(str(name), values) for name, values in given.items()]
    elif _is_table(given):
        columns = [(str(name), values.array) for name, values in as_table(given).items()]
    elif np.ndim(given) in (1, 2):
        matrix = pd.DataFrame(given).infer_objects()
        names = [f"{stem}{i + 1}" if matrix.shape[1] > 1 else stem for i in range(matrix.shape[1])]
        columns = [(name, matrix.iloc[:, i].array) for i, name in enumerate(names)]
    else:
        raise UsageError("Covariates must be a table, a vector, or a matrix with a row per case.")
    for _, values in columns:
        if (length := np.size(values) if np.ndim(values) < 2 else len(values)) != rows:
            raise UsageError(f"There are {rows:,} scores but {length:,} rows of {_WHAT[stem]}.")
    if len(dict(columns)) < len(columns):
        raise UsageError(f"Two covariates share a name: {listing(name for name, _ in columns)}.")
    return dict(columns)


def covariates_and_statistic(
    covariates: Any, statistic: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """Join covariates and the vectors of a statistic into a table.

    Return the table, the statistic's columns by role, and the names of the covariates.
    """
    require_values("X", covariates)
    roles = dict(statistic)
    vectors = {role: each for role, each in roles.items() if role != "df" or np.ndim(each)}
    for role, values in vectors.items():
        require_values(role, values)
        if np.ndim(values) != 1:
            what = "scores" if role == "z" else "numbers"
            raise UsageError(f"{role} must be a vector of {what}, not of shape {np.shape(values)}.")
    rows = len(next(iter(vectors.values())))
    columns = {} if covariates is None else named_columns(covariates, rows)
    frame = pd.DataFrame(index=range(rows))
    labels = _labels(None, [*columns.values(), *vectors.values()])
    for name, values in columns.items():
        frame = _with_column(frame, name, values, labels)[0]
    for role, values in vectors.items():
        frame, roles[role] = _with_column(frame, role, values, labels)
    return frame, roles, list(columns)
