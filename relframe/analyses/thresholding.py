"""The pipeline of `discover` with a threshold: fit the prior, and select the effects beyond it."""

import functools
from collections.abc import Mapping
from typing import Any

from relframe.analyses.study import open_study
from relframe.core.contract.errors import UsageError, listing
from relframe.core.converter.threshold import ThresholdTester, bounds_of
from relframe.inputs.statistics import Effect
from relframe.inputs.values import positive, probability
from relframe.results.beyond import LargeEffects
from relframe.results.discoveries import Discoveries
from relframe.scoring.beyond import WhichMatter


def select_large_effects(given: Mapping[str, Any]) -> Discoveries:
    """`given` holds every keyword of `discover`."""
    _refuse_other_questions(given)
    threshold, alternative = positive("threshold", given["threshold"]), given["alternative"]
    alpha, cutoff = probability("alpha", given["alpha"]), given["lfdr_cutoff"]
    cutoff = None if cutoff is None else probability("lfdr_cutoff", cutoff)
    bounds = bounds_of(threshold, alternative)
    with open_study(given, to_estimate=True) as study:
        study.require({"prior"}, "test against a threshold")
        scorer = study.scorer(functools.partial(ThresholdTester.at, bounds))
        question = WhichMatter.of(study.model, scorer, bounds, alpha, cutoff)
        table, digest, judge = study.table.answer(question)
        study.check(digest, uses_prior=True)
        options = {"alpha": alpha, "lfdr_cutoff": cutoff, "selection": "pooled"}
        options |= {"alternative": alternative, "guarantee": False, "threshold": threshold}
        return LargeEffects(
            n=digest.answered,
            table=table,
            digest=digest,
            judge=judge,
            discoveries=digest.discoveries,
            plain_bh=study.table.plain_bh(alpha, bounds),
            question="threshold",
            guarantee=None,
            recount=_not_counted,
            **study.record(**options),
        )


def _refuse_other_questions(given: Mapping[str, Any]) -> None:
    plan = given["data"].plan
    if not isinstance(plan.statistic, Effect):
        raise UsageError(
            "A threshold is in the effect's units, so it needs effects and their standard "
            "errors: give --effect and --se."
        )
    asked = {
        "--guarantee": given["guarantee"],
        "--decoy": plan.decoys,
        "--control": plan.control,
        "--tails heavy": given["tails"] == "heavy",
        "--selection local": given["selection"] == "local",
        "--indirect": given["indirect"],
    }
    if clashes := [flag for flag, is_given in asked.items() if is_given]:
        raise UsageError(
            f"A threshold is tested by the prior of the effects, and not against a null: leave out "
            f"{listing(clashes)}."
        )


def _not_counted() -> None:
    """There is no other null to count under."""
