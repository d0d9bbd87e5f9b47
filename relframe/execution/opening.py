"""Chooses the pandas or the Dask implementation for a table, and imports Dask only if needed."""

from collections.abc import Sequence
from typing import Any

from relframe.core.contract.errors import UsageError, in_full, listing
from relframe.execution.groups import Groups
from relframe.execution.table import LocalTable, Table
from relframe.inputs.arrays import as_table
from relframe.inputs.columns import by_address
from relframe.inputs.plan import Plan
from relframe.inputs.reader import Reader
from relframe.inputs.sources import FileSource, Source
from relframe.tables.read import TableFile


def is_on_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask")


def source_of(data: Any) -> Source:
    if is_on_dask(data):
        from relframe.execution.cluster import ClusterSource

        return ClusterSource(data)
    return FileSource(data) if isinstance(data, TableFile) else Source(data)


def groups_of(frame: Any, by: Sequence[str]) -> Groups:
    if not is_on_dask(frame):
        return Groups(frame, by)
    from relframe.execution.cluster import ClusterGroups

    return ClusterGroups(frame, by)


def open_table(frame: Any, plan: Plan) -> Table:
    source, columns = source_of(frame), by_address(frame)
    reader = Reader.of(
        plan,
        lambda name: source.examples(columns[name]),
        lambda: source.sample if is_on_dask(frame) else columns,
    )
    return table_of(frame, reader)


def table_of(frame: Any, reader: Reader) -> Table:
    if not is_on_dask(frame):
        return LocalTable(frame, reader)
    from relframe.execution.cluster import ClusterTable

    return ClusterTable(frame, reader)


def new_rows(data: Any, readers: list[Reader], by: Sequence[str] = ()) -> Any:
    """Return a table of new cases, parsed in the same way as the reference that was fitted.

    Raise an error if it lacks a column that the fit uses.
    """
    is_ready = is_on_dask(data) or isinstance(data, TableFile)
    source = source_of(data if is_ready else as_table(data))
    needed = dict.fromkeys([*(name for each in readers for name in each.names), *by])
    if missing := [name for name in needed if name not in source.names]:
        raise UsageError(
            f"The new cases have no column {listing(missing)}, which the reference is read by. "
            f"Their columns are: {in_full(source.names)}."
        )
    kinds = (item for each in readers for item in each.kinds.by_name.items())
    labels = [name for name, kind in kinds if kind.name == "label"]
    return source.parsed([*filter(None, needed)], [*labels, *by])
