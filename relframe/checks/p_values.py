"""Checks, before any fit, that a column holds valid p-values for every test that was made."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relframe.checks.evidence import Finding
from relframe.checks.table import LARGEST_HIT, Preview
from relframe.inputs.backup import backup_scores
from relframe.inputs.covariates import as_numbers
from relframe.inputs.layouts import own_p
from relframe.inputs.main_p import holds_p_values
from relframe.inputs.statistics import as_flags
from relframe.inputs.tails import is_no_p_value, without_rounding_error
from relframe.inputs.vocabulary import around_p, is_adjusted, means

MAX_IMPOSSIBLE = 0.05  # a few impossible values are typing errors; more mean a wrong column
_PRECISION = 1e-16  # tools that compute 1 − cdf write 0 for any p-value below this
_MIN_ROWS = 20


def out_of_range(preview: Preview) -> Iterator[Finding]:
    """Refuse a column of p-values in which many values are negative or above 1, and say which."""
    if not (name := preview.roles.get("p")):
        return
    values = preview.values(name)
    wrong = values[is_no_p_value(values)]
    if len(wrong) > max(MAX_IMPOSSIBLE * len(values), 5):
        sides = {"negative": wrong.min() < 0, "above 1": wrong.max() > 1}
        facts = {"name": name, "share": len(wrong) / len(values)}
        facts["where"] = " or ".join(side for side, is_seen in sides.items() if is_seen)
        may_be_logarithms = values.min() >= 0 or values.max() <= 0
        yield Finding("refusal", "logarithms" if may_be_logarithms else "out_of_range", facts)


def smaller_tail(preview: Preview) -> Iterator[Finding]:
    """Refuse p-values that end at 0.5, as the smaller of a test's two tails does.

    Such values are half as large as they should be, which doubles the false discovery rate.
    """
    plan, name = preview.plan, preview.roles.get("p")
    # If a tool or a second statistic confirms the p-values, the table was filtered at 0.5 instead.
    is_vouched_for = plan.backup or (plan.layout and plan.layout.tool)
    if not name or plan.request.tests or is_vouched_for:
        return
    p = preview.values(name)
    # Valid p-values are no rarer just above 0.5 than just below it.
    if np.sum((p > 0.4) & (p < 0.5)) >= _MIN_ROWS / 2 and p.max() <= 0.5:
        is_clipped = plan.statistic.alternative != "two-sided" and np.mean(p == 0.5) > 0.1
        if not is_clipped:  # some one-sided tests give 0.5 to every case on the other side
            yield Finding(preview.gravity, "smaller_tail", {"name": name})


def isolated_zeros(preview: Preview) -> Iterator[Finding]:
    """Warn of p-values of exactly 0 that are far from all the others, as placeholders are.

    A true 0 comes from rounding or underflow, so other p-values trail down towards the column's
    resolution. Those that are at least halfway there, on a log scale, are counted as near.
    """
    plan, name = preview.plan, preview.roles.get("p")
    if not name:
        return
    p = without_rounding_error(as_numbers(preview.table[name]))
    zeros, others = np.flatnonzero(p == 0), p[p > 0]
    if not len(zeros) or len(distinct := np.unique(others)) < _MIN_ROWS:
        return
    resolution = max(np.diff(distinct).min(), _PRECISION)
    if len(zeros) < 3 * (1 + np.sum(others < np.sqrt(resolution))):
        return
    columns = preview.table.frame(plan.backup.sources if plan.backup else ())
    if np.mean(np.abs(backup_scores(plan.backup, columns, zeros)) > 4) <= 0.5:
        facts = {"name": name, "zeros": len(zeros), "rows": len(p), "next": distinct[0]}
        yield Finding("warning", "isolated_zeros", facts)


def uncorrected(preview: Preview) -> Iterator[Finding]:
    """Refuse p-values that the tool itself corrects upwards, as it does the best of many tests."""
    layout, name = preview.plan.layout, preview.roles.get("p")
    if not (name and layout and layout.test and (own := own_p(layout).get("p", name)) != name):
        return
    p, corrected = (as_numbers(preview.table[each]) for each in (name, own))
    if np.sum(p < corrected / 2) > 0.9 * np.sum(p + corrected >= 0):
        facts = {"name": name, "own": own, "test": layout.test, "right": as_flags({"p": own})}
        yield Finding(preview.gravity, "uncorrected", facts)


def filtered_on_adjusted(preview: Preview) -> Iterator[Finding]:
    """Find a table that was cut at some adjusted p-value, even one of another test than is used.

    In a whole table, the largest of BH's adjusted values equals the largest raw p-value. If they
    are all small, and yet well above that, then they were adjusted for rows that are now absent.
    """
    table, request = preview.table, preview.plan.request
    if request.tests or not (preview.selects or request.to_estimate):
        return
    for name in filter(is_adjusted, table):
        if not holds_p_values(table[name]) or preview.values(name).max() >= LARGEST_HIT:
            continue
        for raw in (each for each in table if around_p(each) or means(each, "p")):
            pair = pd.DataFrame({"p": as_numbers(table[raw]), "q": as_numbers(table[name])})
            pair = pair.dropna().sort_values(["p", "q"])
            is_its_source = len(pair) >= _MIN_ROWS and pair["q"].is_monotonic_increasing
            if is_its_source and pair["q"].max() > 1.1 * pair["p"].max():  # beyond rounding
                facts = {"name": name, "most": pair["q"].max()}
                may_fit_null = "null" in request.open_options
                yield Finding("refusal" if may_fit_null else "warning", "cut_on_adjusted", facts)
                return


CHECKS = (out_of_range, uncorrected, smaller_tail, isolated_zeros)
