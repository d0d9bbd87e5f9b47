"""A table that can be fitted and answered, and the kind that is in memory."""

import functools
from collections import Counter
from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError
from relframe.core.converter.fitting import InMemory, Partitions
from relframe.core.converter.posteriors import Bounds
from relframe.core.converter.selection import Rule, plain_pvalues
from relframe.core.relevance.cases import Cases
from relframe.inputs.columns import by_address
from relframe.inputs.notes import Note
from relframe.inputs.plan import Plan
from relframe.inputs.reader import Reader, Reading
from relframe.numerics import Array
from relframe.scoring.beyond import pvalues_of
from relframe.scoring.digest import Digest
from relframe.scoring.kept import KeptQValues
from relframe.scoring.questions import Question
from relframe.scoring.rows import ask, join


@attrs.frozen(eq=False)
class Judge:
    """All that answers for some rows, once the fit and the cut-off are known."""

    reader: Reader
    question: Question
    q_values: Callable[[Array], Array] | None


def pvalues_for_bh(reader: Reader, bounds: Bounds | None, cases: Cases) -> Array:
    if bounds:
        return pvalues_of(bounds, cases)
    return plain_pvalues(cases.z, reader.statistic.alternative)


class Table(Protocol):
    """A table in memory or on a cluster."""

    @property
    def reader(self) -> Reader: ...

    @property
    def partitions(self) -> Partitions: ...

    def count_notes(self) -> tuple[int, Counter[Note]]:
        """The number of rows, and of those with each note from the reader."""

    def answer(self, question: Question) -> tuple[Any, Digest, Judge]:
        """The table with the answers added, a digest of them, and what would answer more rows."""

    def judged(self, judge: Judge) -> tuple[Any, Digest]:
        """The same by the fit and the cut-off of another table."""

    def plain_bh(self, alpha: float, bounds: Bounds | None = None) -> int:
        """How many cases BH selects with no covariates: under N(0, 1), or beyond these bounds."""


@attrs.frozen(eq=False, slots=False)
class LocalTable:
    """A pandas DataFrame."""

    frame: pd.DataFrame
    reader: Reader

    @classmethod
    def open(cls, frame: pd.DataFrame, plan: Plan) -> "LocalTable":
        return cls(frame, Reader.of(plan, by_address(frame).__getitem__))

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

    def answer(self, question: Question) -> tuple[pd.DataFrame, Digest, Judge]:
        rule, kept = question.rule, list[KeptQValues]()

        def q_values(evidence: Array) -> Array:
            assert rule is not None
            q = rule.q_values(evidence)
            is_step_up = type(rule) is Rule and rule.adjust is None
            kept.append(KeptQValues(rule.evidence, is_step_up, evidence, q))
            return q

        table, digest = self.judged(Judge(self.reader, question, q_values))
        return table, digest, Judge(self.reader, question, next(iter(kept), None))

    def judged(self, judge: Judge) -> tuple[pd.DataFrame, Digest]:
        answers = ask(judge.question, self.reading, judge.q_values, "scoring")
        digest = Digest.of(self.frame, self.reader, self.reading, answers, judge.question)
        return join(self.frame, answers), digest

    def plain_bh(self, alpha: float, bounds: Bounds | None = None) -> int:
        p = pvalues_for_bh(self.reader, bounds, self.reading.cases)
        small = np.sort(p[p <= alpha])
        return int((Rule("p").sorted_q(small, np.ones(len(small)), len(p)) <= alpha).sum())
