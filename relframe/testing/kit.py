"""Binds the checks to a plugin, for pytest and for `relframe check`."""

import inspect
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from relframe.core.capabilities import probe, trial_error
from relframe.core.contract.errors import RelframeWarning, UsageError, describe, unknown
from relframe.core.contract.options import name_of
from relframe.core.contract.protocols import TESTS
from relframe.core.contract.registry import NamedEngine, entries, find, with_plugins
from relframe.execution.opening import source_of
from relframe.inputs.arrays import as_table
from relframe.inputs.options import PluginMaker
from relframe.models.scikit import ScikitLearner
from relframe.tables.read import load
from relframe.testing import engines, layouts, learners

_CHECKS: Mapping[str, Sequence[Callable[[Any], None]]] = {
    "engine": engines.CHECKS,
    "learner": learners.CHECKS,
    "layout": layouts.CHECKS,
}
# About how many times an engine is fitted: by the checks that simulate no studies, and by all the
# checks, if it can test cases and if it cannot.
QUICK_FITS, TESTING_FITS, OTHER_FITS = 25, 250, 45


@attrs.frozen
class Check:
    """One conformance check of one plugin. Calling it raises AssertionError on failure."""

    name: str
    plugin: Any
    expected_failure: str | None
    _function: Callable[[Any], None]

    @property
    def _simulates(self) -> bool:
        """Whether the check analyses whole simulated studies, and so makes many fits."""
        return self.name.startswith("error_rate") or self._function is engines.no_signal

    def __call__(self) -> None:
        with warnings.catch_warnings(action="ignore", category=RelframeWarning):
            try:
                self._function(self.plugin)
            except AssertionError:
                raise
            except Exception as error:
                aim = " ".join((self._function.__doc__ or "").split())
                raise AssertionError(f"{describe(error).rstrip('.')}. To pass: {aim}") from error

    def outcome(self) -> tuple[str, str]:
        """Run the check, and return "passed", "FAILED" or "expected failure", with a reason."""
        try:
            self()
        except AssertionError as failure:
            if self.expected_failure:
                return "expected failure", self.expected_failure
            return "FAILED", str(failure)
        if self.expected_failure:
            return "FAILED", "This check passes, so stop expecting it to fail."
        return "passed", ""


def checks(
    plugin: Any, *, expected_failures: Mapping[str, str] | None = None, sample: Any = None
) -> list[Check]:
    """Return the conformance checks for an engine, a learner or a layout.

    The plugin may be given by its name, its class or an instance.

    `expected_failures` maps the name of a check to the reason why it fails. A layout needs a
    `sample` of its tool's output, as a path or a DataFrame.
    """
    if isinstance(plugin, str):
        return checks_by_name(plugin, expected_failures or {}, sample=sample)
    if isinstance(plugin, NamedEngine):
        plugin = plugin.instance
    plugin = plugin() if inspect.isclass(plugin) else plugin
    if hasattr(plugin, "recognize"):
        return _bind(_trial(plugin, sample), "layout", expected_failures or {})
    if not callable(getattr(plugin, "fit", None)):
        raise UsageError(f"{plugin!r} is no engine or learner: it has no fit method.")
    if hasattr(plugin, "predict"):
        plugin = ScikitLearner(plugin)
    parameters = inspect.signature(plugin.fit).parameters.values()
    is_learner = sum(each.default is each.empty for each in parameters) > 1
    return _bind(plugin, "learner" if is_learner else "engine", expected_failures or {})


def checks_by_name(
    name: str,
    expected: Mapping[str, str],
    assignments: Sequence[str] = (),
    files: Sequence[str] = (),
    sample: Any = None,
) -> list[Check]:
    registry = with_plugins(None, list(files))
    maker = PluginMaker(registry, assignments)
    kinds = sorted({entry.kind or "engine" for entry in entries(registry, name)} - {"layout"})
    if kinds and sample is None:
        bound = [each for kind in kinds for each in _bind(maker.make(kind, name), kind, expected)]
    else:
        bound = checks(
            find(registry, name, "layout").plugin, expected_failures=expected, sample=sample
        )
    maker.check_all_used()
    return bound


def forecast(bound: Sequence[Check], quick: bool) -> str:
    """Return a sentence on how many fits of an engine these checks make, if they make any."""
    engine = next((each.plugin for each in bound if each._function in engines.CHECKS), None)
    if engine is None:
        return ""
    start = time.perf_counter()
    if trial_error(engine):
        return ""
    seconds = time.perf_counter() - start
    fits = QUICK_FITS if quick else TESTING_FITS if probe(engine) & TESTS else OTHER_FITS
    text = f"These checks fit {name_of(engine)} about {fits} times."
    if fits * seconds >= 1:
        text += f" One fit took {seconds:.2g} s, so expect {fits * seconds:,.0f} s or more."
    return text + f" With --quick they fit it about {QUICK_FITS} times." * (not quick)


def outcomes(bound: Sequence[Check], quick: bool) -> Iterator[dict[str, str]]:
    """Run the checks in turn, and yield each one's name, status and message."""
    for each in bound:
        status, message = ("skipped", "") if quick and each._simulates else each.outcome()
        yield {"check": each.name, "status": status, "message": message}


def _trial(plugin: Any, sample: Any) -> layouts.Trial:
    if sample is None:
        raise UsageError(
            f"{name_of(plugin)} is a layout, so give a sample of its tool's output too."
        )
    table = load(sample) if isinstance(sample, str | os.PathLike) else as_table(sample)
    return layouts.Trial(plugin, source_of(table).columns)


def _bind(plugin: Any, kind: str, expected: Mapping[str, str]) -> list[Check]:
    functions = {function.__name__: function for function in _CHECKS[kind]}
    for name, reason in expected.items():
        if name not in functions:
            raise UsageError(unknown(f"{kind} check", name, functions))
        if not (isinstance(reason, str) and reason.strip()):
            raise UsageError(f"Give the reason why {name} is expected to fail.")
    return [Check(name, plugin, expected.get(name), each) for name, each in functions.items()]


def parametrize_with_checks(
    plugins: Iterable[Any],
    *,
    expected_failures: Mapping[str, str] | None = None,
    sample: Any = None,
) -> Any:
    """Return a pytest decorator that runs a test once for each conformance check of each plugin.

    The test receives the check as its argument `check`, and should call it.
    """
    import pytest

    def case(check: Check) -> Any:
        reason = check.expected_failure
        marks = (
            [pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)] if reason else []
        )
        return pytest.param(check, id=f"{name_of(check.plugin)}-{check.name}", marks=marks)

    plugins = plugins if isinstance(plugins, list | tuple) else [plugins]
    found = (checks(each, expected_failures=expected_failures, sample=sample) for each in plugins)
    return pytest.mark.parametrize("check", [case(each) for some in found for each in some])
