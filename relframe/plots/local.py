"""Pictures of the fit at one value of the covariates, and along one covariate.

The argument `where` is text for the title that says which value is shown.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relframe.core.contract.posterior import Posterior
from relframe.core.contract.prior import FINE_GRID, Prior, neighbour_gaps
from relframe.core.contract.sample import Sample
from relframe.numerics import Array
from relframe.plots import style
from relframe.plots.style import CUSTOMIZED, GLOBAL, along, finish, restyled
from relframe.plots.tables import Shown
from relframe.procedures.conditional import density

_STYLES = {"global": GLOBAL, "customized": CUSTOMIZED}
_BAND: dict[str, Any] = {"color": style.VERMILION, "alpha": 0.25, "linewidth": 0}


def span(*ends: Any) -> Array:
    points = np.concatenate([np.ravel(each) for each in ends])
    margin = 0.05 * np.ptp(points)
    return np.linspace(points.min() - margin, points.max() + margin, 500)


def relevance(curve: pd.DataFrame, level: float, where: str, ax: Axes) -> None:
    if "se" in curve:
        band = f"{level:.0%} bootstrap band"
        ax.fill_between(curve["u"], curve["lower"], curve["upper"], label=band, **_BAND)
    ax.plot(curve["u"], curve["d"], **restyled(CUSTOMIZED, label="relevance"))
    ax.axhline(1, **restyled(GLOBAL, label="like the whole"))
    if curve["d"].max() > 6:  # signals crowd here, and would flatten the rest of the curve
        ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(0, max(ax.get_ylim()[1], 2))
    finish(ax, f"Relevance function{where}", "rank u of the flattened score", "d(u)")


def laser(local: Sample, overall: Sample, label: str, where: str, ax: Axes) -> None:
    z = span(overall.quantile([0.005, 0.995]), local.quantile([0.001, 0.999]))
    step = max(local.robust_null().sd / (4 if overall.size > 1000 else 2), np.ptp(z) / 200)
    edges = np.arange(z[0], z[-1] + step, step)
    heights = local.histogram(edges) / local.size / step
    ax.stairs(heights, edges, fill=True, color=style.GREY, alpha=0.6, label="LASER")
    ax.plot(z, density(overall, z), **GLOBAL)
    ax.plot(z, density(local, z), **restyled(CUSTOMIZED, label="local"))
    finish(ax, f"Global to local{where}", label, "density")


def curves(
    sides: Mapping[str, Callable[[Array], Array]],
    z: Array,
    value: float,
    labels: tuple[str, str],
    where: str,
    ax: Axes,
) -> None:
    """The curves show the local false discovery rate, or the p-value, at every possible score."""
    for name, curve in sides.items():
        ax.plot(z, curve(z), **_STYLES[name])
    ax.axvline(value, label="this case", **style.GUIDE)
    finish(ax, f"Two-sided {labels[1]}{where}", *labels)


def prior(priors: Mapping[str, Prior], where: str, ax: Axes) -> None:
    """The priors are the fitted distributions of effects, among all cases and similar cases."""
    is_density = all(_is_density(each) for each in priors.values())
    for name, each in priors.items():
        visible = each.weights > 1e-4 * each.weights.max()
        effects, weights = each.effects[visible], each.weights[visible]
        if is_density:
            ax.plot(effects, weights / np.median(np.diff(each.effects)), **_STYLES[name])
        else:
            ax.vlines(effects, 0, weights, **_STYLES[name])
    ax.set_ylim(bottom=0)
    finish(ax, f"Prior{where}", "effect", "density" if is_density else "probability")


def _is_density(prior: Prior) -> bool:
    gaps = np.diff(prior.effects)
    is_even = len(gaps) > 0 and np.mean(np.isclose(gaps, np.median(gaps), atol=0)) > 0.9
    return bool(is_even and np.median(neighbour_gaps(prior)) < FINE_GRID)


def posterior(
    posteriors: Mapping[str, Posterior], value: float, pieces: list[tuple[float, float]],
    labels: tuple[str, str, str], ax: Axes,
) -> None:  # fmt: skip
    """The posterior density of this case's effect, with its credible set shaded."""
    shaded, axis, where = labels
    effect = span(*(each.interval(0.995) for each in posteriors.values()), value)
    for name, each in posteriors.items():
        ax.plot(effect, each.density(effect), **_STYLES[name])
    for number, ends in enumerate(pieces):
        piece, label = np.linspace(*ends, 100), "_" if number else shaded
        ax.fill_between(piece, posteriors["customized"].density(piece), label=label, **_BAND)
    ax.axvline(value, label="observed", **style.GUIDE)
    ax.set_ylim(bottom=0)
    finish(ax, f"Posterior{where}", axis, "density")


def _path(table: pd.DataFrame, data: Shown, ax: Axes) -> tuple[Array, Array, str, Any]:
    """Set up the horizontal axis for the covariate in the first column of `table`.

    Return the positions of the table's rows, the jittered positions of the cases, and the
    covariate's name and kind.
    """
    name = str(table.columns[0])
    both = pd.concat([table.iloc[:, 0], data.covariates[name]], ignore_index=True)
    x, cloud = (style.positions(ax, both, data.kinds[name], jitter=each) for each in (False, True))
    return x[: len(table)], cloud[len(table) :], name, data.kinds[name]


def quantiles(table: pd.DataFrame, data: Shown, ax: Axes) -> None:
    """The points are the scores, and the lines are their quantiles along the covariate."""
    x, cloud, name, kind = _path(table, data, ax)
    ax.scatter(cloud, style.in_view(data.answers["z"]), **style.CLOUD)
    along(ax, x, table["q50"], kind, color=style.INK, linewidth=2, label="median")
    for column, label in (("q25", "quartiles"), ("q75", "_")):
        along(ax, x, table[column], kind, **restyled(CUSTOMIZED, label=label))
    for column, label in (("q5", "5% and 95%"), ("q95", "_")):
        along(ax, x, table[column], kind, **restyled(GLOBAL, label=label))
    finish(ax, "Conditional quantiles", name, data.label)


def n_rel(table: pd.DataFrame, data: Shown, ax: Axes) -> None:
    """The curve shows the effective number of cases that are relevant at each covariate value."""
    x, _, name, kind = _path(table, data, ax)
    along(ax, x, table["n_rel"], kind, **restyled(CUSTOMIZED, label="N_rel"))
    ax.axhline(data.n, **restyled(GLOBAL, label="all cases"))
    ax.set_ylim(0, 1.08 * data.n)
    finish(ax, "Effective number of relevant cases", name, "cases")


def null(table: pd.DataFrame, data: Shown, ax: Axes) -> None:
    """The curves show the null's mean and sd along the covariate.

    They are estimated both from the resampled scores (LASER) and from the conditional quartiles.
    """
    x, _, name, kind = _path(table, data, ax)
    for color, (by_laser, label), (by_quartiles, other) in (
        (style.VERMILION, ("null_sd", "sd, LASER"), ("quartile_sd", "sd, quartiles")),
        (style.BLUE, ("null_mean", "mean, LASER"), ("q50", "median")),
    ):
        along(ax, x, table[by_laser], kind, color=color, linewidth=2, label=label)
        along(ax, x, table[by_quartiles], kind, color=color, linestyle="--", label=other)
    finish(ax, "The relevant null", name, data.label)
