"""What a procedure asks of each row, and how the answers are joined on to a piece of the table."""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.selection import SelectionRule, Tally
from relframe.execution.partitions import CHUNK
from relframe.execution.scorer import Answers, Scorer
from relframe.inputs.reader import Reading
from relframe.numerics import Array
from relframe.tables.progress import with_progress

_CLASH_SUFFIX = "_relframe"


class Question(Protocol):
    """It is asked of each piece of a table, wherever that lies."""

    @property
    def rule(self) -> SelectionRule | None:
        """The rule for q-values over all cases, if they are needed."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that `score` gives."""

    def score(self, cases: Cases) -> Answers: ...

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        """The columns of the output, in order."""

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        """Greater for cases that belong higher in the summary; NaN for those with no answer."""


@attrs.frozen
class EngineQuestion:
    scorer: Scorer

    @property
    def columns(self) -> tuple[str, ...]:
        return self.scorer.columns

    def score(self, cases: Cases) -> Answers:
        return self.scorer.score(cases)


def ask(
    question: Question, reading: Reading, q_values: Callable[[Array], Array] | None, label: str = ""
) -> Answers:
    """Score the cases a chunk at a time, then let the question finish the columns."""
    length, positions = len(reading.rows), np.flatnonzero(reading.rows)
    columns = {name: np.full(length, np.nan) for name in question.columns}
    answers = Answers(length, columns, dict(reading.notes))
    starts = range(0, len(positions), CHUNK)
    for start in with_progress(starts, label, len(starts)):
        scored = question.score(reading.cases.take(slice(start, start + CHUNK)))
        answers.place(positions[start : start + CHUNK], scored.columns, scored.notes)
    del positions  # q-values need the most memory
    if question.rule and q_values:
        columns["q_value"] = q_values(columns[question.rule.evidence])
    return Answers(length, question.finish(columns), answers.notes)


def output_names(inputs: pd.Index, added: list[str]) -> dict[str, str]:
    """The name under which each added column goes, so that no input column is overwritten."""
    names = {}
    for name in added:
        names[name] = name
        while names[name] in inputs:
            names[name] += _CLASH_SUFFIX
    return names


def join(frame: pd.DataFrame, answers: Answers) -> pd.DataFrame:
    """Every input row and column, in order, then the answers."""
    codes = np.full(answers.length, -1)
    for code, rows in enumerate(answers.notes.values()):
        codes[rows] = code
    texts = pd.Series([*(note.text for note in answers.notes), ""]).array
    columns = {**answers.columns, "note": texts.take(codes, allow_fill=True)}
    names = output_names(frame.columns, list(columns))
    added = pd.DataFrame({names[name]: each for name, each in columns.items()}, copy=False)
    added.index = frame.index
    return pd.concat([frame, added], axis=1)


def in_order(columns: dict[str, Array], first: tuple[str, ...]) -> dict[str, Array]:
    order = ("null_mean", "null_sd", *first, *columns)
    return {name: columns[name] for name in order if name in columns}


def tally_of(question: Question, cases: Cases) -> Tally:
    """Of the evidence that the question's rule selects by."""
    rule = question.rule
    assert rule is not None
    return rule.tally(question.score(cases).columns.get(rule.evidence, np.zeros(0)))
