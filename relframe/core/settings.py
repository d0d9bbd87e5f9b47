"""Every choice of one analysis, with the recipe's defaults filled in and the plugins made."""

from typing import Any

import attrs

from relframe.core.null_choice import NullRequest
from relframe.core.recipes import Recipe


@attrs.frozen(kw_only=True)
class Settings:
    """All the choices of one analysis, with defaults filled in and the plugins constructed.

    Most fields are the keywords of the same names.

    `global_engine` is `engine` without the recipe's options, and `pilot_learner` is the recipe's
    own, which sorts the cases of a large table for sampling. `is_plain` says that the engine learns
    nothing from the cases, as BH under a known null does. Standard errors with degrees of freedom
    are moderated if it `moderates`. If the `prior_has_atom` at 0, the model of effects adds none.
    """

    recipe: Recipe
    relevance: str
    engine: Any
    global_engine: Any
    learner: Any
    pilot_learner: Any
    null: NullRequest
    center: str
    sampling: str
    bags: int
    indirect: bool
    exact: bool
    jobs: int
    seed: int
    is_plain: bool = False
    moderates: bool = True
    prior_has_atom: bool = False
