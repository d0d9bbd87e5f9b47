"""Processes cases in partitions, which are summarised one at a time and then merged."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeVar

import attrs

from relframe.core.cases import Cases
from relframe.tables.progress import with_progress

# The number of rows that are processed at once, so that temporary arrays stay small.
CHUNK = 200_000
Summary = TypeVar("Summary")


class Partitions(Protocol):
    """A collection of cases that is split into partitions, in memory or on a Dask cluster."""

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        """Apply `summarize` to each partition, and return the summaries combined by `merge`."""


@attrs.frozen
class InMemory:
    """Cases that are held in memory, and are processed in chunks of rows."""

    cases: Cases

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        starts = range(0, max(len(self.cases), 1), CHUNK)
        chunks = (self.cases.take(slice(start, start + CHUNK)) for start in starts)
        return functools.reduce(
            merge, map(summarize, with_progress(chunks, "sampling", len(starts)))
        )


@attrs.frozen
class _Mapped:
    """A lazy view of partitions, which applies `change` to the cases of each when it is read."""

    partitions: Partitions
    change: Callable[[Cases], Cases]

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        return self.partitions.fold(functools.partial(_after, self.change, summarize), merge)


def _after(
    change: Callable[[Cases], Cases], summarize: Callable[[Cases], Summary], cases: Cases
) -> Summary:
    return summarize(change(cases))


def mapped(partitions: Partitions, change: Callable[[Cases], Cases]) -> Partitions:
    """Return partitions with `change` applied: now if they are in memory, and lazily on Dask."""
    if isinstance(partitions, InMemory):
        return InMemory(change(partitions.cases))
    return _Mapped(partitions, change)
