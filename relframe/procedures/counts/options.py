"""Refuses the options that have no meaning for counts."""

from collections.abc import Mapping

from relframe.core.contract.errors import UsageError, listing
from relframe.procedures.reading import Understood


def refuse_for_counts(source: Understood, own: Mapping[str, object]) -> None:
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
