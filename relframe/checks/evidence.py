"""What a check is shown, and what it gives back."""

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
    """A refusal ends the run and a warning is always given. Only the first doubt is.

    A fact needs no action, and goes into the summary. Without a `text`, the wording of its `code`
    is filled in with the `facts`.
    """

    gravity: Gravity
    code: str
    facts: Mapping[str, Any] = attrs.Factory(dict)
    text: str | None = None


@attrs.frozen(eq=False)
class Selected:
    """A list of discoveries, with the fitted cases, their nulls, scores and p-values."""

    digest: Digest
    cases: Cases
    means: Array
    sds: Array
    scores: Array
    pvalues: Array


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """One analysis. It has a `digest` if it answers for every row.

    If it `tests` cases, it has a `tester`, except under a guarantee. With `only_describes`, a
    covariate that does nothing is an answer, and needs no warning.
    """

    converter: Converter
    statistic: Statistic
    rows: int
    notes: Counter[Note]
    digest: Digest | None
    tester: Scorer | None
    only_describes: bool
    tests: bool
    states_null: bool
    has_only_hits: bool = False

    @functools.cached_property
    def selected(self) -> Selected | None:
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
        """The list, if it rests on a free empirical null."""
        return (
            self.selected
            if self.selected and self.converter.question in ("relevant", "global")
            else None
        )

    @property
    def rests_on_stated_null(self) -> bool:
        """Whether a list's error rate rests on valid p-values alone, and not on any fit."""
        settings = self.converter.settings
        is_stated = settings.null.bounds_adaptivity and not self.by_estimated_null
        return settings.is_plain or (self.tests and is_stated)

    @property
    def correlation(self) -> Correlation:
        """What the model of relevance allowed for."""
        return getattr(self.converter.relevance, "correlation", Correlation())

    def count(self, code: str) -> int:
        """The rows with a note of this code."""
        return sum(count for note, count in self.notes.items() if note.code == code)
