"""The picture of the cases that rank highest."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from relframe.plots import style
from relframe.plots.labels import told_apart

_MAX_LINEAR = 40  # ranks; a longer axis is logarithmic, so that the first ranks stay apart


def rank_intervals(best: pd.DataFrame, cases: int, level: float, top: int | None, ax: Axes) -> None:
    """The rows show the cases that rank highest, each with an interval for its true rank.

    Where the intervals overlap widely, the order of those cases means little.
    """
    rows, label = np.arange(len(best)), f"{level * 100:g}% interval"
    ax.hlines(rows, best["rank_lower"], best["rank_upper"], color=style.VERMILION, label=label)
    ax.plot(best["rank"], rows, "o", color=style.VERMILION, markersize=4, label="estimated rank")
    ax.set_yticks(rows, told_apart(best["case"].tolist(), 24), fontsize=8, parse_math=False)
    ax.set_ylim(len(best) - 0.4, -0.6)
    if best["rank_upper"].max() > _MAX_LINEAR:
        ax.set_xscale("log")
        ax.set_xlim(0.8, 1.25 * max(best["rank_upper"].max(), top or 1))
        style.label_decades(ax.xaxis)
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if top:
        ax.axvline(top + 0.5, label=f"top {top:,}", **style.GUIDE)
        side = ax.secondary_yaxis("right")
        side.set_yticks(rows, [f"{each:.0%}" for each in best["prob_top"]], fontsize=8)
        side.set_ylabel(f"probability of being in the top {top:,}")
        side.tick_params(length=0)
        side.spines["right"].set_visible(False)
    style.finish(ax, "Rank intervals", f"rank among {cases:,} (1 is the largest)", "")
