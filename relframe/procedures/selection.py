"""The types that the procedures of `discover` share: their criterion, baseline and outcome."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.contract.null import Null
from relframe.core.selection import dps, plain_pvalues
from relframe.execution.question import EngineQuestion, in_order
from relframe.likelihoods.base import pvalues_of
from relframe.numerics import Array
from relframe.procedures.study import TableRecord

TEST_COLUMNS = ("p_relevant", "q_value", "lfdr", "dps", "discovery")


@attrs.frozen
class SelectingQuestion(EngineQuestion):
    """The base class of the questions that select a list of discoveries."""

    def listed(self, columns: dict[str, Array], selected: Array) -> dict[str, Array]:
        """Return the output columns in order, with `dps` and with the `selected` cases marked."""
        added = {"dps": dps(columns["lfdr"])} if "lfdr" in columns else {}
        return in_order(columns | added | {"discovery": selected}, TEST_COLUMNS)

    def strength(self, columns: dict[str, Array], z: Array) -> Array:
        """Return a number by which to rank the cases, larger for a smaller lfdr or p-value."""
        evidence = columns["dps"] if "dps" in columns else dps(columns["p_relevant"])
        distance = np.abs(z - columns["null_mean"]) / columns["null_sd"]
        return np.asarray(evidence + 1e-9 * np.minimum(distance, 1e4))  # distance breaks ties


@attrs.frozen(kw_only=True)
class Criterion:
    """The options of `discover` that decide which cases are selected, such as `alpha`."""

    alpha: float
    lfdr_cutoff: float | None
    selection: str | None
    alternative: str
    guarantee: bool
    threshold: float | None

    def recorded(self) -> dict[str, Any]:
        """Return these options as a dictionary for the result, without an unset threshold."""
        return attrs.asdict(
            self, filter=lambda f, value: f.name != "threshold" or value is not None
        )


@attrs.frozen
class Stated:
    """The null that the input states. A `bounded` one may have been shifted for `p_relevant`."""

    null: Null
    alternative: str
    is_bounded: bool

    def pvalues(self, z: Array) -> Array:
        return plain_pvalues(self.null.standardize(z), self.alternative)


@attrs.frozen
class Baseline:
    """The textbook method that the summary compares with: BH on the p-values from `pvalues`."""

    name: str
    pvalues: Callable[[Cases], Array]

    @classmethod
    def plain(cls, alternative: str) -> "Baseline":
        return cls("Plain BH under N(0, 1)", functools.partial(_plain_pvalues, alternative))

    @classmethod
    def of(cls, cases: Cases, alternative: str) -> "Baseline":
        """Return plain BH for scores; and for counts, exact tests of these cases' overall rate."""
        if cases.counts is None:
            return cls.plain(alternative)
        rate = float(np.average(cases.z, weights=cases.weights * cases.counts.size))
        name = f"BH on exact {cases.counts.name} tests of the overall rate, with no spread,"
        return cls(name, functools.partial(_exact_pvalues, rate, alternative))


def _exact_pvalues(effect: float, alternative: str, cases: Cases) -> Array:
    return pvalues_of(cases.likelihood.tails(cases.likelihood.link(effect)), alternative)


def _plain_pvalues(alternative: str, cases: Cases) -> Array:
    return plain_pvalues(cases.z, alternative)


@attrs.frozen(eq=False, kw_only=True)
class Selection:
    """The outcome of a selection procedure, from which the result of `discover` is built.

    `terms` are the summary's sentences on the question asked, and on what the answer assumes.
    `recount` gives the number of discoveries under the other null that the summary mentions.
    """

    record: TableRecord
    baseline: Baseline
    plain_bh: int
    question: str
    rule: str
    terms: tuple[str, ...]
    error_rate: str = "FDR"
    weighted_by: tuple[str, ...] = ()
    guarantee: dict[str, Any] | None = None
    null_distribution: dict[str, Any] | None = None
    recount: Callable[[], int | None] | None = None
