"""The procedure of `discover` for counts: which cases stand out from their peers' spread.

Spiegelhalter (2005), "Handling over-dispersion of performance indicators", Quality and Safety in
Health Care 14, 347–351.
"""

import functools

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.null import Null
from relframe.core.contract.sample import Sample
from relframe.core.converter import Converter, stream
from relframe.core.engine_fit import BaggedFit, EngineFit
from relframe.core.selection import MAX_LFDR, Rule, dps
from relframe.execution.question import in_order
from relframe.execution.scorer import Answers
from relframe.models.counts.cases import as_counts
from relframe.models.counts.null import CountsNull, quantile_residuals
from relframe.numerics import Array
from relframe.procedures.counts.options import refuse_unused
from relframe.procedures.reading import Understood
from relframe.procedures.selection import TEST_COLUMNS, Baseline, Criterion, Selection
from relframe.procedures.selection import strength_of_test as strength
from relframe.procedures.study import open_study

_DEFAULT_ENGINE = "relframe:bh"  # it needs only valid p-values, which discrete counts do give


def select_outliers(criterion: Criterion, source: Understood) -> Selection:
    asked = source.asked  # the null is not fitted to LASERs, so there are none to draw
    drawn = {"--bags": (asked.bags or 1) > 1, "--sampling random": asked.sampling == "random"}
    refuse_unused(source, criterion_flags(criterion, source) | drawn)
    criterion = attrs.evolve(criterion, selection="pooled")
    engine = _DEFAULT_ENGINE if source.options.engine is None else source.options.engine
    with open_study(source, attrs.evolve(source.options, engine=engine).resolve()) as study:
        converter = study.converter
        study.require({"lfdr", "pvalue"}, "test counts")
        if criterion.lfdr_cutoff:
            study.require({"lfdr"}, "use an lfdr cut-off")
        question = OutlierQuestion.of(converter, criterion)
        answered = study.table.answer(question)
        study.check(answered.digest)
        cases = as_counts(converter.cases)
        rate = float(np.average(cases.z, weights=cases.weights * cases.size))
        baseline = Baseline(
            f"BH on exact {cases.family.name} tests of the overall rate, with no spread,",
            functools.partial(exact_pvalues, rate, criterion.alternative),
        )
        rule = next((each for each in ("adjust", "lfdr") if each in question.fit.offers), "bh")
        return Selection(
            baseline=baseline,
            plain_bh=study.table.count_bh(criterion.alpha, baseline.pvalues),
            question=converter.flattened.null.scope,
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else rule,
            terms=(
                "Question: does each case's rate stand out among its peers', allowing for chance "
                "and for the ordinary spread between cases?",
            ),
            record=study.table_record(answered, **criterion.recorded()),
        )


def criterion_flags(criterion: Criterion, source: Understood) -> dict[str, object]:
    return {
        "--guarantee": criterion.guarantee,
        "--tests": source.plan.request.tests,
        "--decoy": source.plan.decoys,
        "--control": source.plan.control,
        "--selection local": criterion.selection == "local",
    }


def pvalues_of(tails: Array, alternative: str) -> Array:
    """From both tail areas, each of which includes the observed count."""
    lower, upper = tails
    both = np.minimum(2 * np.minimum(lower, upper), 1)
    return np.asarray({"greater": upper, "less": lower}.get(alternative, both))


def exact_pvalues(rate: float, alternative: str, cases: Cases) -> Array:
    """Of the hypothesis that a case has just this rate."""
    counts = as_counts(cases)
    family, events, size = counts.family, counts.events, counts.size
    theta, is_full = family.link(np.asarray(rate)), counts.z >= family.highest_rate
    upper = np.where(events > 0, family.tail(np.maximum(events, 1), size, theta, True), 1)
    lower = np.where(is_full, 1, family.tail(events + ~is_full, size, theta, False))
    return pvalues_of(np.array([lower, upper]), alternative)


@attrs.frozen(eq=False)
class OutlierQuestion:
    """The engine learns from randomised quantile residuals, which are N(0, 1) under the null.

    It then judges each case at the least extreme score that its count allows, so no answer
    depends on a case's own random number.
    """

    null: CountsNull
    fit: BaggedFit
    criterion: Criterion

    @classmethod
    def of(cls, converter: Converter, criterion: Criterion) -> "OutlierQuestion":
        cases, null = as_counts(converter.cases), CountsNull.of(converter)
        uniform = stream(converter.settings.seed, 4).random(len(cases))
        scores = quantile_residuals(null.tails(cases), uniform)
        fit = EngineFit.of(
            converter.engine, Sample(scores, cases.weights, size=converter.size), Null()
        )
        return cls(null, BaggedFit((fit,)), criterion)

    @property
    def rule(self) -> Rule:
        if "adjust" in self.fit.offers:
            return Rule("p_relevant", self.fit.bags[0].adjust)
        return Rule("lfdr" if "lfdr" in self.fit.offers else "p_relevant")

    @property
    def columns(self) -> tuple[str, ...]:
        return ("null_mean", "null_sd", "p_relevant", *self.fit.offers & {"lfdr"})

    def score(self, cases: Cases) -> Answers:
        if not len(cases):
            return Answers(0)
        counts, side = as_counts(cases), self.criterion.alternative
        tails, (mean, sd) = self.null.tails(counts), self.null.moments(counts)
        columns = {"null_mean": mean, "null_sd": sd, "p_relevant": pvalues_of(tails, side)}
        if "lfdr" in self.fit.offers:
            sizes = -special.ndtri(tails.min(axis=0).clip(1e-300, 0.5))
            lfdr = self.fit.lfdr(np.where(tails[1] < tails[0], sizes, -sizes), side)[0]
            columns["lfdr"] = np.where(sizes > 0, lfdr, 1.0)
        return Answers(len(cases), columns)

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        selected = columns["q_value"] <= self.criterion.alpha
        if "lfdr" in columns:
            columns["dps"] = dps(columns["lfdr"])
            if cutoff := self.criterion.lfdr_cutoff:
                selected = columns["lfdr"] <= cutoff
            elif self.rule.evidence == "lfdr":
                selected &= columns["lfdr"] <= MAX_LFDR
        return in_order(columns | {"discovery": selected}, TEST_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        return strength(columns, z)
