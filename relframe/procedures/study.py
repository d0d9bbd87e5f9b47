"""The steps that every procedure shares: read the table, fit the converter, check, and record."""

import functools
import importlib.metadata
import platform
from collections.abc import Callable, Iterable, Iterator, Set
from contextlib import contextmanager
from typing import Any, TypedDict

import attrs

from relframe.checks.catalogue import run_checks
from relframe.checks.evidence import Evidence, Finding
from relframe.checks.fit import unused_covariates
from relframe.core.capabilities import probe
from relframe.core.cases import Cases
from relframe.core.contract.errors import UsageError, collect_warnings, listing
from relframe.core.contract.options import name_of, record
from relframe.core.contract.protocols import OFFERS
from relframe.core.contract.registry import Registry, entries
from relframe.core.converter import Converter
from relframe.core.settings import Settings
from relframe.execution.anchors import MAX_ANCHORS
from relframe.execution.digest import Digest
from relframe.execution.parallel import single_threaded
from relframe.execution.partitions import InMemory
from relframe.execution.sampling import cases_to_fit
from relframe.execution.scorer import AnswererAt, Scorer
from relframe.execution.table import Answered, DecisionRule, Table
from relframe.models.fitting import model_name
from relframe.procedures.conditional import Conditional
from relframe.procedures.fit_facts import FitFacts
from relframe.procedures.reading import ParsedTable
from relframe.procedures.unused_options import warn_of_unused_model_options


class Record(TypedDict):
    """The fields that every result has: the options, seed, versions, warnings and fitted model."""

    options: dict[str, Any]
    seed: int
    versions: dict[str, str]
    warnings: tuple[str, ...]
    input_facts: tuple[str, ...]
    fitted: Conditional
    fit: FitFacts


class TableRecord(Record):
    """The fields of a result that also has an answer for every row of the table."""

    n: int
    table: Any
    digest: Digest
    judge: DecisionRule


@attrs.frozen(eq=False)
class Study:
    """A table with its fitted model, and the warnings and facts gathered about it so far."""

    table: Table
    converter: Converter
    registry: Registry
    warnings: list[str]
    facts: list[str] = attrs.Factory(list)
    unused: list[str] = attrs.Factory(list)  # the covariates that the fit ignores

    @property
    def fitted(self) -> Conditional:
        return Conditional(self.converter, self.table.reader)

    def require(self, any_of: Set[str], task: str) -> None:
        """Raise an error unless the engine gives one of the answers that this task needs."""
        _require(self.converter.engine, self.converter.offers, any_of, task, self.registry)

    def require_signs(self) -> None:
        if self.converter.cases.unsigned:
            raise UsageError("An effect has a sign, and p-values alone do not. Add --sign COLUMN.")

    def scorer(self, answerer_at: AnswererAt, most_fits: int = MAX_ANCHORS) -> Scorer:
        """Fit the engine across the covariates, and return a scorer that answers for any case."""
        converter, partitions = self.converter, self.table.partitions
        if not isinstance(partitions, InMemory):
            return Scorer.fit(converter, answerer_at, converter.cases, 1, most_fits)
        cases = partitions.cases if converter.settings.exact else converter.cases
        return Scorer.fit(converter, answerer_at, cases, converter.settings.jobs, most_fits)

    def check(
        self,
        digest: Digest | None = None,
        own: Callable[[Evidence], Iterable[Finding]] | None = None,
        *,
        tester: Scorer | None = None,
        tests: bool = False,
        only_describes: bool = False,
    ) -> None:
        """Run the shared checks of the data and the fit, and then the procedure's `own` checks."""
        rows, notes = (digest.rows, digest.notes) if digest else self.table.count_notes()
        plan = self.table.reader.plan
        evidence = Evidence(
            self.converter, plan.statistic, rows, notes, digest, tester, only_describes, tests,
            plan.states_null, has_only_hits=bool(plan.request.tests),
        )  # fmt: skip
        self.facts.extend(run_checks(evidence, plan.layout, own(evidence) if own else ()))
        self.unused.extend(unused_covariates(evidence))

    def record(self, **task_options: Any) -> Record:
        """Return the options, seed, versions and warnings for the result to keep.

        Call it last, once every warning has been given.
        """
        converter, reader, plan = self.converter, self.table.reader, self.table.reader.plan
        ids = list(plan.id) if len(plan.id) > 1 else next(iter(plan.id), None)
        options = {**reader.statistic.columns, "x": list(reader.kinds.by_name), "id": ids}
        if plan.decoy_names:
            options |= {"decoy": plan.decoy_names} if plan.decoys else {"control": plan.control}
        options |= _described(converter) | {"categorical": list(plan.request.categorical)}
        plugins = converter.engine, converter.flattened.null.engine, converter.settings.learner
        used = [each for each in entries(self.registry) if each.plugin in {*map(type, plugins)}]
        versions = {e.distribution: e.version for e in (*used, *plan.plugins) if e.version}
        return Record(
            options=options | task_options,
            seed=converter.settings.seed,
            versions=versions | _versions(),
            warnings=tuple(self.warnings),
            input_facts=tuple(self.facts),
            fitted=self.fitted,
            fit=FitFacts.of(converter, tuple(self.unused)),
        )

    def table_record(self, answered: Answered, **task_options: Any) -> TableRecord:
        """Return the fields for a result: those of `record`, and the table with its answers."""
        table, digest, decision = answered
        record = self.record(**task_options)
        return TableRecord(**record, n=digest.answered, table=table, digest=digest, judge=decision)


@contextmanager
def open_study(source: ParsedTable, settings: Settings) -> Iterator[Study]:
    """Read the table, fit the model, and yield both as a Study that collects later warnings."""
    registry, null = source.asked.plugins, settings.null
    with collect_warnings() as warnings, single_threaded():
        if null.engine_is_chosen and (offered := probe(null.engine)):
            _require(null.engine, offered, {"null"}, "be the null engine", registry)
        table = source.open()
        all_cases = functools.partial(table.partitions.fold, Cases.usable, Cases.joined)
        converter = source.fit(cases_to_fit(table.partitions, settings), settings, all_cases)
        study = Study(table, converter, registry, warnings)
        if converter.relevance.null_is_given and null.engine_is_chosen:
            raise UsageError("With known standard errors there is no null for a null engine.")
        warn_of_unused_model_options(source.asked, converter)
        if settings.indirect:
            study.require({"lfdr"}, "give an indirect lfdr")
        yield study


def _described(converter: Converter) -> dict[str, object]:
    """Return the settings of a fit as a dictionary that can be written as JSON."""
    settings, null_engine = converter.settings, converter.flattened.null.engine
    null: dict[str, object] = {"null": settings.null.scope}
    if given := settings.null.given:
        shape = given.shape.name if given.shape else "normal"
        null["given_null"] = {"shape": shape, "mean": given.mean, "sd": given.sd}
    return {
        "recipe": settings.recipe.name,
        "engine": record(converter.engine),
        "learner": record(settings.learner),
        **null,
        "null_engine": None if null_engine is None else record(null_engine),
        "relevance": model_name(converter.cases, settings),
        "tails": settings.null.tails,
        **{
            key: getattr(settings, key)
            for key in ("center", "sampling", "bags", "indirect", "exact")
        },
    }


def _require(
    engine: Any, offered: frozenset[str], any_of: Set[str], task: str, registry: Registry
) -> None:
    """Raise an error if an engine gives no answer that a task needs, naming engines that do."""
    if any_of & offered:
        return
    engines = (each for each in entries(registry) if each.kind == "engine" and each.plugin)
    able = listing(each.name for each in engines if any_of & probe(each.plugin))
    has = listing(name for name in OFFERS if name in offered)
    hint = " It can still serve as --null-engine." if offered == {"null"} else ""
    raise UsageError(
        f"The engine {name_of(engine)} cannot {task}: that needs {' or '.join(sorted(any_of))}, "
        f"and it offers {has}.{hint} These engines can: {able}."
    )


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("relframe", "numpy", "scipy", "pandas")
    versions = {name: importlib.metadata.version(name) for name in packages}
    return versions | {"python": platform.python_version()}
