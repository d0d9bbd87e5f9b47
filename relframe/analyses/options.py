"""Resolves a user's keywords against a recipe and the registry."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import UsageError, listing, unknown
from relframe.core.contract.null import Distribution, Null
from relframe.core.contract.options import configure, name_of, options_of, record
from relframe.core.contract.registry import NamedEngine, Registry, find, with_plugins
from relframe.core.converter.capabilities import only_estimates, probe
from relframe.core.converter.recipes import CHOICES, DEFAULT_RECIPE, RECIPES, choice
from relframe.core.converter.settings import Settings
from relframe.core.relevance.scikit import ScikitLearner
from relframe.inputs.values import names, whole_number


def resolve(options: Mapping[str, Any], to_estimate: bool = False) -> tuple[Settings, Registry]:
    """Check the options, fill in the recipe's defaults and make the plugins."""
    recipe_name = choice("recipe", options.get("recipe") or DEFAULT_RECIPE)
    recipe = RECIPES[recipe_name]
    registry = with_plugins(options.get("registry"), options.get("plugin"))
    maker = PluginMaker(registry, options.get("set"))
    if (engine := options.get("engine")) is None:
        engine = recipe.estimate_engine if to_estimate else recipe.test_engine
    null, null_engine = options.get("null"), options.get("null_engine")
    null, known_null = _null(null)
    if known_null and null_engine is not None:
        raise UsageError("A null that is known takes no null engine.")
    bags = whole_number("bags", options.get("bags"), default=1, least=1)
    sampling = choice("sampling", options.get("sampling") or ("random" if bags > 1 else "quantile"))
    if bags > 1 and sampling == "quantile":
        raise UsageError("Bags need random sampling: quantile LASERs would all be the same.")
    learner = options.get("learner")
    if_known = recipe.known_null_options if known_null else {}
    settings = Settings(
        recipe_name=recipe_name,
        recipe=recipe,
        relevance=choice("relevance", options.get("relevance") or recipe.relevance),
        engine=maker.make("engine", engine, {**recipe.options, **if_known}),
        global_engine=maker.make("engine", engine, if_known),
        learner=maker.make(
            "learner", recipe.learner if learner is None else learner, recipe.options
        ),
        pilot_learner=PluginMaker(registry, None).make("learner", recipe.learner, recipe.options),
        null=null,
        known_null=known_null,
        tails=None,
        settles_global_null=False,
        is_plain=False,
        test_null_engine=maker.make("engine", null_engine or recipe.test_null_engine),
        estimate_null_engine=maker.make("engine", null_engine or recipe.estimate_null_engine),
        null_engine_is_chosen=null_engine is not None,
        center=choice("center", options.get("center") or "learner"),
        sampling=sampling,
        bags=bags,
        indirect=bool(options.get("indirect")),
        exact=bool(options.get("exact")),
        jobs=whole_number("jobs", options.get("jobs"), default=1, least=-1) or 1,
        seed=_seed(options.get("rng")),
    )
    maker.check_all_used()
    return _with_shape(settings, options.get("tails"), to_estimate), registry


def _null(given: Any) -> tuple[str | None, Null | None]:
    """The kind of null, and the null itself if it is known."""
    if given is None or isinstance(given, str):
        kind = given and choice("null", given)
        return kind or None, Null() if kind == "theoretical" else None
    if isinstance(given, Null | Distribution) and not hasattr(given, "pmf"):
        return "theoretical", Null.of(given)
    raise UsageError(
        f"null must be {listing(CHOICES['null'])}, a relframe.Null, or a frozen continuous "
        f"distribution of scipy.stats; not a {type(given).__name__}."
    )


def _with_shape(settings: Settings, tails: str | None, to_estimate: bool) -> Settings:
    """Let the null have a shape where the model of relevance estimates it for a test."""
    known, is_heavy = settings.known_null, choice("tails", tails or "normal") == "heavy"
    is_learned = settings.relevance == "mixture" and not (known or settings.null_engine_is_chosen)
    if is_heavy and not is_learned:
        raise UsageError(
            "Heavy tails are fitted with the null, by the mixture model of relevance: leave out "
            "--recipe paper, --relevance lp, --null-engine and --null theoretical."
        )
    if not (is_learned or (known and known.shape)):
        return settings
    if to_estimate or only_estimates(probe(settings.engine)):
        if is_heavy or known:
            raise UsageError("Effects are estimated under normal noise, so no other is allowed.")
        return settings
    # With no covariates a named engine keeps its own null, unless another is asked for.
    settles = is_learned and bool(is_heavy or settings.null or settings.engine_finds_nulls)
    return attrs.evolve(settings, tails=tails or "normal", settles_global_null=settles)


def describe_settings(settings: Settings, engine: Any, null_engine: Any) -> dict[str, object]:
    """The choices as JSON can hold them."""
    plain = ("relevance", "tails", "center", "sampling", "bags", "indirect", "exact")
    return {
        "recipe": settings.recipe_name,
        "engine": record(engine),
        "learner": record(settings.learner),
        "null": settings.null,
        **({"given_null": describe_null(given)} if (given := settings.given_null) else {}),
        "null_engine": None if null_engine is None else record(null_engine),
        **{name: getattr(settings, name) for name in plain},
    }


def describe_null(null: Null) -> dict[str, object]:
    return {"shape": null.shape.name if null.shape else "normal", "mean": null.mean, "sd": null.sd}


def _seed(rng: np.random.Generator | int | None) -> int:
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**32))
    return whole_number("The seed", rng, default=0, least=0)


def _assignments(
    given: Mapping[str, object] | Sequence[str] | None,
) -> dict[str, dict[str, object]]:
    """``PLUGIN.OPTION=VALUE`` texts, or a mapping from ``PLUGIN.OPTION``, sorted by plugin."""
    if isinstance(given, Mapping):
        items: list[tuple[str, object, object]] = [(k, "=", v) for k, v in given.items()]
    else:
        items = [text.partition("=") for text in names(given)]
    assignments: dict[str, dict[str, object]] = {}
    for key, equals, value in items:
        plugin, _, option = key.strip().rpartition(".")
        if not (plugin and option and equals):
            raise UsageError(f"--set takes PLUGIN.OPTION=VALUE, as in locfdr.df=10, not {key!r}.")
        assignments.setdefault(plugin, {})[option] = value
    return assignments


class PluginMaker:
    """Makes the plugins of one run, and notices options that went to none of them."""

    def __init__(
        self, registry: Registry, assignments: Mapping[str, object] | Sequence[str] | None
    ) -> None:
        self.registry, self.assignments = registry, _assignments(assignments)
        self.in_use: dict[str, list[Any]] = {}

    def make(
        self, kind: str, given: Any, defaults: Mapping[str, Mapping[str, object]] | None = None
    ) -> Any:
        values: dict[str, object] = {}
        if isinstance(given, str):
            entry = find(self.registry, given, kind)
            plugin, aliases = entry.plugin, [entry.name, entry.qualified_name]
            values.update((defaults or {}).get(entry.qualified_name, {}))
        elif not callable(getattr(given, "fit", None)):
            raise UsageError(
                f"The {kind} must be a name or have a fit method; {given!r} is neither."
            )
        elif kind == "learner" and hasattr(given, "predict"):
            return ScikitLearner(given() if inspect.isclass(given) else given)
        else:
            plugin = given.instance if isinstance(given, NamedEngine) else given
            aliases = [name_of(plugin)]
        for alias in aliases:  # an engine and a learner may share one, so each takes its own
            assigned = self.assignments.get(alias, {})
            values.update({k: v for k, v in assigned.items() if k in _option_names(plugin)})
            self.in_use.setdefault(alias, []).append(plugin)
        return configure(plugin, values)

    def check_all_used(self) -> None:
        for alias, assigned in self.assignments.items():
            if alias not in self.in_use:
                in_use = listing(sorted(name for name in self.in_use if ":" not in name))
                raise UsageError(
                    f"--set names {alias!r}, which this run does not use. It uses: {in_use}."
                )
            known = [name for plugin in self.in_use[alias] for name in _option_names(plugin)]
            for name in assigned.keys() - set(known):
                hint = "" if known else " Options are the fields of an attrs class."
                raise UsageError(unknown(f"{alias} option", name, dict.fromkeys(known)) + hint)


def _option_names(plugin: Any) -> list[str]:
    return list(options_of(plugin if inspect.isclass(plugin) else type(plugin)))
