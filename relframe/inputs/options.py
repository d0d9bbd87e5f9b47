"""Resolves a user's keywords against a recipe and the registry."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from relframe.core.capabilities import has_zero_atom, only_estimates, probe
from relframe.core.contract.errors import UsageError, listing
from relframe.core.contract.layout import as_names
from relframe.core.contract.null import Distribution, Null
from relframe.core.contract.options import configure, name_of, options_of, refuse_unknown
from relframe.core.contract.registry import NamedEngine, Registry, find, with_plugins
from relframe.core.null_choice import NullRequest
from relframe.core.recipes import CHOICES, DEFAULT_RECIPE, RECIPES, Recipe, choice
from relframe.core.settings import Settings
from relframe.inputs.values import whole_number
from relframe.models.scikit import ScikitLearner


@attrs.frozen(kw_only=True)
class Options:
    """The keywords that choose the method, such as the engine and null, as the user gave them."""

    engine: Any = None
    tails: str | None = None
    recipe: str | None = None
    learner: Any = None
    relevance: str | None = None
    center: str | None = None
    null: Any = None
    null_engine: Any = None
    sampling: str | None = None
    bags: int | None = None
    indirect: bool = False
    exact: bool = False
    set: Mapping[str, object] | Sequence[str] | None = None
    plugin: Any = None
    registry: Registry | None = None
    jobs: int | None = None
    rng: np.random.Generator | int | None = None
    scheduler: str | None = None
    is_one_of_several: bool = False  # in a comparison, `set` may name the other plugins too

    @property
    def suits_bounded_null(self) -> bool:
        """Whether the bounded null can be the default, given the recipe, model and tails chosen."""
        return (
            self.recipe in (None, DEFAULT_RECIPE)
            and self.relevance != "lp"
            and self.tails != "heavy"
            and not self.indirect
        )

    @property
    def leaves_method_open(self) -> bool:
        """Whether the user has left the engine, the null and the model all to their defaults."""
        chosen = self.engine, self.null, self.null_engine, self.recipe, self.relevance, self.tails
        return all(each is None for each in chosen) and not (self.set or self.indirect)

    def draw_seed(self) -> int:
        """Return the seed that `rng` is, or one that is drawn from it if it is a generator."""
        if isinstance(self.rng, np.random.Generator):
            return int(self.rng.integers(2**32))
        return whole_number("The seed", self.rng, default=0, least=0)

    @property
    def plugins(self) -> Registry:
        """The registry in use. It reads any plugin files again, unless they are `loaded`."""
        return with_plugins(self.registry, self.plugin)

    def loaded(self) -> "Options":
        """Return these options with any plugin files loaded into their registry."""
        return attrs.evolve(self, registry=self.plugins, plugin=None)

    def resolve(self, to_estimate: bool = False) -> Settings:
        """Return the settings of a run: the options checked, with defaults and plugins added."""
        recipe = RECIPES[choice("recipe", self.recipe or DEFAULT_RECIPE)]
        maker = PluginMaker(self.plugins, self.set)
        scope, known = _scope_and_known(self.null)
        bags = whole_number("bags", self.bags, default=1, least=1)
        sampling = choice("sampling", self.sampling or ("random" if bags > 1 else "quantile"))
        if bags > 1 and sampling == "quantile":
            raise UsageError("Bags need random sampling: quantile LASERs would all be the same.")
        default = recipe.estimate_engine if to_estimate else recipe.test_engine
        named = default if self.engine is None else self.engine
        if_known = recipe.known_null_options if known else {}
        engine = maker.make("engine", named, {**recipe.options, **if_known})
        learner = recipe.learner if self.learner is None else self.learner
        relevance = choice("relevance", self.relevance or recipe.relevance)
        null = NullRequest(
            scope=scope,
            known=known,
            engine_is_chosen=self.null_engine is not None,
            bounds_adaptivity=bool(known and recipe.bounds_adaptivity),
        )
        settings = Settings(
            recipe=recipe,
            relevance=relevance,
            engine=engine,
            global_engine=maker.make("engine", named, if_known),
            learner=maker.make("learner", learner, recipe.options),
            pilot_learner=PluginMaker(maker.registry, None).make(
                "learner", recipe.learner, recipe.options
            ),
            null=self._completed(null, recipe, maker, engine, relevance, to_estimate),
            center=choice("center", self.center or "learner"),
            sampling=sampling,
            bags=bags,
            indirect=bool(self.indirect),
            exact=bool(self.exact),
            jobs=whole_number("jobs", self.jobs, default=1, least=-1) or 1,
            prior_has_atom=to_estimate and has_zero_atom(engine),
            seed=self.draw_seed(),
        )
        if not self.is_one_of_several:
            maker.check_all_used()
        return settings

    def _completed(
        self, null: NullRequest, recipe: Recipe, maker: "PluginMaker", engine: Any,
        relevance: str, to_estimate: bool,
    ) -> NullRequest:  # fmt: skip
        """Return the request for a null, with its null engine and its tails filled in.

        A null that is not normal is allowed only in a test, and only if it is given or the mixture
        model fits it. Other combinations raise an error.
        """
        if null.known and null.engine_is_chosen:
            raise UsageError("A null that is known or bounded takes no null engine.")
        tails = choice("tails", self.tails or "normal")
        is_modelled = relevance == "mixture" and not (null.known or null.engine_is_chosen)
        if tails == "heavy" and not is_modelled:
            raise UsageError(
                "Heavy tails are fitted with the null, by the mixture model of relevance: leave "
                "out --recipe paper, --relevance lp, --null-engine, and a known or bounded null."
            )
        for_tests, for_estimates = (
            maker.make("engine", self.null_engine or each)
            for each in (recipe.test_null_engine, recipe.estimate_null_engine)
        )
        is_for_estimates = only_estimates(probe(engine))
        null = attrs.evolve(null, engine=for_estimates if is_for_estimates else for_tests)
        has_known_shape = null.known and null.known.shape
        if to_estimate or is_for_estimates:
            if tails == "heavy" or has_known_shape:
                raise UsageError(
                    "Effects are estimated under normal noise, so no other is allowed."
                )
        elif is_modelled or has_known_shape:
            # The recipe's null engine finds a normal null, which the model extends.
            return attrs.evolve(null, tails=tails, defers_to_model=type(engine) is type(for_tests))
        return null


def _scope_and_known(given: Any) -> tuple[str | None, Null | None]:
    """Return the name of the null that `null=` asks for, and its distribution if that is known."""
    if given is None or isinstance(given, str):
        scope = given and choice("null", given)
        return scope or None, Null() if scope in ("theoretical", "bounded") else None
    if isinstance(given, Null | Distribution) and not hasattr(given, "pmf"):
        return "theoretical", Null.of(given)
    raise UsageError(
        f"null must be {listing(CHOICES['null'])}, a relframe.Null, or a frozen continuous "
        f"distribution of scipy.stats; not a {type(given).__name__}."
    )


def _assignments(
    given: Mapping[str, object] | Sequence[str] | None,
) -> dict[str, dict[str, object]]:
    """Parse the values of --set, as texts or a mapping, into {plugin: {option: value}}."""
    if isinstance(given, Mapping):
        items: list[tuple[str, object, object]] = [(k, "=", v) for k, v in given.items()]
    else:
        items = [text.partition("=") for text in as_names(given)]
    assignments: dict[str, dict[str, object]] = {}
    for key, equals, value in items:
        plugin, _, option = key.strip().rpartition(".")
        if not (plugin and option and equals):
            raise UsageError(f"--set takes PLUGIN.OPTION=VALUE, as in locfdr.df=10, not {key!r}.")
        assignments.setdefault(plugin, {})[option] = value
    return assignments


class PluginMaker:
    """Builds the engines and learners of one run, and reports any --set option that none took."""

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
        # An engine and a learner may share a name, so each takes only the options that it has.
        for alias in aliases:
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
            refuse_unknown(alias, assigned, dict.fromkeys(known))


def _option_names(plugin: Any) -> list[str]:
    return list(options_of(plugin if inspect.isclass(plugin) else type(plugin)))
