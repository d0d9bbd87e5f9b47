"""Recipes: named sets of defaults. They are data, and nothing else asks which one is in use."""

from collections.abc import Mapping

import attrs


@attrs.frozen
class Recipe:
    """The default for each choice.

    The null engines serve where the model of relevance does not settle the null itself.
    `options` holds plugin options that apply when a plugin is chosen by name and customized.
    """

    relevance: str
    learner: str
    products: bool
    test_engine: str
    estimate_engine: str
    test_null_engine: str
    estimate_null_engine: str
    selection: str
    options: Mapping[str, Mapping[str, object]]


DEFAULT_RECIPE = "calibrated"
RECIPES = {
    "calibrated": Recipe(
        relevance="mixture",
        learner="relframe:smooth",
        products=True,
        test_engine="relframe:mixture",
        estimate_engine="relframe:npmle",
        test_null_engine="relframe:mixture",
        estimate_null_engine="relframe:mixture",
        selection="pooled",
        options={
            "relframe:lm": {"min_terms": 0, "max_terms": 60},
            "relframe:lasso": {"rule": "min"},
        },
    ),
    "paper": Recipe(
        relevance="lp",
        learner="relframe:lm",
        products=False,
        test_engine="relframe:locfdr",
        estimate_engine="relframe:npmle",
        test_null_engine="relframe:qqnull",
        estimate_null_engine="relframe:iqr",
        selection="local",
        options={"relframe:locfdr": {"edges": 200, "df": 10}},
    ),
}

CHOICES = {
    "recipe": tuple(RECIPES),
    "relevance": ("mixture", "lp"),
    "null": ("relevant", "global", "theoretical"),
    "center": ("learner", "linear", "none"),
    "sampling": ("quantile", "random"),
    "selection": ("pooled", "local"),
    "alternative": ("two-sided", "greater", "less"),
    "interval": ("smoothed", "plain"),
}
