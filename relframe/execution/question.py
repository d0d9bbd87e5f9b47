"""Computes a procedure's output columns for the rows of a table, and joins them to that table."""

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
    """The interface by which a procedure computes its output columns for any part of a table."""

    @property
    def rule(self) -> SelectionRule | None:
        """The rule that computes q-values from all the cases, or None if none are needed."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns that `score` returns."""

    def score(self, cases: Cases) -> Answers: ...

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Return the final output columns in order, given the scored columns and any q-values."""

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        """Return a number for each case by which the summary ranks it, with the largest first.

        A case with no answer gets NaN.
        """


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
    """Score the cases in chunks, add any q-values, and return the output columns for every row."""
    length, positions = len(reading.rows), np.flatnonzero(reading.rows)
    columns = {name: np.full(length, np.nan) for name in question.columns}
    answers = Answers(length, columns, dict(reading.notes))
    starts, is_whole = range(0, len(positions), CHUNK), len(positions) == length
    for start in with_progress(starts, label, len(starts)):
        scored = question.score(reading.cases.take(slice(start, start + CHUNK)))
        rows = slice(start, start + CHUNK)
        answers.place(rows if is_whole else positions[rows], scored.columns, scored.notes)
    del positions  # free this first, as computing q-values needs the most memory
    if question.rule and q_values:
        columns["q_value"] = q_values(columns[question.rule.evidence])
    return Answers(length, question.finish(columns), answers.notes)


def output_names(inputs: pd.Index, added: list[str]) -> dict[str, str]:
    """Return the name to use for each added column, with a suffix if the input has that name."""
    names = {}
    for name in added:
        names[name] = name
        while names[name] in inputs:
            names[name] += _CLASH_SUFFIX
    return names


def join(frame: pd.DataFrame, answers: Answers) -> pd.DataFrame:
    """Return the input table with the answer columns and a column of notes appended."""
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
    """Score the cases, and return the counts of the p-values or lfdr by which they are selected."""
    rule = question.rule
    assert rule is not None
    return rule.tally(question.score(cases).columns.get(rule.evidence, np.zeros(0)))
