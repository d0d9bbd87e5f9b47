"""Cases in pieces, which are summarised one at a time and merged."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeVar

import attrs

from relframe.core.cases import Cases
from relframe.tables.progress import with_progress

CHUNK = 200_000  # rows worked on at once, so that temporaries stay small
Summary = TypeVar("Summary")


class Partitions(Protocol):
    """Cases in partitions, wherever they lie."""

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        """Summarise each partition, and merge the summaries."""


@attrs.frozen
class InMemory:
    """Cases at hand, visited in chunks."""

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
    """Other partitions, each with a `change` made to it."""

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
    """Cases at hand stay so, and are changed at once."""
    if isinstance(partitions, InMemory):
        return InMemory(change(partitions.cases))
    return _Mapped(partitions, change)
