"""Pictures of the results that have an answer for every row."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from relframe.core.contract.errors import UsageError, unknown
from relframe.core.relevance import Location
from relframe.core.selection import dps
from relframe.numerics import Array
from relframe.numerics.shapes import Shape
from relframe.plots.labels import name_points, told_apart
from relframe.plots.style import (
    BLUE,
    CLOUD,
    CUSTOMIZED,
    GUIDE,
    INK,
    MARKED,
    VERMILION,
    along,
    finish,
    in_view,
    positions,
    restyled,
)

_STEPS = 40  # the number of points on a curve over a covariate
_MAX_NAMED, _AT_EACH_END = 8, 8


@attrs.frozen(eq=False)
class Shown:
    """The cases to plot, which are all `n` of them or a weighted sample, with the strongest first.

    `answers` has each case's score z, its output columns, and a `weight`: the number of cases that
    it represents. Scores that are not standardised are effects in their own units, so N(0, 1) does
    not apply to them. With a `link`, the null's mean and sd are on the scale of t.
    """

    covariates: pd.DataFrame
    answers: pd.DataFrame
    kinds: Mapping[str, Any]
    label: str
    n: int
    alternative: str = "two-sided"
    is_standardised: bool = True
    link: Shape | None = None

    @property
    def caveat(self) -> str:
        return " (a sample)" if len(self.answers) < self.n else ""

    @property
    def plain_log_p(self) -> Array:
        """Each case's −log₁₀ p without covariates, computed on the log scale to avoid underflow."""
        if not self.is_standardised:
            return dps(self.answers["p_relevant"].to_numpy())
        z = self.answers["z"].to_numpy()
        outward = {"two-sided": np.abs(z), "greater": z, "less": -z}[self.alternative]
        log_p = special.log_ndtr(-outward) + np.log(2) * (self.alternative == "two-sided")
        size: Array = np.maximum(-log_p / np.log(10), 0)
        return size

    def kind_of(self, covariate: str) -> Any:
        if covariate not in self.kinds:
            raise UsageError(unknown("covariate", covariate, self.kinds))
        return self.kinds[covariate]


def _horizontal(data: Shown, ax: Axes, covariate: str | None) -> tuple[Array, str]:
    """Return the cases' horizontal coordinates along a covariate, and the label of that axis.

    If there is no covariate, the coordinates are random.
    """
    if covariate is None and not data.kinds:
        ax.set_xticks([])
        return np.random.default_rng(0).random(len(data.answers)), "cases, in no order"
    name = covariate or next(iter(data.kinds))
    kind = data.kind_of(name)
    return positions(ax, data.covariates[name], kind, jitter=True), name


def scatter_cases(ax: Axes, x: Array, y: Array, chosen: pd.Series) -> None:
    ax.scatter(x[~chosen], y[~chosen], label="other cases" if chosen.any() else "_", **CLOUD)
    mark_discoveries(ax, x, y, chosen)


def mark_discoveries(ax: Axes, x: Array, y: Array, chosen: pd.Series) -> None:
    marks = restyled(MARKED, s=20 if chosen.sum() < 500 else 7)
    ax.scatter(x[chosen], y[chosen], label="discoveries" if chosen.any() else "_", **marks)


def name_the_top(ax: Axes, x: Array, y: Array, shown: pd.DataFrame) -> None:
    """Label the strongest discoveries in a scatter plot, unless they have only row numbers."""
    rows = np.flatnonzero(shown["discovery"] & np.isfinite(x) & np.isfinite(y))[:_MAX_NAMED]
    labels = shown["label"].to_numpy()
    rows = rows[[not re.match(r"row \d", labels[row]) for row in rows]] if len(rows) else rows
    name_points(ax, x[rows], y[rows], list(labels[rows]))


def cases(data: Shown, discoveries: int, ax: Axes, covariate: str | None = None) -> None:
    """Each point is the score of one case, and the discoveries are marked."""
    x, name = _horizontal(data, ax, covariate)
    shown, y = data.answers, in_view(data.answers["z"])
    scatter_cases(ax, x, y, shown["discovery"])
    name_the_top(ax, x, y, shown)
    finish(ax, f"Discoveries: {discoveries:,}{data.caveat}", name, data.label)


def discovery_map(data: Shown, ax: Axes) -> None:
    """The map shows the null's mean over two covariates as a colour, and marks discoveries."""
    names = list(data.kinds)[:2]
    x, y = (
        positions(ax, data.covariates[n], data.kinds[n], jitter=True, axis=a)
        for n, a in zip(names, "xy", strict=True)
    )
    chosen = data.answers["discovery"]
    ground = ax.scatter(
        x,
        y,
        c=data.answers["null_mean"],
        cmap="cividis",
        s=12,
        marker="s",
        linewidths=0,
        rasterized=True,
    )
    ax.figure.colorbar(ground, ax=ax, label="null mean")
    marks = {
        "s": 28 if chosen.sum() < 500 else 10,
        "color": "white",
        "edgecolors": INK,
        "linewidths": 0.6,
    }
    label = "discoveries" if chosen.any() else "_"
    ax.scatter(x[chosen], y[chosen], label=label, **restyled(MARKED, **marks))
    title = "Map of the discoveries" if chosen.any() else "Map of the null: no discoveries"
    finish(ax, f"{title}{data.caveat}", *names)


def global_beside_customized(data: Shown, global_fit: Callable[[], Any], ax: Axes) -> None:
    """Each point compares a case's evidence against all cases with that against similar cases.

    A case above the line gains evidence from the covariates.
    """
    shown, overall = data.answers, global_fit()
    # With no discoveries, every lfdr may be 1.
    by_lfdr = "lfdr" in shown and shown["discovery"].any()
    name, curve = ("lfdr", overall.lfdr) if by_lfdr else ("p_relevant", overall.pvalue)
    x, y = (np.minimum(dps(np.asarray(each)), 12) for each in (curve(shown["z"]), shown[name]))
    scatter_cases(ax, x, y, shown["discovery"])
    ax.axline((0, 0), slope=1, **GUIDE)
    unit = "−log₁₀ lfdr" if name == "lfdr" else "−log₁₀ p"
    cut = " (cut at 12)" if max(x.max(), y.max()) == 12 else ""
    finish(ax, f"Global beside customized{cut}", f"global {unit}", f"customized {unit}")


def sorted_dps(data: Shown, discoveries: int, ax: Axes) -> None:
    """The points show the evidence of the strongest cases, in decreasing order.

    A sudden drop separates the cases before it from the rest.
    """
    shown = data.answers.head(int(np.clip(2 * discoveries, 100, 2000)))
    ranks = np.arange(1, len(shown) + 1)
    scatter_cases(ax, ranks, shown["strength"].to_numpy(), shown["discovery"])
    unit = "DPS (−log₁₀ lfdr)" if "dps" in shown else "−log₁₀ p"
    finish(ax, "The strongest cases, in order", "rank", unit)


def nearest(data: Shown, ax: Axes) -> None:
    """The points are the smallest p-values, and the line shows those expected by chance alone."""
    p = np.sort(data.answers["p_relevant"].head(100))
    ranks = np.arange(1, len(p) + 1)
    ax.scatter(ranks, dps(p), **restyled(CLOUD, s=14, color=INK, label="nearest cases"))
    ax.plot(ranks, dps(ranks / (data.n + 1)), label="expected by chance", **GUIDE)
    finish(ax, "Nothing stands out: the nearest cases", "rank", "−log₁₀ p")


def null_along(data: Shown, ax: Axes, covariate: str | None = None) -> None:
    """The lines show the fitted null along the covariate.

    About 95% of null cases lie within 2 sd of its mean.
    """
    cloud, name = _horizontal(data, ax, covariate)
    shown, kind = data.answers, data.kinds[name]
    ax.scatter(cloud, in_view(shown["z"]), **CLOUD)
    x = pd.Series(positions(ax, data.covariates[name], kind))
    steps = x
    # The bins are narrower at the ends, so that the curve reaches them.
    if kind.name != "label" and x.nunique() > _STEPS:
        steps = np.arccos(1 - 2 * x.rank() / (len(x) + 1)) * _STEPS // np.pi

    def average(values: pd.Series) -> pd.Series:
        return (values * shown["weight"]).groupby(steps).sum() / shown["weight"].groupby(
            steps
        ).sum()

    mean = average(shown["null_mean"])
    sd = np.sqrt(average(shown["null_sd"] ** 2 + (shown["null_mean"] - steps.map(mean)) ** 2))
    middle = x.groupby(steps).median().to_numpy()
    where = Location(mean.to_numpy(), sd.to_numpy(), np.zeros((len(sd), 1)), link=data.link)
    low, center, high = (where.unflatten(np.full(len(sd), y)) for y in (-2.0, 0.0, 2.0))
    along(ax, middle, center, kind, color=INK, linewidth=2, label="null mean")
    for edge, label in ((high, "± 2 sd"), (low, "_")):
        along(ax, middle, edge, kind, **restyled(CUSTOMIZED, label=label, linestyle="--"))
    if shown["z"].min() >= 0 and not mean.any():  # the signs are unknown
        ax.set_ylim(bottom=0)
    others = ", averaged over the other covariates" if len(data.kinds) > 1 else ""
    finish(ax, f"The fitted null{others}", name, data.label)


def shrinkage(data: Shown, ax: Axes) -> None:
    """Each point shows a case's posterior mean against its observed value.

    Noisy cases are shrunk the most, so they lie furthest from the line.
    """
    shown = data.answers
    noise = np.minimum(shown["null_sd"], shown["null_sd"].quantile(0.99, interpolation="lower"))
    x, y = in_view(shown["z"]), in_view(shown["posterior_mean"])
    dots = ax.scatter(x, y, c=noise, cmap="viridis", s=8, linewidths=0, rasterized=True)
    if np.ptp(noise) > 0:
        ax.figure.colorbar(dots, ax=ax, label="noise sd")
    ax.axline((np.median(x),) * 2, slope=1, label="no shrinkage", **GUIDE)
    finish(ax, f"Shrinkage{data.caveat}", data.label, "posterior mean")


def intervals(data: Shown, level: float, ax: Axes) -> None:
    """The rows show the cases farthest above and below the centre of their peers.

    Each has its observed value, and its shrunken estimate with an interval.
    """
    shown = data.answers
    order = np.argsort((shown["posterior_mean"] - shown["null_mean"]).to_numpy(), kind="stable")
    top = shown.iloc[np.union1d(order[:_AT_EACH_END], order[-_AT_EACH_END:])]
    top = top.sort_values("posterior_mean")
    rows = np.arange(len(top))
    ax.hlines(rows, top["lower"], top["upper"], color=VERMILION, label=f"{level:.0%} interval")
    ax.plot(top["posterior_mean"], rows, "o", color=VERMILION, label="posterior mean")
    ax.plot(top["z"], rows, "x", color=BLUE, label="observed")
    ax.set_yticks(
        rows, told_apart(top["label"].tolist()[::-1], 24)[::-1], fontsize=8, parse_math=False
    )
    finish(ax, "The highest and lowest for their peers", data.label, "")


def against_truth(table: pd.DataFrame, title: str, ax: Axes) -> None:
    """The points show the simulated signals that were found or missed, and false discoveries."""
    chosen, signal = table["discovery"], table["theta"] != 0
    layers: dict[str, tuple[pd.Series, dict[str, Any]]] = {
        "noise": (~chosen & ~signal, CLOUD),
        "false": (chosen & ~signal, {"color": BLUE, "marker": "x", "s": 14, "linewidths": 0.9}),
        "found": (chosen & signal, MARKED | {"s": 36}),
        "missed": (~chosen & signal, {"facecolors": "none", "edgecolors": INK, "s": 30}),
    }
    for label, (rows, style) in layers.items():
        ax.scatter(table["x"][rows], table["z"][rows], label=label, **style)
    finish(ax, title, "x", "z")
