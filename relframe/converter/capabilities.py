"""Finds out what an engine offers, and says which engines can do what it cannot."""

import sys
import warnings
from collections.abc import Collection
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from scipy import special

from relframe.contract.errors import UsageError, listing
from relframe.contract.null import Null
from relframe.contract.options import name_of
from relframe.contract.protocols import OFFERS, offers
from relframe.contract.registry import Registry, entries
from relframe.contract.sample import Sample


def probe(engine: Any) -> frozenset[str]:
    """What a fit to a well-behaved sample offers; nothing, if even that fails."""
    nulls, signals = (special.ndtri((np.arange(n) + 0.5) / n) for n in (950, 50))
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(sys.stderr):
            engine = engine() if isinstance(engine, type) else engine
            return offers(engine.fit(Sample(np.r_[nulls, signals + 3], null=Null())))
    except (Exception, SystemExit):
        return frozenset()


def require(
    engine: Any, offered: Collection[str], any_of: set[str], task: str, registry: Registry
) -> None:
    """Refuse an engine that offers none of what a task needs, and name those that do."""
    if any_of & set(offered):
        return
    able = [
        entry.name
        for entry in entries(registry)
        if entry.kind == "engine" and entry.plugin and any_of & probe(entry.plugin)
    ]
    has = listing(name for name in OFFERS if name in offered)
    hint = " It can still serve as --null-engine." if set(offered) == {"null"} else ""
    raise UsageError(
        f"The engine {name_of(engine)} cannot {task}: that needs {' or '.join(sorted(any_of))}, "
        f"and it offers {has}.{hint} These engines can: {listing(able)}."
    )
