"""Computes the output columns of every case, from engine fits that similar cases share."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError
from relframe.core.contract.null import Null, shaped
from relframe.core.contract.options import name_of
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit, EngineFailure
from relframe.core.relevance import Flattened, Location
from relframe.execution.anchors import MAX_ANCHORS, Anchors
from relframe.execution.parallel import parallel_map
from relframe.inputs.notes import Note, Notes
from relframe.numerics import Array

# These columns are converted from the standardised scale y back to that of z, as locations or as
# widths.
_LOCATIONS = ("posterior_mean", "lower", "upper")
_WIDTHS = ("posterior_sd", "posterior_mean_bag_sd")
ANSWERS = (
    "null_mean",
    "null_sd",
    "p_relevant",
    "lfdr",
    "q_value",
    "lfsr",
    "prob_beyond",
    *_LOCATIONS,
    *_WIDTHS,
)
_ADDED_LATER = (
    "dps",
    "discovery",
    "s_value",
    "note",
    "competition_statistic",
    "is_control",
    "standard_score",
    "p_stated",
    "p_weighted",
)


class Answerer(Protocol):
    """The engine's fit at one value of the covariates, which computes the output columns."""

    @property
    def fit(self) -> BaggedFit: ...

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        """Return the output columns for scores y, already centred and scaled by covariates."""


def answer(answerer: Answerer, z: Array, where: Location) -> dict[str, Array]:
    """Return the null's mean and sd and the other output columns of some cases, in units of z."""
    columns = answerer.columns(where.flatten(z), where)
    if where.counts:  # these are answered from their own likelihood, and already as rates
        return columns
    for name in columns.keys() & {*_LOCATIONS, *_WIDTHS}:
        # Subtracting the y that corresponds to z = 0 makes an answer of 0 convert back exactly.
        origin = where.flatten(0) if name in _LOCATIONS else 0
        columns[name] = (columns[name] - origin) * where.scale
    engine = name_of(answerer.fit.bags[0].engine)
    for name, values in answerer.fit.columns(where.flatten(z)).items():
        is_taken = name in ANSWERS or name in columns or name in _ADDED_LATER
        columns[f"{engine}_{name}" if is_taken else name] = values
    return null_columns(answerer.fit, where) | columns


def null_columns(fit: BaggedFit, where: Location) -> dict[str, Array]:
    """Return the output columns null_mean and null_sd, in the units of z.

    If the cases have standard errors, null_sd is each case's own error, and null_mean is the mean
    of all the effects, including those that are exactly 0.
    """
    sd = fit.null.sd if where.noise is None else where.noise
    nonzero = 1.0 if where.zero_share is None else 1 - where.zero_share
    mean = nonzero * (fit.null.mean * where.scale + where.center)
    return {"null_mean": mean, "null_sd": sd * where.scale}


AnswererAt = Callable[[Converter, Array], Answerer]

_UNSHRUNK = Note("unshrunk", "too far out for the fitted prior, so the estimate stands")
_BLANK = Note("engine", "the engine gave NaN or a value outside [0, 1] at this score")


@attrs.frozen(eq=False)
class Answers:
    """The output columns for `length` rows, and a mask of the rows that each note applies to."""

    length: int
    columns: dict[str, Array] = attrs.Factory(dict)
    notes: Notes = attrs.Factory(dict)

    def place(self, rows: Array | slice, columns: dict[str, Array], notes: Notes) -> None:
        """Store the output columns and the notes of the given rows."""
        for name, values in columns.items():
            if name not in self.columns:
                self.columns[name] = np.full(self.length, np.nan)
            self.columns[name][rows] = values
        for note, marked in notes.items():
            if marked.any():
                self.notes.setdefault(note, np.zeros(self.length, dtype=bool))[rows] = marked


@attrs.frozen(eq=False)
class Scorer:
    """The fitted model and engine fits, which compute the output columns for any partition.

    `example` is the location of one case, from which the names of the columns can be found.
    """

    flattened: Flattened
    anchors: Anchors
    answerers: list[Answerer | str]
    jobs: int
    example: Location

    @classmethod
    def fit(
        cls,
        converter: Converter,
        answerer_at: AnswererAt,
        cases: Cases,
        jobs: int,
        most_fits: int = MAX_ANCHORS,
    ) -> "Scorer":
        """Fit the engine at anchors that cover these cases, and return a scorer with those fits.

        If the engine fails at an anchor, its error message is stored in place of the fit.
        """
        where = converter.locate(cases)
        scores = converter.rough_null.standardize(converter.relevance.residuals(where, cases))
        resolution = converter.relevance.resolution
        anchors = Anchors.covering(
            where.coefficients, scores, resolution, converter.settings.exact, most_fits
        )
        work = functools.partial(
            _or_failure, answerer_at, converter.coarse() if anchors.are_shared else converter
        )
        answerers = parallel_map(work, list(anchors.points), converter.settings.jobs, "fitting")
        if all(isinstance(each, str) for each in answerers):
            raise DataError(answerers[0])
        return cls(converter.flattened, anchors, answerers, jobs, where.take(np.arange(1)))

    @property
    def fits(self) -> list[BaggedFit]:
        return [each.fit for each in self.answerers if not isinstance(each, str)]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the output columns, needed even for a partition with no usable row."""
        answerer = next(each for each in self.answerers if not isinstance(each, str))
        z = self.example.unflatten(np.array([answerer.fit.null.mean]))
        columns = answer(answerer, z, self.example)
        return tuple(name for name in columns if name != "unshrunk")

    def standardize(self, z: Array, means: Array, sds: Array) -> Array:
        """Transform scores to N(0, 1) under their own nulls, given each null's mean and sd."""
        y = Location(means, sds, np.zeros((len(z), 1)), link=self.flattened.null.link).flatten(z)
        return shaped(Null(), self.fits[0].null.shape).standardize(y.clip(-1e6, 1e6))

    def score(self, cases: Cases) -> Answers:
        return self.answer(cases.z, *self.locate(cases)) if len(cases) else Answers(0)

    def score_fitted(self, converter: Converter) -> Answers:
        """Return the output columns of the cases to which the model was fitted."""
        where = converter.locate(converter.cases)
        return self.answer(converter.cases.z, where, self.anchors.groups(where.coefficients))

    def locate(self, cases: Cases) -> tuple[Location, list[tuple[int, Array | slice]]]:
        """Return the cases' centres, scales and coefficients, and each anchor's rows."""
        where = self.flattened.locate(cases)
        return where, self.anchors.groups(where.coefficients)

    @staticmethod
    def fit_of_each(groups: list[tuple[int, Array | slice]], rows: int) -> Array:
        """Return, for each row, the index in `answerers` of the engine fit that serves it."""
        fits = np.empty(rows, dtype=np.intp)
        for anchor, served in groups:
            fits[served] = anchor
        return fits

    def answer(self, z: Array, where: Location, groups: list[tuple[int, Array | slice]]) -> Answers:
        answers = Answers(len(z))
        # An engine fit stands for its cases' coefficients, which would be slow to copy.
        where = attrs.evolve(where, coefficients=np.empty((len(z), 0)))
        work = [(self.answerers[anchor], z[rows], where.take(rows)) for anchor, rows in groups]
        done = parallel_map(_answer_group, work, self.jobs)
        for (_, rows), (columns, notes) in zip(groups, done, strict=True):
            answers.place(rows, columns, notes)
        return answers


def _answer_group(group: tuple[Answerer | str, Array, Location]) -> tuple[dict[str, Array], Notes]:
    """Return the output columns and the notes of the cases that share one engine fit."""
    columns = group[0] if isinstance(group[0], str) else _or_failure(answer, *group)
    if isinstance(columns, str):
        return {}, {Note("engine", columns): np.ones(1, dtype=bool)}
    notes = {_UNSHRUNK: columns.pop("unshrunk", np.zeros(0))}
    notes[_BLANK] = np.any([np.isnan(columns[name]) for name in columns if name in ANSWERS], axis=0)
    return columns, notes


def _or_failure(call: Callable[..., Any], *arguments: Any) -> Any:
    """Return the result of a call, or the error message if the engine fails in it."""
    try:
        return call(*arguments)
    except EngineFailure as failure:
        return str(failure)
