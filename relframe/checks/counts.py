"""Checks that events and their trials or exposure are counts."""

from collections import Counter
from collections.abc import Iterator

from relframe.checks import columns, fit
from relframe.checks.evidence import Evidence, Finding
from relframe.checks.table import Preview
from relframe.inputs.notes import Note, gathered
from relframe.inputs.statistics import Statistic

_MAX_ABOVE_TRIALS = 0.25  # a few are typing errors; more mean that the columns are misnamed


def misread_sample(preview: Preview) -> Iterator[Finding]:
    """Refuse events or trials that cannot be counts, judging by a sample of rows before the fit.

    The fit would otherwise fail first, for want of usable rows.
    """
    statistic = preview.plan.statistic
    if statistic.family:
        z, cells = statistic.read(preview.table)
        notes = Counter({note: int(rows.sum()) for note, rows in cells.flawed.items()})
        yield from filter(None, [_misread(statistic, notes, len(z))])


def misread_counts(evidence: Evidence) -> Finding | None:
    """Refuse events or trials that cannot be counts, judging by the notes on all the rows."""
    return _misread(evidence.statistic, gathered(evidence.notes), evidence.rows)


def _misread(statistic: Statistic, notes: Counter[Note], rows: int) -> Finding | None:
    most = {
        "fractional_events": 0,
        "fractional_trials": 0,
        "above_trials": _MAX_ABOVE_TRIALS * rows,
    }
    for note, count in notes.items():
        if count > most.get(note.code, rows):
            return Finding("refusal", note.code, statistic.columns)
    return None


CHECKS = (
    misread_counts, columns.misread_column, columns.rows_with_notes, columns.renamed_columns,
    columns.circular_covariate, fit.few_cases,
)  # fmt: skip
"""The checks of a fit to counts. The others that are usually run need scores, and not rates."""
