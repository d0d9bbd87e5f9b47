"""Whether some effects are exactly 0, and how their share changes with x.

An atom cannot be told from free weights beside it. So here the other effects have a smooth
density, a mixture of normals, and the atom takes what is too sharp for that.
"""

import math
from typing import Any

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.covariates import Design
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array, mixing_weights
from relframe.numerics.student import satterthwaite_df, t_logpdf

_COMPONENT_SD = 0.4  # in prior sds: follows skew and a second mode, but cannot pass for an atom
_EVEN_REACH = 6.0  # in prior sds; further out the components widen as they go
_WIDENING = 1.3  # from one far component to the next, so that few reach any outlier
_NULL_WEIGHT = 9.0  # a Dirichlet penalty that settles ties in favour of the atom (Stephens 2017)
_MIN_GAIN = 3.0  # in log likelihood; chance gives as much in under 1% of studies
_ODDS_STEPS = 3  # of Fisher scoring; later ones move no case's odds much
_MAX_LOG_RATIO = 700.0  # its exponential is finite


@attrs.frozen(eq=False)
class PointMass:
    """The atom's `share`, its `gain` in log likelihood, and each case's evidence for it."""

    share: float
    gain: float
    log_ratios: Array

    @classmethod
    def of(cls, cases: Cases, bias: Array, center: Array, prior_sd: Array) -> "PointMass":
        """An effect of 0 has this `bias`. The others are smooth, with this centre and sd."""
        assert cases.noise is not None
        noise = np.maximum(cases.noise / prior_sd, 1e-9)
        of_components = _log_likelihood(
            ((cases.z - center) / prior_sd).clip(-1e9, 1e9), noise, cases.df
        )
        peak = of_components.max(axis=1)
        components = np.exp(of_components - peak[:, None])
        of_zero = t_logpdf((cases.z - bias) / prior_sd / noise, cases.df) - np.log(noise) - peak
        zero = np.exp(of_zero.clip(-_MAX_LOG_RATIO, 50))
        both = np.column_stack([zero, components])
        rows = np.vstack([both, np.eye(1, both.shape[1])])
        shares = mixing_weights(rows, np.append(cases.weights, _NULL_WEIGHT), tolerance=1e-5)[0]
        without = mixing_weights(components, cases.weights, tolerance=1e-5)[0]
        # The evidence is that of the rows at hand, however many cases each stands for.
        gain = len(cases) * np.average(
            np.log(both @ shares / (components @ without)), 0, cases.weights
        )
        # One case's worth over all the components, so that some effect can always be other than 0.
        others = shares[1:] + 1 / (cases.weights.sum() * components.shape[1])
        log_ratios = np.log(zero) - np.log(components @ others / others.sum())
        return cls(float(shares[0] / (shares[0] + others.sum())), float(gain), log_ratios)

    @property
    def is_supported(self) -> bool:
        """Whether the data call for the atom, or let it hold most of the cases."""
        return self.gain > _MIN_GAIN or self.share > 0.5

    def nonzero(self, log_odds: Array | None = None) -> Array:
        """Each case's probability of an effect other than 0, given the log odds of 0 at its x."""
        prior = special.logit(self.share) if log_odds is None else log_odds
        probability: Array = np.maximum(special.expit(-prior - self.log_ratios), 1e-12)
        return probability

    def log_odds(self, learner: Any, design: Design, weights: Array) -> Curve:
        """Those of an effect of 0, as a curve over x."""
        curve = Curve(offset=float(special.logit(self.share)))
        values = curve(design)
        for _ in range(_ODDS_STEPS):
            probability = special.expit(values)
            score = (
                1
                - self.nonzero(values)
                - probability
                + _NULL_WEIGHT * (1 - probability) / weights.sum()
            )
            if_seen = probability * (1 - probability)
            seen = np.clip(weights @ np.square(score) / (weights @ if_seen), 0.05, 1)
            curve, values = scoring_step(
                learner, design, values, score, seen * if_seen, weights, reach=1.0
            )
            if curve.regression is None:
                return Curve(offset=float(special.logit(self.share)))
        return curve


def _log_likelihood(residuals: Array, noise: Array, df: Array | None) -> Array:
    """Of each component, for each case. All are in prior sds."""
    steps = math.log(max(np.abs(residuals).max() / _EVEN_REACH, 1)) / math.log(_WIDENING)
    far = _EVEN_REACH * _WIDENING ** np.arange(1, math.ceil(steps) + 1)
    even = np.arange(-_EVEN_REACH, _EVEN_REACH + _COMPONENT_SD / 2, _COMPONENT_SD)
    means = np.concatenate([-far[::-1], even, far])
    sds = np.where(
        np.abs(means) > _EVEN_REACH + _COMPONENT_SD, (_WIDENING - 1) * means, _COMPONENT_SD
    )
    total = np.hypot(noise[:, None], sds)
    df = satterthwaite_df(None if df is None else df[:, None], noise[:, None], total)
    logs: Array = t_logpdf((residuals[:, None] - means) / total, df) - np.log(total)
    return logs
