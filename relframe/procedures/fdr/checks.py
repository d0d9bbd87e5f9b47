"""Warnings about a list: that its null may be wrong, or has cost most of BH's discoveries."""

from collections.abc import Callable, Iterator

from relframe.checks.evidence import Evidence, Finding
from relframe.models.bounded import Spread

_MIN_LIST = 20  # the length of a shorter list says little, as chance can halve it


def check_list(
    plain_bh: int, spread: Spread | None, hidden_factor: float,
    recount: Callable[[], int | None] | None, is_bh_valid: bool, evidence: Evidence,
) -> Iterator[Finding]:  # fmt: skip
    """Yield the warnings for a list. `recount` gives its length under the free empirical null.

    The `spread` of the scores is given if the null is the bounded one. A list is compared with
    BH's unless the table's layout says that its p-values are not valid.
    """
    assert evidence.digest is not None
    if recount is None:  # the cases are counts, which BH judges by a different question
        return
    found = evidence.digest.discoveries
    facts = {"bh": plain_bh, "found": found}
    if (
        evidence.by_estimated_null
        and is_bh_valid
        and plain_bh >= _MIN_LIST
        and found < plain_bh / 4
    ):
        yield Finding("warning", "far_below_bh", facts)
    if spread is None or max(found, plain_bh) < _MIN_LIST:
        return
    if hidden_factor > 0.5:
        left = "" if (count := recount()) is None else f", and leaves {count:,}"
        yield Finding("warning", "hidden_factor", facts | {"width": spread.width, "left": left})
    side = {"greater": 1, "less": -1}.get(evidence.statistic.alternative)
    if not spread.is_shifted(len(evidence.converter.cases), side):
        return
    if evidence.converter.flattened.shift is None:
        yield Finding("warning", "common_shift", {"median": spread.median})
    elif found < plain_bh / 2:
        yield Finding("warning", "shift_costs", facts | {"median": spread.median})
