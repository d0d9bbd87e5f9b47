"""Runs every engine on one study with one learner, on a model of relevance that is fitted once."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.errors import collect_warnings, counted, describe, warn
from relframe.core.converter import Converter, stream
from relframe.core.settings import Settings
from relframe.execution.parallel import single_threaded
from relframe.execution.question import output_names
from relframe.execution.sampling import MAX_FITTED
from relframe.execution.table import LocalTable
from relframe.inputs.options import Options
from relframe.inputs.plan import Request
from relframe.models.fitting import fit_converter
from relframe.numerics import Array
from relframe.procedures.comparison.candidates import Candidate
from relframe.procedures.comparison.tasks import Task, Truth
from relframe.procedures.reading import ParsedTable, parse_table

FOLDS = 5  # each fit then sees most of the cases, so a flexible model is not handicapped
ORACLE = "oracle"


@attrs.frozen(eq=False)
class Scenario:
    """A kind of study: how to draw one from a seed, how to read it, and the shared options."""

    name: str
    draw: Callable[[int], tuple[Any, Truth | None]]
    request: Request
    options: Options


class Run(NamedTuple):
    """One piece of work. With no learner, the analysis is global."""

    scenario: Scenario
    seed: int
    learner: Candidate | None


@attrs.frozen(eq=False)
class Outcome:
    """What one engine gave on one study, or why it gave nothing.

    `figures` has each measure's mean over the cases, with its standard error. Without a truth, the
    rows' own `discovery` and held-out `log_likelihood` are kept, to be set beside the others'.
    """

    figures: Mapping[str, tuple[float, float]] = attrs.Factory(dict)
    rows: Mapping[str, Array] = attrs.Factory(dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    versions: Mapping[str, str] = attrs.Factory(dict)
    failure: str | None = None


@attrs.define
class SharedFit:
    """Stands in for `fit_converter` on one set of cases, and reuses a fit for another engine.

    The model depends on the engine in only a few ways, which make up the key of a fit. `saved`
    counts the seconds that reuse has saved, so that each engine can be charged its full time.
    """

    saved: float = 0.0
    _fits: dict[tuple[Any, ...], tuple[Converter, list[str], float]] = attrs.Factory(dict)

    def __call__(self, cases: Cases, settings: Settings, *others: Any) -> Converter:
        null = settings.null
        has_own_atom = settings.prior_has_atom and cases.noise is not None
        key = settings.is_plain, has_own_atom, null.tails, type(null.engine)
        if key in self._fits:
            self.saved += self._fits[key][2]
        else:
            start = time.perf_counter()
            with collect_warnings(repeat=False) as warnings:
                converter = fit_converter(cases, settings, *others)
            self._fits[key] = converter, warnings, time.perf_counter() - start
        converter, warnings, _ = self._fits[key]
        for message in warnings:
            warn(message)
        return attrs.evolve(converter, settings=settings)


def run_engines(task: Task, engines: Sequence[Candidate], run: Run) -> dict[str, Outcome]:
    """Return the outcome of each engine by its label, and the oracle's if that is known."""
    data, truth = run.scenario.draw(run.seed)
    request, options = run.scenario.request, run.scenario.options
    if run.learner:
        options = attrs.evolve(options, learner=run.learner.given)
    else:
        # The global form of the free null also keeps a standard error from being a covariate.
        null = "global" if options.null == "relevant" else options.null
        request = attrs.evolve(request, x=[], categorical=())
        options = attrs.evolve(options, null=null)
    fit, folds, outcomes = SharedFit(), [SharedFit() for _ in range(FOLDS)], {}
    with collect_warnings(repeat=False), parse_table(data, request, options) as table:
        for engine in engines:
            asked = attrs.evolve(table.asked, engine=engine.given)
            source = attrs.evolve(table, asked=asked, fit=fit)
            try:
                outcomes[engine.label] = _outcome(task, source, truth, fit, folds)
            except Exception as error:  # a plugin may raise anything
                outcomes[engine.label] = Outcome(failure=describe(error))
    if truth and run.learner is None and (answers := task.oracle(truth)):
        outcomes[ORACLE] = Outcome(_figures(task.measures(answers, truth)))
    return outcomes


def _outcome(
    task: Task, source: ParsedTable, truth: Truth | None, fit: SharedFit, folds: list[SharedFit]
) -> Outcome:
    """Analyse the table as `discover` or `estimate` would, and measure the answers."""
    start, saved = time.perf_counter(), fit.saved
    record = task.analyse(source)
    figures = {"seconds": (time.perf_counter() - start + fit.saved - saved, np.nan)}
    converter, reader = record["fitted"].converter, record["judge"].reader
    table = LocalTable(source.frame(), reader)
    names = output_names(table.frame.columns, list(task.columns))
    answers = {name: record["table"][column].to_numpy() for name, column in names.items()}
    notes, rows = _notes(converter, len(table.reading.cases) - record["n"]), {}
    if truth:
        cases, answers["score"] = table.reading.cases, np.full(len(table.frame), np.nan)
        with np.errstate(all="ignore"):
            scores = cases.z if cases.noise is None else cases.z / cases.noise
        answers["score"][table.reading.rows] = scores
        figures |= _figures(task.measures(answers, truth))
    else:
        rows = {name: each for name, each in answers.items() if name == "discovery"}
        try:
            rows |= _cross_validated(task, table, converter.settings, folds)
        except Exception as error:
            notes.append(f"A fit to part of the cases failed: {describe(error)}")
    return Outcome(figures, rows, notes, record["warnings"], record["versions"])


def _notes(converter: Converter, unanswered: int) -> list[str]:
    """Return the reasons why a row is not quite comparable with the others."""
    notes = []
    if unanswered > 0:
        notes.append(f"It gave no answer for {counted(unanswered, 'case')}.")
    is_test_of_scores = not converter.relevance.null_is_given and converter.settings.null.known
    if is_test_of_scores and converter.question not in ("bounded", "theoretical"):
        notes.append("It set the shared null aside, and estimated its own.")
    return notes


def _figures(measures: Mapping[str, Array]) -> dict[str, tuple[float, float]]:
    return {name: mean_and_error(values) for name, values in measures.items()}


def mean_and_error(values: Array) -> tuple[float, float]:
    """Return the mean of some values and its standard error, or NaN where there are too few."""
    n = len(values)
    mean = float(np.mean(values)) if n else np.nan
    return mean, float(np.std(values, ddof=1) / np.sqrt(n)) if n > 1 else np.nan


@single_threaded()
def _cross_validated(
    task: Task, table: LocalTable, settings: Settings, fits: list[SharedFit]
) -> dict[str, Array]:
    """Return each row's log likelihood under a fit to the other folds, if the model has one.

    A row's fold depends only on the seed and its position, so all the fits share their folds.
    """
    reading = table.reading
    order = stream(settings.seed, 5).permutation(len(reading.rows))
    fold_of = np.where(order < MAX_FITTED, order % FOLDS, -1)[reading.rows]
    fold_of[~np.isfinite(reading.cases.z)] = -1
    values, positions = np.full(len(order), np.nan), np.flatnonzero(reading.rows)
    for fold, fit in enumerate(fits):
        converter = fit(reading.cases.take((fold_of >= 0) & (fold_of != fold)).usable(), settings)
        held_out = task.log_likelihood(converter, reading.cases.take(fold_of == fold))
        if held_out is None:
            return {}
        values[positions[fold_of == fold]] = held_out
    return {"log_likelihood": values}
