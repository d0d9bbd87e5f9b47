"""Draws the effects of contrasts that borrowed from each other, from their joint posterior."""

from collections.abc import Sequence

import attrs
import numpy as np

from relframe.models.contrasts.borrowing import SharingModel
from relframe.models.contrasts.draws import draw_all, draw_one
from relframe.numerics import Array

_MAX_CELLS = 4_000_000  # the most draws of μ that are held at once


@attrs.frozen(eq=False)
class JointColumn:
    """One contrast of the joint `model`, in which an effect is `origin` + `unit`·μ.

    `places` has the model's row for each row of the contrast's table, or −1 if it has none.
    `origin` and `unit` go by the model's rows.
    """

    model: SharingModel
    contrast: int
    places: Array
    origin: Array
    unit: Array

    def covers(self, rows: Array) -> Array:
        """Return whether each of these rows of the contrast's table has a joint posterior."""
        places = self.places[rows]
        return np.asarray((places >= 0) & ~np.isnan(self.model.z[places, self.contrast]))

    def draw(self, rows: Array, n: int, rng: np.random.Generator) -> Array:
        """Return `n` draws of the effect in each of these rows, which it must cover."""
        places = self.places[rows]
        draws = draw_one(self.model, places, self.contrast, n, rng)
        return np.asarray(self.origin[places] + self.unit[places] * draws)


def draw_together(
    columns: Sequence[JointColumn], targets: Sequence[Array], out: Array, rng: np.random.Generator
) -> None:
    """Fill `out` with rows of draws in which each case's effects in all contrasts go together.

    Each contrast's `targets` has the column of `out` for each row of its table.
    """
    model = columns[0].model
    where = np.full(model.z.shape, -1)
    for each, target in zip(columns, targets, strict=True):
        is_covered = each.covers(np.arange(len(target)))
        where[each.places[is_covered], each.contrast] = target[is_covered]
    step = max(_MAX_CELLS // len(out) // len(model.noise), 1)
    for rows in np.split(np.arange(len(where)), range(step, len(where), step)):
        draws = draw_all(model, rows, len(out), rng)
        for each in columns:
            is_wanted = where[rows, each.contrast] >= 0
            some, effects = rows[is_wanted], draws[:, is_wanted, each.contrast]
            out[:, where[some, each.contrast]] = each.origin[some] + each.unit[some] * effects
