"""Recipes: named sets of defaults. They are data, and nothing else asks which one is in use."""

from collections.abc import Mapping
from typing import Literal, get_args

import attrs

from relframe.core.contract.errors import UsageError, unknown


@attrs.frozen
class Recipe:
    """A named set of defaults for the model, the learner, the engines and the selection rule.

    The null engines serve where the model of relevance does not settle the null itself.
    `options` holds plugin options that apply when a plugin is chosen by name and customized, and
    `known_null_options` those that apply to it under a known null.
    """

    name: str
    relevance: str
    learner: str
    products: bool
    test_engine: str
    estimate_engine: str
    test_null_engine: str
    estimate_null_engine: str
    selection: str
    bounds_adaptivity: bool
    options: Mapping[str, Mapping[str, object]]
    known_null_options: Mapping[str, Mapping[str, object]] = attrs.Factory(dict)


DEFAULT_RECIPE = "calibrated"
RECIPES = {
    "calibrated": Recipe(
        name="calibrated",
        relevance="mixture",
        learner="relframe:smooth",
        products=True,
        test_engine="relframe:mixture",
        estimate_engine="relframe:npmle",
        test_null_engine="relframe:mixture",
        estimate_null_engine="relframe:mixture",
        selection="pooled",
        bounds_adaptivity=True,
        options={
            "relframe:lm": {"min_terms": 0, "max_terms": 60},
            "relframe:lasso": {"rule": "min"},
            # A stiffer spline fills the valley beside the null, and a looser one overfits.
            "relframe:locfdr": {"df": 10, "cases_per_df": 200},
        },
        known_null_options={"relframe:mixture": {"gap": 1.0}},  # as in the model of relevance
    ),
    "paper": Recipe(
        name="paper",
        relevance="lp",
        learner="relframe:lm",
        products=False,
        test_engine="relframe:locfdr",
        estimate_engine="relframe:npmle",
        test_null_engine="relframe:qqnull",
        estimate_null_engine="relframe:iqr",
        selection="local",
        bounds_adaptivity=False,
        options={"relframe:locfdr": {"edges": 200, "df": 10}},
    ),
}

RecipeName = Literal["calibrated", "paper"]
RelevanceName = Literal["mixture", "lp"]
NullName = Literal["relevant", "bounded", "global", "theoretical"]
Tails = Literal["normal", "heavy"]
Center = Literal["learner", "linear", "none"]
Sampling = Literal["quantile", "random"]
SelectionName = Literal["pooled", "local"]
Alternative = Literal["two-sided", "greater", "less"]
Interval = Literal["smoothed", "plain"]
CHOICES = {
    "recipe": get_args(RecipeName),
    "relevance": get_args(RelevanceName),
    "null": get_args(NullName),
    "tails": get_args(Tails),
    "center": get_args(Center),
    "sampling": get_args(Sampling),
    "selection": get_args(SelectionName),
    "alternative": get_args(Alternative),
    "interval": get_args(Interval),
}


def choice(option: str, value: object) -> str:
    """Return an option's value as text, or raise an error if it is not among those allowed."""
    if value not in CHOICES[option]:
        raise UsageError(unknown(option, value, CHOICES[option]))
    return str(value)
