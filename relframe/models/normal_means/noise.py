"""Corrects the noise of each estimate for few degrees of freedom, and for hidden factors.

Raw errors s with few degrees of freedom are moderated (`variances`). The bounded null adds two
things: a hidden factor may have widened the noise (`hidden_factor`), and a normalised table may
have a common shift m(x) of b/s (`models.bounded`).

A fault in normalisation shifts all the estimates alike, by m·s̄ for the median error s̄. A hidden
factor shifts each in proportion to its own error, by m·s. The bias is taken to be the geometric
mean of the two, and as that is uncertain, half of it is added to the error in quadrature.
"""

import math

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.covariates import Design
from relframe.core.relevance import FitOptions
from relframe.models.bounded import Shift, fit_shift
from relframe.models.normal_means.hidden_factor import HiddenFactor
from relframe.models.normal_means.variances import VariancePrior, fit_variance_prior
from relframe.numerics import Array
from relframe.numerics.student import t_link

# A shift does not move every case alike: in spiked proteins, the unchanged ones scatter by half of
# it or more. An estimate of 0 then stays within two errors of the bias, and gets no sign from it.
_SCATTER_OF_SHIFT = 0.5


@attrs.frozen(eq=False)
class Noise:
    """The fitted corrections to the noise of the estimates. Any of them may be absent."""

    variances: VariancePrior | None = None
    shift: Shift | None = None
    median_error: float = 1.0
    hidden_factor: HiddenFactor | None = None

    def corrected(self, cases: Cases, design: Design) -> tuple[Cases, Array]:
        """Return the cases with corrected errors, and the bias of each estimate."""
        cases = self.variances.moderated(cases) if self.variances else cases
        if self.shift is None:
            return cases, np.zeros(len(cases))
        assert cases.noise is not None
        errors = np.where(np.isfinite(cases.noise), cases.noise, 0)
        bias = self.shift(design) * np.sqrt(errors) * math.sqrt(self.median_error)
        return attrs.evolve(cases, noise=np.hypot(cases.noise, _SCATTER_OF_SHIFT * bias)), bias

    def real_share(self, cases: Cases, bias: Array) -> Array | float:
        """Return the probability that each corrected case's apparent effect is no artefact."""
        return self.hidden_factor.real_share(_t(cases, bias)) if self.hidden_factor else 1.0


def fit_noise(cases: Cases, design: Design, options: FitOptions) -> Noise:
    """Fit the corrections that the options allow: moderation, and then the bounded null."""
    noise = Noise(fit_variance_prior(cases, options.learner) if options.moderates else None)
    if options.null.scope != "bounded":
        return noise
    moderated, bias = noise.corrected(cases, design)
    assert moderated.noise is not None
    link = None if moderated.df is None else t_link(float(np.median(moderated.df)))
    t = _t(moderated, bias)
    scores = attrs.evolve(moderated, z=link.to_normal(t) if link else t, noise=None)
    if options.null.shifts:
        median_error = np.quantile(
            moderated.noise, 0.5, weights=cases.weights, method="inverted_cdf"
        )
        shift = fit_shift(scores, design, options.null.abundance)
        noise = attrs.evolve(noise, shift=shift, median_error=float(median_error))
        t = _t(*noise.corrected(cases, design))
    return attrs.evolve(noise, hidden_factor=HiddenFactor.of(scores, t))


def _t(cases: Cases, bias: Array) -> Array:
    """Return each estimate's t statistic for an effect of 0, given the `bias` of the estimates."""
    assert cases.noise is not None
    return np.asarray((cases.z - bias) / np.maximum(cases.noise, 1e-150)).clip(-1e6, 1e6)
