"""The one rule that chooses the default null: an ordered table, of which the first match wins."""

from typing import Any, NamedTuple

from relframe.inputs.choosing import agrees
from relframe.inputs.columns import Columns
from relframe.inputs.main_p import holds_adjusted
from relframe.inputs.options import Options
from relframe.inputs.plan import Plan
from relframe.inputs.statistics import TAILS, Effect, Rate


class ChosenNull(NamedTuple):
    """A value of the keyword `null`, and a clause that says why it was chosen.

    The value is None for the free empirical null, which the model or the engine estimates.
    """

    null: Any
    reason: str


def choose_null(plan: Plan, asked: Options, table: Columns) -> ChosenNull:
    """Return the null for a table: `bounded` if the input states one, and else a free one."""
    request, statistic, layout = plan.request, plan.statistic, plan.own_layout
    of_layout = layout.options.get("null") if layout else None
    tool = layout.tool if layout else ""
    may_fix = plan.is_chosen and request.takes_options and not request.to_estimate
    # Effects in their own units get a null that can widen their errors. That suits only a test on
    # replicates: it would shrink the estimates for schools or hospitals too far.
    is_effect = isinstance(statistic, Effect)
    is_on_replicates = of_layout == "bounded" or request.voxels or _has_adjusted(plan, table)
    rules = [
        (asked.null is not None, asked.null, "it was asked for"),
        (plan.decoy_names, None, "the decoys or controls stand for the null"),
        (request.guarantee, "theoretical", "a guarantee needs a known null"),
        (asked.null_engine is not None, None, "a null engine was chosen"),
        (
            may_fix and of_layout in ("theoretical", "global"),
            of_layout,
            f"that suits this table from {tool}",
        ),
        (not request.may_bound, None, "this analysis compares each case with its peers"),
        (
            not (asked.suits_bounded_null or request.joint),
            None,
            "the method that was chosen estimates its own null",
        ),
        (isinstance(statistic, Rate), None, "counts state no null"),
        (of_layout == "relevant", None, f"the p-values from {tool} are not valid as they stand"),
        (is_effect and is_on_replicates, "bounded", "the effects come from a test on replicates"),
        (is_effect, None, "nothing says that the effects come from a test on replicates"),
        (statistic.column(*TAILS), "bounded", "a p-value or a χ² states its null"),
        ("df" in statistic.columns, "bounded", "a t statistic states its null"),
        (tool, "bounded", f"the test in {tool} states its null"),
        (request.voxels, "bounded", "a z map comes from a test that states its null"),
        (of_layout == "bounded", "bounded", "the scores give the table's one-sided p-values"),
        (_agrees_with_p(plan, table), "bounded", "the scores agree with the table's p-values"),
        (request.joint, "bounded", "contrasts can only borrow under a stated null"),
    ]
    matches = (ChosenNull(null, reason) for applies, null, reason in rules if applies)
    return next(matches, ChosenNull(None, "bare scores state no null"))


def _has_adjusted(plan: Plan, table: Columns) -> bool:
    """Return whether a table that was read with no options has adjusted p-values of its own."""
    return plan.is_chosen and any(holds_adjusted(name, table) for name in table)


def _agrees_with_p(plan: Plan, table: Columns) -> bool:
    """Return whether a z, or an effect over its error, has the table's p-values as tail areas."""
    return not plan.statistic.column(*TAILS) and agrees(plan.statistic.columns, plan.own_p, table)
