"""The steps that an analysis of groups gains when it takes them as contrasts of the same cases."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import UsageError
from relframe.core.selection import Rule, plain_pvalues
from relframe.execution.digest import Digest
from relframe.execution.opening import is_on_dask
from relframe.execution.question import output_names
from relframe.execution.scorer import Answers
from relframe.inputs.values import whole_number
from relframe.numerics import Array
from relframe.procedures.joint.borrowing import (
    Borrowing,
    given_noise,
    predict_scores,
    require_signs,
    with_prediction,
)
from relframe.procedures.joint.effects import joint_posteriors
from relframe.procedures.joint.matching import Contrast, Matched, match_cases
from relframe.procedures.joint.replication import partial_conjunction
from relframe.procedures.reading import ParsedTable
from relframe.procedures.shrinkage.bounds import bounds_of
from relframe.results.joint import JointFacts, Replication
from relframe.results.table import Found

Parse = Callable[[Any], ParsedTable]


@attrs.frozen(eq=False)
class JointRequest:
    """Whether the contrasts borrow, any noise `correlation` given, and any K for `at_least`."""

    borrows: bool
    correlation: Any
    at_least: int | None

    @classmethod
    def checked(
        cls, joint: bool, correlation: Any, at_least: int | None = None, **others: Any
    ) -> "JointRequest | None":
        """Return the request, or None if there is none. It cannot go with any of the `others`."""
        if correlation is not None and not joint:
            raise UsageError("noise_correlation is only used with --joint.")
        if not joint and at_least is None:
            return None
        if at_least is not None:
            at_least = whole_number("at_least", at_least, default=1, least=1)
        request = cls(bool(joint), correlation, at_least)
        for name in (name for name, value in others.items() if value is not None):
            raise UsageError(f"{request.flag} cannot be combined with --{name}.")
        return request

    @property
    def flag(self) -> str:
        return "--joint" if self.borrows else "--at-least"

    def require_groups(self, whole: ParsedTable) -> None:
        if not whole.plan.by:
            raise UsageError(f"{self.flag} needs several contrasts: name their column with --by.")
        if is_on_dask(whole.frame()):
            raise UsageError(f"{self.flag} needs the table in memory, so it does not work on Dask.")

    def prepared(self, whole: ParsedTable, parts: Mapping[str, Any], parse: Parse) -> "JointRun":
        """Match the cases, and predict each score from the other contrasts if they borrow."""
        matched = match_cases(whole.plan, parts, parse)
        for contrast in matched.contrasts.values():
            require_signs(contrast)
        if self.at_least and self.at_least > len(matched.contrasts):
            raise UsageError(
                f"--at-least {self.at_least} is more than the {len(matched.contrasts)} contrasts."
            )
        if self.correlation is not None:  # checked now, and labelled in case a group fails later
            labels = list(matched.contrasts)
            given = pd.DataFrame(given_noise(self.correlation, labels), labels, labels)
            self = attrs.evolve(self, correlation=given)
        tables, facts = {k: each.table for k, each in matched.contrasts.items()}, JointFacts()
        if self.borrows and not whole.plan.request.to_estimate:  # effects borrow after their fits
            borrowing, predictions = predict_scores(matched, self.correlation)
            tables = {k: with_prediction(v, parts[k], predictions[k]) for k, v in tables.items()}
            facts = JointFacts(borrowing)
        parse_once = functools.partial(_unless_parsed, parse)
        return JointRun(self, matched, facts, {**parts, **tables}, parse_once)


@attrs.frozen(eq=False)
class JointRun:
    """The matched cases, and the `parts` that each group's analysis is to `parse`."""

    request: JointRequest
    matched: Matched
    facts: JointFacts
    parts: Mapping[str, Any]
    parse: Parse

    def finished(self, results: Mapping[str, Found]) -> tuple[dict[str, Found], JointFacts]:
        """Return the groups' results with the answers that need them all, and the facts to tell."""
        at_least, facts = self.request.at_least, self.facts
        options = {"joint": self.request.borrows} | ({"at_least": at_least} if at_least else {})
        results = {k: attrs.evolve(r, options=r.options | options) for k, r in results.items()}
        contrasts = {label: self.matched.contrasts[label] for label in results}
        matched = attrs.evolve(self.matched, contrasts=contrasts)
        if self.request.borrows and not facts.borrowing and len(results) > 1:
            borrowing, results = _with_joint_posteriors(matched, results, self.request.correlation)
            facts = JointFacts(borrowing)
        if at_least:
            q = _replication(matched, results, at_least)
            results = {k: _with_q(r, contrasts[k].column(q)) for k, r in results.items()}
            alpha = next(iter(results.values())).options["alpha"]
            found = Replication(at_least, alpha, int((q <= alpha).sum()), int((q >= 0).sum()))
            facts = attrs.evolve(facts, replication=found)
        return results, facts


def _unless_parsed(parse: Parse, part: Any) -> ParsedTable:
    return part if isinstance(part, ParsedTable) else parse(part)


def _with_joint_posteriors(
    matched: Matched, results: Mapping[str, Found], correlation: Any
) -> tuple[Borrowing, dict[str, Found]]:
    """Return the groups' estimates, with multivariate posteriors in those that borrow."""
    first = next(iter(results.values()))
    options, bounds = first.options, None
    if (threshold := options.get("threshold")) is not None:
        bounds = bounds_of(first._fitted.reader.statistic, threshold, options["alternative"])
    fits = {label: each._fitted.converter for label, each in results.items()}
    level = options["level"]
    borrowing, columns, wholes = joint_posteriors(matched, fits, correlation, level, bounds)
    replaced = {
        k: attrs.evolve(_with_columns(results[k], matched.contrasts[k], each), joint=wholes[k])
        for k, each in columns.items()
    }
    return borrowing, {**results, **replaced}


def _with_columns(result: Found, contrast: Contrast, new: Mapping[str, Array]) -> Found:
    """Return a group's result with new answers where they are not NaN, and all that follows."""
    width, decision = contrast.local.frame.shape[1], result._decision
    frame, added = result.table.iloc[:, :width], result.table.iloc[:, width:-1]
    names = {name: old for old, name in result._digest.renamed.items()}
    columns = {names.get(str(k), str(k)): each.to_numpy() for k, each in added.items()}
    is_kept = np.isnan(new["lfsr"]) | np.isnan(columns["lfsr"])
    columns |= {name: np.where(is_kept, columns[name], each) for name, each in new.items()}
    order, question = list(columns), decision.question
    finished = question.finish(columns | {"q_value": Rule("lfsr").q_values(columns["lfsr"])})
    columns, reading = {name: finished[name] for name in order}, contrast.local.reading
    answers = Answers(len(frame), columns, dict(reading.notes))
    table = result.table.assign(**dict(zip(added.columns, columns.values(), strict=True)))
    digest = Digest.of(frame, decision.reader, reading, answers, question)
    return attrs.evolve(result, table=table, digest=digest)


def _replication(matched: Matched, results: Mapping[str, Found], at_least: int) -> Array:
    """Return each matched case's q-value for an effect of one sign in so many contrasts."""
    if at_least > len(results):
        return np.full(matched.size, np.nan)
    tails = {each: _tail_areas(each, results[label]) for label, each in matched.contrasts.items()}
    p = matched.matrix(tails.__getitem__)
    is_one_sided = next(iter(results.values())).options["alternative"] != "two-sided"
    # The sign bit holds the side, so that a tail area keeps its precision on either.
    other_side = [np.where(np.signbit(side), 1 + side, side) for side in (p, -p)]
    return partial_conjunction([np.abs(p)] if is_one_sided else other_side, at_least)


def _tail_areas(contrast: Contrast, result: Found) -> Array:
    """Return the one-sided p-values of a contrast's cases, negated for those below the null."""
    renamed, z = result._digest.renamed, contrast.cases.z
    p, center = (
        result.table[renamed.get(name, name)].to_numpy(float)[contrast.rows]
        for name in ("p_relevant", "null_mean")
    )
    alternative = result.options["alternative"]
    if stated := contrast.table.settings().null.known:
        p = np.maximum(p, plain_pvalues(stated.standardize(z), alternative))
    return np.asarray(np.copysign(p / (1 + (alternative == "two-sided")), z - center))


def _with_q(result: Found, q: Array) -> Found:
    table = result.table.copy(deep=False)
    name = output_names(table.columns, ["q_at_least"])["q_at_least"]
    table.insert(table.shape[1] - 1, name, q)  # the notes stay last
    return attrs.evolve(result, table=table)
