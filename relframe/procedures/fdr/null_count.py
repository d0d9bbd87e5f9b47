"""A bound on a customized engine's q-values under an estimated null, from that null itself.

An engine that suits a whole study need not suit each LASER: a symmetric prior cannot follow signals
that crowd to one side at some x, and its lfdr is then too small. The null gives a second estimate
of the FDR of the list {lfdr ≤ t}, which holds however the engine ranks the cases:

    Σ_i π₀(x_i) P₀(lfdr(Z | x_i) ≤ t) / #{i: lfdr_i ≤ t}

Here π₀(x) is from the model of relevance. A q-value is the larger of this and the list's mean lfdr.

Efron (2010), Large-Scale Inference, section 2.3.
"""

import attrs
import numpy as np

from relframe.core.contract.null import from_normal
from relframe.core.converter import Converter
from relframe.core.selection import Rule
from relframe.execution.scorer import Scorer
from relframe.numerics import Array, normal_logpdf

_STEP = 0.02  # of the normal scores; a tail area changes by under a tenth within it, out to 5
_SCORES = np.arange(-9 + _STEP / 2, 9, _STEP)


@attrs.frozen(kw_only=True, eq=False)
class NullCountRule(Rule):
    """The mean lfdr, or the null's own estimate of the FDR if that is larger.

    For each of the `levels`, `shares` has the expected share of cases that are null with an lfdr
    no larger.
    """

    levels: Array
    shares: Array

    @classmethod
    def of(cls, converter: Converter, scorer: Scorer, alternative: str) -> "NullCountRule":
        cases, levels, masses = converter.cases, [], []
        for anchor, rows in scorer.anchors.groups(converter.locate(cases).coefficients):
            if not isinstance(answerer := scorer.answerers[anchor], str):
                fit, point = answerer.fit, scorer.anchors.points[anchor]
                share = converter.relevance.null_share(point) * cases.weights[rows].sum()
                levels.append(fit.lfdr(from_normal(fit.null, _SCORES), alternative).mean(axis=0))
                masses.append(share / converter.size * _STEP * np.exp(normal_logpdf(_SCORES)))
        level, mass = np.fmin(np.concatenate(levels), 1), np.concatenate(masses)
        order = np.argsort(level)
        return cls("lfdr", levels=level[order], shares=np.cumsum(mass[order]))

    def sorted_q(self, values: Array, counts: Array, total: float | None = None) -> Array:
        seen = np.cumsum(counts)
        by_null = np.interp(values, self.levels, self.shares, left=0) * seen[-1] / seen
        by_null = np.minimum.accumulate(by_null[::-1])[::-1].clip(max=1)
        q: Array = np.maximum(super().sorted_q(values, counts, total), by_null)
        return q
