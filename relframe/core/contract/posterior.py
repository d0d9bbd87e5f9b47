"""The posterior of an effect, and its summaries."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relframe.core.contract.errors import UsageError
from relframe.numerics import Array, normal_logpdf
from relframe.numerics.student import t_cdf

_CERTAIN = 12  # under 1e-32 of a normal component lies beyond this many sds


@attrs.frozen(eq=False)
class Posterior:
    """The posterior distribution of the effect, for one case or for many.

    It is a mixture of normals with means `effects` and sds `widths`.

    `chances` holds the components' posterior probabilities, along its last axis. `surprise` is the
    negative log marginal likelihood of the score, in units of its noise. A component that is within
    `unresolved` of zero cannot be told from it, and so has no sign.
    """

    effects: Array
    widths: Array
    chances: Array
    surprise: Array
    unresolved: Array | float = -np.inf

    @classmethod
    def normal(cls, mean: float, sd: float) -> "Posterior":
        return cls(np.array([mean]), np.array([sd]), np.ones(1), np.zeros(()))

    @classmethod
    def average(cls, posteriors: Sequence["Posterior"]) -> "Posterior":
        if len(posteriors) == 1:
            return posteriors[0]
        return cls(
            np.concatenate([each.effects for each in posteriors]),
            np.concatenate([each.widths for each in posteriors]),
            np.concatenate([each.chances for each in posteriors], axis=-1) / len(posteriors),
            np.min([each.surprise for each in posteriors], axis=0),
            np.concatenate([each.unresolved + 0 * each.effects for each in posteriors]),
        )

    def rescaled(self, center: float, scale: float) -> "Posterior":
        effects, widths = center + scale * self.effects, scale * self.widths
        return Posterior(effects, widths, self.chances, self.surprise, scale * self.unresolved)

    @property
    def mean(self) -> Array:
        return self.chances @ self.effects

    @property
    def sd(self) -> Array:
        offsets = self.effects - self.effects.mean()
        moments = self.chances @ np.column_stack([offsets, offsets**2, self.widths**2])
        mean, square, within = np.moveaxis(moments, -1, 0)
        sd: Array = np.sqrt(np.maximum(square - np.square(mean), 0) + within)
        return sd

    @property
    def mode(self) -> Array:
        edges, masses = self._cells()
        mode: Array = ((edges[:-1] + edges[1:]) / 2)[(masses / np.diff(edges)).argmax(axis=-1)]
        return mode

    def density(self, effect: ArrayLike) -> Array:
        """Return the posterior density at each of a vector of effect values."""
        residual = (np.atleast_1d(effect) - self.effects[:, None]) / self.widths[:, None]
        return self.chances @ (np.exp(normal_logpdf(residual)) / self.widths[:, None])

    def lfsr(self, zero: ArrayLike = 0.0) -> Array:
        """Return the local false sign rate, the smaller of P(effect ≤ zero) and P(effect ≥ zero).

        It was introduced by Stephens (2017).
        """
        zeros = np.asarray(zero)
        reach = np.maximum(_CERTAIN * self.widths, self.unresolved)
        # A component that is far from every zero lies wholly on one side. Skipping its tail area
        # saves most of the work on a fine grid.
        is_below = self.effects + reach < zeros.min(initial=np.inf)
        is_above = ~is_below & (self.effects - reach > zeros.max(initial=-np.inf))
        near = ~(is_below | is_above)
        # The tail on the far side of the mean is summed, as it may be tiny.
        is_positive = self.mean >= zeros
        distance = np.where(is_positive, 1, -1)[..., None] * (zeros[..., None] - self.effects[near])
        chances, tails, of_zero = self.chances[..., near], t_cdf(distance, self.widths[near]), 0.0
        if np.max(self.unresolved) >= 0:
            is_zero = np.abs(distance) <= (self.unresolved + 0 * self.effects)[near]
            tails, of_zero = np.where(is_zero, 1, tails), np.vecdot(chances, is_zero)
        clear = np.where(is_positive, self.chances @ is_below, self.chances @ is_above)
        far_side = np.vecdot(chances, tails) + clear
        return np.asarray(np.minimum(far_side, 1 - far_side + of_zero).clip(0, 1))

    def interval(self, level: Array | float = 0.8) -> tuple[Array, Array]:
        """Return the lowest and the highest point of the highest posterior density (HPD) set."""
        edges, inside = self._highest_density(level)
        return edges[inside.argmax(axis=-1)], edges[::-1][inside[..., ::-1].argmax(axis=-1)]

    def hpd(self, level: float = 0.8) -> list[tuple[float, float]]:
        """Return the intervals that make up the highest posterior density set of one case."""
        if self.chances.ndim != 1:
            raise UsageError("hpd is for one score at a time; interval takes many.")
        edges, inside = self._highest_density(level)
        ends = edges[np.flatnonzero(np.diff(inside, prepend=False, append=False))]
        return [(float(low), float(high)) for low, high in ends.reshape(-1, 2)]

    def _cells(self) -> tuple[Array, Array]:
        """Discretise the posterior, and return the edges of the cells and their probabilities."""
        points = (self.effects[:, None] + self.widths[:, None] * np.linspace(-4, 4, 161)).ravel()
        origin, span = points.min(), np.ptp(points)
        step = max(min(span / 1000, np.median(self.widths) / 2), span * 1e-12, 1e-300)
        while len(marks := np.unique(np.round((points - origin) / step))) > 1200:
            step *= 1.5
        edges = origin + step * (marks if len(marks) > 1 else np.arange(2))
        cumulative = special.ndtr((edges - self.effects[:, None]) / (self.widths[:, None] + 1e-300))
        return edges, self.chances @ np.diff(cumulative, axis=1)

    def _highest_density(self, level: Array | float) -> tuple[Array, Array]:
        level = checked_level(level)[..., None]
        edges, masses = self._cells()
        density = masses / np.diff(edges)
        order = np.argsort(density)[..., ::-1]
        reached = np.cumsum(np.take_along_axis(masses, order, axis=-1), axis=-1)
        last = (reached < level * reached[..., -1:]).sum(axis=-1, keepdims=True)
        least = np.take_along_axis(density, np.take_along_axis(order, last, axis=-1), axis=-1)
        return edges, density >= least * (1 - 1e-9)


def checked_level(level: Array | float) -> Array:
    levels = np.asarray(level)
    if not np.all((levels > 0) & (levels < 1)):
        raise UsageError(f"level must lie between 0 and 1, not {level}.")
    return levels
