"""Draws one measure of a comparison, with a line for each engine and learner."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relframe.plots.style import BLUE, GREEN, GREY, GUIDE, VERMILION, finish, restyled, short

_SIDES = {"global": (BLUE, "s", "white", -0.13), "customized": (VERMILION, "o", VERMILION, 0.13)}


def measure_by_row(
    rows: pd.DataFrame, measure: str, title: str, label: str, target: float | None, ax: Axes
) -> None:
    """Draw a measure's global and customized values, with bars of two standard errors."""
    oracle, rows = rows[rows["engine"] == "oracle"], rows[rows["engine"] != "oracle"]
    heights = np.arange(len(rows))
    for side, (color, marker, face, offset) in _SIDES.items():
        if (values := rows[f"{measure}_{side}"]).notna().any():
            errors = rows.get(f"{measure}_{side}_se")
            ax.errorbar(
                values, heights + offset, xerr=None if errors is None else 2 * errors.fillna(0),
                fmt=marker, color=color, markerfacecolor=face, markersize=5, label=side,
            )  # fmt: skip
    if target is not None:
        ax.axvline(target, **restyled(GUIDE, label="target", linewidth=1.2))
    for value in oracle[f"{measure}_customized"].dropna():
        ax.axvline(value, color=GREEN, linestyle="--", linewidth=1.2, label="oracle")
    names = rows["engine"]
    if rows["learner"].nunique() > 1:
        names = names + ", " + rows["learner"]
    size = min(10, 180 / len(rows))
    ax.set_yticks(heights, [short(each, 26) for each in names], fontsize=size, parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    if measure != "log_likelihood":  # from 0, a small difference looks small
        ax.set_xlim(left=min(ax.get_xlim()[0], 0))
    ax.grid(axis="y", color=GREY, linewidth=0.4, alpha=0.5)
    finish(ax, title, label, "")
