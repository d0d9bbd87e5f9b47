"""Pictures of rates from counts."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from relframe.models.counts.funnel import Funnel
from relframe.plots import style
from relframe.plots.style import finish
from relframe.plots.tables import Shown, name_the_top, scatter_cases

_MAX_RANKED = 300  # more intervals would merge into a band


def funnel(
    data: Shown, size_name: str, funnel_of: Callable[[], Funnel], threshold: float | None, ax: Axes
) -> None:
    """Each case's rate against its size. The limits allow for chance and for the usual spread."""
    drawn, shown, x = funnel_of(), data.answers, data.covariates[size_name].to_numpy()
    ax.set_xscale("log")
    style.label_decades(ax.xaxis)
    if np.ptp(np.log10(drawn.sizes)) < 2:  # the axis spans too few powers of ten to label them
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    # The smallest cases can have rates so high that they would flatten the rest.
    y, needed = drawn.rates, (x >= np.median(x)) | np.asarray(shown.get("discovery", False))
    top = max(y[needed].max(), np.quantile(y, 0.995))
    if "discovery" in shown:
        scatter_cases(ax, x, y, shown["discovery"])
    else:
        ax.scatter(x, y, **style.CLOUD)
    ax.plot(drawn.sizes, drawn.center, color=style.INK, linewidth=1.4, label="peers' rate")
    for (coverage, ends), dashes in zip(drawn.limits.items(), ("--", "-"), strict=True):
        for end, label in zip(ends, (f"{coverage * 100:g}% limits", "_"), strict=True):
            ax.plot(drawn.sizes, end, color=style.BLUE, linewidth=1, linestyle=dashes, label=label)
    if threshold and not drawn.is_adjusted:  # a threshold applies only to unadjusted rates
        ax.axhline(threshold, label="threshold", **style.GUIDE)
    bottom = min(y.min(), *(low.min() for low, _ in drawn.limits.values()))
    top = max(top, *(high.min() for _, high in drawn.limits.values()))
    ax.set_ylim(bottom - 0.03 * (top - bottom), top + 0.06 * (top - bottom))
    if "discovery" in shown:
        name_the_top(ax, x, y, shown)
    adjusted = ", adjusted for the covariates" * drawn.is_adjusted
    finish(ax, f"Funnel plot{adjusted}{data.caveat}", size_name, data.label)


def ranked(data: Shown, level: float, threshold: float | None, ax: Axes) -> None:
    """The estimated rates in order. Where their intervals overlap widely, the ranks mean little."""
    cases = data.answers.sort_values("posterior_mean")
    ranks = cases["weight"].cumsum().to_numpy() * data.n / cases["weight"].sum()
    rows = np.unique(np.searchsorted(ranks, np.linspace(0, ranks[-1], _MAX_RANKED)))
    if len(cases) > _MAX_RANKED:
        cases, ranks = cases.iloc[rows], ranks[rows]
    label = f"{level * 100:g}% interval"
    ax.vlines(ranks, cases["lower"], cases["upper"], color=style.GREY, linewidth=0.8, label=label)
    ax.plot(
        ranks, cases["posterior_mean"], ".", color=style.VERMILION, ms=3, label="posterior mean"
    )
    if threshold:
        ax.axhline(threshold, label="threshold", **style.GUIDE)
    some = f" ({len(cases):,} of {data.n:,})" * (len(cases) < data.n)
    finish(ax, f"Ranked intervals{some}", "rank", data.label)
