"""Analyses a Dask DataFrame, by reading and scoring each partition on the worker that holds it."""

import functools
import pickle
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import cloudpickle
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.contract.errors import DataError, RelframeError, UsageError, describe
from relframe.core.selection import Rule, Tally
from relframe.execution import groups
from relframe.execution.digest import Digest
from relframe.execution.parallel import single_threaded
from relframe.execution.question import Question, ask, join, tally_of
from relframe.execution.scorer import Answers
from relframe.execution.table import Answered, DecisionRule, LocalTable
from relframe.inputs.columns import by_address
from relframe.inputs.covariates import is_nested, plain
from relframe.inputs.notes import Note
from relframe.inputs.reader import Reader, Reading
from relframe.inputs.sources import SAMPLE_ROWS, Source, matching, some_rows
from relframe.numerics import Array
from relframe.tables.arrow import merged_levels

Summary = TypeVar("Summary")

_FAN_IN = 4  # the number of summaries that one task merges
_MAX_EXAMPLES = 2000  # the number of distinct values that are examined to infer a column's type
# The most p-values that are gathered in one process, where they fill about a gigabyte.
_MAX_FOR_OWN_RULE = 10**8


class ClusterSource(Source):
    """A Dask DataFrame as the input table, previewed by a sample of rows from every partition."""

    def __init__(self, frame: Any) -> None:
        if not isinstance(frame, dd.DataFrame):
            raise UsageError(f"Give a Dask DataFrame, not a {type(frame).__name__}.")
        super().__init__(frame)

    @functools.cached_property
    def sample(self) -> pd.DataFrame:
        share = functools.partial(some_rows, most=max(SAMPLE_ROWS // self.frame.npartitions, 10))
        return _fold(by_address(self.frame), share, _stacked)

    def examples(self, column: Any) -> pd.Series:
        return _examples(column)

    def rows_with(
        self, key: str | None, values: Collection[Any], names: Sequence[str]
    ) -> pd.DataFrame:
        needed = by_address(self.frame)[[*names, *[key] * (key is not None)]]
        return _fold(needed, functools.partial(matching, key, values, names), _stacked)


class ClusterGroups(groups.Groups):
    """The groups of rows in a Dask DataFrame.

    Each group keeps the partitioning of the whole table, so that the groups' answers can be merged
    partition by partition.
    """

    def parts(self) -> Iterator[tuple[str, Any]]:
        for label in filter(None, self.sizes):
            yield label, _mapped(groups.rows_labelled, self.frame, self.by, label)

    def merged(self, tables: Mapping[str, Any], reasons: Mapping[str, str]) -> Any:
        merge = functools.partial(groups.merge, self.by, list(tables), reasons)
        return _mapped(merge, self.frame, *tables.values())

    def _count(self) -> Counter[str | None]:
        count = functools.partial(groups.count_labels, self.by)
        return _fold(by_address(self.frame)[list(self.by)], count, Counter.__add__)


def _mapped(function: Callable[..., pd.DataFrame], frame: Any, *others: Any) -> Any:
    meta = function(frame._meta, *(getattr(each, "_meta", each) for each in others))
    return dd.map_partitions(function, frame, *others, meta=meta, enforce_metadata=False)


def _stacked(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([each for each in (one, other) if len(each)] or [one])


@attrs.frozen(eq=False)
class ClusterTable:
    """A table on a Dask cluster that can be fitted and scored.

    The model is fitted to a sample of bounded size. One cut-off for all rows comes from merging
    each partition's counts of p-values or lfdr.
    """

    frame: Any
    reader: Reader

    @property
    def partitions(self) -> "ClusterTable":
        return self

    def count_notes(self) -> tuple[int, Counter[Note]]:
        count = functools.partial(_count_notes, self.reader)
        return _fold(
            self.reader.needed_of(self.frame),
            count,
            lambda a, b: (a[0] + b[0], a[1] + b[1]),
        )

    def fold(
        self, summarize: Callable[[Cases], Summary], merge: Callable[[Summary, Summary], Summary]
    ) -> Summary:
        work = functools.partial(_on_cases, self.reader, summarize)
        return _fold(self.reader.needed_of(self.frame), work, merge)

    def answer(self, question: Question) -> Answered:
        q_values = None
        if question.rule:
            tally = self.fold(functools.partial(tally_of, question), Tally.merge)
            if question.rule.adjust and tally.counts.sum() > _MAX_FOR_OWN_RULE:
                raise DataError(
                    "An engine's own selection rule needs every p-value in one process, and the "
                    f"limit is {_MAX_FOR_OWN_RULE:,}. Use --engine bh or an lfdr engine."
                )
            q_values = question.rule.q_function(tally)
        decision = DecisionRule(self.reader, question, q_values)
        return Answered(*self.judged(decision), decision)

    def judged(self, decision: DecisionRule) -> tuple[Any, Digest]:
        # Without known divisions, the index may start again in each partition.
        place = "row {}" if self.frame.known_divisions else "row {} of a part"
        partition = _Partition(self.reader, decision.question, decision.q_values, place)
        digest = _fold(self.frame, partition.digest, Digest.merge)
        meta = partition.table(self.frame._meta)
        shared = dask.delayed(_Payload(partition.table), traverse=False)
        return self.frame.map_partitions(_call, shared, meta=meta, enforce_metadata=False), digest

    def count_bh(self, alpha: float, pvalues: Callable[[Cases], Array]) -> int:
        tally = self.fold(functools.partial(_tally, pvalues), Tally.merge)
        return int(tally.counts[tally.q(Rule("p")) <= alpha].sum())


@attrs.frozen(eq=False)
class _Partition:
    """Scores one partition of a Dask table, once the model and the cut-off are known."""

    reader: Reader
    question: Question
    q_values: Callable[[Array], Array] | None
    place: str

    def table(self, frame: pd.DataFrame) -> pd.DataFrame:
        return join(frame, self._answers(self.reader.read(frame)))

    def digest(self, frame: pd.DataFrame) -> Digest:
        reading = self.reader.read(frame)
        answers = self._answers(reading)
        return Digest.of(frame, self.reader, reading, answers, self.question, self.place)

    def _answers(self, reading: Reading) -> Answers:
        with single_threaded():
            return ask(self.question, reading, self.q_values)


def _on_cases(
    reader: Reader, summarize: Callable[[Cases], Summary], frame: pd.DataFrame
) -> Summary:
    with single_threaded():
        return summarize(reader.read(frame).cases)


def _count_notes(reader: Reader, frame: pd.DataFrame) -> tuple[int, Counter[Note]]:
    return LocalTable(frame, reader).count_notes()


def _tally(pvalues: Callable[[Cases], Array], cases: Cases) -> Tally:
    return Tally.of(pvalues(cases))


def _fold(
    frame: Any, work: Callable[[Any], Summary], merge: Callable[[Summary, Summary], Summary]
) -> Summary:
    """Apply `work` to each partition of a Dask frame, and return the results reduced by `merge`.

    They are merged in a tree, so that no process holds many of them at once.
    """
    shared = dask.delayed(_Payload(work), traverse=False)  # one copy for all partitions
    level = [dask.delayed(_summarize)(partition, shared) for partition in frame.to_delayed()]
    while len(level) > 1:
        groups = (level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN))
        level = [dask.delayed(_merge)(merge, group) for group in groups]
    summary: Summary = level[0].compute().load()
    return summary


class _Payload:
    """A wrapper that Dask can always send between processes, even if its value cannot be pickled.

    Any failure is raised later, by `load`.

    Dask waits for ever if one worker cannot pickle what another asks for, or that one cannot
    unpickle it (dask/distributed#6705). Even a sound fit can fail so, as it is pickled in one
    thread while a task fills its cached properties in another. So a value is pickled only by the
    process that made it, and the others pass on those bytes.
    """

    def __init__(self, value: Any, pickled: bytes | None = None, failure: str = "") -> None:
        self._value, self._pickled, self._failure = value, pickled, failure

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return _Payload, (None, self._pickled or cloudpickle.dumps(self._value), self._failure)
        except Exception as error:
            return _Payload, (None, None, describe(error))

    def load(self) -> Any:
        if self._failure:
            raise _not_sent(self._failure)
        if self._value is None and self._pickled:
            try:
                self._value = pickle.loads(self._pickled)
            except Exception as error:
                raise _not_sent(describe(error)) from error
        return self._value


def _not_sent(cause: str) -> RelframeError:
    return RelframeError(
        f"The work could not pass between Dask's processes ({cause}). Workers need the same "
        "packages as this process; the conformance checks show whether a plugin can be pickled."
    )


def _call(partition: Any, function: _Payload) -> Any:
    return function.load()(partition)


def _summarize(partition: Any, work: _Payload) -> _Payload:
    return _Payload(_call(partition, work))


def _merge(merge: Callable[[Summary, Summary], Summary], summaries: list[_Payload]) -> _Payload:
    return _Payload(functools.reduce(merge, (each.load() for each in summaries)))


def _examples(column: Any) -> pd.Series:
    """Return a few values of a Dask column that show its type, the same for any partitioning."""
    kind = plain(column._meta).dtype
    if not isinstance(kind, pd.CategoricalDtype):
        return _fold(column, _lowest_hashes, lambda a, b: _lowest_hashes(pd.concat([a, b])))
    orders = _fold(column, _levels, lambda a, b: a | b) if kind.ordered else None
    levels = merged_levels(orders) if orders else None
    return pd.Series([], dtype=pd.CategoricalDtype(levels or [], ordered=levels is not None))


def _levels(column: pd.Series) -> set[tuple[Any, ...]]:
    return {tuple(plain(column).astype("category").cat.categories)}


def _lowest_hashes(values: pd.Series) -> pd.Series:
    if is_nested(values := plain(values)):
        return values.dropna().head(1)
    is_text = pd.api.types.is_string_dtype(values) or values.dtype == object
    values = values.dropna()
    if not is_text:  # one value is enough, as the dtype gives the column's kind
        return values.iloc[[values.argmin()] if len(values) else []].reset_index(drop=True)
    distinct = values.drop_duplicates()
    order = np.argsort(pd.util.hash_pandas_object(distinct, index=False).to_numpy())
    return distinct.iloc[order[:_MAX_EXAMPLES]].reset_index(drop=True)
