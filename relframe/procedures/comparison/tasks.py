"""The two tasks on which engines are compared, and the measures of each against a known truth.

Each measure is a mean over some of the cases, so it is returned as one value for each of them.
"""

from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from relframe.core.cases import Cases
from relframe.core.contract.protocols import TESTS
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.relevance import Location
from relframe.execution.scorer import Scorer
from relframe.numerics import Array
from relframe.procedures.counts.options import for_outliers
from relframe.procedures.fdr.procedure import select_by_fdr
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import Criterion
from relframe.procedures.shrinkage.estimator import Estimator, Intervals, estimator_at
from relframe.procedures.shrinkage.procedure import shrink
from relframe.procedures.study import TableRecord

_TOP = 0.95  # the cases above this quantile of |score| are those that suffer the winner's curse
# A mean log likelihood is flat near the best prior, so a few engine fits serve a whole fold.
_MAX_HELD_OUT_FITS = 8


@attrs.frozen(eq=False)
class Truth:
    """Each row's true effect, or whether it is a signal; and any answers of an oracle, by name."""

    effects: Array
    oracle: Mapping[str, Array] = attrs.Factory(dict)


@attrs.frozen
class Testing:
    """The task of `discover`: a list of the cases that stand out."""

    criterion: Criterion

    name: ClassVar[str] = "discover"
    needs: ClassVar[frozenset[str]] = TESTS
    columns: ClassVar[tuple[str, ...]] = ("discovery",)

    def analyse(self, source: ParsedTable) -> TableRecord:
        return select_by_fdr(*for_outliers(self.criterion, source)).record

    def oracle(self, truth: Truth) -> dict[str, Array]:
        q_values = truth.oracle.get("q_value")
        return {} if q_values is None else {"discovery": q_values <= self.criterion.alpha}

    def measures(self, answers: Mapping[str, Array], truth: Truth) -> dict[str, Array]:
        effects, chosen = truth.effects, answers["discovery"].astype(bool)
        side = {"greater": 1, "less": -1}.get(self.criterion.alternative)
        # A truth of zeros and ones only marks the signals, and says nothing of their side.
        is_sided = side and not np.isin(effects[~np.isnan(effects)], (0, 1)).all()
        signed = side * effects if side and is_sided else np.abs(effects)
        is_false = signed[chosen & ~np.isnan(effects)] <= 0
        return {
            "fdr": is_false if len(is_false) else np.zeros(1),
            "power": chosen[signed > 0],
            "fwer": np.atleast_1d(is_false.any()),
        }

    def log_likelihood(self, converter: Converter, cases: Cases) -> Array | None:
        """Return the cases' log likelihood under the model of relevance, if that has one."""
        return converter.relevance.log_likelihood(converter.locate(cases), cases)


@attrs.frozen
class Estimation:
    """The task of `estimate`: each case's effect, with an interval."""

    intervals: Intervals

    name: ClassVar[str] = "estimate"
    needs: ClassVar[frozenset[str]] = frozenset({"prior"})
    columns: ClassVar[tuple[str, ...]] = ("posterior_mean", "lower", "upper")

    def analyse(self, source: ParsedTable) -> TableRecord:
        return shrink(self.intervals, None, "two-sided", source)[0]

    def oracle(self, truth: Truth) -> dict[str, Array]:
        return {name: each for name, each in truth.oracle.items() if name in self.columns}

    def measures(self, answers: Mapping[str, Array], truth: Truth) -> dict[str, Array]:
        errors = answers["posterior_mean"] - truth.effects
        known = ~np.isnan(errors)
        measures = {"squared_error": np.square(errors[known])}
        if "lower" in answers:
            covered = (answers["lower"] <= truth.effects) & (truth.effects <= answers["upper"])
            is_top = pd.Series(np.abs(answers["score"])).rank(pct=True).to_numpy() > _TOP
            measures |= {"coverage": covered[known], "coverage_top": covered[known & is_top]}
        return measures

    def log_likelihood(self, converter: Converter, cases: Cases) -> Array:
        """Return the log of the cases' marginal likelihood, each under the prior at its own x."""
        scorer = Scorer.fit(converter, _Marginal.at, converter.cases, 1, _MAX_HELD_OUT_FITS)
        return scorer.score(cases).columns.get("log_marginal", np.full(len(cases), np.nan))


@attrs.frozen
class _Marginal:
    """Gives a scorer the marginal likelihood of each case, in place of its posterior."""

    fit: BaggedFit
    estimator: Estimator

    @classmethod
    def at(cls, converter: Converter, coefficients: Array) -> "_Marginal":
        estimator = estimator_at(Intervals(), None, converter, coefficients)
        return cls(estimator.fit, estimator)

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        return {"log_marginal": self.estimator.log_marginal(y, where)}


Task = Testing | Estimation
