"""Ranks real and decoy scores by the engine's evidence, for the competition between them."""

import functools

import attrs
import numpy as np
from scipy import special

from relframe.core.cases import Cases
from relframe.core.contract.null import from_normal
from relframe.core.converter import Converter
from relframe.core.engine_fit import BaggedFit
from relframe.core.relevance import Location
from relframe.execution.scorer import Answers
from relframe.inputs.notes import Note
from relframe.numerics import Array
from relframe.procedures.fdr.questions import Tester
from relframe.procedures.guarantee.decoys import DecoySource
from relframe.procedures.guarantee.seqstep import SeqStep
from relframe.procedures.selection import SelectingQuestion

_SIZES = np.sinh(np.linspace(0, 4.4, 300))  # normal scores, out to where any evidence is 0
_LEAST = 1e-250  # of the evidence, which leaves room to break ties
_TIE_BREAK = 0.01  # the power of the null's tail area in a key: it only matters among equals


@attrs.frozen(eq=False)
class Ranker:
    """Ranks scores at one x by the engine's lfdr, or by their q-value if it gives no lfdr.

    That evidence is tabulated on a grid of scores.

    It is made to fall outward from the null's centre, so that no engine can reward the rounded or
    tied values that real scores have. `dilution` is how much rarer signals are in the pool that was
    fitted than among the real scores.
    """

    tester: Tester
    log_evidence: Array
    dilution: float

    @classmethod
    def at(
        cls, alternative: str, dilution: float, converter: Converter, coefficients: Array
    ) -> "Ranker":
        tester = Tester.at(alternative, "lfdr" not in converter.offers, converter, coefficients)
        y = from_normal(tester.fit.null, np.outer([-1, 1], _SIZES).ravel())
        columns = tester.at_scores(y)
        evidence = columns["lfdr" if "lfdr" in columns else "q_value"].reshape(2, -1)
        left, right = np.log(np.minimum.accumulate(np.fmin(evidence, 1), axis=1).clip(_LEAST))
        plain = Tester(tester.fit, alternative)
        return cls(plain, np.concatenate([left[::-1], right]), dilution)

    @property
    def fit(self) -> BaggedFit:
        return self.tester.fit

    def keys(self, y: Array) -> Array:
        """Return each score's sort key, from 0 for the strongest evidence to 1 for the least."""
        scores = self.fit.null.standardize(y).clip(-1e3, 1e3)
        signed = {"two-sided": np.abs(scores), "greater": scores, "less": -scores}
        tail = np.maximum(special.log_ndtr(-signed[self.tester.alternative]), -1e4)
        evidence = np.interp(scores, np.concatenate([-_SIZES[::-1], _SIZES]), self.log_evidence)
        keys: Array = np.exp(evidence + _TIE_BREAK * tail)
        return keys

    def columns(self, y: Array, where: Location) -> dict[str, Array]:
        """Return the test's output columns, with the lfdr corrected for the decoys in the fit."""
        columns = self.tester.at_scores(y)
        if (lfdr := columns.get("lfdr")) is not None:
            columns["lfdr"] = lfdr / (lfdr + self.dilution * (1 - lfdr))
        return columns


CONTROL = Note("control", "a control, which is never a discovery")


@attrs.frozen
class GuaranteeQuestion(SelectingQuestion):
    """Computes each case's output columns when real scores compete with decoys or controls.

    The scorer holds `Ranker` objects, which were fitted to the real scores and the decoys together.
    """

    source: DecoySource
    alpha: float

    @property
    def rule(self) -> SeqStep:
        return SeqStep(self.source.odds)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.scorer.columns, self.rule.evidence, "is_control")

    def score(self, cases: Cases) -> Answers:
        if not len(cases):
            return Answers(0)
        where, groups = self.scorer.locate(cases)
        answers = self.scorer.answer(cases.z, where, groups)
        keys = functools.partial(self._keys, where, groups)
        marks = np.zeros(len(cases), bool) if cases.is_control is None else cases.is_control
        columns = {self.rule.evidence: self.source.competition_statistics(cases, keys)}
        answers.place(slice(None), columns | {"is_control": marks}, {CONTROL: marks})
        return answers

    def _keys(self, where: Location, groups: list[tuple[int, Array | slice]], z: Array) -> Array:
        """Return the sort keys of a matrix of scores, each row ranked at its own case's x."""
        keys, y = np.full(z.shape, np.nan), where.flatten(z.T).T
        for anchor, rows in groups:
            if isinstance(ranker := self.scorer.answerers[anchor], Ranker):
                keys[rows] = ranker.keys(y[rows])
        return keys

    def finish(self, columns: dict[str, Array]) -> dict[str, Array]:
        del columns[self.rule.evidence]
        columns["q_value"] = np.where(columns.pop("is_control") == 1, np.nan, columns["q_value"])
        return self.listed(columns, columns["q_value"] <= self.alpha)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        """Return a number by which to rank the cases for display, which puts controls last."""
        return np.where(np.isnan(columns["q_value"]), 0, 1) * super().strength(columns, z)
