"""Every choice that the converter needs, made."""

from typing import Any

import attrs

from relframe.core.contract.null import Null
from relframe.core.converter.recipes import Recipe
from relframe.core.relevance.base import Plan
from relframe.core.relevance.regression import StraightLine


@attrs.frozen
class Settings:
    """`global_engine` is `engine` without the recipe's options.

    `pilot_learner` is the recipe's own, which is quick, and sorts many cases for sampling.
    `known_null` is the null if that is "theoretical". With no `tails`, an estimated null stays
    normal. `settles_global_null` has the model of relevance find the null even with no covariates,
    and `is_plain` says that the engine learns nothing from the cases.
    """

    recipe_name: str
    recipe: Recipe
    relevance: str
    engine: Any
    global_engine: Any
    learner: Any
    pilot_learner: Any
    null: str | None
    known_null: Null | None
    tails: str | None
    test_null_engine: Any
    estimate_null_engine: Any
    null_engine_is_chosen: bool
    center: str
    sampling: str
    bags: int
    indirect: bool
    exact: bool
    settles_global_null: bool
    is_plain: bool
    jobs: int
    seed: int

    @property
    def given_null(self) -> Null | None:
        """The known null, unless that is just N(0, 1)."""
        known = self.known_null
        return known if known and (known.shape or (known.mean, known.sd) != (0, 1)) else None

    @property
    def engine_finds_nulls(self) -> bool:
        """Whether the engine is the one whose null the model of relevance extends."""
        return type(self.engine) is type(self.test_null_engine)

    def plan(self, has_covariates: bool) -> Plan:
        null = self.null or "relevant"
        learner = self.learner if has_covariates else None
        centers = {"learner": learner, "linear": StraightLine(), "none": None}
        follows_x = has_covariates and null == "relevant"
        return Plan(
            learner, centers[self.center] if follows_x else None, null, self.known_null, self.tails
        )
