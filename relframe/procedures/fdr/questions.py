"""From an engine's fit at one x to each case's evidence, its q-value, and the list."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit, EngineFailure
from relframe.core.relevance import Location
from relframe.core.selection import MAX_LFDR, LaserQValues, ListRule, Rule
from relframe.core.settings import Settings
from relframe.execution.row_hashes import row_hashes, uniform
from relframe.execution.scorer import AnswererAt, Answers, Scorer
from relframe.numerics import Array
from relframe.procedures.counts.outliers import CountTester
from relframe.procedures.fdr.cross_weighting import CrossWeights
from relframe.procedures.fdr.null_count import NullCountRule
from relframe.procedures.fdr.weights import Tested, Weights
from relframe.procedures.selection import (
    Criterion,
    SelectingQuestion,
    Stated,
)


@attrs.frozen(eq=False)
class Tester:
    """Gives p-values and any lfdr from an engine's fit at one x.

    Under local selection it also gives each score's q-value among the members of that LASER.
    """

    fit: BaggedFit
    alternative: str
    local_q: LaserQValues | None = None

    @classmethod
    def at(
        cls, alternative: str, local: bool, converter: Converter, coefficients: Array
    ) -> "Tester":
        fit = converter.fit_engine(coefficients)
        if not local:
            return cls(fit, alternative)
        values, weights = converter.relevance.laser(coefficients)
        members = weights > 0
        rule = rule_of(fit)
        curve = fit.lfdr if rule.evidence == "lfdr" else fit.pvalue
        evidence = curve(values[members], alternative).mean(axis=0)
        counts = weights[members] * (converter.size / weights.sum())
        known = ~np.isnan(evidence)
        if not known.any():
            raise EngineFailure("The engine gave no number for any member of the LASER.")
        return cls(fit, alternative, rule.curve(evidence[known], counts[known]))

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        return self.at_scores(y)

    def at_scores(self, y: Array) -> dict[str, Array]:
        curves = {"p_relevant": self.fit.pvalue(y, self.alternative)}
        if "lfdr" in self.fit.offers:
            curves["lfdr"] = self.fit.lfdr(y, self.alternative)
        columns = {name: bags.mean(axis=0) for name, bags in curves.items()}
        if len(self.fit.bags) > 1:
            columns |= {f"{name}_bag_sd": bags.std(axis=0, ddof=1) for name, bags in curves.items()}
        if self.local_q:
            evidence = columns[self.local_q.evidence]
            columns["q_value"] = np.where(np.isnan(evidence), np.nan, self.local_q(evidence))
        return columns


def rule_of(fit: BaggedFit) -> Rule:
    """An engine's own rule comes first, then its lfdr, then BH on its p-values."""
    if "adjust" in fit.offers:
        return Rule("p_relevant", fit.bags[0].adjust)
    return Rule("lfdr" if "lfdr" in fit.offers else "p_relevant")


@attrs.frozen
class FdrQuestion(SelectingQuestion):
    """Turns evidence into discoveries. `rule` is None where each x has its own q-values.

    If the null is `stated`, no q-value is below the p-value under it: a discovery must at least be
    significant by its own test. The rule may then select by `p_weighted`, which applies any
    `weights` from the engine's lfdr, or any `cross_weights`. Under a bounded null it is from the
    larger of the shifted and the stated p-value.
    """

    rule: Rule | None
    alpha: float
    highest_lfdr: float | None = None
    lfdr_cutoff: float | None = None
    stated: Stated | None = None
    weights: Weights | None = None
    cross_weights: CrossWeights | None = None
    prediction: str | None = None  # the covariate with the scores that other contrasts predict

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.scorer.columns, *(("p_stated", "p_weighted") if self.stated else ()))

    def score(self, cases: Cases) -> Answers:
        return self._score(cases)[0] if self.stated and len(cases) else self.scorer.score(cases)

    def tested(self, cases: Cases) -> Tested:
        """Return what the weights are fitted to, for those of the cases that get a p-value."""
        tested = self._score(cases)[1]
        known = ~np.isnan(tested.p)
        return Tested(*(each[known] for each in attrs.astuple(tested, recurse=False)))

    def _score(self, cases: Cases) -> tuple[Answers, Tested]:
        assert self.stated is not None
        where, groups = self.scorer.locate(cases)
        answers, stated = self.scorer.answer(cases.z, where, groups), self.stated.pvalues(cases.z)
        p = answers.columns.get("p_relevant", np.full(len(cases), np.nan))
        p = np.maximum(p, stated) if self.stated.is_bounded else p
        fits = self.scorer.fit_of_each(groups, len(cases))
        is_above = self.stated.null.standardize(cases.z) > 0
        predicted = cases.covariates[self.prediction] if self.prediction else np.zeros(len(p))
        tested = Tested(p, fits, is_above, cases.weights, np.asarray(predicted, float))
        weighted = self.weights.weighted(tested) if self.weights else p
        if self.cross_weights:
            weighted = self.cross_weights.for_any_rule(p, cases)
        answers.columns.update(p_stated=stated, p_weighted=weighted)
        return answers, tested

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        if self.stated:
            columns["q_value"] = np.maximum(columns["q_value"], columns.pop("p_stated"))
            del columns["p_weighted"]
        selected = columns["q_value"] <= self.alpha
        if "lfdr" in columns and self.lfdr_cutoff:
            selected = columns["lfdr"] <= self.lfdr_cutoff
        elif "lfdr" in columns and self.highest_lfdr:
            selected &= columns["lfdr"] <= self.highest_lfdr
        return self.listed(columns, selected)


@attrs.frozen
class ListQuestion(SelectingQuestion):
    """Hands a standard score for every case to an engine that only gives a list.

    If the cases' p-values are not simply the two tails of their standardised scores, the question
    `by_p` gives them, and the engine gets the scores that have those p-values as their two tails.
    """

    rule: ListRule
    alternative: str
    by_p: FdrQuestion | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.scorer.columns, self.rule.evidence)

    def score(self, cases: Cases) -> Answers:
        answers = (self.by_p or self.scorer).score(cases)
        if "null_sd" not in (columns := answers.columns):
            return answers
        if self.by_p:
            columns.pop("p_stated", None)
            p = columns.pop("p_weighted", columns["p_relevant"])
            scores = np.copysign(special.ndtri(p.clip(1e-300) / 2), cases.z - columns["null_mean"])
        else:
            scores = self.scorer.standardize(cases.z, columns["null_mean"], columns["null_sd"])
        if cases.unsigned or cases.counts or self.alternative != "two-sided":
            # The signs are then not symmetric under the null, as a mirror rule needs them to be.
            signs = np.sign(uniform(row_hashes(cases, cases.z[:, None], 0), 0) - 0.5)
            scores = np.abs(scores) * signs
        columns[self.rule.evidence] = scores
        return answers

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        codes = columns["q_value"]
        del columns[self.rule.evidence]
        return self.listed(columns | {"q_value": np.full(len(codes), np.nan)}, codes == 0)


def question_for(
    criterion: Criterion,
    converter: Converter,
    scorer_of: Callable[[AnswererAt], Scorer],
    cross_weights: CrossWeights | None = None,
) -> FdrQuestion | ListQuestion:
    """Fit the engine across x, and return the question that selects by the engine's rule."""
    alpha, alternative, counts = criterion.alpha, criterion.alternative, converter.cases.counts
    gives_list = "select" in converter.offers and not criterion.lfdr_cutoff
    asks_local = criterion.selection == "local"
    is_local = asks_local and not (converter.is_global or gives_list)
    tester_at = CountTester.at if counts else Tester.at
    scorer = scorer_of(functools.partial(tester_at, alternative, is_local))
    has_own_rule = bool({"adjust", "select"} & converter.offers) and not (is_local or counts)
    fit = BaggedFit((converter.pooled_bag,)) if has_own_rule else scorer.fits[0]
    rule, stated = rule_of(fit), stated_null(converter.settings, alternative)
    highest = min(2 * alpha, MAX_LFDR) if asks_local else MAX_LFDR
    cap = highest if rule.evidence == "lfdr" else None
    if stated and rule.evidence == "p_relevant":
        rule = attrs.evolve(rule, evidence="p_weighted")
    elif rule.evidence == "lfdr" and not (asks_local or gives_list) and _may_misfit(converter):
        rule = NullCountRule.of(converter, scorer, alternative)
    question = FdrQuestion(
        scorer, None if is_local else rule, alpha, cap, criterion.lfdr_cutoff, stated,
        cross_weights=cross_weights,
    )  # fmt: skip
    if not gives_list:
        return question
    needs_p = counts or cross_weights or converter.flattened.shift or alternative != "two-sided"
    select = functools.partial(fit.bags[0].select, alpha=alpha)
    return ListQuestion(scorer, ListRule(select), alternative, question if needs_p else None)


def stated_null(settings: Settings, alternative: str) -> Stated | None:
    """Return the null that the input states, unless the recipe is the paper's, which ignores it."""
    null = settings.null
    if null.known and null.bounds_adaptivity:
        return Stated(null.known, alternative, is_bounded=null.scope == "bounded")
    return None


def _may_misfit(converter: Converter) -> bool:
    """Return whether an engine other than the model's own is fitted to LASERs under a free null."""
    is_free = converter.question in ("relevant", "global") and not converter.cases.counts
    return is_free and not (converter.is_global or converter.settings.null.defers_to_model)
