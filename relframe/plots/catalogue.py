"""Which pictures each result has. The first is its default."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.axes import Axes

from relframe.contract.errors import UsageError, unknown
from relframe.plots import local, tables
from relframe.tasks.case import Case
from relframe.tasks.demo import Demo
from relframe.tasks.diagnose import Diagnosis
from relframe.tasks.discover import Discoveries
from relframe.tasks.result import Result

Picture = Callable[..., None]
SIZE = (6.0, 4.4)


def pictures(result: Result) -> dict[str, Picture]:
    """The pictures that make sense for this result, by kind."""
    customized = not result._model.is_global
    offered: list[tuple[str, Picture, bool]]
    if isinstance(result, Demo):
        offered = [
            (side, functools.partial(tables.against_truth, side=side), True)
            for side in ("global", "customized")
        ]
    elif isinstance(result, Discoveries):
        offered = [
            ("map", tables.discovery_map, len(result._reader.kinds.by_name) == 2),
            ("cases", tables.cases, True),
            ("null", tables.null_along, customized),
            ("lfdr", tables.global_beside_customized, customized),
            ("dps", tables.sorted_dps, True),
        ]
    elif isinstance(result, Case):
        offered = [
            ("lfdr", local.curves, "p_relevant" in result.customized),
            ("posterior", local.posterior, "hpd" in result.customized),
            ("prior", local.prior, "hpd" in result.customized),
            ("relevance", local.relevance, customized),
            ("laser", local.laser, True),
        ]
    elif isinstance(result, Diagnosis):
        offered = [
            (each.__name__, each, True)
            for each in (local.quantiles, local.null, local.n_rel, local.relevance, local.laser)
        ]
    else:
        offered = [("shrinkage", tables.shrinkage, True), ("intervals", tables.intervals, True)]
    return {kind: picture for kind, picture, applies in offered if applies}


def draw(result: Result, kind: str | None, ax: Axes | None, options: Mapping[str, Any]) -> Axes:
    available = pictures(result)
    kind = kind or next(iter(available))
    if kind not in available:
        raise UsageError(unknown("plot", kind, available))
    known = list(inspect.signature(available[kind]).parameters)[2:]
    for name in options.keys() - set(known):
        raise UsageError(unknown(f"option of the {kind} plot", name, known))
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    available[kind](result, ax, **options)
    return ax
