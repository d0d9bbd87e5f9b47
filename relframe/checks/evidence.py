"""What a check is shown, and what it gives back."""

import functools
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from relframe.core.converter.fitting import Partitions
from relframe.core.converter.model import Model
from relframe.core.relevance.cases import Cases
from relframe.inputs.notes import Note
from relframe.inputs.statistics import Statistic
from relframe.numerics import Array
from relframe.scoring.contest import Contest
from relframe.scoring.digest import Digest
from relframe.scoring.scorer import Scorer

Gravity = Literal["refusal", "warning", "doubt", "fact"]


@attrs.frozen
class Finding:
    """A refusal ends the run and a warning is always given. Only the first doubt is.

    A fact needs no action, and goes into the summary.
    """

    gravity: Gravity
    code: str
    facts: Mapping[str, Any] = attrs.Factory(dict)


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
    """One analysis. It has a `digest` if it answers for every row, and a `tester` if it selects.

    With `only_describes`, a covariate that does nothing is an answer and no surprise. Under a
    guarantee it has a `contest` instead of a tester, and `model` only holds the real cases.
    """

    model: Model
    statistic: Statistic
    rows: int
    notes: Counter[Note]
    digest: Digest | None
    tester: Scorer | None
    only_describes: bool
    partitions: Partitions
    contest: Contest | None
    states_null: bool

    @functools.cached_property
    def selected(self) -> Selected | None:
        if not (self.tester and self.digest):
            return None
        columns = self.tester.score_fitted(self.model).columns
        known = ~np.isnan(columns["null_sd"])
        cases = self.model.cases.take(known)
        means, sds = columns["null_mean"][known], columns["null_sd"][known]
        scores = self.tester.standardize(cases.z, means, sds)
        return Selected(self.digest, cases, means, sds, scores, columns["p_relevant"][known])

    @property
    def by_estimated_null(self) -> Selected | None:
        """The list, if it rests on a null that was estimated."""
        return self.selected if self.selected and self.model.question != "theoretical" else None

    def count(self, code: str) -> int:
        """The rows with a note of this code."""
        return sum(count for note, count in self.notes.items() if note.code == code)
