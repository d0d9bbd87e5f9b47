"""Which pictures a list of discoveries gets, and the plain data that each is drawn from."""

from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from relframe.core.selection import MAX_LFDR
from relframe.numerics import Array
from relframe.results.formats import Picture

if TYPE_CHECKING:
    from relframe.plots.null_fit import Judged
    from relframe.plots.tables import Shown


def _shown(found: Any) -> "Shown":
    shown: Shown = attrs.evolve(
        found._shown(),
        alternative=found._fitted.reader.statistic.alternative,
        is_standardised=not found._fit.has_known_noise,
        link=found._fit.link,
    )
    return shown


def pictures_of_discoveries(found: Any) -> dict[str, Picture]:
    """Return the functions that draw each plot that suits a result of `discover`, by kind."""
    from relframe.plots import tables

    shown = _shown(found)
    pictures = dict[str, Picture]()
    if len(shown.kinds) == 2 and shown.is_standardised:
        pictures["map"] = partial(tables.discovery_map, shown)
    pictures["cases"] = partial(tables.cases, shown, found.discoveries)
    if shown.is_standardised and not (found._fit.is_global or found.guarantee):
        pictures["null"] = partial(tables.null_along, shown)
        pictures["lfdr"] = partial(tables.global_beside_customized, shown, found._fitted.overall)
    if found.discoveries:
        pictures["dps"] = partial(tables.sorted_dps, shown, found.discoveries)
    else:
        pictures["dps"] = partial(tables.nearest, shown)
    return pictures | _of_the_null(found) | _of_alpha(found, shown) | _familiar(found, shown)


def judged_of(found: Any) -> "Judged | None":
    """Return the scores and their null for the plots of fit, or None if they cannot be compared."""
    from relframe.plots.null_fit import Judged

    shown, name = _shown(found), None
    if not found._has_stated_null:
        name = "fitted null"
    elif found.options.get("given_null"):
        name = "given null"
    # Under a guarantee the model saw decoys too, so its ties need not be those of the real scores.
    tied = np.isin(shown.answers["z"], [] if found.guarantee else found._fit.tied_scores)
    if tied.all() or not shown.is_standardised:
        return None
    shape = partial(found._fitted.shape_at, shown.covariates)
    return Judged(shown, name, shape, tied, found._fitted.reader.statistic.unsigned)


def _of_the_null(found: Any) -> dict[str, Picture]:
    """Return the histogram and the Q–Q plot that compare the scores with their null."""
    from relframe.plots import null_fit

    if not (judged := judged_of(found)):
        return {}
    return {"histogram": partial(null_fit.histogram, judged), "qq": partial(null_fit.qq, judged)}


def _of_alpha(found: Any, shown: "Shown") -> dict[str, Picture]:
    """Return the plot of the number of discoveries against the false discovery rate α."""
    from relframe.plots.list_length import against_alpha

    counts = {"plain BH": found.plain_bh}
    if not found.options["lfdr_cutoff"]:
        counts["relframe"] = found.discoveries
    least = _least_alpha(found, shown)
    level = found._error_rate_name, found.options["alpha"]
    return {"alpha": partial(against_alpha, shown, least, *level, counts)}


def _least_alpha(found: Any, shown: "Shown") -> Array:
    """Return the smallest α at which each case is selected.

    That is its q-value, unless the cap on the local false discovery rate holds it back.
    """
    q: Array = shown.answers["q_value"].to_numpy()
    if "lfdr" not in shown.answers or found.rule not in ("lfdr", "lfdr_cutoff"):
        return q
    lfdr = shown.answers["lfdr"].to_numpy()
    if found.options["selection"] == "local":
        q = np.maximum(q, lfdr / 2)
    return np.where(lfdr <= MAX_LFDR, q, q + np.inf)


def _familiar(found: Any, shown: "Shown") -> dict[str, Picture]:
    """Return the Manhattan, volcano and MA plots for which the table has the columns."""
    from relframe.plots import familiar

    if not (labels := found._digest.landmarks.labels):
        return {}
    placed = familiar.Placed(shown, found._digest.shown["marks"], labels)
    needs = {
        familiar.manhattan: ("chromosome", "position"),
        familiar.volcano: ("effect",),
        familiar.ma: ("effect", "abundance"),
    }
    return {
        draw.__name__: partial(draw, placed) for draw, marks in needs.items() if placed.has(*marks)
    }
