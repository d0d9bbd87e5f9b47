"""The test of whether a count stands out from the ordinary spread of its peers.

Spiegelhalter (2005), "Handling over-dispersion of performance indicators", Quality and Safety in
Health Care 14, 347–351.
"""

import functools

import attrs
import numpy as np
from scipy import special

from relframe.core.contract.null import Null
from relframe.core.contract.sample import Sample
from relframe.core.converter import Converter, stream
from relframe.core.engine_fit import BaggedFit, EngineFit
from relframe.core.relevance import Location
from relframe.core.selection import MAX_LFDR
from relframe.likelihoods.base import pvalues_of
from relframe.models.counts.null import CountsNull, quantile_residuals
from relframe.numerics import Array
from relframe.procedures.counts.options import refuse_for_counts
from relframe.procedures.fdr.questions import FdrQuestion, rule_of
from relframe.procedures.reading import Understood
from relframe.procedures.selection import Baseline, Criterion, Selection
from relframe.procedures.study import open_study


@attrs.frozen(eq=False)
class CountTester:
    """The `Tester` for counts: p-values from their null, and the lfdr if the engine has one.

    The engine is fitted to randomised quantile residuals. It then judges each case at the least
    extreme score that its count allows, so no answer depends on a case's own random number.
    """

    fit: BaggedFit
    null: CountsNull
    alternative: str

    @classmethod
    def at(cls, alternative: str, converter: Converter, coefficients: Array) -> "CountTester":
        cases, null = converter.cases, CountsNull.of(converter)
        uniform = stream(converter.settings.seed, 4).random(len(cases))
        scores = quantile_residuals(null.tails(converter.locate(cases)), uniform)
        sample = Sample(scores, cases.weights, size=converter.size)
        return cls(BaggedFit((EngineFit.of(converter.engine, sample, Null()),)), null, alternative)

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        tails, (mean, sd), side = self.null.tails(where), self.null.moments(where), self.alternative
        columns = {"null_mean": mean, "null_sd": sd, "p_relevant": pvalues_of(tails, side)}
        if "lfdr" in self.fit.offers:
            sizes = -special.ndtri(tails.min(axis=0).clip(1e-300, 0.5))
            lfdr = self.fit.lfdr(np.where(tails[1] < tails[0], sizes, -sizes), side)[0]
            columns["lfdr"] = np.where(sizes > 0, lfdr, 1.0)
        return columns


def select_outliers(criterion: Criterion, source: Understood) -> Selection:
    asked, plan = source.asked, source.plan
    refuse_for_counts(source, {
        "--guarantee": criterion.guarantee, "--tests": plan.request.tests, "--decoy": plan.decoys,
        "--control": plan.control, "--selection local": criterion.selection == "local",
        "--bags": (asked.bags or 1) > 1, "--sampling random": asked.sampling == "random",
    })  # fmt: skip
    criterion = attrs.evolve(criterion, selection="pooled")
    engine = "relframe:bh" if source.options.engine is None else source.options.engine
    with open_study(source, attrs.evolve(source.options, engine=engine).resolve()) as study:
        converter = study.converter
        study.require({"lfdr", "pvalue"}, "test counts")
        if criterion.lfdr_cutoff:
            study.require({"lfdr"}, "use an lfdr cut-off")
        scorer = study.scorer(functools.partial(CountTester.at, criterion.alternative))
        rule = rule_of(scorer.fits[0])
        cap = MAX_LFDR if rule.evidence == "lfdr" else None
        question = FdrQuestion(scorer, rule, criterion.alpha, cap, criterion.lfdr_cutoff, None)
        answered = study.table.answer(question)
        study.check(answered.digest)
        baseline = Baseline.of_counts(converter.cases, criterion.alternative)
        name = next((each for each in ("adjust", "lfdr") if each in scorer.fits[0].offers), "bh")
        return Selection(
            baseline=baseline,
            plain_bh=study.table.count_bh(criterion.alpha, baseline.pvalues),
            question=converter.flattened.null.scope,
            rule="lfdr_cutoff" if criterion.lfdr_cutoff else name,
            terms=(
                "Question: does each case's rate stand out among its peers', allowing for chance "
                "and for the ordinary spread between cases?",
            ),
            record=study.table_record(answered, **criterion.recorded()),
        )
