"""Pictures of what happens at one x, and along one covariate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relframe.contract.prior import FINE_GRID, Prior, neighbour_gaps
from relframe.contract.sample import Sample
from relframe.numerics import Array
from relframe.plots.style import (
    BLUE,
    CLOUD,
    CUSTOMIZED,
    GLOBAL,
    GREY,
    GUIDE,
    INK,
    VERMILION,
    along,
    finish,
    in_view,
    positions,
    restyled,
)  # fmt: skip
from relframe.tasks import conditional
from relframe.tasks.case import Case, describe_point
from relframe.tasks.diagnose import Diagnosis

_STYLES = {"global": GLOBAL, "customized": CUSTOMIZED}


def _point(result: Case | Diagnosis, at: Any) -> tuple[dict[str, Any], float | None, str]:
    """The x to draw: the one asked for, the result's own, or the least typical."""
    kinds = result._model.kinds
    if at is None and isinstance(result, Diagnosis) and not result.options["at"]:
        least_typical = result._digest.shown["x"].head(1)
        at = {name: kind.show(least_typical[name]).iloc[0] for name, kind in kinds.by_name.items()}
    point = kinds.by_names(result.options["at"] if at is None else at)
    words = describe_point(point)
    return point, result._se if isinstance(result, Case) else None, f" at {words}" if words else ""


def _scores(result: Case | Diagnosis) -> Sample:
    return Sample(*result._model.cases.pooled(result._model.cases.z), size=result.n)


def _span(*ends: Any) -> Array:
    points = np.concatenate([np.ravel(each) for each in ends])
    margin = 0.05 * np.ptp(points)
    return np.linspace(points.min() - margin, points.max() + margin, 500)


def relevance(result: Case | Diagnosis, ax: Axes, at: Any = None, bootstrap: int = 20) -> None:
    """How much more or less common each rank is at this x than overall."""
    point, se, where = _point(result, at)
    level, curve = result.options["level"], getattr(result, "_relevance_at", None)
    if curve is None or at is not None:
        curve = conditional.relevance_curve(result._model, point, bootstrap, level, se)
    if "se" in curve:
        band = f"{level:.0%} bootstrap band"
        ax.fill_between(
            curve["u"],
            curve["lower"],
            curve["upper"],
            color=VERMILION,
            alpha=0.25,
            linewidth=0,
            label=band,
        )
    ax.plot(curve["u"], curve["d"], **restyled(CUSTOMIZED, label="relevance"))
    ax.axhline(1, **restyled(GLOBAL, label="like the whole"))
    if curve["d"].max() > 6:  # signals crowd here, and would flatten the rest of the curve
        ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(0, max(ax.get_ylim()[1], 2))
    finish(ax, f"Relevance function{where}", "rank u of the flattened score", "d(u)")


def laser(result: Case | Diagnosis, ax: Axes, at: Any = None) -> None:
    """From the density of all scores to the density at this x, over the LASER's histogram."""
    point, se, where = _point(result, at)
    local, overall = conditional.sample_at(result._model, point, se), _scores(result)
    z = _span(overall.quantile([0.005, 0.995]), local.quantile([0.001, 0.999]))
    step = max(local.robust_null().sd / (4 if result.n > 1000 else 2), np.ptp(z) / 200)
    edges = np.arange(z[0], z[-1] + step, step)
    ax.stairs(
        local.histogram(edges) / local.size / step,
        edges,
        fill=True,
        color=GREY,
        alpha=0.6,
        label="LASER",
    )
    ax.plot(z, conditional.density(overall, z), **GLOBAL)
    ax.plot(z, conditional.density(local, z), **restyled(CUSTOMIZED, label="local"))
    finish(ax, f"Global to local{where}", result._reader.statistic.label, "density")


def curves(result: Case, ax: Axes) -> None:
    """The local false discovery rate, or the p-value, at every score."""
    z = _span(_scores(result).quantile([0.001, 0.999]), result.options["value"])
    has_lfdr = "lfdr" in result.customized
    for name, side in result._sides.items():
        ax.plot(z, (side.fit.lfdr if has_lfdr else side.fit.pvalue)(z), **_STYLES[name])
    ax.axvline(result.options["value"], label="this case", **GUIDE)
    ylabel = "lfdr" if has_lfdr else "p-value"
    finish(
        ax, f"Two-sided {ylabel}{_point(result, None)[2]}", result._reader.statistic.label, ylabel
    )


def prior(result: Case, ax: Axes) -> None:
    """The distribution of effects among everyone, and among this case's peers."""
    priors = {name: side.fit.prior for name, side in result._sides.items()}
    is_density = all(_is_density(each) for each in priors.values())
    for name, each in priors.items():
        visible = each.weights > 1e-4 * each.weights.max()
        effects, weights = each.effects[visible], each.weights[visible]
        if is_density:
            ax.plot(effects, weights / np.median(np.diff(each.effects)), **_STYLES[name])
        else:
            ax.vlines(effects, 0, weights, **_STYLES[name])
    ax.set_ylim(bottom=0)
    finish(
        ax, f"Prior{_point(result, None)[2]}", "effect", "density" if is_density else "probability"
    )


def _is_density(prior: Prior) -> bool:
    gaps = np.diff(prior.effects)
    is_even = len(gaps) > 0 and np.mean(np.isclose(gaps, np.median(gaps), atol=0)) > 0.9
    return bool(is_even and np.median(neighbour_gaps(prior)) < FINE_GRID)


def posterior(result: Case, ax: Axes) -> None:
    """What this case's effect may be, with the HPD set shaded."""
    posteriors = {name: side.posterior for name, side in result._sides.items() if side.posterior}
    effect = _span(*(each.interval(0.995) for each in posteriors.values()), result.options["value"])
    for name, each in posteriors.items():
        ax.plot(effect, each.density(effect), **_STYLES[name])
    label = f"{result.options['level']:.0%} HPD set"
    for low, high in result.customized["hpd"]:
        piece = np.linspace(low, high, 100)
        ax.fill_between(
            piece,
            posteriors["customized"].density(piece),
            color=VERMILION,
            alpha=0.25,
            linewidth=0,
            label=label,
        )
        label = "_"
    ax.axvline(result.options["value"], label="observed", **GUIDE)
    ax.set_ylim(bottom=0)
    finish(ax, f"Posterior{_point(result, None)[2]}", "effect", "density")


def _path(
    result: Diagnosis, ax: Axes, covariate: str | None
) -> tuple[pd.DataFrame, Array, Array, str, Any]:
    """The table along a covariate, and the places on the axis of its rows and of the cases."""
    table = result.along(covariate)
    name = str(table.columns[0])
    kind = result._reader.kinds.by_name[name]
    both = pd.concat([table.iloc[:, 0], result._digest.shown["x", name]], ignore_index=True)
    x, spread_out = (positions(ax, both, kind, jitter=jitter) for jitter in (False, True))
    return table, x[: len(table)], spread_out[len(table) :], name, kind


def quantiles(result: Diagnosis, ax: Axes, covariate: str | None = None) -> None:
    """The scores, with their conditional quantiles."""
    table, x, cloud, name, kind = _path(result, ax, covariate)
    ax.scatter(cloud, in_view(result._digest.shown["y", "z"]), **CLOUD)
    along(ax, x, table["q50"], kind, color=INK, linewidth=2, label="median")
    for label, columns, style in (
        ("quartiles", ["q25", "q75"], CUSTOMIZED),
        ("5% and 95%", ["q5", "q95"], GLOBAL),
    ):
        for column, each in zip(columns, [label, "_"], strict=True):
            along(ax, x, table[column], kind, **restyled(style, label=each))
    finish(ax, "Conditional quantiles", name, result._reader.statistic.label)


def n_rel(result: Diagnosis, ax: Axes, covariate: str | None = None) -> None:
    """How many of the cases are in effect relevant."""
    table, x, _, name, kind = _path(result, ax, covariate)
    along(ax, x, table["n_rel"], kind, **restyled(CUSTOMIZED, label="N_rel"))
    ax.axhline(result.n, **restyled(GLOBAL, label="all cases"))
    ax.set_ylim(0, 1.08 * result.n)
    finish(ax, "Effective number of relevant cases", name, "cases")


def null(result: Diagnosis, ax: Axes, covariate: str | None = None) -> None:
    """The relevant null's mean and sd, by both approaches."""
    table, x, _, name, kind = _path(result, ax, covariate)
    along(ax, x, table["null_sd"], kind, **restyled(CUSTOMIZED, label="sd, LASER"))
    along(ax, x, table["quartile_sd"], kind, color=VERMILION, linestyle="--", label="sd, quartiles")
    along(ax, x, table["null_mean"], kind, color=BLUE, linewidth=2, label="mean, LASER")
    along(ax, x, table["q50"], kind, color=BLUE, linestyle="--", label="median")
    finish(ax, "The relevant null", name, result._reader.statistic.label)
