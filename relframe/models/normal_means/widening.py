"""How far hidden factors have widened the noise, for `estimate` under the bounded null.

Hidden factors widen the null of a test on replicates, and so do many real effects. The centre of
the scores cannot tell which. But such a test is valid on average over the factors, so they seldom
widen it much, and they make no outliers.

Model
-----
A null case has (t − m(x))/s(x) ~ T, where T is Student's t on the test's degrees of freedom, or
N(0, 1) if those are unknown. Let M(x) and S(x) be a robust location and scale of all the cases,
S₊ = max(S, 1), and S₋ = S kept within [0.75, 1]. Without signs S₋ = 1, as such p-values may be
one-sided or discrete, which narrows the centre alone. There are two hypotheses:

    H₀, no case has an effect:    m = M,                        s = S₊^0.7
    H₁, some have:                m = M / (1 + 0.3 (W² − 1)²),    s = S₋

W ≥ 1 is the overall scale about M. Under H₁ surplus width is signal, and the wider the cases are
spread, the less their centre says of the null's. Under either, m is also divided by
1 + (M̄/3.5)⁸, for the mean M̄, so that a shift far beyond any artefact counts as an effect.

Fit
---
M and log S are M-estimates, fitted through the learner. H₀ is tested three ways: for outliers, by
Simes' test under its own null; for width, by the log-normal law of the scale about 0 in studies
with no effects; and for a ratio of the 90% to the 50% quantile of |t| above T's, as effects of all
sizes give and hidden factors do not. With p the product of the three p-values, H₁ gets the
weight

    w = 1 / (1 + (p/0.003)²)

which interpolates log s and the shrinkage of m. So the null is continuous in the data. One far
outlier is enough for H₁, so the bounded null does not protect against hidden factors that lie
beside real effects: their surplus width then counts as signal, as it does for BH. The model of
relevance is then fitted as under a known null.

In a map, scores beyond 3 have no part in M and S, and S₋ = 1.

References
----------
Efron (2007), "Correlation and large-scale simultaneous significance testing", JASA 102, 93–103.
Simes (1986), "An improved Bonferroni procedure for multiple tests of significance", Biometrika 73,
751–754.
"""

import functools
import math

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.null import Null
from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions, Location
from relframe.core.selection import Rule
from relframe.models.curves import Curve
from relframe.models.two_groups.em import NullFit, Problem, robust_null
from relframe.numerics import Array
from relframe.numerics.shapes import Shape

# From random splits of one condition, in RNA-seq and microarray studies:
_LOG_SCALE_SD = 0.35  # of the overall scale; it passed 1.7 in 3% of them
_TAIL_POWER = 0.7  # correlations are bounded, so a wide null's tails are narrower than its centre
_RATIO_SD = 0.03  # of `quantile_ratio`, which was under 0.97 wherever the scale was over 1.3
_MIN_SCALE = 0.75  # a narrower centre comes from discrete tests, whose tails are not narrow
_MAX_SHIFT = 3.5  # normalisation was seen to shift unchanged proteins by up to 2

_FAR_IN_A_MAP = 3.0  # leaving out larger scores narrows a true N(0, 1) by only 0.3%
# A product of two uniform p-values is smaller in 2% of studies, and the third is mostly 1 under H₀.
_EVEN_ODDS_P = 0.003
_CENTER_PENALTY = 0.3  # halves the shift where the cases are 1.7 times as wide as stated


@attrs.frozen(eq=False)
class BoundedNull:
    """The fitted bounded null, which gives the centre and scale of the noise at any covariates.

    `center` and `log_scale` are the robust curves M and log S. `weight` is that of the hypothesis
    H₁ that some cases have effects, and `center_share` is the share of M that is kept.
    """

    center: Curve
    log_scale: Curve
    weight: float
    center_share: float
    min_scale: float = 1.0

    def __call__(self, design: Design) -> tuple[Array, Array]:
        """Return the null's centre m and scale s at each row of the design."""
        log_scale, w = self.log_scale(design), self.weight
        if_null = _TAIL_POWER * np.maximum(log_scale, 0)
        if_effects = log_scale.clip(math.log(self.min_scale), 0)
        return self.center_share * self.center(design), np.exp((1 - w) * if_null + w * if_effects)


def fit_bounded_null(cases: Cases, design: Design, options: FitOptions) -> BoundedNull:
    """Return the bounded null fitted to the cases, as the module's docstring describes."""
    link = options.null.link
    t = link.from_normal(cases.z) if link else cases.z
    problem = _without_far_regions(Problem.of(cases, design, options))
    scale_of = functools.partial(scale_at, 0.5, link, cases.weights)
    start = NullFit.constant(t, Null(*problem.cases.location_scale(t)), link=None)
    robust = robust_null(problem, start)
    robust = robust.shifted(0, math.log(scale_at(0.5, link, problem.cases.weights, robust.y)))
    if_null = BoundedNull(robust.center_curve, robust.scale_curve, weight=0, center_share=1)
    scores = Location(*if_null(design), np.zeros((len(t), 1)), link=link).flatten(cases.z)
    p_outliers = _simes(Null().pvalue(scores), cases.weights)
    p_width = special.ndtr(-math.log(scale_of(t)) / _LOG_SCALE_SD)
    error = math.hypot(_RATIO_SD, 1 / math.sqrt(problem.effective_rows))
    # A null that correlation has narrowed has a high quantile ratio too.
    ratio = min(quantile_ratio(link, cases.weights, robust.y), scale_of(t))
    p_ratio = min(2 * special.ndtr((1 - ratio) / error), 1)
    weight = 1 / (1 + (p_outliers * p_width * p_ratio / _EVEN_ODDS_P) ** 2)
    surplus = max(scale_of(t - robust.center), 1) ** 2 - 1
    share = 1 / (1 + weight * _CENTER_PENALTY * surplus**2)
    share /= 1 + (min(abs(problem.mean(robust.center)), 1e3) / _MAX_SHIFT) ** 8
    # A map has few patches, so its centre is often narrow by chance.
    min_scale = 1.0 if cases.unsigned or problem.correlation.is_map else _MIN_SCALE
    return attrs.evolve(if_null, weight=weight, center_share=share, min_scale=min_scale)


def scale_at(level: float, link: Shape | None, weights: Array, t: Array) -> float:
    """Return the scale of the statistics t: a quantile of |t|, divided by that under the null."""
    size = np.quantile(np.abs(t), level, weights=weights, method="inverted_cdf")
    usual = special.ndtri(np.array((1 + level) / 2))
    return max(float(size / (link.from_normal(usual) if link else usual)), 1e-3)


def quantile_ratio(link: Shape | None, weights: Array, t: Array) -> float:
    """Return the ratio of the 90% quantile of |t| to its median, relative to that under the null.

    It is 1 for the null's own shape, above 1 for heavier tails, and below 1 for a flat top.
    """
    return scale_at(0.9, link, weights, t) / scale_at(0.5, link, weights, t)


def _without_far_regions(problem: Problem) -> Problem:
    """Return the problem with an image's extreme voxels given almost no weight in the fit.

    In an image, scores far from the stated null are signal, even if they fill a whole region.
    """
    if not problem.correlation.is_map:
        return problem
    cases, correlation = problem.cases, problem.correlation.trimmed(problem.cases.z)
    weights = cases.weights * np.where(np.abs(cases.z) > _FAR_IN_A_MAP, 1e-6, 1)
    cases, shares = attrs.evolve(cases, weights=weights), weights / weights.sum()
    return attrs.evolve(problem, cases=cases, correlation=correlation, shares=shares)


def _simes(p: Array, weights: Array) -> float:
    """Return Simes' p-value for the hypothesis that every case is null."""
    order = np.argsort(p)
    return float(Rule("p").sorted_q(p[order], weights[order])[0])
