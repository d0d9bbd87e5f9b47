"""Fits a point mass (an atom) of effects that are exactly 0, and how its share changes with x.

An atom cannot be told from a free prior's weights just beside it. So here the other effects have a
smooth density, a mixture of normals, and the atom takes whatever peak is too sharp for that.
"""

import math
from typing import Any

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.covariates import Design
from relframe.likelihoods.normal import Normal
from relframe.models.curves import Curve, scoring_step
from relframe.numerics import Array, mixing_weights

_COMPONENT_SD = 0.4  # in prior sds: narrow enough for a second mode, and too wide for an atom
_EVEN_REACH = 6.0  # in prior sds; further out the components widen as they go
_WIDENING = 1.3  # the ratio of each far component to the last, so that few are needed
_NULL_WEIGHT = 9.0  # a Dirichlet penalty that settles ties in favour of the atom (Stephens 2017)
_MIN_GAIN = 3.0  # the log likelihood that an atom must add; chance does so in under 1% of studies
_ODDS_STEPS = 3  # of Fisher scoring; later ones move no case's odds much
_MAX_LOG_RATIO = 700.0  # keeps the likelihood ratio within the range of a float


@attrs.frozen(eq=False)
class PointMass:
    """A fitted point mass at 0.

    `share` is its prior probability. It `is_supported` if it clearly improves the fit, or holds
    most of the cases. `log_ratios` holds each case's log likelihood ratio of an effect of 0 to any
    other.
    """

    share: float
    is_supported: bool
    log_ratios: Array

    @classmethod
    def of(cls, cases: Cases, center: Array, prior_sd: Array) -> "PointMass":
        """Fit the point mass beside a smooth distribution that has this centre and this sd."""
        assert cases.noise is not None
        noise = np.maximum(cases.noise / prior_sd, 1e-9)
        standardised = Normal(((cases.z - center) / prior_sd).clip(-1e9, 1e9), noise, cases.df)
        means, sds = _components(np.abs(standardised.estimates).max())
        of_components = standardised.convolved(sds[:, None]).log_values(means[:, None]).T
        peak = of_components.max(axis=1)
        components = np.exp(of_components - peak[:, None])
        of_zero = Normal(cases.z / prior_sd, noise, cases.df).log_values(np.zeros(1)) - peak
        zero = np.exp(of_zero.clip(-_MAX_LOG_RATIO, 50))
        both = np.column_stack([zero, components])
        shares = shares_with_atom(both, cases.weights)
        is_supported = shares[0] > 0.5 or _gain(both, shares, cases.weights) > _MIN_GAIN
        log_ratios = np.log(zero) - np.log(components @ shares[1:] / shares[1:].sum())
        return cls(float(shares[0]), bool(is_supported), log_ratios)

    def nonzero(self, log_odds: Array | None = None) -> Array:
        """Return each case's posterior probability of an effect other than 0.

        `log_odds` are the prior log odds of an effect of 0 at each case's x; by default, overall.
        """
        prior = special.logit(self.share) if log_odds is None else log_odds
        probability: Array = np.maximum(special.expit(-prior - self.log_ratios), 1e-12)
        return probability

    def log_odds(self, learner: Any, design: Design, weights: Array) -> Curve:
        """Fit the log odds that an effect is exactly 0, as a function of x."""
        curve = Curve(offset=float(special.logit(self.share)))
        values = curve(design)
        for _ in range(_ODDS_STEPS):
            probability = special.expit(values)
            penalty = _NULL_WEIGHT * (1 - probability) / weights.sum()
            score = 1 - self.nonzero(values) - probability + penalty
            # The information is that of known zeros, times the share of it that the data retain.
            if_seen = probability * (1 - probability)
            seen = np.clip(weights @ np.square(score) / (weights @ if_seen), 0.05, 1)
            curve, values = scoring_step(
                learner, design, values, score, seen * if_seen, weights, reach=1.0
            )
            if curve.regression is None:
                return Curve(offset=float(special.logit(self.share)))
        return curve


def shares_with_atom(likelihood: Array, weights: Array) -> Array:
    """Return the fitted shares of a mixture whose first component is the atom of no effect.

    Ties are settled in favour of the atom. One case's worth is then spread over the other
    components, so that no effect is ruled out.
    """
    rows = np.vstack([likelihood, np.eye(1, likelihood.shape[1])])
    shares = mixing_weights(rows, np.append(weights, _NULL_WEIGHT), tolerance=1e-5)[0]
    shares[1:] += 1 / (weights.sum() * (len(shares) - 1))
    return np.asarray(shares / shares.sum())


def _gain(likelihood: Array, shares: Array, weights: Array) -> float:
    """Return the log likelihood that a mixture's first component adds to the best fit without it.

    It counts the rows that were sampled, and not the cases that they stand for.
    """
    others = likelihood[:, 1:]
    without = mixing_weights(others, weights, tolerance=1e-5, start=shares[1:] / shares[1:].sum())[
        0
    ]
    logs = np.log(likelihood @ shares / (others @ without))
    return len(weights) * float(np.average(logs, weights=weights))


def _components(farthest: float) -> tuple[Array, Array]:
    """Return the means and the sds of normal components that reach this far, all in prior sds."""
    steps = math.log(max(farthest / _EVEN_REACH, 1)) / math.log(_WIDENING)
    far = _EVEN_REACH * _WIDENING ** np.arange(1, math.ceil(steps) + 1)
    even = np.arange(-_EVEN_REACH, _EVEN_REACH + _COMPONENT_SD / 2, _COMPONENT_SD)
    means = np.concatenate([-far[::-1], even, far])
    is_far = np.abs(means) > _EVEN_REACH + _COMPONENT_SD
    return means, np.where(is_far, (_WIDENING - 1) * np.abs(means), _COMPONENT_SD)
