"""Draws the effects of any rows of an analysed table, from each one's own posterior."""

import attrs
import numpy as np
import pandas as pd

from relframe.execution.scorer import Scorer
from relframe.inputs.reader import Reader
from relframe.numerics import Array
from relframe.procedures.joint.draws import JointColumn
from relframe.procedures.shrinkage.estimator import Estimator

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

    def draw(self, rows: Array, n: int, rng: np.random.Generator) -> Array:
        """Return `n` independent draws of the effect in each of these rows, as its column.

        The rows must have answers.
        """
        if self.joint is None:
            return self._alone(rows, n, rng)
        draws, is_joint = np.empty((n, len(rows))), self.joint.covers(rows)
        draws[:, is_joint] = self.joint.draw(rows[is_joint], n, rng)
        draws[:, ~is_joint] = self._alone(rows[~is_joint], n, rng)
        return draws

    def _alone(self, rows: Array, n: int, rng: np.random.Generator) -> Array:
        draws = np.empty((n, len(rows)), order="F")
        if not len(rows):
            return draws
        cases = self.reader.read(self.frame.iloc[rows]).cases
        where, groups = self.scorer.locate(cases)
        y, step = where.flatten(cases.z), min(_MAX_CASES, max(_MAX_DRAWS // n, 1))
        for anchor, served in groups:
            estimator, served = self.scorer.answerers[anchor], np.arange(len(y))[served]
            assert isinstance(estimator, Estimator)
            for part in np.split(served, range(step, len(served), step)):
                draws[:, part] = estimator.sample(y[part], where.take(part), n, rng)
        return draws
