"""Warnings about estimates: that the prior or the noise may be wrong."""

from collections.abc import Iterator

import numpy as np

from relframe.checks.evidence import Evidence, Finding
from relframe.core.contract.options import name_of
from relframe.core.engine_fit import EngineFailure
from relframe.models.bounded import HIDDEN_WIDTHS
from relframe.models.normal_means.relevance import NormalMeansRelevance
from relframe.numerics import mixing_weights, normal_logpdf
from relframe.procedures.shrinkage.posteriors import MAX_NEG_LOG_MARGINAL

_MIN_GAIN = 15.0  # in log likelihood, to warn; by chance the NPMLE gains about 3 on the truth
_MIN_GAIN_EACH = 0.002  # the gain for each case, so that no trifle warns in a large table
_MIN_NOISE_OF_Z = 0.8  # a fitted curve of the noise's sd seldom falls further short of a true 1
_USUAL_LFSR = 0.05  # a less probable hidden factor costs no case its call
_MAX_BINS = 400  # keeps the NPMLE quick


def prior_misfit(evidence: Evidence) -> Iterator[Finding]:
    """Warn if the engine's prior fits a typical case's LASER far worse than the NPMLE does."""
    converter = evidence.converter
    coefficients = np.median(converter.locate(converter.cases).coefficients, axis=0)
    try:
        prior = converter.fit_engine(coefficients).priors[0]
    except EngineFailure:
        return
    sample = converter.sample(coefficients).without_outliers()
    scores, counts = sample.binned(max(prior.noise_sd / 10, np.ptp(sample.values) / _MAX_BINS))
    likelihood = np.exp(normal_logpdf((scores[:, None] - scores) / prior.noise_sd))
    free = np.log(likelihood @ mixing_weights(likelihood, counts, tolerance=1e-5)[0])
    neg_log_marginal = np.minimum(prior.posterior(scores).surprise, MAX_NEG_LOG_MARGINAL)
    gain, weights = (
        np.average(free + neg_log_marginal, weights=counts),
        converter.relevance.laser(coefficients)[1],
    )
    # The LASER's weights are uneven, so it holds the evidence of fewer cases than it stands for.
    size = weights.sum() ** 2 / np.square(weights).sum() / (1 + converter.cases.unsigned)
    if gain > max(_MIN_GAIN / size, _MIN_GAIN_EACH):
        name = name_of(converter.engine)
        text = (
            f"The prior of {name} cannot follow these data, so intervals and error rates may be "
            "far off, most of all for the largest effects."
        ) + " The default engine, npmle, assumes no shape." * (name != "npmle")
        yield Finding("warning", "prior_misfit", text=text)


def effects_taken_for_noise(evidence: Evidence) -> Iterator[Finding]:
    """Warn if bare scores may well be z-scores, and would then be estimated worse than unshrunk.

    Under N(0, 1) noise, estimates that discard the residuals r have a mean squared error of about
    mean(r²) − 1, and the scores themselves have 1. A narrower null anywhere rules that noise out.
    """
    converter, null = evidence.converter, evidence.converter.settings.null
    if converter.relevance.null_is_given or null.scope or null.known or not evidence.digest:
        return
    shown = evidence.digest.shown["y"].dropna(subset="posterior_mean")
    discarded = np.average(np.square(shown["z"] - shown["posterior_mean"]), weights=shown["weight"])
    low, high = np.quantile(shown["null_sd"], [0.02, 0.98])
    if discarded > 2 and low > _MIN_NOISE_OF_Z:
        text = (
            "Bare scores do not state their noise, so it was estimated from their spread, with an "
            f"sd of up to {high:.2g}. Effects in most cases are then taken for noise. If these are "
            "z-scores with N(0, 1) noise, the estimates are worse than the scores themselves: use "
            "--null theoretical. If the noise is truly this wide, --null relevant says so."
        )
        yield Finding("warning", "effects_taken_for_noise", text=text)


def suspected_hidden_factor(evidence: Evidence) -> Iterator[Finding]:
    """Warn if a hidden factor costs many cases their signs, or a shift may give them one."""
    relevance = evidence.converter.relevance
    if not (
        isinstance(relevance, NormalMeansRelevance) and (factor := relevance.noise.hidden_factor)
    ):
        return
    if factor.spread.is_shifted(len(evidence.converter.cases)) and not relevance.noise.shift:
        text = (
            f"The t statistics have a common shift (median {factor.spread.median:.2f}), which "
            "counts as real effects and gives most cases its sign. If it may be an artefact, "
            "subtract the median effect from the estimates."
        )
        yield Finding("warning", "common_shift", text=text)
    if factor.probability > _USUAL_LFSR and factor.width > HIDDEN_WIDTHS[0]:
        text = (
            f"The t statistics are {factor.width:.1f} times as wide as their null, without the "
            "long tails that effects usually give, so a hidden factor has a probability of about "
            f"{factor.probability:.1g}. Only cases beyond that width get a confident sign. If you "
            "know that there are no hidden batches or correlated cases, --null relevant trusts "
            "the standard errors."
        )
        yield Finding("warning", "hidden_factor", text=text)


def check_estimates(evidence: Evidence) -> Iterator[Finding]:
    """Yield all the warnings that only `estimate` gives."""
    yield from effects_taken_for_noise(evidence)
    yield from suspected_hidden_factor(evidence)
    yield from prior_misfit(evidence)
