"""Wraps an engine's fit to one LASER, so that it answers for centred and scaled scores y."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import DataError, RelframeError, describe, listing
from relframe.core.contract.null import Null, shaped
from relframe.core.contract.options import name_of
from relframe.core.contract.prior import Prior
from relframe.core.contract.protocols import declared_offers, fit_anew, offers
from relframe.core.contract.sample import Sample
from relframe.numerics import Array

_LARGEST_SCORE = 1e9  # its square, and sums of such squares, stay finite
_FAR = 40.0  # null sds, at which any two-sided p-value is small


class EngineFailure(DataError):
    """An engine raised an error or gave an invalid answer. Its fits at other x may still work."""


@contextmanager
def attempting(engine: Any) -> Iterator[None]:
    """Raise any error within the block as an EngineFailure that names the engine."""
    try:
        yield
    except EngineFailure:
        raise
    except (Exception, SystemExit) as error:
        raise EngineFailure(f"The engine {name_of(engine)} failed: {describe(error)}") from error


@attrs.frozen(eq=False)
class EngineFit:
    """An engine's fit to one LASER, whose answers are checked and put on the scale of y.

    `frame` is the null by which the LASER was standardised before the fit, or None if it was not.
    """

    engine: Any
    fit: Any
    frame: Null | None
    offers: frozenset[str]
    null: Null
    prior: Prior | None

    @classmethod
    def of(cls, engine: Any, laser: Sample, frame: Null | None) -> "EngineFit":
        """Return the engine's fit to a LASER, which is first standardised by the null `frame`."""
        if frame is not None:
            values = frame.standardize(laser.values).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
            laser = Sample(values, laser.weights, size=laser.size, null=Null(0, 1, frame.pi0))
        with attempting(engine):
            return cls._lift(engine, fit_anew(engine, laser), frame)

    @classmethod
    def _lift(cls, engine: Any, fit: Any, frame: Null | None) -> "EngineFit":
        """Check an engine's raw fit, and return it with its null and prior on the scale of y."""
        offered, unit = offers(fit), frame or Null()
        prior, null = None, unit
        if missing := (declared_offers(engine) or offered) - offered:
            raise RelframeError(f"it declares {listing(sorted(missing))}, which its fit lacks")
        for name, kind in (("prior", Prior), ("null", Null)):
            if name in offered and not isinstance(getattr(fit, name), kind):
                raise RelframeError(f"its {name} must be a relframe.{kind.__name__}")
        if "prior" in offered:
            prior = unstandardized(fit.prior, unit)
            null = Null(prior.mean if frame is None else unit.mean, prior.noise_sd, unit.pi0)
        if "null" in offered:
            null = fit.null.rescaled(unit.mean, unit.sd)
        return cls(engine, fit, frame, offered, shaped(null, unit.shape or null.shape), prior)

    @property
    def details(self) -> dict[str, Any]:
        """The `details` dictionary that the engine's fit may report, in the engine's own units."""
        details = getattr(self.fit, "details", None)
        return dict(details) if isinstance(details, dict) else {}

    def lfdr(self, y: Array) -> Array:
        return self._at_scores("lfdr", y)

    def pvalue(self, y: Array) -> Array:
        """Return the engine's p-values, or the null's two-sided tail areas if it gives none."""
        return self._at_scores("pvalue", y) if "pvalue" in self.offers else self.null.pvalue(y)

    def adjust(self, p: Array) -> Array:
        adjusted = self._probabilities("adjust", p.copy())
        if np.isnan(adjusted).any():
            raise EngineFailure(
                f"The engine {name_of(self.engine)} must adjust p-values into [0, 1]."
            )
        return adjusted

    def select(self, scores: Array, alpha: float) -> Array:
        with attempting(self.engine):
            scores = scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
            chosen = np.asarray(self.fit.select(scores, alpha))
            if chosen.dtype != bool or chosen.shape != scores.shape:
                raise RelframeError("select must give True or False for each score")
            return chosen

    def columns(self, y: Array) -> dict[str, Array]:
        """Return any extra output columns that the engine computes for these scores.

        If the engine's `columns` does not return a mapping or a table, it is ignored.
        """
        if "columns" not in self.offers:
            return {}
        with attempting(self.engine), np.errstate(all="ignore"):
            given = self.fit.columns(self._in_frame(y).clip(-_LARGEST_SCORE, _LARGEST_SCORE))
            is_table = isinstance(given, Mapping) or hasattr(given, "columns")
            columns = {str(name): np.asarray(given[name]) for name in given} if is_table else {}
            for name, values in columns.items():
                if values.shape != y.shape or values.dtype.kind not in "biuf":
                    raise RelframeError(f"its column {name} must have a number for each score")
            return columns

    def require_two_sides(self) -> None:
        """Raise an error if the engine's p-values are one-sided."""
        if "pvalue" in self.offers:
            far = self.pvalue(self.null.mean + self.null.sd * np.array([-_FAR, _FAR]))
            if far.min() < 0.5 < far.max():
                raise RelframeError(
                    f"The engine {name_of(self.engine)} is at fault: its pvalue is one-sided, and "
                    "must be two-sided. relframe makes one-sided p-values from that."
                )

    def _in_frame(self, y: Array) -> Array:
        return y if self.frame is None else self.frame.standardize(y)

    def _at_scores(self, method: str, y: Array) -> Array:
        """Return the engine's "lfdr" or "pvalue" at the scores y; it is 0 for an infinite one."""
        scores = self._in_frame(y)
        finite = np.isfinite(scores)
        if finite.all():
            return self._probabilities(method, scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE))
        answer = np.where(np.isnan(scores), np.nan, 0.0)  # no null gives an infinite score
        if finite.any():
            answer[finite] = self._at_scores(method, y[finite])
        return answer

    def _probabilities(self, method: str, argument: Array) -> Array:
        """Return what a method of the engine's fit gives, with NaN for values outside [0, 1]."""
        with attempting(self.engine), np.errstate(all="ignore"):
            answer = np.asarray(getattr(self.fit, method)(argument))
            if answer.dtype == bool:
                raise RelframeError(f"{method} must give probabilities, not True and False")
            if answer.shape != argument.shape:
                raise RelframeError(f"{method} gave shape {answer.shape} for {argument.shape}")
            answer = answer.astype(float)
            answer[(answer < -1e-9) | (answer > 1 + 1e-9)] = np.nan
            return answer.clip(0, 1, out=answer)


@attrs.frozen(eq=False)
class Indirect:
    """Computes the local false discovery rate at x from the global one (the paper's Theorem 3).

    The global lfdr is multiplied by the ratio of the null's weighted density π₀f₀(y) at x to that
    overall, and divided by the relevance function d_x(y).
    """

    pooled: EngineFit
    density: Callable[[Array], Array]

    def lfdr(self, null: Null, y: Array) -> Array:
        overall = self.pooled.null
        odds = null.pi0 / overall.pi0 if null.pi0 and overall.pi0 else 1.0
        with np.errstate(divide="ignore", invalid="ignore"):
            numerator = np.log(self.pooled.lfdr(y) * odds) + null.logpdf(y) - overall.logpdf(y)
            density = self.density(y)
            lfdr = np.exp(np.minimum(numerator - np.log(density), 0))
        return np.where(np.isinf(y), 0.0, np.where(density > 0, lfdr, 1.0))


@attrs.frozen(eq=False, slots=False)
class BaggedFit:
    """The engine's fits at one x, one for each random LASER (bag), or a single fit.

    `lfdr` and `pvalue` return a matrix, with a row for each bag.
    """

    bags: tuple[EngineFit, ...]
    indirect: Indirect | None = None
    lfdr_factor: float = 1.0

    @property
    def offers(self) -> frozenset[str]:
        return self.bags[0].offers

    @functools.cached_property
    def null(self) -> Null:
        nulls = [bag.null for bag in self.bags]
        shares = [null.pi0 for null in nulls if null.pi0 is not None]
        mean, sd = np.mean([(null.mean, null.sd) for null in nulls], axis=0)
        pi0 = min(float(np.mean(shares)), 1) if shares else None
        return shaped(Null(mean, sd, pi0), nulls[0].shape)

    @property
    def priors(self) -> list[Prior]:
        return [bag.prior for bag in self.bags if bag.prior is not None]

    def lfdr(self, y: Array, alternative: str = "two-sided") -> Array:
        curves = [
            self.indirect.lfdr(bag.null, y) if self.indirect else bag.lfdr(y) for bag in self.bags
        ]
        return np.where(
            self._is_asked(y, alternative),
            np.minimum(np.multiply(curves, self.lfdr_factor), 1),
            1.0,
        )

    def pvalue(self, y: Array, alternative: str = "two-sided") -> Array:
        curves = np.array([bag.pvalue(y) for bag in self.bags])
        if alternative == "two-sided":
            return curves
        halves: Array = curves / 2
        return np.where(self._is_asked(y, alternative), halves, 1 - halves)

    def columns(self, y: Array) -> dict[str, Array]:
        bags = [bag.columns(y) for bag in self.bags]
        return {name: np.mean([each[name] for each in bags], axis=0) for name in bags[0]}

    def _is_asked(self, y: Array, alternative: str) -> Array | bool:
        """Return whether each score lies on the side of the null that `alternative` tests."""
        if alternative == "two-sided":
            return True
        scores = self.null.standardize(y)
        return scores > 0 if alternative == "greater" else scores < 0


def unstandardized(prior: Prior, frame: Null) -> Prior:
    """Return a prior that was fitted to standardised scores, converted back to their own scale.

    If the null is not normal, an effect is measured by how far it moves a case's median score.
    """
    if shape := frame.shape:
        effects = shape.from_normal(prior.effects) - shape.from_normal(np.zeros(1))
        prior = Prior(effects, prior.weights, prior.noise_sd)
    return prior.rescaled(frame.mean, frame.sd)
