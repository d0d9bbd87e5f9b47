"""Checks that the columns are what they were taken for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relframe.checks.evidence import Evidence, Finding, Gravity
from relframe.checks.p_values import MAX_IMPOSSIBLE
from relframe.checks.table import Preview, cut_at
from relframe.core.cases import Cases
from relframe.core.contract.errors import counted, listing
from relframe.inputs.notes import STRONGEST, Note, gathered, quoted
from relframe.inputs.statistics import TAILS, EffectOverError
from relframe.numerics import Array, weighted_quantile

# Most real tables have some of these notes, so they are no cause for a warning.
_USUAL_NOTES = ("missing", "imputed", "skipped", "infinite", "unshrunk")
# A column in which a larger share of the cells is no number is taken to be the wrong column.
_MAX_UNREADABLE = 0.25
_NORMAL_FIRST_TO_FIFTH = 1.48  # The distance from the 1% to the 20% quantile of N(0, 1).
_MIN_WINNERS = 100  # Fewer rows than this cannot give a 1% quantile.
# Leaving out a row with a smaller score than this gets no warning, even if it is the largest.
_STRONG = 4


def misread_column(evidence: Evidence) -> Finding | None:
    """Refuse a column with so many unreadable or impossible values that it is the wrong one."""
    most = {
        "wrong_sign": max(MAX_IMPOSSIBLE * evidence.rows, 5),
        "outside": max(MAX_IMPOSSIBLE * evidence.rows, 5),
        "not_a_number": _MAX_UNREADABLE * evidence.rows,
    }
    for note, count in gathered(evidence.notes).most_common():
        if count > most.get(note.code, np.inf):
            facts = {"note": note.text, "rows": counted(count, "row") + _such_as(note)}
            return Finding("refusal", note.code, facts)
    return None


def unreadable_column(preview: Preview) -> Iterator[Finding]:
    """Refuse, before the fit, a statistic's column in which few cells are numbers.

    The fit would otherwise fail first, with a message that quotes none of the cells.
    """
    _, cells = preview.plan.statistic.read(preview.table)
    for note, rows in cells.flawed.items():
        if note.code == "not_a_number" and rows.mean() > 1 - _MAX_UNREADABLE:
            facts = {"note": note.text, "rows": f"{rows.mean():.0%} of the rows{_such_as(note)}"}
            yield Finding("refusal", note.code, facts)


def _such_as(note: Note) -> str:
    return f", such as {quoted(note.cells)}" if note.cells else ""


def strongest_lost(evidence: Evidence) -> Finding | None:
    """Warn if the rows without an answer include the top score, or half of the ten largest."""
    lost = [(size, note.text) for note in evidence.notes for size in note.sizes]
    kept = [(size, "") for size in np.sort(_sizes(evidence.converter.cases))[-STRONGEST:].tolist()]
    ranked = sorted(lost + kept, key=lambda each: (-each[0], each[1]))[:STRONGEST]
    top = [(size, text) for size, text in ranked if size > _STRONG]
    reasons = [text for _, text in top if text]
    if not reasons or not (top[0][1] or 2 * len(reasons) >= STRONGEST):
        return None
    facts = {"lost": len(reasons), "top": len(top), "reasons": "; ".join(dict.fromkeys(reasons))}
    return Finding("warning", "strongest_lost", facts)


def _sizes(cases: Cases) -> Array:
    with np.errstate(all="ignore"):
        sizes: Array = np.abs(cases.z if cases.noise is None else cases.z / cases.noise)
    return np.fmin(sizes, 1e9)


def _size_quantiles(cases: Cases, levels: list[float]) -> Array:
    order = np.argsort(sizes := _sizes(cases))
    return weighted_quantile(sizes[order], cases.weights[order], levels)


def rows_with_notes(evidence: Evidence) -> Finding | None:
    """Return a finding that counts the rows with each note. If none has an answer, it refuses."""
    notes, digest = evidence.notes, evidence.digest
    unasked = {note: count for note, count in gathered(notes).items() if note.code != "control"}
    ranked = sorted(unasked.items(), key=lambda item: (-item[1], item[0].text))
    # The note that causes a warning must not be crowded out by usual ones.
    shown = sorted(ranked, key=lambda item: item[0].code in _USUAL_NOTES)[:4]
    commonest = [item for item in ranked if item in shown]
    left_out = digest.rows - digest.answered if digest else notes.total()
    reasons = (
        f"{note.text.rstrip('.')} ({counted(n, 'row')}{_such_as(note)})" for note, n in commonest
    )
    facts = {"rows": counted(left_out, "row"), "reasons": "; ".join(reasons)}
    if digest and not digest.answered:
        if not digest.rows:
            return Finding("refusal", "no_rows")
        return Finding("refusal", "no_answer", facts)
    code = "left_out" if not digest else "unanswered" if left_out else "noted"
    is_usual = digest and all(note.code in _USUAL_NOTES for note in unasked)
    return Finding("fact" if is_usual else "warning", code, facts) if commonest else None


def renamed_columns(evidence: Evidence) -> Finding | None:
    """Warn that some output columns were renamed, because the input already has their names.

    `null_mean` and `null_sd` alone get no warning, as simulated studies hold their true null there.
    """
    names = evidence.digest.renamed if evidence.digest else {}
    facts = {"old": listing(names), "new": listing(names.values())}
    return Finding("warning", "renamed", facts) if {*names} - {"null_mean", "null_sd"} else None


def circular_covariate(evidence: Evidence) -> Finding | None:
    """Refuse a covariate that ranks the cases exactly as their scores or absolute scores do."""
    cases = evidence.converter.cases
    some = cases.take(np.linspace(0, len(cases) - 1, min(len(cases), 500)).astype(int))
    scores = [pd.Series(each).rank().to_numpy() for each in (some.z, np.abs(some.z))]
    for name, column in some.covariates.select_dtypes(float).rank().items():
        for ranks in ([column.to_numpy(), each] for each in scores):
            if np.ptp(ranks, axis=1).all() and abs(np.corrcoef(ranks)[0, 1]) > 0.9999:
                return Finding("refusal", "circular_covariate", {"name": name})
    return None


def one_sign(evidence: Evidence) -> Finding | None:
    """Refuse a column of signs in which every sign is the same."""
    z, name = evidence.converter.cases.z, evidence.statistic.columns.get("sign")
    is_wrong = name and not evidence.has_only_hits and len(z) > 50 and _is_one_signed(z)
    return Finding("refusal", "one_sign", {"name": name}) if is_wrong else None


def filtered(evidence: Evidence) -> Finding | None:
    """Find a table that was filtered to its hits, by the gap that this leaves in the scores near 0.

    It is refused if the null is to be estimated, and otherwise gets a warning.
    """
    if evidence.has_only_hits:
        return None
    cases = evidence.converter.cases
    least, tenth, low, high = _size_quantiles(cases, [0, 0.1, 0.4, 0.5])
    is_cut = least < 8 and tenth - least < 1.5 * (high - low)
    if np.any(np.abs(evidence.converter.tied.z) < least):
        return None
    is_p = evidence.statistic.column(*TAILS) is not None
    # A milder filter, such as p < 0.5, still leaves a hole with a sharp edge.
    has_hole = (is_p or not _is_one_signed(cases.z)) and least > 0.2 and cut_at(_sizes(cases))
    # The best of many tests leaves a hole with a soft edge.
    is_test = is_p or (evidence.states_null and not _is_one_signed(cases.z))
    if not ((least > 1 and (is_cut or is_test)) or has_hole):
        return None
    is_free_effect = evidence.by_estimated_null and isinstance(evidence.statistic, EffectOverError)
    if (
        (cases.noise is not None or is_free_effect)
        and _is_one_signed(cases.z)
        and not 1.6 < least < 2.7
    ):
        return None  # positive quantities with unequal errors look much the same
    is_estimated = evidence.selected and evidence.converter.question != "theoretical"
    gravity: Gravity = "refusal" if is_estimated else "doubt"
    return Finding(gravity, "filtered", {"least": least})


def winners(evidence: Evidence) -> Finding | None:
    """Warn if each effect seems to be the largest of many tests, as a gene's best variant is.

    The smallest of |effect / se| are then far from 0, and closer together than noise would leave
    them.
    """
    cases = evidence.converter.cases
    if cases.noise is None or len(cases) < _MIN_WINNERS or _is_one_signed(cases.z):
        return None
    first, fifth = _size_quantiles(cases, [0.01, 0.2])
    is_abrupt = first > 1 and fifth - first < _NORMAL_FIRST_TO_FIFTH / 2
    return Finding("warning", "winners", {"least": first}) if is_abrupt else None


def _is_one_signed(z: Array) -> bool:
    return bool(z.min() >= 0 or z.max() <= 0)


CHECKS = (
    misread_column, rows_with_notes, strongest_lost, renamed_columns, circular_covariate, filtered,
    winners, one_sign,
)  # fmt: skip
