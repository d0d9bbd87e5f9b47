"""The one list of checks, which every analysis runs. A check that does not apply finds nothing."""

from collections.abc import Iterable

import attrs

from relframe.checks import of_fit, of_guarantee, of_input, of_new, of_null, of_prior, of_table
from relframe.checks.evidence import Evidence, Finding
from relframe.checks.wording import WORDING
from relframe.core.contract.errors import DataError, warn
from relframe.core.contract.layout import Layout
from relframe.core.converter.fitting import uniform_sample
from relframe.core.converter.model import Model
from relframe.scoring.digest import Digest
from relframe.scoring.table import Table

# The gravest doubts come first: one of them would explain the others.
CHECKS = (*of_input.CHECKS, *of_fit.CHECKS, *of_null.CHECKS, *of_guarantee.CHECKS)
_OF_UNEVEN_P = ("against_theory", "ties", "many_ties", "few_cases", "unused")


def run_table_checks(preview: of_table.Preview) -> None:
    """Those that need no fit come before it, so that a misread table is not fitted."""
    checks = (of_input.unreadable_column, *of_table.CHECKS)
    _report(finding for check in checks for finding in check(preview))


def run_checks(evidence: Evidence, layout: Layout | None) -> list[str]:
    """Gives the facts. A layout that sets the null knows why its p-values are not uniform."""
    expected = _OF_UNEVEN_P if layout and "null" in layout.options else ()
    findings = filter(None, (check(evidence) for check in CHECKS))
    return _report(
        each for each in findings if each.gravity == "refusal" or each.code not in expected
    )


def run_checks_of_prior(model: Model) -> None:
    """For an analysis whose answers rest on the engine's prior."""
    _report(filter(None, (check(model) for check in of_prior.CHECKS)))


def run_checks_of_new(model: Model, table: Table, digest: Digest) -> None:
    """For rows that are judged by the model of another table. Nothing refuses them."""
    if not digest.rows:
        return
    findings = [of_input.notes_on_rows(digest.notes, digest), of_input.renamed(digest)]
    if digest.answered and len(new := uniform_sample(table.partitions)):
        comparison = of_new.Comparison(model, new)
        findings += [finding for check in of_new.CHECKS for finding in check(comparison)]
    _report(attrs.evolve(each, gravity="warning") for each in findings if each)


def _report(findings: Iterable[Finding]) -> list[str]:
    doubts, facts = [], []
    for finding in findings:
        message = WORDING[finding.code].format_map(finding.facts)
        if finding.gravity == "refusal":
            raise DataError(message)
        if finding.gravity == "doubt":
            doubts.append(message)
        elif finding.gravity == "fact":
            facts.append(message)
        else:
            warn(message)
    if doubts:
        warn(doubts[0])
    return facts
