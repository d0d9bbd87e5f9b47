"""The steps that every analysis shares: read the table, fit the model, check, and keep a record."""

import functools
import importlib.metadata
import platform
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any

import attrs

from relframe.analyses.options import describe_settings, resolve
from relframe.analyses.reading import understood
from relframe.checks.catalogue import run_checks, run_checks_of_prior
from relframe.checks.evidence import Evidence
from relframe.core.contract.errors import UsageError, collect_warnings, listing, warn
from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import OFFERS
from relframe.core.contract.registry import Registry, entries
from relframe.core.converter.capabilities import probe
from relframe.core.converter.fitting import InMemory
from relframe.core.converter.model import Model
from relframe.core.converter.parallel import single_threaded
from relframe.core.converter.settings import Settings
from relframe.scoring.conditional import Conditional
from relframe.scoring.contest import Contest
from relframe.scoring.digest import Digest
from relframe.scoring.scorer import AnswererAt, Scorer
from relframe.scoring.table import Table


@attrs.frozen(eq=False)
class Study:
    """A table with its model fitted, and the warnings and facts about its input so far."""

    table: Table
    model: Model
    registry: Registry
    warnings: list[str]
    facts: list[str] = attrs.Factory(list)

    @property
    def fitted(self) -> Conditional:
        return Conditional(self.model, self.table.reader)

    def require(self, any_of: Set[str], task: str) -> None:
        _require(self.model.engine, self.model.offers, any_of, task, self.registry)

    def require_signs(self) -> None:
        if self.model.cases.unsigned:
            raise UsageError("An effect has a sign, and p-values alone do not. Add --sign COLUMN.")

    def scorer(self, answerer_at: AnswererAt) -> Scorer:
        model, partitions = self.model, self.table.partitions
        if not isinstance(partitions, InMemory):
            return Scorer.fit(model, answerer_at, model.cases, jobs=1)
        cases = partitions.cases if model.settings.exact else model.cases
        return Scorer.fit(model, answerer_at, cases, model.settings.jobs)

    def check(
        self,
        digest: Digest | None = None,
        tester: Scorer | None = None,
        only_describes: bool = False,
        contest: Contest | None = None,
        uses_prior: bool = False,
    ) -> None:
        rows, notes = (digest.rows, digest.notes) if digest else self.table.count_notes()
        plan = self.table.reader.plan
        evidence = Evidence(
            self.model,
            plan.statistic,
            rows,
            notes,
            digest,
            tester,
            only_describes,
            self.table.partitions,
            contest,
            plan.statistic.states_null or bool(plan.layout and plan.layout.tool),
        )
        self.facts.extend(run_checks(evidence, plan.layout))
        if uses_prior:
            run_checks_of_prior(self.model)

    def record(self, **task_options: Any) -> dict[str, Any]:
        """The fields of a `Result` but for `n`. Call it last, once every warning has been given."""
        model, reader = self.model, self.table.reader
        plan, rivals = reader.plan, reader.plan.rival_names
        options = {**reader.statistic.columns, "x": list(reader.kinds.by_name), "id": plan.id}
        if rivals:
            options |= {"decoy": rivals} if plan.decoys else {"control": plan.control}
        options |= describe_settings(model.settings, model.engine, model.null_engine)
        if model.relevance.null_is_given:
            options["relevance"] = "normal_means"
        in_use = {type(each) for each in (model.engine, model.null_engine, model.settings.learner)}
        used = [each for each in entries(self.registry) if each.plugin in in_use and each.version]
        used += [each for each in reader.plan.plugins if each.version]
        return {
            "options": options
            | {"categorical": list(reader.plan.request.categorical)}
            | task_options,
            "seed": model.settings.seed,
            "versions": {each.distribution: each.version for each in used} | _versions(),
            "warnings": tuple(self.warnings),
            "input_facts": tuple(self.facts),
            "fitted": self.fitted,
        }


@contextmanager
def open_study(
    given: Mapping[str, Any],
    to_estimate: bool = False,
    resolved: tuple[Settings, Registry] | None = None,
) -> Iterator[Study]:
    """Read the table and fit the model that these keywords describe, and gather the warnings."""
    with (
        understood(given, to_estimate, resolved and resolved[1]) as reading,
        collect_warnings() as warnings,
        single_threaded(),
    ):
        settings, registry = resolved or resolve(reading.keywords, to_estimate)
        if settings.null_engine_is_chosen and (offered := probe(settings.test_null_engine)):
            _require(settings.test_null_engine, offered, {"null"}, "be the null engine", registry)
        table = reading.open()
        study = Study(table, Model.fit(table.partitions, settings), registry, warnings)
        if settings.null_engine_is_chosen and study.model.relevance.null_is_given:
            raise UsageError("With known standard errors there is no null for a null engine.")
        if (
            reading.given.get("relevance")
            and "engine" in given
            and study.model.cases.noise is not None
        ):
            warn("Effects with standard errors have their own model, so --relevance is ignored.")
        if settings.indirect:
            study.require({"lfdr"}, "give an indirect lfdr")
        yield study


def _require(
    engine: Any, offered: frozenset[str], any_of: Set[str], task: str, registry: Registry
) -> None:
    """Refuse an engine that offers none of what a task needs, and name those that do."""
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
