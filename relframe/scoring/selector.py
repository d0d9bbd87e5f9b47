"""How a list of discoveries is made from a model, and how long it would be under another null."""

import functools
import sys
from collections.abc import Callable
from contextlib import redirect_stdout

import attrs
import numpy as np

from relframe.core.contract.errors import UsageError, collect_warnings
from relframe.core.contract.options import name_of
from relframe.core.converter.engine_fit import BaggedFit
from relframe.core.converter.model import Model
from relframe.core.converter.parallel import single_threaded
from relframe.core.converter.selection import HIGHEST_LFDR, ListRule, Tally
from relframe.core.converter.tester import Tester, rule_of
from relframe.scoring.scorer import AnswererAt, Scorer
from relframe.scoring.standing_out import WhichAreListed, WhichStandOut

_LONGEST = 0.4

ScorerOf = Callable[[AnswererAt], Scorer]


@attrs.frozen
class Selector:
    """The choices of `discover` that turn evidence into a list."""

    alpha: float
    lfdr_cutoff: float | None
    selection: str
    alternative: str

    def question(self, model: Model, scorer_of: ScorerOf) -> WhichStandOut | WhichAreListed:
        """Fit the engine across x, and settle the rule that selects."""
        if "select" in model.offers and not self.lfdr_cutoff:
            return self._of_a_list(model, scorer_of)
        asks_local = self.selection == "local"
        is_local = asks_local and not model.is_global
        scorer = scorer_of(functools.partial(Tester.at, self.alternative, is_local))
        has_own_rule = "adjust" in model.offers and not is_local
        rule = rule_of(BaggedFit((model.pooled_bag,)) if has_own_rule else scorer.fits[0])
        highest = min(2 * self.alpha, HIGHEST_LFDR) if asks_local else HIGHEST_LFDR
        cap = highest if rule.evidence == "lfdr" else None
        return WhichStandOut(scorer, None if is_local else rule, self.alpha, cap, self.lfdr_cutoff)

    def _of_a_list(self, model: Model, scorer_of: ScorerOf) -> WhichAreListed:
        if self.alternative != "two-sided":
            raise UsageError(
                f"The engine {name_of(model.engine)} gives a list for both sides at once, and one "
                "side of that would not keep its error rate. Test both, or choose another engine."
            )
        scorer = scorer_of(functools.partial(Tester.at, self.alternative, False))
        rule = ListRule(functools.partial(model.pooled_bag.select, alpha=self.alpha))
        return WhichAreListed(scorer, rule)

    @single_threaded()
    def recount(self, refit: Callable[[], Model | None], infinite: int) -> int | None:
        """The list's length under another model, from its fitted cases and the `infinite` scores.

        It is None if there is no such model. It is a side count, so no failure of it is raised.
        """
        try:
            with (
                collect_warnings(repeat=False),
                redirect_stdout(sys.stderr),
                np.errstate(over="raise", divide="raise", invalid="raise"),
            ):
                model = refit()
                count = self._count(model, infinite) if model else None
        except Exception:
            return None
        # An estimated null must hold most of the cases, or else `discover` refuses it.
        return None if not model or count is None or count > _LONGEST * model.size else count

    def _count(self, model: Model, infinite: int) -> int:
        cases = model.cases.joined(model.tied) if len(model.tied) else model.cases
        question = self.question(model, lambda at: Scorer.fit(model, at, model.cases, jobs=1))
        columns = question.score(cases).columns
        if rule := question.rule:
            evidence = columns[rule.evidence]
            known = ~np.isnan(evidence)
            values = np.append(evidence[known], np.full(infinite, 1e9 * isinstance(rule, ListRule)))
            counts = np.append(cases.weights[known], np.ones(infinite))
            distinct, position = np.unique(values, return_inverse=True)
            counts = np.bincount(position, counts)
            if isinstance(rule, ListRule):
                whole = np.diff(np.cumsum(counts).round(), prepend=0)
                tally = Tally(distinct[whole > 0], whole[whole > 0])
                columns["q_value"] = rule.q_function(tally)(evidence)
            else:
                columns["q_value"] = np.interp(evidence, distinct, rule.sorted_q(distinct, counts))
        return infinite + round(float(cases.weights @ question.finish(columns)["discovery"]))
