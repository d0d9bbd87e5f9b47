"""The interface for a table that can be fitted and scored, and its implementation for pandas."""

import functools
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError
from relframe.core.selection import Rule, TableQValues
from relframe.execution.digest import Digest
from relframe.execution.partitions import CHUNK, InMemory, Partitions
from relframe.execution.question import Question, ask, join
from relframe.inputs.notes import Note
from relframe.inputs.reader import Reader, Reading
from relframe.numerics import Array


@attrs.frozen(eq=False)
class DecisionRule:
    """The reader, the fitted model and the q-value function with which any rows can be scored."""

    reader: Reader
    question: Question
    q_values: Callable[[Array], Array] | None


class Answered(NamedTuple):
    """A table with its answers added, their digest, and the rule for scoring further rows."""

    table: Any
    digest: Digest
    decision: DecisionRule


class Table(Protocol):
    """The interface for a table to analyse, whether it is in memory or on a Dask cluster."""

    @property
    def reader(self) -> Reader: ...

    @property
    def partitions(self) -> Partitions: ...

    def count_notes(self) -> tuple[int, Counter[Note]]:
        """Return the number of rows, and how many rows got each note when they were read."""

    def answer(self, question: Question) -> Answered: ...

    def judged(self, decision: DecisionRule) -> tuple[Any, Digest]:
        """Score this table with an existing fit and cut-off, and return it with its digest."""

    def count_bh(self, alpha: float, pvalues: Callable[[Cases], Array]) -> int:
        """Return how many cases Benjamini–Hochberg selects at `alpha`, using these p-values."""


@attrs.frozen(eq=False, slots=False)
class LocalTable:
    """A table to analyse that is held in memory as a pandas DataFrame."""

    frame: pd.DataFrame
    reader: Reader

    @functools.cached_property
    def reading(self) -> Reading:
        return self.reader.read(self.frame)

    @property
    def partitions(self) -> InMemory:
        if len(self.frame) and not len(self.reading.cases):
            reasons = "; ".join(note.text for note in self.reading.notes)
            raise DataError(f"No row can be analysed: {reasons}.")
        return InMemory(self.reading.cases)

    def count_notes(self) -> tuple[int, Counter[Note]]:
        notes = self.reading.notes
        return len(self.frame), Counter({note: int(rows.sum()) for note, rows in notes.items()})

    def answer(self, question: Question) -> Answered:
        rule, kept = question.rule, list[tuple[Array, Array]]()

        def q_values(evidence: Array) -> Array:
            assert rule is not None
            kept.append((evidence, q := rule.q_values(evidence)))
            return q

        table, digest = self.judged(DecisionRule(self.reader, question, q_values))
        # This copies two columns, so it waits until the digest has freed its own memory.
        lookup = TableQValues(rule, *kept[0]) if rule and kept else None
        return Answered(table, digest, DecisionRule(self.reader, question, lookup))

    def judged(self, decision: DecisionRule) -> tuple[pd.DataFrame, Digest]:
        answers = ask(decision.question, self.reading, decision.q_values, "scoring")
        digest = Digest.of(self.frame, self.reader, self.reading, answers, decision.question)
        return join(self.frame, answers), digest

    def count_bh(self, alpha: float, pvalues: Callable[[Cases], Array]) -> int:
        cases = self.reading.cases
        chunks = (cases.take(slice(start, start + CHUNK)) for start in range(0, len(cases), CHUNK))
        small = np.sort(np.concatenate([p[p <= alpha] for p in map(pvalues, chunks)]))
        return int((Rule("p").sorted_q(small, np.ones(len(small)), len(cases)) <= alpha).sum())
