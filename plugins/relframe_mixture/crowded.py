"""Signals that lie closer together than normal noise allows.

Mapping a heavy-tailed statistic to N(0, 1) squeezes its far scores. A mixture of unit normals
would smear such a crowd toward the null, and so give too small an lfdr on its near side.
"""

import attrs
import numpy as np

from relframe.numerics import Array, TwoGroups, bin_means, mixing_weights, normal_logpdf

_WIDTH = 0.5  # in null sds: the slope of that map in the tails of t with 10 degrees of freedom
_CENTERS = np.outer([-1, 1], np.arange(3, 7, _WIDTH)).ravel()  # nearer ones could be the null's
_MIN_GAIN = 4.0  # in log-likelihood, of one such component; chance seldom gives it


@attrs.frozen(eq=False)
class Crowded:
    """Two groups, and the `shares` of some narrow components, all relative to the same whole."""

    groups: TwoGroups
    shares: Array

    @classmethod
    def fit(cls, groups: TwoGroups, values: Array, weights: Array) -> "Crowded | None":
        """None unless the sorted values clearly show such a component."""
        standard = ((values - groups.mean) / groups.sd).clip(-10, 10)
        scores, counts = bin_means(standard, weights, 0.05)
        present = groups.shares > 0
        density = _normals(scores, groups.effects[present]) @ groups.shares[present]
        narrow = _normals(scores / _WIDTH, _CENTERS / _WIDTH) / _WIDTH
        changes = narrow / density[:, None] - 1
        slopes, curvatures = np.maximum(counts @ changes, 0), counts @ np.square(changes)
        if (np.square(slopes) / curvatures).max() / 2 < _MIN_GAIN / 4:
            return None
        both = np.column_stack([_normals(scores, groups.effects), narrow])
        start = np.append(groups.shares, np.zeros(len(_CENTERS)))
        shares = mixing_weights(both, counts, tolerance=1e-5, start=start)[0]
        if counts @ np.log(both @ shares / density) < _MIN_GAIN:
            return None
        of_wide, of_narrow = np.split(shares, [len(groups.effects)])
        return cls(attrs.evolve(groups, shares=of_wide), of_narrow)

    def odds(self, z: Array) -> Array:
        """The odds of the narrow components against the null. They rise with |z|."""
        centers, shares = _CENTERS[self.shares > 0, None], self.shares[self.shares > 0]
        peaks = centers / (1 - _WIDTH**2)
        held = np.clip(
            (z - self.groups.mean) / self.groups.sd, np.minimum(peaks, 0), np.maximum(peaks, 0)
        )
        ratios = np.exp((np.square(held) - np.square((held - centers) / _WIDTH)) / 2)
        odds: Array = shares @ ratios / (_WIDTH * max(self.groups.shares[0], 1e-100))
        return odds


def _normals(scores: Array, means: Array) -> Array:
    return np.exp(normal_logpdf(scores[:, None] - means))
