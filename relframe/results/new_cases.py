"""The result for new cases, which were judged by the fit to a reference table."""

from typing import Any, TypeVar

import attrs

from relframe.core.contract.errors import DataError, collect_warnings, counted
from relframe.results.base import Picture, TableResult
from relframe.results.discoveries import Discoveries
from relframe.results.estimates import Estimates
from relframe.results.groups import GroupedDiscoveries, GroupedEstimates, combined
from relframe.scoring.opening import table_of

Found = TypeVar("Found", bound=TableResult)


class _OfNewCases(TableResult):
    """The table and its counts are of the new cases; the options are those of the reference."""

    __slots__ = ()
    _reference: Any

    def _verdict(self, may_refit: bool = False) -> list[str]:
        about, *rest = self._reference._verdict(may_refit)
        rest = [line for line in rest if line not in self._reference._renaming()]
        lines = [f"In the reference: {about}", *rest, *self._renaming()]
        return [f"{self._headline()}, judged by the fit to the reference.", *lines]

    def _headline(self) -> str:
        raise NotImplementedError

    def _terms(self) -> list[str]:
        return list(self._reference._terms())

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"reference_n": self._reference.n}

    def _pictures(self) -> dict[str, Picture]:
        kinds = self._reference._pictures()
        return {kind: each for kind, each in super()._pictures().items() if kind in kinds}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class NewDiscoveries(_OfNewCases, Discoveries):
    _reference: Discoveries

    def _headline(self) -> str:
        return f"{counted(self.discoveries, 'discovery')} among {counted(self.n, 'new case')}"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class NewEstimates(_OfNewCases, Estimates):
    _reference: Estimates

    def _headline(self) -> str:
        return f"Effects of {counted(self.n, 'new case')}"


def of_new_cases(reference: Found, data: Any) -> Found:
    """A result of the reference's own kind, whose table is what `apply` gives."""
    if not reference.groups:
        return _of_rows(reference, reference._new_rows(data))
    assert isinstance(reference, GroupedDiscoveries | GroupedEstimates)
    groups, results, reasons = reference._in_groups(data, _of_rows)
    table = groups.merged({label: each.table for label, each in results.items()}, reasons)
    result: Found = combined(results, reasons, table, groups)
    return result


def _of_rows(reference: Found, frame: Any) -> Found:
    with collect_warnings(repeat=False) as warnings:
        table, digest = reference._judged(frame)
    if not digest.answered:
        raise DataError(warnings[0] if warnings else "The table of new cases has no rows.")
    fields = {each.alias: getattr(reference, each.name) for each in attrs.fields(type(reference))}
    of_reference = [f"In the reference: {text}" for text in reference.warnings]
    fields |= {"n": digest.answered, "table": table, "digest": digest, "reference": reference}
    fields["warnings"] = (*of_reference, *warnings)
    kind: Any = NewEstimates
    if isinstance(reference, Discoveries):
        kind, rows = NewDiscoveries, table_of(frame, reference._judge.reader)
        bh = rows.plain_bh(
            reference.options["alpha"], getattr(reference._judge.question, "bounds", None)
        )
        fields |= {"discoveries": digest.discoveries, "plain_bh": bh, "recount": _not_counted}
    result: Found = kind(**fields)
    return result


def _not_counted() -> None:
    """Another null would be another reference."""
