"""The `ash` engine (Stephens 2017, "False discovery rates: a new deal").

The prior is π₀δ₀ + Σ π_k g_k, where every g_k has its mode at 0 and their widths lie on a grid.
"""

import math
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

import relframe
from relframe.numerics import Array, mixing_weights, normal_logpdf

# The next four constants are in units of the noise sd.
_NARROWEST = 0.1  # a narrower component could not be told from the atom at 0
_CELL = 0.2  # the prior is discretised on cells this wide, and on finer ones next to 0
_MARGIN = 6.0  # beyond the farthest score, cells may be as coarse as the widths
_FARTHEST = 50.0  # scores beyond this need no shrinking, and would stretch the grid
_RATIO = math.sqrt(2)  # the ratio of each component's width to the one before


@attrs.frozen
class Ash:
    """Adaptive shrinkage: an atom at 0, and a unimodal mixture around it."""

    name = "ash"

    components: Literal["halfuniform", "uniform", "normal"] = attrs.field(
        default="halfuniform",
        validator=attrs.validators.in_(("halfuniform", "uniform", "normal")),
        metadata={"help": "The mixture's family. Only halfuniform allows an asymmetric prior."},
    )
    null_weight: float = attrs.field(
        default=10.0,
        validator=attrs.validators.ge(1),
        metadata={"help": "λ in the penalty π₀^(λ − 1), which favours no effect; 1 for none."},
    )

    def fit(self, sample: relframe.Sample | ArrayLike) -> "AshFit":
        sample = relframe.Sample.of(sample)
        null = sample.null or relframe.Null(0, sample.robust_null().sd)
        scores, counts = sample.binned(null.sd / 20)
        scores = null.standardize(scores).clip(-_FARTHEST, _FARTHEST)
        effects, components = self._components(max(float(np.abs(scores).max()), 1.0))
        likelihood = np.exp(normal_logpdf(scores[:, None] - effects)) @ components
        if self.null_weight > 1:  # the penalty is that of λ − 1 cases that are known to be null
            likelihood = np.vstack([likelihood, np.eye(1, likelihood.shape[1])])
            counts = np.append(counts, self.null_weight - 1)
        shares = mixing_weights(likelihood, counts, tolerance=1e-6)[0]
        prior = relframe.Prior(effects, components @ shares).rescaled(null.mean, null.sd)
        return AshFit(prior, {"pi0": float(shares[0])})

    def _components(self, largest: float) -> tuple[Array, Array]:
        """Return a grid of effects, and each mixture component's probabilities on it as a column.

        The first component is the atom at 0.
        """
        widths = _NARROWEST * _RATIO ** np.arange(math.log(2 * largest / _NARROWEST, _RATIO) + 1)
        even = np.arange(0, largest + _MARGIN, _CELL)
        # These edges reach the tails of the widest normal.
        coarse = np.outer(widths, [1, 4]).ravel()
        edges = np.unique(np.r_[even, _NARROWEST, coarse[coarse > even[-1] + _CELL]].round(9))
        reach = edges[:, None] / widths
        is_normal = self.components == "normal"
        right = np.diff(special.ndtr(reach) if is_normal else reach.clip(max=1), axis=0)
        if self.components == "halfuniform":
            none = np.zeros_like(right)
            cells = np.block([[right[::-1], none], [none, right]])
        else:
            cells = np.vstack([right[::-1], right])
        middles = (edges[:-1] + edges[1:]) / 2
        weights = np.pad(cells / cells.sum(axis=0), ((1, 0), (1, 0)))
        weights[0, 0] = 1
        return np.concatenate([[0], -middles[::-1], middles]), weights


@attrs.frozen(eq=False)
class AshFit:
    prior: relframe.Prior
    details: dict[str, float]


@relframe.hookimpl
def relframe_engines() -> list[type]:
    return [Ash]
