"""Answers for every case, from engine fits that the cases share."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np

from relframe.contract.errors import DataError
from relframe.converter.anchors import Anchors
from relframe.converter.effects import Effects
from relframe.converter.fitting import Flattened
from relframe.converter.model import Model
from relframe.converter.parallel import spread
from relframe.converter.selection import QCurve, Rule
from relframe.converter.tailored import EngineFailure, Tailored
from relframe.numerics import Array
from relframe.relevance.cases import Cases

FAR_NOTE = "too far out for the fitted prior, so the estimate stands"
_BLANK_NOTE = "the engine gave NaN or a value outside [0, 1] at this score"
# How each column goes back from the scale of y to that of z.
_LOCATIONS = ("null_mean", "posterior_mean", "lower", "upper")
_SPREADS = ("null_sd", "posterior_sd", "posterior_mean_bag_sd")


class Answerer(Protocol):
    """A fit at one anchor, ready to answer a task's question."""

    @property
    def tailored(self) -> Tailored: ...

    def answer(self, y: Array, noise: Array | None, zero: Array) -> dict[str, Array]:
        """Columns on the scale of y. `zero` is where z = 0 lies for each case."""


@attrs.frozen(eq=False)
class Tester:
    """p-values and lfdr; and q-values among the LASER's own members, if selection is local."""

    tailored: Tailored
    alternative: str
    local_q: QCurve | None = None

    @classmethod
    def at(cls, model: Model, alternative: str, local: bool, coefficients: Array) -> "Tester":
        tester = cls(model.tailor(coefficients), alternative)
        if not local:
            return tester
        values, weights = model.relevance.laser(coefficients)
        members = weights > 0
        rule = rule_of(tester.tailored)
        curve = tester.tailored.lfdr if rule.evidence == "lfdr" else tester.tailored.pvalue
        evidence = curve(values[members], alternative).mean(axis=0)
        counts = weights[members] * (model.size / weights.sum())
        known = ~np.isnan(evidence)
        if not known.any():
            raise EngineFailure("The engine gave no number for any member of the LASER.")
        return cls(tester.tailored, alternative, rule.curve(evidence[known], counts[known]))

    def answer(self, y: Array, noise: Array | None, zero: Array) -> dict[str, Array]:
        curves = {"p_relevant": self.tailored.pvalue(y, self.alternative)}
        if "lfdr" in self.tailored.offers:
            curves["lfdr"] = self.tailored.lfdr(y, self.alternative)
        columns = {name: bags.mean(axis=0) for name, bags in curves.items()}
        if len(self.tailored.bags) > 1:
            columns |= {f"{name}_bag_sd": bags.std(axis=0, ddof=1) for name, bags in curves.items()}
        if self.local_q:
            evidence = columns[self.local_q.evidence]
            columns["q_value"] = np.where(np.isnan(evidence), np.nan, self.local_q(evidence))
        return columns


def rule_of(tailored: Tailored) -> Rule:
    """An engine's own rule comes first, then its lfdr, then BH on its p-values."""
    if "adjust" in tailored.offers:
        return Rule("p_relevant", tailored.bags[0].adjust)
    return Rule("lfdr" if "lfdr" in tailored.offers else "p_relevant")


@attrs.frozen(eq=False)
class Estimator:
    """Posterior summaries."""

    tailored: Tailored
    effects: Effects
    level: float

    @classmethod
    def at(
        cls, model: Model, level: float, interval: str, finite_bayes: int, coefficients: Array
    ) -> "Estimator":
        tailored = model.tailor(coefficients)
        effects = Effects.of(tailored, model.size, interval, finite_bayes, model.settings.seed)
        return cls(tailored, effects, level)

    def answer(self, y: Array, noise: Array | None, zero: Array) -> dict[str, Array]:
        return self.effects.summarize(y, noise, zero, self.level)


@attrs.frozen(eq=False)
class Scores:
    """Columns on the scale of z, and the rows that need a word, by what it says."""

    columns: dict[str, Array]
    notes: dict[str, Array]


@attrs.frozen(eq=False)
class Scorer:
    """All that a partition needs in order to score its own cases."""

    flattened: Flattened
    anchors: Anchors
    answerers: list[Answerer | str]
    jobs: int = 1

    @classmethod
    def fit(cls, model: Model, answerer_at: Callable[[Array], Answerer], cases: Cases) -> "Scorer":
        """Fit the engine at anchors that cover these cases. A failure is kept as its message."""
        coefficients = model.flattened.locate(cases).coefficients
        scores = model.rough_null.standardize(model.flattened.residuals(cases))
        resolution = model.relevance.resolution
        anchors = Anchors.covering(coefficients, scores, resolution, model.settings.exact)
        work = functools.partial(_or_failure, answerer_at)
        answerers = spread(work, list(anchors.points), model.settings.jobs, "fitting")
        if all(isinstance(each, str) for each in answerers):
            raise DataError(answerers[0])
        return cls(model.flattened, anchors, answerers)

    @property
    def fits(self) -> list[Tailored]:
        return [each.tailored for each in self.answerers if not isinstance(each, str)]

    @property
    def typical(self) -> Tailored:
        """The fit at a middling anchor."""
        return self.fits[len(self.fits) // 2]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the answers, which must be known even where no row gets one."""
        answerer = next(each for each in self.answerers if not isinstance(each, str))
        center = np.array([answerer.tailored.null.mean])
        return tuple(name for name in _answer(answerer, center, None, center) if name != "stands")

    def score(self, cases: Cases) -> Scores:
        scores = Scores({}, {})
        if not len(cases):
            return scores
        where = self.flattened.locate(cases)
        y, zero = (cases.z - where.center) / where.scale, -where.center / where.scale
        noise = None if cases.noise is None else cases.noise / where.scale
        groups = self.anchors.groups(where.coefficients)
        work = [
            (self.answerers[anchor], y[rows], None if noise is None else noise[rows], zero[rows])
            for anchor, rows in groups
        ]
        for (_, rows), answer in zip(groups, spread(_answer_group, work, self.jobs), strict=True):
            if isinstance(answer, str):
                _mark(scores, answer, len(y))[rows] = True
                continue
            if (stands := answer.pop("stands", np.zeros(0))).any():
                _mark(scores, FAR_NOTE, len(y))[rows] = stands
            for name, values in answer.items():
                if name not in scores.columns:
                    scores.columns[name] = np.full(len(y), np.nan)
                scores.columns[name][rows] = values
                if (blank := np.isnan(values)).any():
                    _mark(scores, _BLANK_NOTE, len(y))[rows] |= blank
        for name, values in scores.columns.items():
            if name in _LOCATIONS + _SPREADS:
                values *= where.scale
            if name in _LOCATIONS:
                values += where.center
        return scores


def _answer(answerer: Answerer, y: Array, noise: Array | None, zero: Array) -> dict[str, Array]:
    null = answerer.tailored.null
    sd = np.full(len(y), null.sd) if noise is None else noise
    return {"null_mean": np.full(len(y), null.mean), "null_sd": sd} | answerer.answer(
        y, noise, zero
    )


def _answer_group(group: tuple[Answerer | str, Array, Array | None, Array]) -> Any:
    return group[0] if isinstance(group[0], str) else _or_failure(_answer, *group)


def _or_failure(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except EngineFailure as failure:
        return str(failure)


def _mark(scores: Scores, note: str, length: int) -> Array:
    return scores.notes.setdefault(note, np.zeros(length, dtype=bool))
