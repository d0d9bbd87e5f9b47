"""Corrects each estimate's standard error for few degrees of freedom, and for hidden factors.

Raw errors s with few degrees of freedom are moderated (`variances`). Under the bounded null of
b/s, with centre μ(x) and scale σ(x) ≥ 1, the error is s·σ, and an effect of 0 has estimates about
s·μ. The other effects are not shifted back, as their centre may well be real.

The data cannot settle two things, which hardly move a posterior mean but can decide its sign. So
lfsr takes the cautious view of each.

- Small effects cannot be told from none. Under the bounded null the share of zeros is at least
  (1 − R)^14, where BH at 0.1 selects the share R: about 14 effects for each discovery, at most.
- A batch can shift all the estimates together, and the fitted prior then shifts with them, however
  many they are. So lfsr ≥ Φ(−|posterior mean|/(s·√(ρ² + μ² + h²))). Here ρ is the usual size of
  such a shift, and h² is the surplus variance of b/s that hidden factors seem to have caused.
"""

import math

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions
from relframe.core.selection import share_selected
from relframe.models.bounded import SHARED_ERROR
from relframe.models.normal_means.variances import VariancePrior, fit_variance_prior
from relframe.models.normal_means.widening import (
    BoundedNull,
    fit_bounded_null,
    quantile_ratio,
    scale_at,
)
from relframe.numerics import Array
from relframe.numerics.shapes import Shape
from relframe.numerics.student import t_cdf, t_link

_EFFECTS_PER_DISCOVERY = 14  # tuned: with more, real contrasts get over 5% of their signs wrong
# Hidden factors flatten the top of the scores' density, whereas effects lengthen its tails. The top
# counts as flat below this `quantile_ratio`, with a logistic transition of this width.
_FLAT_TOP, _FLAT_TOP_SPREAD = 0.95, 0.015


@attrs.frozen(eq=False)
class Noise:
    """The fitted corrections to the standard errors, and the two bounds that lfsr must respect.

    `min_zero_share` is the least prior probability of an effect of 0. `shared_error` is the sd of a
    shift that is common to all the estimates, in standard errors.
    """

    variances: VariancePrior | None = None
    bounded: BoundedNull | None = None
    min_zero_share: float = 0.0
    shared_error: float = SHARED_ERROR

    def corrected(self, cases: Cases, design: Design) -> tuple[Cases, Array]:
        """Return the cases with corrected errors, and their mean estimates at an effect of 0."""
        cases = self.variances.moderated(cases) if self.variances else cases
        if self.bounded is None:
            return cases, np.zeros(len(cases))
        assert cases.noise is not None
        center, scale = self.bounded(design)
        bias = np.where(np.isfinite(cases.noise), cases.noise, 0) * center
        return attrs.evolve(cases, noise=cases.noise * scale), bias


def fit_noise(cases: Cases, design: Design, options: FitOptions) -> Noise:
    """Fit the corrections that the options allow: moderation, and then the bounded null."""
    noise = Noise(fit_variance_prior(cases, options.learner) if options.moderates else None)
    if options.null.scope != "bounded":
        return noise
    moderated, bias = noise.corrected(cases, design)
    t, df = _t(moderated, bias), moderated.df
    link = None if df is None else t_link(float(np.median(df)))
    scores = attrs.evolve(moderated, z=link.to_normal(t) if link else t, noise=None)
    linked = attrs.evolve(options, null=attrs.evolve(options.null, link=link))
    bounded = attrs.evolve(fit_bounded_null(scores, design, linked), min_scale=1.0)
    noise = attrs.evolve(noise, bounded=bounded)
    t = _t(*noise.corrected(cases, design))
    selected = share_selected(2 * t_cdf(-np.abs(t), np.ones(1), df), cases.weights)
    return attrs.evolve(
        noise,
        min_zero_share=(1 - selected) ** _EFFECTS_PER_DISCOVERY,
        shared_error=math.hypot(SHARED_ERROR, _surplus_width(link, cases.weights, t)),
    )


def _surplus_width(link: Shape | None, weights: Array, t: Array) -> float:
    """Return h: the surplus sd of t, weighted by the evidence that its density has a flat top."""
    surplus = max(scale_at(0.5, link, weights, t) ** 2 - 1, 0)
    error = 1 / math.sqrt(len(t))  # the sampling error of the quantile ratio
    flatness = _FLAT_TOP - error - quantile_ratio(link, weights, t)
    return math.sqrt(special.expit(flatness / _FLAT_TOP_SPREAD) * surplus)


def _t(cases: Cases, bias: Array) -> Array:
    """Return each estimate's t statistic for an effect of 0, whose estimates have mean `bias`."""
    assert cases.noise is not None
    t: Array = ((cases.z - bias) / np.maximum(cases.noise, 1e-150)).clip(-1e6, 1e6)
    return t
