"""Best-subset selection: finds the columns that minimise n·log(RSS) + k·penalty."""

import itertools
import math

import attrs
import numpy as np

from relframe.numerics import Array

_MAX_SUBSETS = 15_000
_COLLINEAR = 1e-9


@attrs.frozen(eq=False)
class Search:
    """A search for the best subset of columns to predict one response.

    The columns and the response are centred and scaled to unit length. `gram` has the correlations
    among the columns, and `moments` their correlations with the response.
    """

    gram: Array
    moments: Array
    n: float
    penalty: float
    sizes: range

    def best(self) -> list[int]:
        """Return the indices of the best columns, by exhaustive search if cheap, else stepwise."""
        subsets = sum(math.comb(len(self.gram), size) for size in self.sizes)
        return self._exhaustive() if subsets <= _MAX_SUBSETS else self._stepwise()

    def _criterion(self, explained: Array | float, size: int) -> Array:
        return self.n * np.log(np.maximum(1 - explained, 1e-14)) + size * self.penalty

    def _exhaustive(self) -> list[int]:
        best: tuple[float, list[int]] = (math.inf, [])
        for size in self.sizes:
            subsets = np.array(list(itertools.combinations(range(len(self.gram)), size)), dtype=int)
            grams = self.gram[subsets[:, :, None], subsets[:, None, :]] + _COLLINEAR * np.eye(size)
            moments = self.moments[subsets]
            explained = (np.linalg.solve(grams, moments[..., None])[..., 0] * moments).sum(axis=1)
            criteria = self._criterion(explained, size)
            best = min(best, (criteria.min(), subsets[criteria.argmin()].tolist()))
        return best[1]

    def _stepwise(self) -> list[int]:
        chosen: list[int] = []
        for _ in range(10 * self.sizes.stop):
            inverse = np.linalg.inv(self.gram[np.ix_(chosen, chosen)])
            slopes, cross = inverse @ self.moments[chosen], self.gram[chosen]
            explained = float(slopes @ self.moments[chosen])
            current = self._criterion(explained, len(chosen))
            if len(chosen) > self.sizes.start:
                losses = np.square(slopes) / np.diag(inverse)
                if self._criterion(explained - losses.min(), len(chosen) - 1) < current:
                    del chosen[losses.argmin()]
                    continue
            fresh = np.diag(self.gram) - (cross * (inverse @ cross)).sum(axis=0)
            gains = np.square(self.moments - slopes @ cross) / np.maximum(fresh, _COLLINEAR)
            gains[fresh < 1e3 * _COLLINEAR] = -1
            pays = self._criterion(explained + gains.max(), len(chosen) + 1) < current
            is_due = pays or len(chosen) < self.sizes.start
            if not is_due or gains.max() < 0 or len(chosen) + 1 not in self.sizes:
                break
            chosen.append(int(gains.argmax()))
        return chosen
