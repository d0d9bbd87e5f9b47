"""Warns of options that were given, but that can have no effect on the analysis at hand."""

from collections.abc import Mapping

from relframe.core.contract.errors import listing, warn
from relframe.core.converter import Converter
from relframe.inputs.options import Options


def warn_if_given(reason: str, flags: Mapping[str, object]) -> None:
    """Warn that some options are ignored. `flags` says of each whether the user gave it."""
    if given := [flag for flag, is_given in flags.items() if is_given]:
        warn(f"{reason}, so {listing(given)} {'are' if given[1:] else 'is'} ignored.")


def warn_of_unused_model_options(asked: Options, converter: Converter) -> None:
    """Warn of the options of the model of relevance that this table or this null does not use."""
    if converter.relevance.null_is_given:
        reason = "Effects with standard errors have their own model"
        warn_if_given(reason, {"--relevance": asked.relevance})
    center = {"--center": asked.center not in (None, "none")}
    if not converter.flattened.covariates.columns:
        learner = {"--learner": asked.learner is not None}
        warn_if_given("There is no covariate to learn from", learner | center)
    elif converter.flattened.null.scope in ("theoretical", "global"):
        warn_if_given("This null has the same centre at every x", center)
