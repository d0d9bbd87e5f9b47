"""Checks that an engine's prior can account for the scores that it was fitted to."""

import numpy as np

from relframe.checks.evidence import Finding
from relframe.core.contract.options import name_of
from relframe.core.converter.engine_fit import EngineFailure
from relframe.core.converter.model import Model
from relframe.numerics import mixing_weights, normal_logpdf

_LEAST_GAIN = 15.0  # in log likelihood; a free prior gains about 3 on the true one
_LEAST_GAIN_EACH = 0.002  # for each case, or a large table would fail for a trifle
_MOST_BINS = 400  # keeps the free fit quick
_MOST_SURPRISE = 20.0  # a score beyond it stands, and has a note of its own


def prior_misfit(model: Model) -> Finding | None:
    """Against the prior of greatest likelihood, on the LASER of a typical case."""
    coefficients = np.median(model.locate(model.cases).coefficients, axis=0)
    try:
        prior = model.fit_engine(coefficients).priors[0]
    except EngineFailure:
        return None
    sample = model.sample(coefficients).without_outliers()
    scores, counts = sample.binned(max(prior.noise_sd / 10, np.ptp(sample.values) / _MOST_BINS))
    likelihood = np.exp(normal_logpdf((scores[:, None] - scores) / prior.noise_sd))
    free = np.log(likelihood @ mixing_weights(likelihood, counts, tolerance=1e-5)[0])
    surprise = np.minimum(prior.posterior(scores).surprise, _MOST_SURPRISE)
    gain, weights = (
        np.average(free + surprise, weights=counts),
        model.relevance.laser(coefficients)[1],
    )
    # The LASER's weights are uneven, so it holds the evidence of fewer cases than it stands for.
    size = weights.sum() ** 2 / np.square(weights).sum() / (1 + model.cases.unsigned)
    if gain > max(_LEAST_GAIN / size, _LEAST_GAIN_EACH):
        return Finding("warning", "prior_misfit", {"engine": name_of(model.engine)})
    return None


CHECKS = (prior_misfit,)
