"""Narrow mixture components, for signals whose scores vary less than normal noise would.

Mapping a heavy-tailed statistic to N(0, 1) squeezes its far scores. A mixture of unit normals
would smear such a crowd toward the null, and so give too small an lfdr on its near side.
"""

import attrs
import numpy as np

from relframe.numerics import Array, TwoGroups, bin_means, mixing_weights, normal_logpdf

# The components' sd, in null sds: the slope of the map to N(0, 1) in the tails of t on 10 df.
_WIDTH = 0.5
# A component nearer to 0 could be part of the null.
_CENTERS = np.outer([-1, 1], np.arange(3, 7, _WIDTH)).ravel()
# The gain in log-likelihood that the narrow components need, which chance seldom gives.
_MIN_GAIN = 4.0


@attrs.frozen(eq=False)
class Crowded:
    """A two-groups model with added narrow components for tightly clustered signals.

    `shares` has the weights of the narrow components. With those in `groups`, they sum to one.
    """

    groups: TwoGroups
    shares: Array

    @classmethod
    def fit(cls, groups: TwoGroups, values: Array, weights: Array) -> "Crowded | None":
        """Refit a two-groups model with narrow components added, given sorted values.

        Return None if they do not clearly raise the likelihood.
        """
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
        """Return the posterior odds of the narrow components against the null at each score.

        The odds are held at their peak beyond it, so that they never fall as |z| grows.
        """
        centers, shares = _CENTERS[self.shares > 0, None], self.shares[self.shares > 0]
        peaks = centers / (1 - _WIDTH**2)
        held = np.clip(
            (z - self.groups.mean) / self.groups.sd, np.minimum(peaks, 0), np.maximum(peaks, 0)
        )
        ratios = np.exp((np.square(held) - np.square((held - centers) / _WIDTH)) / 2)
        odds: Array = shares @ ratios / (_WIDTH * self.groups.shares[0])
        return odds


def _normals(scores: Array, means: Array) -> Array:
    return np.exp(normal_logpdf(scores[:, None] - means))
