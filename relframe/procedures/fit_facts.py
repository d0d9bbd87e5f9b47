"""What a result says of its fit, as plain values, so that printing it computes nothing."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from relframe.core.contract.options import name_of
from relframe.core.converter import Converter
from relframe.models.correlation import Correlation
from relframe.numerics import Array
from relframe.numerics.shapes import Shape


class PluginName(NamedTuple):
    """The name of an engine or a learner, and whether it is relframe's own of that name."""

    name: str
    is_built_in: bool

    @classmethod
    def of(cls, plugin: Any) -> "PluginName":
        name = name_of(plugin)
        return cls(name, type(plugin).__module__.partition(".")[0] == f"relframe_{name}")


@attrs.frozen(eq=False, kw_only=True)
class FitFacts:
    """The facts about a fitted converter that summaries, reports and methods paragraphs state.

    Attributes
    ----------
    null_engine
        The engine that estimated each LASER's null, if one did.
    covariates
        The names of those in the model, which leaves out any that are constant.
    unused
        Those among them on which the fit turned out not to depend.
    question
        The null that the cases were judged by, as in `Converter.question`.
    is_plain
        Whether nothing was learned from the cases, as with BH under a known null.
    has_known_noise
        Whether each case brought its own standard error or its own number of trials.
    link
        The map from t to z, if the null moved on the scale of t.
    tied_scores, tied_rows
        The scores that were left out of the fit for being tied, and how many rows have them.
    design_effect
        How many correlated cases are worth one independent case.
    """

    engine: PluginName
    learner: PluginName
    null_engine: PluginName | None
    covariates: tuple[str, ...]
    unused: tuple[str, ...]
    question: str
    is_global: bool
    is_plain: bool
    is_sampled: bool
    has_known_noise: bool
    link: Shape | None
    tied_scores: Array
    tied_rows: float
    design_effect: float
    shifts_null: bool
    moderates_errors: bool
    allows_hidden_factor: bool
    uses_local_means: bool
    uses_neighbours: bool

    @classmethod
    def of(cls, converter: Converter, unused: tuple[str, ...] = ()) -> "FitFacts":
        null, relevance = converter.flattened.null, converter.relevance
        correlation = getattr(relevance, "correlation", Correlation())
        noise = getattr(relevance, "noise", None)
        return cls(
            engine=PluginName.of(converter.engine),
            learner=PluginName.of(converter.settings.learner),
            null_engine=PluginName.of(null.engine) if null.source == "null_engine" else None,
            covariates=converter.flattened.covariates.names,
            unused=unused,
            question="known" if relevance.null_is_given else converter.question,
            is_global=converter.is_global,
            is_plain=converter.settings.is_plain,
            is_sampled=bool(converter.cases.weights.max() > 1),
            has_known_noise=relevance.null_is_given,
            link=null.link,
            tied_scores=np.unique(converter.tied.z),
            tied_rows=float(converter.tied.weights.sum()),
            design_effect=correlation.design_effect,
            shifts_null=converter.flattened.shift is not None,
            moderates_errors=bool(noise and noise.variances),
            allows_hidden_factor=bool(noise and noise.hidden_factor),
            uses_local_means=correlation.runs is not None,
            uses_neighbours=getattr(relevance, "neighbours", None) is not None,
        )
