"""Lists the checks that every analysis runs, runs them, and reports what they find.

A check that does not apply to an analysis finds nothing.
"""

import itertools
from collections.abc import Iterable

import attrs

from relframe.checks import columns, counts, fit, new_cases, null, p_values, table, winners
from relframe.checks.evidence import Evidence, Finding
from relframe.checks.spelling import misspelt_method
from relframe.checks.wording import WORDING
from relframe.core.contract.errors import DataError, NoNullError, warn
from relframe.core.contract.layout import Layout
from relframe.core.converter import Converter
from relframe.execution.digest import Digest
from relframe.execution.sampling import uniform_sample
from relframe.execution.table import Table
from relframe.inputs.layouts import fixed_options

# Only the first doubt is shown, so the checks whose findings would explain the others come first.
CHECKS = (*columns.CHECKS, winners.mostly_winners, *fit.CHECKS, *null.CHECKS)
_OF_UNEVEN_P = ("against_theory", "ties", "many_ties", "few_cases")
_OF_NO_NULL = ("no_peak", "absurd_list", "collapse", "censored")


def run_table_checks(preview: table.Preview) -> None:
    """Run the checks that need only a sample of the table, so that a misread one is not fitted."""
    checks = (
        columns.unreadable_column, counts.misread_sample, *p_values.CHECKS, *table.CHECKS,
        p_values.filtered_on_adjusted,
    )  # fmt: skip
    _report(finding for check in checks for finding in check(preview))


def run_checks(evidence: Evidence, layout: Layout | None, own: Iterable[Finding]) -> list[str]:
    """Run the checks of a fitted analysis, and report them with a procedure's `own` findings.

    The facts for the summary are returned. If the layout fixes the null, its p-values are known not
    to be uniform, and warnings of that are dropped.
    """
    expected = _OF_UNEVEN_P if layout and "null" in fixed_options(layout) else ()
    checks = counts.CHECKS if evidence.statistic.family else CHECKS
    shared = (check(evidence) for check in (misspelt_method, *checks))
    findings = itertools.chain(filter(None, shared), own)
    return _report(
        each for each in findings if each.gravity == "refusal" or each.code not in expected
    )


def run_checks_of_new(converter: Converter, rows: Table, digest: Digest) -> None:
    """Warn of problems in new cases that are judged by a reference table's fit."""
    if not digest.rows:
        return
    evidence = Evidence(converter, rows.reader.statistic, digest.rows, digest.notes, digest)
    findings = [columns.rows_with_notes(evidence), columns.renamed_columns(evidence)]
    if digest.answered and len(new := uniform_sample(rows.partitions)):
        findings += [finding for check in new_cases.CHECKS for finding in check(converter, new)]
    _report(attrs.evolve(each, gravity="warning") for each in findings if each)


def _report(findings: Iterable[Finding]) -> list[str]:
    """Raise an error for a refusal, give each warning and the first doubt, and return the facts."""
    doubts, facts = [], []
    for finding in findings:
        message = finding.text or WORDING[finding.code].format_map(finding.facts)
        if finding.gravity == "refusal":
            raise (NoNullError if finding.code in _OF_NO_NULL else DataError)(message)
        if finding.gravity == "doubt":
            doubts.append(message)
        elif finding.gravity == "fact":
            facts.append(message)
        else:
            warn(message)
    if doubts:
        warn(doubts[0])
    return facts
