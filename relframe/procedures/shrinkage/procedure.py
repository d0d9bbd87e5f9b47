"""The procedure of `estimate`: each case's posterior under the prior of its own LASER."""

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.checks.evidence import Evidence, Finding
from relframe.core.contract.options import name_of
from relframe.core.engine_fit import EngineFailure
from relframe.core.selection import Rule
from relframe.execution.question import EngineQuestion, in_order
from relframe.numerics import Array, mixing_weights, normal_logpdf
from relframe.procedures.reading import Understood
from relframe.procedures.shrinkage.estimator import Estimator, Intervals
from relframe.procedures.shrinkage.posteriors import MAX_NEG_LOG_MARGINAL, Bounds
from relframe.procedures.study import TableRecord, open_study

POSTERIOR_COLUMNS = ("posterior_mean", "posterior_sd", "lower", "upper", "lfsr")
RATIO_COLUMNS = {
    "posterior_ratio": "posterior_mean",
    "ratio_lower": "lower",
    "ratio_upper": "upper",
}


_MIN_GAIN = 15.0  # in log likelihood; a free prior gains about 3 on the true one
_MIN_GAIN_EACH = 0.002  # for each case, or a large table would fail for a trifle
_MAX_BINS = 400  # keeps the free fit quick


def prior_misfit(evidence: Evidence) -> Iterator[Finding]:
    """Against the prior of greatest likelihood, on the LASER of a typical case."""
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


def shrink(
    intervals: Intervals, bounds: Bounds | None, source: Understood, **recorded: Any
) -> tuple[TableRecord, dict[str, float]]:
    """The answers, and the largest value of each number that the engine reports of its fits."""
    with open_study(source, source.settings()) as study:
        study.require_signs()
        study.require({"prior"}, "estimate effects")
        scorer = study.scorer(functools.partial(Estimator.at, intervals, bounds))
        has_units = study.converter.cases.noise is not None
        question = ShrinkageQuestion(scorer, has_units and "ratio" in source.plan.statistic.columns)
        answered = study.table.answer(question)
        study.check(answered.digest, prior_misfit)
        reports = pd.DataFrame([bag.details for each in scorer.fits for bag in each.bags])
        record = study.table_record(answered, **attrs.asdict(intervals), **recorded)
        return record, reports.select_dtypes("number").max().to_dict()


@attrs.frozen
class ShrinkageQuestion(EngineQuestion):
    """Effects `of_ratios` are logarithms, and are also given as the ratios themselves."""

    of_ratios: bool = False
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
        distance: Array = np.abs(columns["posterior_mean"] - columns["null_mean"])
        return distance
