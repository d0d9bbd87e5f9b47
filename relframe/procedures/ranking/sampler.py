"""Draws the effects of any rows of an analysed table, from each one's own posterior."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from relframe.core.relevance import Location
from relframe.execution.scorer import Scorer
from relframe.inputs.reader import Reader
from relframe.numerics import Array
from relframe.procedures.joint.draws import JointColumn
from relframe.procedures.ranking.effects import draw_to_rank
from relframe.procedures.shrinkage.estimator import Estimator
from relframe.procedures.shrinkage.posteriors import Posteriors

# The most posteriors, and the most draws, that are worked on at once, so that they stay in cache.
_MAX_CASES, _MAX_DRAWS = 1000, 500_000


@attrs.frozen(eq=False)
class Sampler:
    """The input columns of a table, and the fit that answered for it.

    If the table is a contrast that borrowed from others, `joint` replaces that fit in most rows.
    """

    frame: pd.DataFrame
    reader: Reader
    scorer: Scorer
    joint: JointColumn | None = None

    def draw(self, rows: Array, n: int, rng: np.random.Generator, to_rank: bool = False) -> Array:
        """Return `n` independent draws of the effect in each of these rows, as its column.

        The rows must have answers. Draws `to_rank` come from the posterior that is used for ranks.
        """
        draws, is_joint = np.empty((n, len(rows)), order="F"), self.is_joint(rows)
        if self.joint:
            draws[:, is_joint] = self.joint.draw(rows[is_joint], n, rng)
        step = min(_MAX_CASES, max(_MAX_DRAWS // n, 1))
        for places, estimator, y, where in self._blocks(rows, step):
            if to_rank:
                noise_sd = float(np.mean([prior.noise_sd for prior in estimator.fit.priors]))
                draws[:, places] = np.hstack([
                    draw_to_rank(each, noise_sd, n, rng)
                    if isinstance(each, Posteriors)
                    else each.sample(n, rng)
                    for each in estimator.in_blocks(y, where)
                ])  # fmt: skip
            else:
                draws[:, places] = estimator.sample(y, where, n, rng)
        return draws

    def zero_probability(self, rows: Array) -> Array:
        """Return the probability that the effect in each row is exactly 0, by the engine's fit."""
        probability = np.zeros(len(rows))
        for places, estimator, y, where in self._blocks(rows, _MAX_CASES):
            probability[places] = np.concatenate([
                each.atom.probability * (each.atom.at == each.where.flatten(0))
                if isinstance(each, Posteriors)
                else np.zeros(len(each.where.center))
                for each in estimator.in_blocks(y, where)
            ])  # fmt: skip
        return probability

    def is_joint(self, rows: Array) -> Array:
        """Return whether each row has its posterior from the joint fit."""
        return self.joint.covers(rows) if self.joint else np.zeros(len(rows), dtype=bool)

    def _blocks(self, rows: Array, step: int) -> Iterator[tuple[Array, Estimator, Array, Location]]:
        """Yield the places among `rows` of cases that share an engine fit, with it and their y."""
        if not len(places := np.flatnonzero(~self.is_joint(rows))):
            return
        cases = self.reader.read(self.frame.iloc[rows[places]]).cases
        where, groups = self.scorer.locate(cases)
        y = where.flatten(cases.z)
        for anchor, served in groups:
            estimator, served = self.scorer.answerers[anchor], np.arange(len(y))[served]
            assert isinstance(estimator, Estimator)
            for part in np.split(served, range(step, len(served), step)):
                yield places[part], estimator, y[part], where.take(part)
