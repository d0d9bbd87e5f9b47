"""The options of an analysis of counts: their defaults, and those that are refused."""

from collections.abc import Mapping

import attrs

from relframe.core.contract.errors import UsageError, listing
from relframe.procedures.reading import ParsedTable
from relframe.procedures.selection import Criterion

_DEFAULT_ENGINE = "relframe:bh"  # it needs only valid p-values, which discrete counts do give


def refuse_for_counts(source: ParsedTable, own: Mapping[str, object]) -> None:
    """Refuse options that counts cannot use. `own` says which of a procedure's flags were given."""
    asked, null = source.asked, source.asked.null
    null_flag = f"--null {null}" if isinstance(null, str) else "a known null"
    flags = {
        null_flag: null not in (None, "relevant", "global"),
        "--null-engine": asked.null_engine is not None,
        "--relevance": asked.relevance,
        "--tails heavy": asked.tails == "heavy",
        "--indirect": asked.indirect,
    }
    for each in own, flags:  # in turn, as --tests sets a null that the user did not give
        if source.plan.statistic.family and any(each.values()):
            given = listing(flag for flag, is_given in each.items() if is_given)
            raise UsageError(f"Counts have their own likelihood and null: leave out {given}.")


def for_outliers(criterion: Criterion, source: ParsedTable) -> tuple[Criterion, ParsedTable]:
    """Return the criterion and the table, with the defaults for outliers if it holds counts."""
    asked, plan = source.asked, source.plan
    if not plan.statistic.family:
        return criterion, source
    refuse_for_counts(source, {
        "--guarantee": criterion.guarantee, "--tests": plan.request.tests, "--decoy": plan.decoys,
        "--control": plan.control, "--selection local": criterion.selection == "local",
        # The null of counts is not fitted to LASERs, so there are none to draw.
        "--bags": (asked.bags or 1) > 1, "--sampling random": asked.sampling == "random",
    })  # fmt: skip
    asked = attrs.evolve(asked, engine=_DEFAULT_ENGINE if asked.engine is None else asked.engine)
    return attrs.evolve(criterion, selection="pooled"), attrs.evolve(source, asked=asked)
