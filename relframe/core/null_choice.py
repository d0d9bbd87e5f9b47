"""Decides where the null distribution comes from, once, before anything is fitted."""

from typing import Any, Literal

import attrs

from relframe.core.contract.null import Null
from relframe.numerics.shapes import Shape
from relframe.numerics.student import t_link

Source = Literal["standard_errors", "known", "model", "null_engine", "engine"]


@attrs.frozen
class NullChoice:
    """The decision on which null distribution a fit uses, and on what estimates it.

    Attributes
    ----------
    source
        The cases' own standard errors; a `known` distribution; the model of relevance; a null
        `engine`, fitted to each LASER; or the engine itself, which then gets the bare scores.
    scope
        "relevant" for an empirical null at each x, "global" for one in all, or "theoretical". A
        "bounded" null is `known` to be N(0, 1), once any shift is taken out of the scores.
    tails
        None if the null stays normal. Else it may have a shape, with "normal" or "heavy" tails.
    link
        The map from t to z, if an empirical null moves on the scale of t.
    abundance
        The technical covariate of a normalised table. The direction of effects never follows it.
    shifts
        Whether the null is a bounded one that follows a common shift.
    """

    source: Source
    scope: str
    known: Null | None
    tails: str | None
    engine: Any
    link: Shape | None = None
    abundance: str | None = None
    shifts: bool = False


@attrs.frozen(kw_only=True)
class NullRequest:
    """The user's and the recipe's choices about the null, before the data are seen.

    Fields that `NullChoice` also has mean the same here.
    `engine` is the recipe's null engine, unless `engine_is_chosen`. With no covariates, an engine
    finds its own null unless another is asked for, or it `defers_to_model`. With
    `bounds_adaptivity`, no engine may take more than a bounded share of the cases for signals.
    A bounded null `may_shift` if the table is normalised, and then follows its `abundance`.
    """

    scope: str | None
    known: Null | None = None
    tails: str | None = None
    engine: Any = None
    engine_is_chosen: bool = False
    defers_to_model: bool = False
    bounds_adaptivity: bool = False
    may_shift: bool = False
    abundance: str | None = None

    @property
    def shifts(self) -> bool:
        """Whether the null is a bounded one that follows a common shift."""
        return self.scope == "bounded" and self.may_shift

    @property
    def given(self) -> Null | None:
        """The null distribution that the user specified, or None if it is unset or N(0, 1)."""
        known = self.known
        return known if known and (known.shape or (known.mean, known.sd) != (0, 1)) else None

    def resolve(
        self, *, has_covariates: bool, has_errors: bool, model_has_null: bool, df: float | None
    ) -> NullChoice:
        """Return the choice of null that follows from this request and these facts of the data."""
        is_asked = self.scope is not None or self.tails == "heavy"
        source: Source
        if has_errors:
            source = "standard_errors"
        elif self.known:
            source = "known"
        elif self.engine_is_chosen:
            source = "null_engine"
        elif model_has_null and (
            has_covariates or (self.tails and (is_asked or self.defers_to_model))
        ):
            source = "model"
        else:
            source = "null_engine" if has_covariates or is_asked else "engine"
        engine = self.engine if source == "null_engine" else None
        is_modelled = self.shifts or (source == "model" and self.tails == "normal")
        link = t_link(df) if df and is_modelled else None
        scope, abundance = self.scope or "relevant", self.abundance if self.shifts else None
        return NullChoice(
            source, scope, self.known, self.tails, engine, link, abundance, self.shifts
        )

    def without_covariates(self) -> "NullRequest":
        """Return the request for a global analysis: a known null, or else the engine's default."""
        tails = self.tails if self.defers_to_model else None
        scope = self.scope if self.known else None
        return attrs.evolve(self, scope=scope, tails=tails, engine_is_chosen=False)
