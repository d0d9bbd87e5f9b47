"""The procedure of `estimate`: each case's posterior under the prior of its own LASER."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from relframe.checks.evidence import Evidence, Finding
from relframe.core.contract.options import name_of
from relframe.core.engine_fit import EngineFailure
from relframe.core.selection import Rule
from relframe.execution.question import EngineQuestion, in_order
from relframe.models.bounded import HIDDEN_WIDTHS
from relframe.models.normal_means.relevance import NormalMeansRelevance
from relframe.numerics import Array, mixing_weights, normal_logpdf
from relframe.procedures.counts.options import refuse_for_counts
from relframe.procedures.reading import ParsedTable
from relframe.procedures.shrinkage.bounds import bounds_of
from relframe.procedures.shrinkage.estimator import Intervals, estimator_at
from relframe.procedures.shrinkage.posteriors import MAX_NEG_LOG_MARGINAL
from relframe.procedures.study import TableRecord, open_study

POSTERIOR_COLUMNS = ("posterior_mean", "posterior_sd", "lower", "upper", "lfsr")
RATIO_COLUMNS = {
    "posterior_ratio": "posterior_mean",
    "ratio_lower": "lower",
    "ratio_upper": "upper",
}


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
    """Warn if the allowance for a hidden factor keeps a wide range of cases from having a sign."""
    relevance = evidence.converter.relevance
    factor = relevance.noise.hidden_factor if isinstance(relevance, NormalMeansRelevance) else None
    if factor and factor.probability > _USUAL_LFSR and factor.width > HIDDEN_WIDTHS[0]:
        text = (
            f"The t statistics are {factor.width:.1f} times as wide as their null, with short "
            f"tails, so a hidden factor has a probability of about {factor.probability:.1g}. Only "
            "cases beyond that width get a confident sign. If you know that there are no hidden "
            "batches or correlated cases, --null relevant trusts the standard errors."
        )
        yield Finding("warning", "hidden_factor", text=text)


def _own_checks(evidence: Evidence) -> Iterator[Finding]:
    yield from effects_taken_for_noise(evidence)
    yield from suspected_hidden_factor(evidence)
    yield from prior_misfit(evidence)


def shrink(
    intervals: Intervals, threshold: float | None, alternative: str, source: ParsedTable
) -> tuple[TableRecord, dict[str, float]]:
    """Return the posterior summaries, and the largest of each number that the engine reports."""
    refuse_for_counts(source, intervals.flags)
    statistic = source.plan.statistic
    bounds = None if threshold is None else bounds_of(statistic, threshold, alternative)
    recorded = {"threshold": threshold, "alternative": alternative} if bounds else {}
    with open_study(source, source.settings()) as study:
        study.require_signs()
        study.require({"prior"}, f"estimate {'rates' if statistic.family else 'effects'}")
        scorer = study.scorer(functools.partial(estimator_at, intervals, bounds))
        of_ratios = study.converter.cases.noise is not None and "ratio" in statistic.columns
        question = ShrinkageQuestion(scorer, of_ratios, threshold if statistic.family else None)
        answered = study.table.answer(question)
        study.check(answered.digest, _own_checks)
        reports = pd.DataFrame([bag.details for each in scorer.fits for bag in each.bags])
        record = study.table_record(answered, **attrs.asdict(intervals), **recorded)
        return record, reports.select_dtypes("number").max().to_dict()


@attrs.frozen
class ShrinkageQuestion(EngineQuestion):
    """Finishes the posterior summaries with s-values, and ranks the cases for the summary.

    Effects `of_ratios` are logarithms, and are also given as the ratios themselves. With a
    `rate_threshold`, the cases that are surely beyond that rate are ranked first.
    """

    of_ratios: bool
    rate_threshold: float | None
    rule = Rule("lfsr")  # an s-value is to the lfsr as a q-value is to the lfdr

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        if self.of_ratios:
            with np.errstate(over="ignore"):
                columns |= {name: np.exp(columns[log]) for name, log in RATIO_COLUMNS.items()}
        # The newer columns come last, so that the others keep their places.
        columns["s_value"] = columns.pop("q_value")
        if "prob_beyond" in columns:
            columns["prob_beyond"] = columns.pop("prob_beyond")
        return in_order(columns, POSTERIOR_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        if not self.rate_threshold:
            return np.asarray(np.abs(columns["posterior_mean"] - columns["null_mean"]))
        margin = np.abs(np.log(columns["posterior_mean"] / self.rate_threshold))
        return np.asarray(columns["prob_beyond"] * (1 + 1e-6 * margin))
