"""Checks, on a sample of the rows and before any fit, that the columns are read rightly."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from relframe.checks.evidence import Finding, Gravity
from relframe.core.contract.errors import listing
from relframe.core.selection import plain_pvalues
from relframe.inputs.agreement import (
    Agreement,
    has_unlogged_error,
    is_adjustment,
    other_readings,
    side_of,
    tail_of,
    without_tail,
)
from relframe.inputs.choosing import agrees
from relframe.inputs.columns import Columns
from relframe.inputs.covariates import as_numbers
from relframe.inputs.layouts import fixed_options, own_p
from relframe.inputs.plan import Plan
from relframe.inputs.statistics import (
    EFFECTS,
    TAILS,
    Effect,
    SignedP,
    as_flags,
    statistic_of,
)
from relframe.inputs.variances import is_plainly_variance
from relframe.inputs.vocabulary import is_adjusted, means
from relframe.numerics import Array

_MIN_FOR_A_SHAPE = 100
LARGEST_HIT = 0.3  # A table with no p-value above this is taken to list only its hits.


@attrs.frozen(eq=False)
class Preview:
    """The input to the checks that precede the fit: the plan, sampled rows and the chosen null."""

    plan: Plan
    table: Columns
    null: Any

    @property
    def selects(self) -> bool:
        return self.plan.request.selects

    @property
    def roles(self) -> Mapping[str, Any]:
        return self.plan.statistic.columns

    @property
    def gravity(self) -> Gravity:
        """How a misread column is reported: a test or an estimate refuses, and others warn."""
        return "refusal" if self.selects or self.plan.request.to_estimate else "warning"

    def values(self, name: str) -> Array:
        """Return the finite numbers in a sampled column."""
        values = as_numbers(self.table[name])
        return values[np.isfinite(values)]


def caveats(preview: Preview) -> Iterator[Finding]:
    """Pass on, as warnings, the caveats of the plan and of the table's layout."""
    plan, layout = preview.plan, preview.plan.layout
    of_layout = []
    if layout and layout.caveat and not layout.statistics:  # the user named the columns
        of_layout = [f"This table is from {layout.tool}. {layout.caveat}"] * bool(layout.tool)
    elif layout and layout.caveat and not plan.request.to_estimate:
        of_layout = [layout.caveat]
    return (Finding("warning", "caveat", {"text": text}) for text in (*plan.caveats, *of_layout))


def disagreement(preview: Preview) -> Iterator[Finding]:
    """Report a statistic that the user named if it disagrees with the table's own p-values.

    Where another reading of the same columns would agree, the message gives its options.
    """
    plan, roles, table = preview.plan, preview.roles, preview.table
    layout, name = plan.layout, plan.statistic.sources[0]
    is_p_alone = plan.statistic.column("p", "neglog10p") and without_tail(roles) is None
    of_another_test = layout and layout.test and isinstance(plan.statistic, Effect)
    if plan.is_chosen or is_p_alone or of_another_test or not plan.own_p:
        return
    if agrees(roles, plan.own_p, table):
        return
    stated = own_p(layout) if layout else {}
    known = [each for each in plan.own_p if each.columns == stated] or plan.own_p
    if rest := without_tail(roles):
        roles, known = rest, [tail_of(roles)]
    facts = {"flags": as_flags(roles), "p": known[0].sources[0], "name": name}
    if has_unlogged_error(roles, known[0], table):
        right = as_flags({"ratio": roles["ratio"], **known[0].columns})
        facts = {"se": roles["se"], "name": roles["ratio"], "right": right}
        yield Finding(preview.gravity, "unlogged_error", facts)
        return
    for own in (each for each in known if each.unsigned):
        for other in other_readings(roles, own, table):
            agreement = Agreement.of(other, own, table)
            if agreement.is_close and agreement.own.shape[1] > len(table[name].dropna()) / 2:
                is_t = "df" in other and "chisq" not in other
                facts |= {"p": own.sources[0], "right": as_flags(other | _sign_for(other, plan))}
                yield Finding("warning" if is_t else preview.gravity, "misnamed", facts)
                return
    test = f", which are from {layout.test}" if layout and layout.test else ""
    advice = "Leave out the columns to have them chosen." if layout and layout.tool else ""
    code = "shrunken" if isinstance(plan.statistic, Effect) else "disagrees"
    yield Finding("warning", code, facts | {"test": test, "advice": advice or "Check both."})


def variance_as_error(preview: Preview) -> Iterator[Finding]:
    """Warn if the name or the values of the standard errors suggest variances, or the reverse.

    Where the table has p-values, `disagreement` settles the question with them.
    """
    roles, plan = preview.roles, preview.plan
    if plan.own_p or plan.statistic.column(*TAILS):
        return
    if (name := roles.get("variance")) and means(name, "se"):
        yield Finding("warning", "error_as_variance", {"name": name})
    elif name := roles.get("se"):
        _, cells = plan.statistic.read(preview.table)
        with np.errstate(all="ignore"):
            is_variance = means(name, "variance") or is_plainly_variance(
                cells.effect(), cells["se"]
            )
        if is_variance:
            yield Finding("warning", "variance_as_error", {"name": name})


def _sign_for(roles: Mapping[str, Any], plan: Plan) -> dict[str, Any]:
    """Return the layout's column of signs as {role: column}, if `roles` is a p-value or a χ²."""
    for form in plan.layout.statistics if plan.layout and roles.keys() & {*TAILS} else ():
        for role in form.keys() & {"sign", "ratio"}:
            return {role: form[role]}
    return {}


def one_signed(preview: Preview) -> Iterator[Finding]:
    """Refuse z-scores that have one sign and pile up at 0, as χ², −log p, |z| and p-values do."""
    name, null = preview.roles.get("z"), preview.null
    if not name or not isinstance(null, str | None) or preview.gravity != "refusal":
        return
    z = preview.values(name)
    if len(z) >= _MIN_FOR_A_SHAPE:
        least, low, middle = np.quantile(z * np.sign(np.median(z)), [0.01, 0.05, 0.5])
        if middle > 0 and least > -0.01 * middle and low < 0.16 * middle:
            yield Finding("refusal", "one_signed", {"name": name})


def one_sided(preview: Preview) -> Iterator[Finding]:
    """Report p-values that were given with signs, and so as two-sided, but are one-sided."""
    statistic = preview.plan.statistic
    if isinstance(statistic, Effect) and not statistic.error_name:  # its error is from a p-value
        statistic = statistic_of(preview.roles)
    role = "p" if "p" in preview.roles else "neglog10p"
    is_signed_p = isinstance(statistic, SignedP) and role in preview.roles
    if is_signed_p and (side := side_of(statistic, preview.table)):
        right = as_flags({role: preview.roles[role], "alternative": side})
        yield Finding(preview.gravity, "one_sided", {"p": preview.roles[role], "right": right})


def more_degrees(preview: Preview) -> Iterator[Finding]:
    """Warn if χ² values that were given without --df seem to have more than 1 degree of freedom.

    On 1 degree of freedom a tenth of them are below 0.016, and on 2 a tenth are below 0.21.
    """
    if (name := preview.roles.get("chisq")) and "df" not in preview.roles:
        chisq = preview.values(name)
        if len(chisq) >= _MIN_FOR_A_SHAPE and np.quantile(chisq, 0.1) > 0.12:
            yield Finding("warning", "more_degrees", {"name": name})


def unlogged_ratio(preview: Preview) -> Iterator[Finding]:
    name = preview.roles.get("effect")
    if name and means(name, "ratio") and not np.any(preview.values(name) < 0):
        yield Finding("warning", "unlogged_ratio", {"name": name})


def adjusted(preview: Preview) -> Iterator[Finding]:
    """Warn if the p-values in use seem to be already adjusted for multiple testing.

    The signs are the column's name, or values that are a larger, increasing function of other
    p-values in the table.
    """
    statistic = preview.plan.statistic
    name = statistic.column("p", "neglog10p")
    if not name:
        return
    role = "p" if "p" in statistic.columns else "neglog10p"
    others = [each for each in preview.plan.own_p if each.unsigned and each.sources != [name]]
    chosen = [attrs.evolve(each, columns={role: name}) for each in others[:1]]
    raw = [each for each in others if is_adjustment(chosen[0], each, preview.table)]
    if raw or is_adjusted(name):
        use = as_flags(raw[0].columns) if raw else "the raw ones"
        yield Finding("warning", "adjusted", {"name": name, "use": use})


def other_options(preview: Preview) -> Iterator[Finding]:
    """Warn if a tool's p-values are read without the null or the side that its layout requires."""
    plan, layout = preview.plan, preview.plan.layout
    if not (layout and preview.selects and {*own_p(layout).values()} & {*plan.statistic.sources}):
        return
    needed = {name: value for name, value in fixed_options(layout).items() if name != "engine"}
    used = {"null": preview.null, "alternative": plan.statistic.alternative}
    if any(used[name] != value for name, value in needed.items()):
        facts = {"p": plan.statistic.sources[0], "test": layout.test or "a one-sided test"}
        right = as_flags({**own_p(layout), **layout.options})
        yield Finding("warning", "other_options", facts | {"right": right})


def filtered_on_effect(preview: Preview) -> Iterator[Finding]:
    """Report a table that was filtered on effect size, which leaves a sharp gap around 0."""
    if preview.plan.request.tests:
        return
    layout, statistic = preview.plan.layout, preview.plan.statistic
    forms = (statistic.columns, *(layout.effects + layout.statistics if layout else ()))
    folds = [{"effect": name} for name in preview.table if means(name, "fold")]
    for form in (*forms, *folds[:1]):
        role = next((each for each in (*EFFECTS, "sign") if each in form), None)
        if role is None or means(form[role], "t") or means(form[role], "z"):
            continue
        name, effects = form[role], preview.values(form[role])
        effects = np.log(effects[effects > 0]) if role == "ratio" else effects
        has_both_signs = np.any(effects < 0) and np.any(effects > 0)
        if (has_both_signs or means(name, "fold")) and (least := cut_at(np.abs(effects))):
            is_deep = np.mean(np.abs(effects) < 2 * least) > 0.1
            gravity: Gravity = "refusal" if preview.selects and is_deep else "warning"
            label = f"log({name})" if role == "ratio" else name
            z = statistic.read(preview.table)[0]
            if statistic.states_null and (edge := cut_at(np.abs(z[np.isfinite(z)]))):
                # The scores have a gap too, so the filter was on the p-values.
                yield Finding(gravity, "filtered", {"least": edge})
            else:
                yield Finding(gravity, "filtered_on_effect", {"name": label, "least": least})
            return


def only_hits(preview: Preview) -> Iterator[Finding]:
    """Refuse a table in which every p-value is small, as it must list only its hits.

    This runs before the fit, which would fail with a less helpful message.
    """
    plan, statistic = preview.plan, preview.plan.statistic
    has_p_values = statistic.column(*TAILS) or (plan.is_chosen and plan.own_p)
    if preview.selects and has_p_values and "null" in plan.request.open_options:
        z = statistic.read(preview.table)[0]
        z = z[~np.isnan(z)]
        p = plain_pvalues(z, statistic.alternative)
        if len(p) and p.max() < LARGEST_HIT and p.max() ** len(p) < 1e-3 and np.isfinite(z).any():
            yield Finding("refusal", "only_hits", {"most": p.max()})


def cut_at(sizes: Array) -> float | None:
    """Return the threshold below which values seem to have been removed, or None if there is none.

    The sign of a threshold is that the values stay dense right down to their minimum, and then
    stop.
    """
    distinct, counts = np.unique(sizes, return_counts=True)
    if len(distinct) < 30 or not distinct[0] > 0:
        return None
    # A pile at the minimum means that smaller values were raised to it, and not removed.
    if counts[0] > 5 * counts[1:11].mean():
        return None
    least, tenth, low, high = np.quantile(sizes, [0, 0.1, 0.4, 0.5])
    # By chance, eleven distinct values lie so close together once in ten million tables.
    is_edge = distinct[10] < 1.25 * least or (
        distinct[3] < 1.25 * least and len(sizes) > 10 * len(distinct)
    )
    return float(least) if is_edge and tenth - least < 1.5 * (high - low) else None


def repeated_cases(preview: Preview) -> Iterator[Finding]:
    """Warn if each case has several rows, so that different contrasts seem to be pooled."""
    if repeats := preview.plan.repeats:
        code = "repeats" if repeats.across else "repeats_unexplained"
        facts = {"id": repeats.id or "the row names", "across": listing(repeats.across)}
        facts["by"] = as_flags({"by": repeats.across})
        yield Finding("warning", code, facts)


CHECKS = (
    caveats, disagreement, variance_as_error, one_signed, one_sided, more_degrees, unlogged_ratio,
    adjusted, other_options, repeated_cases, only_hits, filtered_on_effect,
)  # fmt: skip
