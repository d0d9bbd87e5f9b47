"""Chooses the engines and the learners to compare, and labels them."""

from collections.abc import Set
from contextlib import suppress
from typing import Any

import attrs

from relframe.core.capabilities import probe
from relframe.core.contract.errors import RelframeError, UsageError
from relframe.core.contract.options import name_of
from relframe.core.contract.registry import entries, find
from relframe.core.recipes import DEFAULT_RECIPE, RECIPES, choice
from relframe.inputs.options import Options, PluginMaker


@attrs.frozen
class Candidate:
    """An engine or a learner as it was `given`, with its label in the table and what it offers."""

    label: str
    given: Any
    plugin: Any

    @property
    def offers(self) -> frozenset[str]:
        return probe(self.plugin)

    @property
    def error_rate(self) -> str:
        return str(getattr(self.plugin, "error_rate", "FDR"))


def named(kind: str, given: Any, options: Options) -> list[Candidate]:
    """Return the candidates that the user gave. Those that share a name are numbered."""
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    found: dict[str, Candidate] = {}
    for each in listed:
        if isinstance(each, str):
            plugin = find(options.plugins, each, kind).plugin
        elif callable(getattr(each, "fit", None)):
            plugin = each
        else:
            raise UsageError(f"The {kind} {each!r} is no name, and has no fit method.")
        label = name = each if isinstance(each, str) else name_of(each)
        for number in range(2, len(found) + 2):
            if label in found:
                label = f"{name} ({number})"
        found[label] = Candidate(label, each, plugin)
    return list(found.values())


def registered(kind: str, options: Options, needs: Set[str] = frozenset()) -> list[Candidate]:
    """Return the registered plugins of a kind, but for engines that offer none of these `needs`.

    An engine whose trial fit fails is kept, so that its row can say why.
    """
    every = [each for each in entries(options.plugins) if each.kind == kind]
    names = [each.name for each in every]
    labels = [each.qualified_name if names.count(each.name) > 1 else each.name for each in every]
    found = [Candidate(name, name, each.plugin) for name, each in zip(labels, every, strict=True)]
    return [each for each in found if not needs or (each.offers or needs) & needs]


def check_assignments(
    options: Options, engines: list[Candidate], learners: list[Candidate]
) -> None:
    """Refuse an option in `set` that belongs to no plugin of the comparison."""
    recipe = RECIPES[choice("recipe", options.recipe or DEFAULT_RECIPE)]
    maker = PluginMaker(options.plugins, options.set)
    for_nulls = options.null_engine or recipe.test_null_engine, recipe.estimate_null_engine
    plugins = [("engine", each) for each in (*for_nulls, *(each.given for each in engines))]
    for kind, given in (*plugins, *(("learner", each.given) for each in learners)):
        with suppress(RelframeError):  # the plugin's own row will say why
            maker.make(kind, given)
    maker.check_all_used()
