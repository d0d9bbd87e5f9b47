"""The pipeline of `discover` under a guarantee: pool, fit blindly, and let the cases compete."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs

from relframe.analyses.study import Study
from relframe.core.contract.errors import UsageError
from relframe.core.contract.null import Null
from relframe.core.contract.protocols import TESTS
from relframe.core.converter.fitting import cases_to_fit, mapped
from relframe.core.converter.model import Model
from relframe.core.converter.settings import Settings
from relframe.core.guarantee.masking import Masking
from relframe.core.guarantee.ranking import Ranker
from relframe.core.guarantee.rivals import Controls, Decoys, Rivals
from relframe.scoring.contest import Contest


def with_guarantee(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a table that is understood, with what a guarantee implies filled in."""
    request = given["data"].plan.request
    has_decoys, has_controls = bool(request.decoys), request.control is not None
    if not (given["guarantee"] or has_decoys or has_controls):
        return dict(given)
    if has_decoys and has_controls:
        raise UsageError("Give --decoy or --control, not both: each is a whole source of nulls.")
    if given["lfdr_cutoff"] is not None or given["selection"] == "local":
        raise UsageError(
            "A guarantee selects by its own rule: leave out --lfdr-cutoff and --selection local."
        )
    implied: dict[str, Any] = {"guarantee": True, "selection": "pooled"}
    if not (has_decoys or has_controls):
        null = given["null"]
        asks_estimate = isinstance(null, str) and null in ("relevant", "global")
        if asks_estimate or given["null_engine"] is not None or given["tails"] == "heavy":
            raise UsageError(
                "A null that is estimated from the scores may be wrong, so nothing can be "
                "guaranteed by it. --guarantee needs a null that you trust (--null theoretical), "
                "or else --decoy or --control."
            )
        implied["null"] = "theoretical" if null is None else null
    return {**given, **implied}


def only_reading(settings: Settings) -> Settings:
    """Settings under which the real scores are gathered for the checks, and nothing is fitted."""
    known = settings.known_null or Null()
    return attrs.evolve(
        settings, is_plain=True, known_null=known, settles_global_null=False, indirect=False
    )


def blind_contest(real: Study, settings: Settings, alpha: float) -> tuple[Study, Contest]:
    """The study with a model that has not seen which scores are real, and its question."""
    alternative = real.table.reader.statistic.alternative
    rivals = _rivals(real, settings, alternative, alpha)
    pool = cases_to_fit(mapped(real.table.partitions, rivals.pooled), settings)
    study = attrs.evolve(real, model=Model.of(rivals.weighted(pool), settings))
    study.require(TESTS, "test cases")
    scorer = study.scorer(functools.partial(Ranker.at, alternative, rivals.dilution))
    return study, Contest(scorer, rivals, alpha)


def _rivals(study: Study, settings: Settings, alternative: str, alpha: float) -> Rivals:
    plan, partitions = study.table.reader.plan, study.table.partitions
    if plan.decoys:
        return Decoys(len(plan.decoys), settings.seed)
    if plan.control:
        return Controls.among(partitions)
    assert settings.known_null is not None
    return Masking.suited(partitions, settings.known_null, alternative, settings.seed, alpha)
