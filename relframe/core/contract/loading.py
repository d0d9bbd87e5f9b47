"""Finds and imports plugins, and validates what their hooks return."""

import importlib.metadata
import importlib.util
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pluggy

from relframe.core.contract import hooks
from relframe.core.contract.errors import UsageError
from relframe.core.contract.options import name_of, options_of

_HOOKS = {
    "engine": "relframe_engines",
    "learner": "relframe_learners",
    "layout": "relframe_layouts",
}


def normalized(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution.strip()).lower()


def entry_points() -> list[tuple[str, str, importlib.metadata.EntryPoint]]:
    """Return the distribution, version and entry point of each installed plugin, sorted by name."""
    points: dict[tuple[str, str], tuple[str, importlib.metadata.EntryPoint]] = {}
    # An empty entry of sys.path is the working directory, which is never searched unasked.
    for each in importlib.metadata.distributions(path=[entry for entry in sys.path if entry]):
        try:
            for point in each.entry_points.select(group=hooks.PROJECT):
                points.setdefault((normalized(each.name), point.name), (each.version, point))
        except (ValueError, TypeError):
            continue  # skip a package whose metadata cannot be read
    return [(key[0], *points[key]) for key in sorted(points)]


@contextmanager
def imported(path: Path) -> Iterator[Callable[[], object]]:
    """Yield a function that imports a Python file as a module.

    The module is removed from `sys.modules` afterwards, so that its classes are pickled by value.
    """
    name = f"_relframe_plugin_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise UsageError(f"There is no Python file {path}.")
    module, loader = importlib.util.module_from_spec(spec), spec.loader

    def load() -> object:
        loader.exec_module(module)
        return module

    sys.modules[name] = module
    try:
        yield load
    finally:
        del sys.modules[name]


def call_hooks(plugin: object) -> list[tuple[str, Any]]:
    """Call the hooks of one plugin, and return a (kind, class) pair for each class that it offers.

    The plugin gets a manager of its own, so that any failure can be attributed to it.
    """
    advice = f"the hooks are {', '.join(_HOOKS.values())}, marked with @relframe.hookimpl"
    found: list[tuple[str, Any]] = []
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    try:
        manager.register(plugin)
        manager.check_pending()
        if not manager.get_hookcallers(plugin):
            raise UsageError(f"it implements no hook; {advice}")
        for kind, hook in _HOOKS.items():
            for classes in getattr(manager.hook, hook)():
                if not isinstance(classes, list | tuple):
                    raise UsageError(f"{hook} must return a list of classes, not {classes!r}")
                found += [(kind, each) for each in classes]
    except pluggy.PluginValidationError as error:
        raise UsageError(f"{str(error).split(' in plugin ')[0]}; {advice}") from error
    if not found:
        raise UsageError("its hooks return no classes")
    return found


def flaw_in(plugin: Any, kind: str) -> str | None:
    """Return why an object is not a valid engine, learner or layout class, or None if it is."""
    if not inspect.isclass(plugin):
        return f"{_HOOKS[kind]} must return classes, and {plugin!r} is not one"
    method = "recognize" if kind == "layout" else "fit"
    if not callable(getattr(plugin, method, None)):
        return f"{plugin.__name__} is no {kind}: it has no {method} method"
    if not hasattr(plugin, "name") or not re.fullmatch(r"[\w-]+", name_of(plugin)):
        return f'{plugin.__name__} needs a name of letters, digits, - and _, as in name = "kde"'
    options_of(plugin)  # reads the annotations while the module can still be found
    return None
