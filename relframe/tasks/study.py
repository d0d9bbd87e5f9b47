"""A table opened for analysis, and the answers joined back on to it."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol, cast

import attrs
import numpy as np
import pandas as pd

from relframe.contract.errors import DataError, UsageError, collect_warnings
from relframe.contract.registry import Registry
from relframe.converter.columns import as_frame
from relframe.converter.customize import fit_model
from relframe.converter.fitting import InMemory, Source
from relframe.converter.model import Model
from relframe.converter.parallel import single_threaded
from relframe.converter.scoring import Scorer
from relframe.converter.selection import Rule
from relframe.converter.settings import Options, Settings, resolve
from relframe.numerics import Array
from relframe.tasks.answers import Answers, Digest, Question, Scoring, join
from relframe.tasks.reader import Inputs, Reader, Reading
from relframe.tasks.statistic import ROLES, plain_pvalues


class Table(Protocol):
    """A table in memory or on a cluster."""

    @property
    def reader(self) -> Reader: ...

    @property
    def source(self) -> Source: ...

    def answer(self, scorer: Scoring, question: Question) -> tuple[Any, Digest]:
        """The table with the answers added, and a digest of them."""

    def plain_bh(self, alpha: float) -> int:
        """How many cases BH selects under N(0, 1), with no covariates."""


@attrs.frozen(eq=False, slots=False)
class LocalTable:
    """A pandas DataFrame."""

    frame: pd.DataFrame
    reader: Reader

    @functools.cached_property
    def reading(self) -> Reading:
        return self.reader.read(self.frame.rename(columns=str))

    @property
    def source(self) -> Source:
        if len(self.frame) and not len(self.reading.cases):
            reasons = "; ".join(self.reading.notes)
            raise DataError(f"No row can be analysed: {reasons}.")
        return InMemory(self.reading.cases)

    def answer(self, scorer: Scoring, question: Question) -> tuple[pd.DataFrame, Digest]:
        q_values = question.rule.q_values if question.rule else None
        answers = Answers.of(self.reading, scorer, question, q_values)
        return join(self.frame, answers), Digest.of(
            self.frame, self.reader, self.reading, answers, question
        )

    def plain_bh(self, alpha: float) -> int:
        p = plain_pvalues(self.reading.cases.z, self.reader.statistic.alternative)
        small = np.sort(p[p <= alpha])
        return int((Rule("p").sorted_q(small, np.ones(len(small)), len(p)) <= alpha).sum())


@attrs.frozen(eq=False)
class Study:
    """A table with its model fitted, and the warnings given so far."""

    table: Table
    model: Model
    registry: Registry
    warnings: list[str]

    def scorer(self, answerer_at: Callable[[Array], Any]) -> Scorer:
        is_whole = self.model.settings.exact and isinstance(self.table, LocalTable)
        cases = cast(LocalTable, self.table).reading.cases if is_whole else self.model.cases
        jobs = self.model.settings.jobs if isinstance(self.table, LocalTable) else 1
        return attrs.evolve(Scorer.fit(self.model, answerer_at, cases), jobs=jobs)


def split(inputs: Inputs) -> tuple[dict[str, Any], Options]:
    """The keywords that name columns, and the rest."""
    is_role = (*ROLES, "x").__contains__
    roles = {name: value for name, value in inputs.items() if is_role(name) and value is not None}
    return roles, cast(
        Options, {name: value for name, value in inputs.items() if not is_role(name)}
    )


@contextmanager
def open_study(
    data: Any, engine: Any, inputs: Inputs, *, task: str, alternative: str = "two-sided"
) -> Iterator[Study]:
    """Read the table and fit the model. Warnings are gathered until the block ends."""
    roles, options = split(inputs)
    settings, registry = resolve(engine, options, task)
    with collect_warnings() as warnings, single_threaded():
        table = _open_table(data, roles, settings, alternative, task == "estimate")
        model = fit_model(table.source, table.reader.kinds, settings, registry)
        yield Study(table, model, registry, warnings)


def _open_table(
    data: Any, roles: dict[str, Any], settings: Settings, alternative: str, to_estimate: bool
) -> Table:
    if type(data).__module__.startswith("dask"):
        from relframe.tasks.cluster import ClusterTable

        return ClusterTable.open(data, _named(roles), settings, alternative, to_estimate)
    frame, roles = _with_arrays(data, roles)
    by_text = frame.rename(columns=str)
    reader = Reader.of(
        list(by_text.columns),
        by_text.__getitem__,
        roles,
        settings.categorical,
        alternative,
        to_estimate,
    )
    return LocalTable(frame, reader)


def _named(roles: dict[str, Any]) -> dict[str, Any]:
    return roles | ({"x": [roles["x"]]} if isinstance(roles.get("x"), str) else {})


def _with_arrays(data: Any, roles: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table that holds any values given as arrays, and the roles as names of its columns."""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise UsageError("data must be a table, not a path. relframe.read_table(path) reads one.")
    roles = _named(roles)
    if data is not None and not isinstance(data, pd.DataFrame | Mapping) and np.ndim(data) == 1:
        data, roles = None, {"z": data} | roles
    arrays = {role: roles[role] for role in ROLES if np.ndim(roles.get(role, 0))}
    for role, values in arrays.items():
        if np.ndim(values) != 1:
            raise UsageError(f"{role} must be a name or a vector, not of shape {np.shape(values)}.")
    if data is None and not arrays:
        raise UsageError("Give a table, or the statistic as an array: z=, p=, t= or effect=.")
    if data is None:
        first = next(iter(arrays.values()))
        frame = pd.DataFrame(
            index=first.index if isinstance(first, pd.Series) else range(len(first))
        )
    else:
        frame = pd.DataFrame(data.to_pandas() if hasattr(data, "to_pandas") else data, copy=False)
    x = roles.get("x")
    is_names = isinstance(x, list | tuple | pd.Index) and (
        len(x) == 0
        or (data is not None and (len(x) != len(frame) or all(each in frame for each in x)))
    )
    added = dict(arrays.items())
    if x is not None and not is_names:
        added |= dict(as_frame(x, len(frame)).items())
    names = {}
    for name, values in added.items():
        if len(values) != len(frame):
            raise UsageError(f"{name} has {len(values):,} values for {len(frame):,} rows.")
        if isinstance(values, pd.Series) and _is_shuffled(values.index, frame.index):
            values = values.reindex(frame.index)
        names[name] = f"{name}_given" if name in frame.columns else name
        frame = frame.assign(
            **{names[name]: values.array if isinstance(values, pd.Series) else values}
        )
    roles = roles | {role: names.pop(role) for role in arrays}
    if x is not None:
        roles["x"] = list(x if is_names else names.values())
    return frame, roles


def _is_shuffled(index: pd.Index, other: pd.Index) -> bool:
    """Whether two indexes hold the same labels in another order."""
    return not index.equals(other) and index.is_unique and bool(other.isin(index).all())
