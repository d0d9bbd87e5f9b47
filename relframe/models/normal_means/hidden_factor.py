"""The probability that an apparent effect is real, if a hidden factor may have widened the noise.

Hidden factors widen the null of a test on replicates, and so do many real effects. The scores
cannot settle which, so the posterior averages over the two (Bayesian model averaging).

Model
-----
A case with no effect has t ~ T under the stated null, where T is Student's t or N(0, 1). Under a
hidden factor it has t ~ T + N(0, W² − 1), which is an empirical null. W is the geometric mean of
the robust widths of t at its median and at its 90% point, and is at most the former.

Under either null, t is fitted by a scale mixture whose narrowest component is that null, as in
Stephens (2017). This gives each t two local false discovery rates. If a hidden factor has the
probability P, a case's posterior probability of an effect is multiplied by

    1 − P + P · (1 − lfdr under the empirical null) / (1 − lfdr under the stated null)

which is 1 where W ≤ 1. The distribution of an effect, given that there is one, does not change.

P depends on the two statistics of `bounded.Spread`. A hidden factor seldom widens the null much,
and it flattens the top of the scores' density, whereas effects lengthen its tails:

    logit P = min(−log(quantile ratio) / its sd, 3) − min((log width)² / (2·0.375²), 5)

Correlated noise can also mimic weak effects in other ways, but the stated p-values stay valid on
average. So the probability that no case has an effect is taken to be Simes' p-value, up to ½, and
the factor is multiplied by 1 minus that. Where nothing differs, a sign is then called at
lfsr < 0.05 in at most 5% of studies.

References
----------
Efron (2007), "Correlation and large-scale simultaneous significance testing", JASA 102, 93–103.
Simes (1986), "An improved Bonferroni procedure for multiple tests of significance", Biometrika 73,
751–754.
Stephens (2017), "False discovery rates: a new deal", Biostatistics 18, 275–294.
"""

import math

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.selection import Rule
from relframe.likelihoods.base import pvalues_of
from relframe.likelihoods.normal import Normal
from relframe.models.bounded import Spread
from relframe.models.normal_means.point_mass import shares_with_atom
from relframe.numerics import Array
from relframe.numerics.arrays import bin_means_within

# The log width has an sd of about 0.35 over random splits of one condition, and of about 1 over
# real contrasts. The ratio of those two normal densities has the shape of one with this sd.
_LOG_WIDTH_SD = 0.375
_LOG_RATIO_SD = 0.02  # of the quantile ratio among studies with a wide null, beyond sampling error
_MAX_LOG_ODDS_FOR = 3.0  # real contrasts can have a flat top too, so it counts for 20 to 1 at most
# No width rules a hidden factor out. With a flat top P stays over 0.1, which is enough for
# intervals to take in 0, and for no sign to be called within the width.
_MAX_LOG_ODDS_AGAINST = 5.0
_BIN = 0.02  # in arcsinh t; the local false discovery rates are interpolated between bins
_SCALE_RATIO = math.sqrt(2)  # of each component of the scale mixture to the one before


@attrs.frozen(eq=False)
class HiddenFactor:
    """The `probability` that a hidden factor has widened the noise of t to this `width`.

    If it has, the share `still_real` of the apparent effects is real, at each of the `sizes` of t.
    `no_effects` is the probability that no case has an effect, and `spread` describes the scores.
    """

    probability: float
    width: float
    sizes: Array
    still_real: Array
    no_effects: float
    spread: Spread

    @classmethod
    def of(cls, scores: Cases, t: Array) -> "HiddenFactor":
        """Weigh the evidence in some cases' normal `scores`, whose t statistics are `t`."""
        spread = Spread.of(scores)
        probability = _probability(spread, len(t))
        width = max(spread.width * math.sqrt(min(spread.quantile_ratio, 1)), 1)
        positions, counts = bin_means_within(np.arcsinh(np.abs(t)), scores.weights, _BIN, np.inf)
        df = None if scores.df is None else np.asarray(np.median(scores.df))
        binned = Normal(np.sinh(positions), np.ones(1), df)
        ratio = _non_null(binned, counts, width) / _non_null(binned, counts, 1.0)
        p = pvalues_of(binned.tails(np.zeros(1)), "two-sided")
        simes = Rule("p").sorted_q(p[::-1], counts[::-1])[0]
        still_real = np.minimum(ratio, 1)
        return cls(probability, width, binned.estimates, still_real, min(simes, 0.5), spread)

    def real_share(self, t: Array) -> Array:
        """Return the factor by which to multiply the probability of an effect at each t."""
        still_real = np.interp(np.abs(t), self.sizes, self.still_real)
        return np.asarray((1 - self.no_effects) * (1 - self.probability * (1 - still_real)))


def _probability(spread: Spread, size: int) -> float:
    """Return P, the probability of a hidden factor, from the spread of this many scores."""
    log_odds_for = -math.log(spread.quantile_ratio) / math.hypot(_LOG_RATIO_SD, size**-0.5)
    log_odds_against = (math.log(max(spread.width, 1)) / _LOG_WIDTH_SD) ** 2 / 2
    log_odds = min(log_odds_for, _MAX_LOG_ODDS_FOR) - min(log_odds_against, _MAX_LOG_ODDS_AGAINST)
    return float(special.expit(log_odds))


def _non_null(binned: Normal, counts: Array, width: float) -> Array:
    """Return 1 − lfdr for each bin of t, under a scale mixture whose null has this width."""
    steps = math.log(max(binned.estimates.max() / width, 4), _SCALE_RATIO)
    scales = width * _SCALE_RATIO ** np.arange(steps + 1)
    logs = binned.convolved(np.sqrt(np.square(scales) - 1)[:, None]).log_values(np.zeros(1)).T
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))
    joint = likelihood * shares_with_atom(likelihood, counts)
    return np.asarray(joint[:, 1:].sum(axis=1) / joint.sum(axis=1))
