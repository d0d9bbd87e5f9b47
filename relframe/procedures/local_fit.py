"""An engine's fit at one x, on the scale of z."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relframe.core.contract.errors import UsageError, listing
from relframe.core.contract.null import Null, from_normal, shaped
from relframe.core.contract.options import name_of
from relframe.core.contract.posterior import Posterior
from relframe.core.contract.prior import Prior
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.recipes import choice
from relframe.core.relevance import Location
from relframe.numerics import Array
from relframe.numerics.shapes import Shape
from relframe.procedures.shrinkage.estimator import Estimator, Intervals, estimator_of


class NotOffered(UsageError, AttributeError):
    """The error for an answer that the engine does not give, which makes `hasattr` False too."""


@attrs.frozen(eq=False, repr=False)
class LocalFit:
    """An engine's fit at one x, which gives its null, p-values, lfdr and prior on the scale of z.

    If the engine was fitted to several random samples (bags), the answers are their average.

    Attributes
    ----------
    center
        The centre of z at x.
    lp
        The LP coefficients of the relevance function at x.
    """

    _converter: Converter
    _fit: BaggedFit
    _where: Location
    _estimators: dict[Intervals, Estimator] = attrs.field(factory=dict, init=False)

    @property
    def lp(self) -> Array:
        return self._converter.relevance.lp(self._where.coefficients[0])

    @property
    def center(self) -> float:
        return float(self._where.center[0])

    @property
    def _scale(self) -> float:
        return float(self._where.scale[0])

    def __repr__(self) -> str:
        return f"<{name_of(self._fit.bags[0].engine)} at one x: {self.null}>"

    @property
    def null(self) -> Null:
        """The null distribution of the scores at this x."""
        null = self._fit.null.rescaled(self.center, self._scale)
        if (link := self._where.link) is None:
            return null
        scores = np.linspace(-30, 30, 1201)
        z = self._where.unflatten(from_normal(self._fit.null, scores))
        return shaped(null, Shape((z - null.mean) / null.sd, scores, f"z of {link.name}"))

    def pvalue(self, z: ArrayLike) -> Array:
        """Return the p-values of z at this x: the engine's, or the null's two-sided tail areas."""
        return self._curve(self._fit.pvalue, z)

    @property
    def lfdr(self) -> Callable[[ArrayLike], Array]:
        """The local false discovery rate, as a function of z."""
        self._require("lfdr")
        return lambda z: self._curve(self._fit.lfdr, z)

    @property
    def prior(self) -> Prior:
        """The prior distribution of the effects at this x."""
        self._require("prior")
        priors = self._fit.priors
        effects = np.concatenate([prior.effects for prior in priors])
        weights = np.concatenate([prior.weights for prior in priors])
        noise = float(np.mean([prior.noise_sd for prior in priors]))
        prior = Prior(effects, weights, noise).rescaled(self.center, self._scale)
        if self._where.zero_share is None:
            return prior
        share = self._where.zero_share[0]
        weights = np.append((1 - share) * prior.weights, share)
        return Prior(np.append(prior.effects, 0), weights, prior.noise_sd)

    def posterior(
        self, z: float, *, interval: str = "smoothed", finite_bayes: int = 0
    ) -> Posterior:
        """Return the posterior distribution of the effect of a case at this x with the score z."""
        self._require("prior")
        if np.ndim(z) or not np.isfinite(z):
            raise UsageError("posterior takes one finite score; prior.posterior takes many.")
        key = Intervals(interval=choice("interval", interval), finite_bayes=finite_bayes)
        if key not in self._estimators:
            self._estimators[key] = estimator_of(self._converter, self._fit, key)
        return self._estimators[key].posterior(z, self._where)

    def _curve(self, curve: Callable[[Array], Array], z: ArrayLike) -> Array:
        if self._converter.relevance.null_is_given:
            raise NotOffered(
                "A fit to standard errors or counts gives a prior and posteriors, and no test. "
                "To test the cases, use relframe.discover."
            )
        y = self._where.flatten(np.asarray(z, dtype=float).ravel())
        values: Array = curve(y).mean(axis=0).reshape(np.shape(z))[()]
        return values

    def _require(self, answer: str) -> None:
        if answer not in self._fit.offers:
            raise NotOffered(
                f"The engine {name_of(self._fit.bags[0].engine)} offers no {answer}, only "
                f"{listing(sorted(self._fit.offers))}."
            )
