"""The registry of plugins, which records any that are broken and creates the rest by name."""

import copy
import functools
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import attrs

from relframe.core.contract import hooks
from relframe.core.contract.errors import UsageError, describe, listing, unknown
from relframe.core.contract.loading import call_hooks, entry_points, flaw_in, imported, normalized
from relframe.core.contract.options import configure, name_of
from relframe.core.contract.protocols import fit_anew
from relframe.core.contract.sample import Sample

ALLOW_LIST = "RELFRAME_PLUGINS"


@attrs.frozen
class Entry:
    """The record of one plugin class, or of the `error` that kept a plugin from loading."""

    name: str
    kind: str | None
    distribution: str
    version: str | None
    plugin: type | None = None
    error: str | None = None

    @property
    def qualified_name(self) -> str:
        """The name as DISTRIBUTION:NAME, which is unique even if two packages use the same name."""
        return f"{self.distribution}:{self.name}"


@attrs.frozen(repr=False)
class NamedEngine:
    """A wrapper that lets an engine's `fit` take a plain vector, by converting it to a `Sample`."""

    instance: Any

    def fit(self, sample: Any) -> Any:
        return fit_anew(self.instance, Sample.of(sample))

    def __getattr__(self, name: str) -> Any:
        if name == "instance" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.instance, name)

    def __repr__(self) -> str:
        return repr(self.instance)


class Registry:
    """A collection of the engines, learners and layouts that an analysis can use.

    Parameters
    ----------
    installed
        Whether to start with the installed plugins. If not, it starts with only the built-ins.
    """

    def __init__(self, *, installed: bool = True) -> None:
        self._entries: list[Entry] = []
        allowed = os.environ.get(ALLOW_LIST) if installed else ""
        names = {normalized(name) for name in f"{hooks.PROJECT},{allowed}".split(",")}
        for distribution, version, point in entry_points():
            if allowed is None or {distribution, normalized(point.name)} & names:
                self._load(point.load, point.name, distribution, version)

    def add(self, plugin: object) -> None:
        """Register a module or object that implements the hooks, or the path of a Python file.

        It takes the place of any plugin with the same name and distribution.
        """
        staging = self._copy()
        staging._entries = []
        if isinstance(plugin, str | os.PathLike):
            with imported(Path(plugin)) as load:
                staging._load(load, Path(plugin).stem, normalized(Path(plugin).stem), None)
        else:
            name = getattr(plugin, "__name__", type(plugin).__name__)
            staging._load(lambda: plugin, name, normalized(name), None)
        for entry in staging._entries:
            if entry.error:
                raise UsageError(_broken(entry))
        others = [
            old
            for old in self._entries
            if not any(_same_name(old, new) for new in staging._entries)
        ]
        self._entries = others + staging._entries

    def engine(self, name: str, /, **options: object) -> Any:
        """Make the engine called `name`, or ``DISTRIBUTION:NAME``."""
        return NamedEngine(configure(self._find(name, "engine").plugin, options))

    def learner(self, name: str, /, **options: object) -> Any:
        """Make the learner called `name`, or ``DISTRIBUTION:NAME``."""
        return configure(self._find(name, "learner").plugin, options)

    def _copy(self) -> "Registry":
        twin = copy.copy(self)
        twin._entries = list(self._entries)
        return twin

    def _named(self, name: str) -> list[Entry]:
        distribution, _, bare = name.rpartition(":")
        return [
            entry
            for entry in self._entries
            if entry.name == bare and normalized(distribution) in ("", entry.distribution)
        ]

    def _find(self, name: str, kind: str) -> Entry:
        matches = [entry for entry in self._named(name) if entry.kind in (kind, None)]
        working = [entry for entry in matches if not entry.error]
        if len(working) == 1:
            return working[0]
        if working:
            raise UsageError(
                f"{' and '.join(entry.distribution for entry in working)} each offer the {kind} "
                f"{name!r}. Pick one: {listing(entry.qualified_name for entry in working)}."
            )
        if matches:
            raise UsageError(_broken(matches[0]))
        known = sorted({e.name for e in self._entries if e.kind == kind and not e.error})
        message = unknown(kind, name, known)
        broken = [entry for entry in self._entries if entry.error]
        if broken:
            names = listing(entry.name for entry in broken)
            message += f" {_broken(broken[0])}" if len(broken) == 1 else f" Broken: {names}."
        if ALLOW_LIST in os.environ:
            message += f" {ALLOW_LIST} limits which plugins load."
        raise UsageError(f"{message} A file of your own must be given as a plugin.")

    def _load(
        self, load: Callable[[], object], name: str, distribution: str, version: str | None
    ) -> None:
        source = Entry(name, None, distribution, version)
        try:
            with redirect_stdout(sys.stderr):  # standard output may be carrying JSON
                found = call_hooks(load())
        except (Exception, SystemExit) as error:
            self._entries.append(attrs.evolve(source, error=describe(error)))
            return
        for kind, plugin in found:
            flaw = flaw_in(plugin, kind)
            entry = attrs.evolve(source, kind=kind, error=flaw)
            if not flaw:
                entry = attrs.evolve(entry, name=name_of(plugin), plugin=plugin)
                if any(e.kind == kind and not e.error for e in self._named(entry.qualified_name)):
                    twice = f"it registers two {kind}s called {entry.name!r}"
                    self._entries = [e for e in self._entries if not _same_name(e, entry)]
                    entry = attrs.evolve(entry, plugin=None, error=twice)
            self._entries.append(entry)


def _same_name(one: Entry, other: Entry) -> bool:
    return (one.kind, one.qualified_name) == (other.kind, other.qualified_name)


def _broken(entry: Entry) -> str:
    return f"The plugin {entry.name!r} from {entry.distribution} is broken: {entry.error}."


@functools.cache
def default_registry() -> Registry:
    """Return the registry of installed plugins, which is built on the first call."""
    return Registry()


def find(registry: Registry, name: str, kind: str) -> Entry:
    """Return the registry's entry with this name and kind, or raise an error that says why not."""
    return registry._find(name, kind)


def entries(registry: Registry, name: str | None = None) -> list[Entry]:
    """Return all the entries of a registry, or only those with the given name."""
    if name is None:
        return sorted(registry._entries, key=lambda e: (e.kind or "~", e.name, e.distribution))
    if not (found := registry._named(name)):
        raise UsageError(unknown("plugin", name, sorted({e.name for e in registry._entries})))
    return found


def with_plugins(registry: Registry | None, plugins: object) -> Registry:
    """Return a copy of a registry, or of the default one, with the given plugins added."""
    registry = registry or default_registry()
    added = plugins if isinstance(plugins, list | tuple) else [plugins] if plugins else []
    if added:
        registry = registry._copy()
        for plugin in added:
            registry.add(plugin)
    return registry


def engine(name: str, /, **options: object) -> Any:
    """Make an installed engine, to use globally or to pass as ``engine=``.

    Parameters
    ----------
    name
        Its name, or ``DISTRIBUTION:NAME``.
    **options
        The engine's own options.

    Examples
    --------
    >>> z = relframe.simulate("flat")["z"]
    >>> print(relframe.engine("locfdr", df=10).fit(z).lfdr(4.49) < 0.01)
    True
    """
    return default_registry().engine(name, **options)


def learner(name: str, /, **options: object) -> Any:
    """Make an installed learner, to pass as ``learner=``.

    Parameters
    ----------
    name
        Its name, or ``DISTRIBUTION:NAME``.
    **options
        The learner's own options.

    Examples
    --------
    >>> relframe.learner("lm", threshold="aic")
    Lm(threshold='aic', min_terms=1, max_terms=8)
    """
    return default_registry().learner(name, **options)
