"""The columns that a task adds to a piece of the table, and a bounded digest of them."""

from collections import Counter
from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import DataError, counted, warn
from relframe.converter.fitting import CHUNK
from relframe.converter.parallel import with_progress
from relframe.converter.scoring import Scores
from relframe.converter.selection import Rule
from relframe.numerics import Array
from relframe.relevance.cases import Cases
from relframe.tasks.reader import Reader, Reading
from relframe.tasks.statistic import NOT_A_P_VALUE

TOP = 20
_MOST_SHOWN = 20_000
_STRONGEST_SHOWN = 2_000
_CLASH_SUFFIX = "_relframe"


class Scoring(Protocol):
    """Gives each case its columns."""

    def score(self, cases: Cases) -> Scores: ...


class Question(Protocol):
    """What a task does with the scorer's columns."""

    @property
    def rule(self) -> Rule | None:
        """The rule for q-values over all cases, if the task needs them."""

    @property
    def scored(self) -> tuple[str, ...]:
        """The columns that the scorer gives."""

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        """The task's own columns, in order."""

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        """Greater for cases that belong higher in the summary; NaN for those with no answer."""


@attrs.frozen(eq=False)
class Answers:
    """Columns and notes for every row of a piece of the table."""

    length: int
    columns: dict[str, Array]
    notes: dict[str, Array]

    @classmethod
    def of(
        cls,
        reading: Reading,
        scorer: Scoring,
        question: Question,
        q_values: Callable[[Array], Array] | None,
        show_progress: bool = True,
    ) -> "Answers":
        """Score the cases a chunk at a time, then let the question finish the columns."""
        length, positions = len(reading.rows), np.flatnonzero(reading.rows)
        columns = {name: np.full(length, np.nan) for name in question.scored}
        notes = dict(reading.notes)
        starts = range(0, len(positions), CHUNK)
        for start in with_progress(starts, "scoring", len(starts) * show_progress):
            part = slice(start, start + CHUNK)
            scores = scorer.score(reading.cases.take(part))
            for name, values in scores.columns.items():
                columns[name][positions[part]] = values
            for note, rows in scores.notes.items():
                notes.setdefault(note, np.zeros(length, dtype=bool))[positions[part]] = rows
        if question.rule and q_values:
            columns["q_value"] = q_values(columns[question.rule.evidence])
        return cls(length, question.finish(columns), notes)

    def note_column(self) -> pd.api.extensions.ExtensionArray:
        codes = np.full(self.length, -1)
        for code, rows in enumerate(self.notes.values()):
            codes[rows] = code
        texts = pd.Series([*self.notes, ""]).array
        return texts.take(codes, allow_fill=True)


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
    columns = {**answers.columns, "note": answers.note_column()}
    names = output_names(frame.columns, list(columns))
    added = pd.DataFrame({names[name]: each for name, each in columns.items()}, copy=False)
    added.index = frame.index
    return pd.concat([frame, added], axis=1)


@attrs.frozen(eq=False)
class Digest:
    """What summaries and plots need. Digests of partitions merge into that of the whole.

    `shown` holds the strongest cases and a random sample of the rest, strongest first, with the
    column groups "x" (covariates) and "y" (z, a label, and the answers under their own names).
    """

    rows: int
    answered: int
    discoveries: int
    notes: Counter[str]
    renamed: dict[str, str]
    shown: pd.DataFrame

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        reader: Reader,
        reading: Reading,
        answers: Answers,
        question: Question,
    ) -> "Digest":
        positions, z = np.flatnonzero(reading.rows), np.full(len(frame), np.nan)
        z[positions] = reading.cases.z
        strength = question.strength(answers.columns, z)[positions]
        lot = pd.util.hash_array(reading.cases.z)
        kept = _worth_showing(strength, lot)
        rows = positions[kept]
        values = {"label": _labels(frame, reader, rows), "z": z[rows], "strength": strength[kept]}
        values |= {"lot": lot[kept]} | {name: each[rows] for name, each in answers.columns.items()}
        shown = pd.concat(
            {"x": reading.cases.take(kept).covariates, "y": pd.DataFrame(values)}, axis=1
        )
        names = output_names(frame.columns, [*answers.columns, "note"])
        return cls(
            rows=len(frame),
            answered=int(np.count_nonzero(~np.isnan(strength))),
            discoveries=int(np.sum(answers.columns.get("discovery", 0))),
            notes=Counter({note: int(rows.sum()) for note, rows in answers.notes.items()}),
            renamed={name: new for name, new in names.items() if name != new},
            shown=shown,
        )

    def merge(self, other: "Digest") -> "Digest":
        both = pd.concat([self.shown, other.shown], ignore_index=True)
        kept = _worth_showing(both["y", "strength"].to_numpy(), both["y", "lot"].to_numpy())
        return Digest(
            self.rows + other.rows,
            self.answered + other.answered,
            self.discoveries + other.discoveries,
            self.notes + other.notes,
            self.renamed,
            both.iloc[kept].reset_index(drop=True),
        )

    def announce(self) -> None:
        """One warning for all the rows with a note, and one if an answer had to change its name."""
        commonest = sorted(self.notes.items(), key=lambda item: (-item[1], item[0]))[:4]
        reasons = "; ".join(f"{note.rstrip('.')} ({counted(n, 'row')})" for note, n in commonest)
        if not self.answered:
            raise DataError(f"No row has an answer: {reasons}.")
        for note, n in commonest:
            if note.endswith(NOT_A_P_VALUE) and n > max(0.05 * self.rows, 5):
                raise DataError(
                    f"{note} in {counted(n, 'row')}. Give p-values, not their logarithms."
                )
            if note.endswith("is not a number") and n > 0.25 * self.rows:
                raise DataError(f"{note} in {counted(n, 'row')}. Check the column, and --decimal.")
        if self.notes:
            unanswered = self.rows - self.answered
            lead = (
                f"{counted(unanswered, 'row')} without an answer"
                if unanswered
                else "Some rows have a note"
            )
            warn(f"{lead}. The note column says: {reasons}.")
        # Simulated studies carry their true null under these names, and that misleads nobody.
        if self.renamed.keys() - {"null_mean", "null_sd"}:
            warn(self.renaming())

    def renaming(self) -> str:
        return (
            f"The input already has {', '.join(self.renamed)}; "
            f"see {', '.join(self.renamed.values())} for the new values."
        )


def _worth_showing(strength: Array, lot: Array) -> Array:
    kept = np.flatnonzero(~np.isnan(strength))
    if len(kept) > _MOST_SHOWN:
        strongest = np.argpartition(-strength[kept], _STRONGEST_SHOWN)[:_STRONGEST_SHOWN]
        sampled = _MOST_SHOWN - _STRONGEST_SHOWN
        kept = kept[np.union1d(strongest, np.argpartition(lot[kept], sampled)[:sampled])]
    return kept[np.argsort(-strength[kept], kind="stable")]


def _labels(frame: pd.DataFrame, reader: Reader, rows: Array) -> list[str]:
    """What names a case: the index if it is text, else a first column of names, else its place."""
    index = frame.index[rows]
    is_numbered = pd.api.types.is_numeric_dtype(frame.index)
    if is_numbered and frame.shape[1] and str(frame.columns[0]) not in reader.names:
        first = frame.iloc[rows, 0]
        if not pd.api.types.is_float_dtype(first) and first.nunique() > 0.9 * len(rows):
            return [str(each) for each in first.tolist()]
    return [f"row {each}" if is_numbered else str(each) for each in index.tolist()]
