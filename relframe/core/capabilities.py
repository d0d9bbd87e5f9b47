"""Finds out what an engine does, by fitting it to a well-behaved sample."""

import sys
import warnings
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from scipy import special

from relframe.core.contract.errors import describe
from relframe.core.contract.null import Null
from relframe.core.contract.prior import Prior, zero_share
from relframe.core.contract.protocols import TESTS, declared_offers, offers
from relframe.core.contract.sample import Sample


def probe(engine: Any) -> frozenset[str]:
    """Return the names of the answers that an engine can give, such as "lfdr" or "prior".

    They are those that it declares, or else those of a trial fit. The set is empty if that fit
    fails.
    """
    return declared_offers(engine) or offers(_trial(engine, Null()))


def trial_error(engine: Any) -> str | None:
    """Return the error message from fitting an engine to a trial sample, or None if that works."""
    try:
        _fit_to_trial(engine, Null(), center=0.0)
    except (Exception, SystemExit) as error:
        return describe(error)
    return None


def only_estimates(offered: frozenset[str]) -> bool:
    """Return whether an engine with these answers can estimate effects but cannot test them."""
    return "prior" in offered and not offered & TESTS


def has_zero_atom(engine: Any) -> bool:
    """Return whether the engine's prior has a point mass at 0 when most cases are null."""
    prior = getattr(_trial(engine, Null()), "prior", None)
    return isinstance(prior, Prior) and zero_share(prior) > 0


def keeps_standard_null(engine: Any, settled: Null | None) -> bool:
    """Return whether the engine uses N(0, 1) as its null even for scores centred elsewhere."""
    null = getattr(_trial(engine, settled, center=0.5), "null", None)
    return isinstance(null, Null) and null == Null(pi0=null.pi0)


def gives_plain_pvalues(engine: Any) -> bool:
    """Return whether an engine that is given a null only reports that null's p-values."""
    fit, scores = _trial(engine, Null(), center=0.5), np.linspace(-4, 4, 9)
    if offers(fit) - {"adjust", "null", "columns"} != {"pvalue"}:
        return False
    try:
        return np.allclose(fit.pvalue(scores), Null().pvalue(scores), rtol=1e-9, atol=0)
    except (Exception, SystemExit):
        return False


def _trial(engine: Any, settled: Null | None, center: float = 0.0) -> Any:
    """Return the engine's fit to the trial sample, or None if the engine fails."""
    try:
        return _fit_to_trial(engine, settled, center)
    except (Exception, SystemExit):
        return None


def _fit_to_trial(engine: Any, settled: Null | None, center: float) -> Any:
    """Return the engine's fit to a fixed sample of 950 null scores and 50 signals."""
    nulls, signals = (special.ndtri((np.arange(n) + 0.5) / n) for n in (950, 50))
    with warnings.catch_warnings(action="ignore"), redirect_stdout(sys.stderr):
        engine = engine() if isinstance(engine, type) else engine
        fit = engine.fit(Sample(center + np.r_[nulls, signals + 3], null=settled))
        offers(fit)  # a property that raises fails the trial too
        return fit
