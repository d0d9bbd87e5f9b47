"""The length that a list would have under another null, which the summary gives beside its own."""

import functools
import sys
from collections.abc import Callable
from contextlib import redirect_stdout

import attrs
import numpy as np

from relframe.checks.null import absurd_pvalues
from relframe.core.contract.errors import RelframeError, collect_warnings
from relframe.core.converter import Converter
from relframe.core.selection import ListRule
from relframe.execution.digest import Digest
from relframe.execution.parallel import single_threaded
from relframe.execution.scorer import Scorer
from relframe.inputs.options import Options
from relframe.models.fitting import refit, with_heavy_tails
from relframe.procedures.fdr.questions import question_for
from relframe.procedures.selection import Criterion

_MAX_SHARE = 0.4  # of the cases, in a list under an estimated null; a longer one is refused


def recounter(
    criterion: Criterion, converter: Converter, digest: Digest, options: Options
) -> Callable[[], int | None] | None:
    """Return a function that counts the list under another null, or gives None if it cannot.

    A stated null is replaced by the free empirical null, and that by one with heavy tails.
    Cases that bring their own noise have no other null.
    """
    if converter.relevance.null_is_given:
        return None
    other: Callable[[], Converter | None] = functools.partial(with_heavy_tails, converter)
    if converter.question in ("bounded", "theoretical"):
        free = attrs.evolve(options, null="relevant")
        other = functools.partial(_refit_with, free, converter)
    infinite = sum(count for note, count in digest.notes.items() if note.code == "infinite")
    return functools.partial(_recount, criterion, other, min(infinite, digest.discoveries))


def _refit_with(options: Options, converter: Converter) -> Converter:
    return refit(converter, options.resolve())


@single_threaded()
def _recount(
    criterion: Criterion, other: Callable[[], Converter | None], infinite: int
) -> int | None:
    """Return the list's length under the `other` fit, or None if that fit would be refused."""
    try:
        with collect_warnings(repeat=False), redirect_stdout(sys.stderr):
            converter = other()
            return None if converter is None else _count(criterion, converter, infinite)
    except RelframeError:
        return None


def _count(criterion: Criterion, converter: Converter, infinite: int) -> int | None:
    """Return the list's length, from the fitted sample and the number of `infinite` scores."""
    cases = converter.all_cases
    scorer_of = functools.partial(Scorer.fit, converter, cases=converter.cases, jobs=1)
    question = question_for(criterion, converter, scorer_of)
    columns = question.score(cases).columns
    if rule := question.rule:
        strongest = 1e9 if isinstance(rule, ListRule) else 0  # as a score, or as a probability
        evidence = np.append(columns[rule.evidence], np.full(infinite, strongest))
        counts = np.append(cases.weights, np.ones(infinite))
        columns["q_value"] = rule.q_values_in_sample(evidence, counts)[: len(cases)]
    found = question.finish(columns)["discovery"]
    count = infinite + round(float(cases.weights @ found))
    absurd = absurd_pvalues(cases.z[found], columns["null_sd"][found], criterion.alternative)
    return None if absurd.size or count > _MAX_SHARE * converter.size else count
