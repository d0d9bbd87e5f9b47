"""Defines the `Evidence` that a check receives, and the `Finding` that it returns."""

import functools
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from relframe.core.cases import Cases
from relframe.core.converter import Converter
from relframe.execution.digest import Digest
from relframe.execution.scorer import Scorer
from relframe.inputs.notes import Note
from relframe.inputs.statistics import Statistic
from relframe.models.correlation import Correlation
from relframe.numerics import Array

Gravity = Literal["refusal", "warning", "doubt", "fact"]


@attrs.frozen
class Finding:
    """One result of a check, whose `gravity` says how it is reported.

    A refusal ends the run with an error. Every warning is shown, but of the doubts only the first.
    A fact needs no action, and goes into the summary. The message is `text`, or else the wording
    for `code` filled in with `facts`.
    """

    gravity: Gravity
    code: str
    facts: Mapping[str, Any] = attrs.Factory(dict)
    text: str | None = None


@attrs.frozen(eq=False)
class Selected:
    """The outcome of a test: its digest, and each fitted case's null, standardised score and p."""

    digest: Digest
    cases: Cases
    means: Array
    sds: Array
    scores: Array
    pvalues: Array


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """Everything that the checks may look at in one fitted analysis.

    `digest` summarises the answers, if the analysis answers for every row. `tests` says that it
    tests the cases, and `tester` then scores them, except under a guarantee. With `only_describes`,
    as in `diagnose`, a covariate that has no effect is a result and needs no remark.
    """

    converter: Converter
    statistic: Statistic
    rows: int
    notes: Counter[Note]
    digest: Digest | None
    tester: Scorer | None = None
    only_describes: bool = False
    tests: bool = False
    states_null: bool = False
    has_only_hits: bool = False

    @functools.cached_property
    def selected(self) -> Selected | None:
        """The fitted cases with their nulls and p-values, or None if no cases were tested."""
        if not (self.tester and self.digest):
            return None
        columns = self.tester.score_fitted(self.converter).columns
        known = ~np.isnan(columns["null_sd"])
        cases = self.converter.cases.take(known)
        means, sds = columns["null_mean"][known], columns["null_sd"][known]
        scores = self.tester.standardize(cases.z, means, sds)
        return Selected(self.digest, cases, means, sds, scores, columns["p_relevant"][known])

    @property
    def by_estimated_null(self) -> Selected | None:
        """The outcome of the test if its null was freely estimated from the scores, else None."""
        is_free = self.tester and self.converter.question in ("relevant", "global")
        return self.selected if is_free else None

    @property
    def rests_on_stated_null(self) -> bool:
        """Whether a list's error rate rests on valid p-values alone, and not on any fit."""
        settings = self.converter.settings
        is_stated = settings.null.bounds_adaptivity and not self.by_estimated_null
        return settings.is_plain or (self.tests and is_stated)

    @property
    def correlation(self) -> Correlation:
        """The correlation between neighbouring cases that the model of relevance allowed for."""
        return getattr(self.converter.relevance, "correlation", Correlation())

    def count(self, code: str) -> int:
        """Return the number of rows that have a note with this code."""
        return sum(count for note, count in self.notes.items() if note.code == code)
