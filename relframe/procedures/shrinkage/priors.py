"""An engine's priors at one x, on the scale of y, prepared for computing posteriors."""

from collections.abc import Sequence

import attrs
import numpy as np

from relframe.core.contract.posterior import Posterior
from relframe.core.contract.prior import Prior, plain_widths, posterior_under_t
from relframe.core.converter import stream
from relframe.core.engine_fit import BaggedFit
from relframe.numerics import Array
from relframe.procedures.shrinkage.atom import Atom
from relframe.procedures.shrinkage.smoothing import (
    on_a_density,
    on_one_grid,
    refitted_prior,
    resolution,
    smoothed_widths,
    split_atom,
)

_PLAIN_ATOM = 1e-6  # the atom's width in a plain posterior, in noise sds, so it has a density


@attrs.frozen(eq=False)
class Priors:
    """The priors at one x, from which each case there gets its posterior.

    The `fitted` priors, one for each bag, give the posterior mean. The `smoothed` ones give its
    uncertainty, with kernels of these `widths`. A support point that is within `unresolved` of 0
    has no sign. Under finite Bayes `smoothed` is the mean of the refitted priors, and `refits` has
    a row for each: the ratio of its weights to that mean. The engine's own atom at 0 is held apart,
    as `atom`, with its width in noise sds.
    """

    fitted: Sequence[Prior]
    smoothed: Sequence[Prior]
    widths: Sequence[Array]
    unresolved: Sequence[Array]
    atom: Atom
    refits: Array | None

    @classmethod
    def of(cls, fit: BaggedFit, size: int, interval: str, finite_bayes: int, seed: int) -> "Priors":
        """Prepare the priors of a fit to `size` cases, for this kind of interval."""
        shares, places, fitted = zip(*map(split_atom, fit.bags), strict=True)
        smoothed, ratios = fitted, None
        if finite_bayes:
            refits = [
                refitted_prior(fit.bags[draw % len(fitted)], size, stream(seed, 2, draw))
                for draw in range(finite_bayes)
            ]
            mean, ratios = on_one_grid(refits)
            smoothed = (mean,)
        share, is_plain = np.mean(shares), interval == "plain"
        others = max(size * (1 - share), 1)
        widths = [
            plain_widths(prior) if is_plain or finite_bayes else smoothed_widths(prior, others)
            for prior in smoothed
        ]
        unresolved = [
            np.where(on_a_density(prior, size), -np.inf, resolution(size) * prior.noise_sd)
            for prior in smoothed
        ]
        width = np.asarray(_PLAIN_ATOM if is_plain else resolution(size))
        return cls(
            fitted, smoothed, widths, unresolved, Atom(share, np.mean(places), width), ratios
        )

    @property
    def noise_sd(self) -> float:
        """The sd of the noise in the LASER that the priors were fitted to."""
        return float(np.mean([prior.noise_sd for prior in self.fitted]))

    def mixture(self, y: Array, noise: Array | None, df: Array | None) -> Posterior:
        """Return the posteriors of the effects other than the atom, over all bags or refits."""
        parts = self.smoothed, self.widths, self.unresolved
        posterior = Posterior.average([
            attrs.evolve(posterior_under_t(prior, y, noise, df), widths=widths, unresolved=reach)
            for prior, widths, reach in zip(*parts, strict=True)
        ])  # fmt: skip
        if self.refits is None:
            return posterior
        # Each refit's posterior is this one reweighted, so their mean is too.
        factors = 1 / (posterior.chances @ self.refits.T + 1e-300) @ self.refits / len(self.refits)
        return attrs.evolve(posterior, chances=posterior.chances * factors)
