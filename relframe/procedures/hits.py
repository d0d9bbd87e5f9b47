"""Benjamini–Hochberg (BH) for a table that lists only the hits of a larger study.

With N tests made, the case of rank i gets q = min over j ≥ i of N p(j) / j. That is BH with each
absent p-value set to 1, so no q-value is smaller than in the whole table, whatever the filter was.

Benjamini and Hochberg (1995), JRSS B 57, 289–300.
"""

import functools

import attrs
import numpy as np

from relframe.core.contract.errors import UsageError, counted
from relframe.core.selection import Rule
from relframe.inputs.options import Options
from relframe.numerics import Array
from relframe.procedures.fdr.questions import FdrQuestion, Tester
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import Baseline, Criterion, Selection
from relframe.procedures.study import open_study

_PLAIN = {"engine": "bh", "null": "theoretical"}
_OF_A_MODEL = (
    "recipe", "learner", "relevance", "center", "null_engine", "tails", "sampling", "bags",
    "indirect",
)  # fmt: skip


def options_for_hits(options: Options, **others: object) -> Options:
    """Return the options for plain BH on a table of hits, or raise an error if any conflict.

    `others` are the keywords that would need the whole table, and so must be unset.
    """
    chosen = [k for k, plain in _PLAIN.items() if getattr(options, k) not in (None, plain)]
    others |= {name: getattr(options, name) for name in _OF_A_MODEL}
    chosen += [name for name, value in others.items() if value is not None and value is not False]
    if chosen:
        raise UsageError(
            f"A table of hits supports only plain BH, so --tests cannot go with "
            f"--{chosen[0].replace('_', '-')}."
        )
    return attrs.evolve(options, engine=_PLAIN["engine"], null=_PLAIN["null"])


def select_among_hits(criterion: Criterion, source: ParsedTable) -> Selection:
    """Return the hits that BH selects, given the number of tests that were made in all."""
    alternative, tests = source.plan.statistic.alternative, source.plan.request.tests or 0
    criterion = attrs.evolve(criterion, selection="pooled", alternative=alternative)
    with open_study(source, attrs.evolve(source.settings(), is_plain=True)) as study:
        scorer = study.scorer(functools.partial(Tester.at, alternative, False))
        rule = Rule("p_relevant", functools.partial(_q_values, tests))
        question = FdrQuestion(scorer, rule, criterion.alpha)
        answered = study.table.answer(question)
        study.check(answered.digest)
        return Selection(
            baseline=Baseline.plain(alternative),
            plain_bh=answered.digest.discoveries,
            question=study.converter.question,
            rule="bh",
            terms=(
                f"Question: which of these hits pass BH among the {counted(tests, 'test')} made?",
                "Nothing more can be learned from hits alone: the null cannot be checked, and no "
                "covariate can help. The list rests on the p-values being valid. The whole table "
                "may give a longer list and smaller q-values.",
            ),
            record=study.table_record(answered, **criterion.recorded(), tests=tests),
        )


def _q_values(tests: int, ascending: Array) -> Array:
    """Return BH's q-values for the smallest p-values, in ascending order, of `tests` in all."""
    if tests < len(ascending):
        raise UsageError(
            f"There are {counted(len(ascending), 'case')}, so more than {counted(tests, 'test')} "
            "must have been made. --tests counts them all, listed or not."
        )
    return Rule("p").sorted_q(ascending, np.ones(len(ascending)), tests)
