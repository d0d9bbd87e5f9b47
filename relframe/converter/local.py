"""An engine's fit at one x, on the scale of z."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from relframe.contract.errors import UsageError, listing
from relframe.contract.null import Null
from relframe.contract.options import name_of
from relframe.contract.posterior import Posterior
from relframe.contract.prior import Prior
from relframe.converter.effects import Effects
from relframe.converter.settings import choice
from relframe.converter.tailored import Tailored
from relframe.numerics import Array


class NotOffered(UsageError, AttributeError):
    """The engine has no such answer; `hasattr` says so too."""


@attrs.frozen(eq=False, repr=False)
class LocalFit:
    """Whatever the engine's global fit offers, at one x. Bags are averaged.

    Attributes
    ----------
    center
        The centre of z at x.
    lp
        The LP coefficients of the relevance function at x.
    """

    _tailored: Tailored
    center: float
    _scale: float
    lp: Array
    _size: int
    _se: float | None
    _seed: int
    _effects_made: dict[tuple[str, int], Effects] = attrs.field(factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<{name_of(self._tailored.bags[0].engine)} at one x: {self.null}>"

    @property
    def null(self) -> Null:
        """The relevant null."""
        return self._tailored.null.rescaled(self.center, self._scale)

    def pvalue(self, z: ArrayLike) -> Any:
        """Relevant p-values: the engine's own, or else the two-sided tail areas of the null."""
        return self._curve(self._tailored.pvalue, z)

    @property
    def lfdr(self) -> Callable[[ArrayLike], Any]:
        """The local false discovery rate, as a function of z."""
        self._require("lfdr")
        return lambda z: self._curve(self._tailored.lfdr, z)

    @property
    def prior(self) -> Prior:
        """The relevant prior."""
        self._require("prior")
        priors = self._tailored.priors
        effects = np.concatenate([prior.effects for prior in priors])
        weights = np.concatenate([prior.weights for prior in priors])
        noise = float(np.mean([prior.noise_sd for prior in priors]))
        return Prior(effects, weights, noise).rescaled(self.center, self._scale)

    def posterior(
        self, z: float, *, interval: str = "smoothed", finite_bayes: int = 0
    ) -> Posterior:
        """The posterior of one case's effect."""
        self._require("prior")
        if np.ndim(z) or not np.isfinite(z):
            raise UsageError("posterior takes one finite score; prior.posterior takes many.")
        effects = self._effects(choice("interval", interval), finite_bayes)
        noise = None if self._se is None else self._se / self._scale
        posterior = effects.posterior((z - self.center) / self._scale, noise)
        return posterior.rescaled(self.center, self._scale)

    def _effects(self, interval: str, finite_bayes: int) -> Effects:
        key = interval, finite_bayes
        if key not in self._effects_made:
            self._effects_made[key] = Effects.of(self._tailored, self._size, *key, self._seed)
        return self._effects_made[key]

    def _curve(self, curve: Callable[[Array], Array], z: ArrayLike) -> Any:
        y = (np.asarray(z, dtype=float) - self.center) / self._scale
        return curve(y.ravel()).mean(axis=0).reshape(y.shape)[()]

    def _require(self, answer: str) -> None:
        if answer not in self._tailored.offers:
            raise NotOffered(
                f"The engine {name_of(self._tailored.bags[0].engine)} offers no {answer}, only "
                f"{listing(sorted(self._tailored.offers))}. `relframe plugins` shows which do."
            )
