"""Answers for every case, from engine fits that the cases share."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import DataError
from relframe.core.contract.null import Null, shaped
from relframe.core.converter.answers import ANSWERS, Answerer, answer
from relframe.core.converter.engine_fit import BaggedFit, EngineFailure
from relframe.core.converter.fitting import Flattened
from relframe.core.converter.model import Model
from relframe.core.converter.parallel import parallel_map
from relframe.core.relevance.base import Location
from relframe.core.relevance.cases import Cases
from relframe.inputs.notes import Note, Notes
from relframe.numerics import Array
from relframe.scoring.anchors import Anchors

AnswererAt = Callable[[Model, Array], Answerer]

_UNSHRUNK = Note("unshrunk", "too far out for the fitted prior, so the estimate stands")
_BLANK = Note("engine", "the engine gave NaN or a value outside [0, 1] at this score")


@attrs.frozen(eq=False)
class Answers:
    """Columns and notes for `length` rows."""

    length: int
    columns: dict[str, Array] = attrs.Factory(dict)
    notes: Notes = attrs.Factory(dict)

    def place(self, rows: Array | slice, columns: dict[str, Array], notes: Notes) -> None:
        """Fill in some of the rows."""
        for name, values in columns.items():
            if name not in self.columns:
                self.columns[name] = np.full(self.length, np.nan)
            self.columns[name][rows] = values
        for note, marked in notes.items():
            if marked.any():
                self.notes.setdefault(note, np.zeros(self.length, dtype=bool))[rows] = marked


@attrs.frozen(eq=False)
class Scorer:
    """All that a partition needs in order to score its own cases."""

    flattened: Flattened
    anchors: Anchors
    answerers: list[Answerer | str]
    jobs: int

    @classmethod
    def fit(cls, model: Model, answerer_at: AnswererAt, cases: Cases, jobs: int) -> "Scorer":
        """Fit the engine at anchors that cover these cases. A failure is kept as its message."""
        where = model.locate(cases)
        scores = model.rough_null.standardize(model.relevance.residuals(where, cases))
        resolution = model.relevance.resolution
        anchors = Anchors.covering(where.coefficients, scores, resolution, model.settings.exact)
        work = functools.partial(
            _or_failure, answerer_at, model.coarse() if anchors.are_shared else model
        )
        answerers = parallel_map(work, list(anchors.points), model.settings.jobs, "fitting")
        if all(isinstance(each, str) for each in answerers):
            raise DataError(answerers[0])
        return cls(model.flattened, anchors, answerers, jobs)

    @property
    def fits(self) -> list[BaggedFit]:
        return [each.fit for each in self.answerers if not isinstance(each, str)]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the answers, which must be known even where no row gets one."""
        answerer = next(each for each in self.answerers if not isinstance(each, str))
        where = Location(np.zeros(1), np.ones(1), np.zeros((1, 1)))
        columns = answer(answerer, np.array([answerer.fit.null.mean]), where)
        return tuple(name for name in columns if name != "unshrunk")

    def standardize(self, z: Array, means: Array, sds: Array) -> Array:
        """Scores in the units of their own nulls, which all have one shape."""
        return shaped(Null(), self.fits[0].null.shape).standardize(
            ((z - means) / sds).clip(-1e6, 1e6)
        )

    def score(self, cases: Cases) -> Answers:
        return self.answer(cases.z, *self.locate(cases)) if len(cases) else Answers(0)

    def score_fitted(self, model: Model) -> Answers:
        where = model.locate(model.cases)
        return self.answer(model.cases.z, where, self.anchors.groups(where.coefficients))

    def locate(self, cases: Cases) -> tuple[Location, list[tuple[int, Array | slice]]]:
        """Where the cases lie, and the rows that each anchor serves."""
        where = self.flattened.locate(cases)
        return where, self.anchors.groups(where.coefficients)

    def answer(self, z: Array, where: Location, groups: list[tuple[int, Array | slice]]) -> Answers:
        answers = Answers(len(z))
        work = [(self.answerers[anchor], z[rows], where.take(rows)) for anchor, rows in groups]
        done = parallel_map(_answer_group, work, self.jobs)
        for (_, rows), (columns, notes) in zip(groups, done, strict=True):
            answers.place(rows, columns, notes)
        return answers


def _answer_group(group: tuple[Answerer | str, Array, Location]) -> tuple[dict[str, Array], Notes]:
    columns = group[0] if isinstance(group[0], str) else _or_failure(answer, *group)
    if isinstance(columns, str):
        return {}, {Note("engine", columns): np.ones(1, dtype=bool)}
    notes = {_UNSHRUNK: columns.pop("unshrunk", np.zeros(0))}
    notes[_BLANK] = np.any([np.isnan(columns[name]) for name in columns if name in ANSWERS], axis=0)
    return columns, notes


def _or_failure(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except EngineFailure as failure:
        return str(failure)
