"""Draws the cases that several groups share, such as the genes of several contrasts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relframe.numerics import Array
from relframe.plots.style import GREY, INK, finish, short

_MAX_NUMBERED = 12  # with more groups, a number does not fit its cell


def heatmap(
    values: pd.DataFrame, marks: pd.DataFrame, is_signed: bool, titles: tuple[str, str], ax: Axes
) -> None:
    """The strongest cases in every group. A grey cell has no answer.

    A coloured cell with no dot may still hold a real effect, for which the evidence fell short.
    """
    cells = values.to_numpy(dtype=float)
    most = np.abs(cells[np.isfinite(cells)]).max(initial=1e-300)
    cells = (cells if is_signed else np.abs(cells)).clip(-most, most)
    # Cases that peak in the same group, with the same sign, are drawn together.
    peaks = np.nan_to_num(np.abs(cells)).argmax(axis=1)
    order = np.lexsort([peaks, cells[np.arange(len(cells)), peaks] < 0])
    scale = ("RdBu_r", -most, most) if is_signed else ("Reds", 0, most)
    _cells(ax, cells[order], values.index[order], values.columns, scale, titles[1])
    rows, columns = np.nonzero(marks.to_numpy()[order])
    size = min(12, 300 / values.shape[1])
    ax.scatter(columns + 0.5, rows + 0.5, s=size, c=INK, edgecolors="white", linewidths=0.5)
    finish(ax, titles[0], "", "")


def sharing(shares: pd.DataFrame, lengths: Array, title: str, ax: Axes) -> None:
    """Of the cases listed in the row's group, the share also listed in the column's.

    Their signs must agree, if known. The length of each list is in brackets. A weak contrast
    misses effects that it shares, and a common control can make unrelated contrasts agree.
    """
    cells = 100 * shares.to_numpy()
    np.fill_diagonal(cells, np.nan)
    rows = [
        f"{_both_ends(label, 20)} ({n:,})" for label, n in zip(shares.index, lengths, strict=True)
    ]
    _cells(ax, cells, rows, shares.columns, ("Blues", 0, 100), "")
    if len(cells) <= _MAX_NUMBERED:
        for row, column in zip(*np.nonzero(~np.isnan(cells)), strict=True):
            share = cells[row, column]
            style: dict[str, Any] = {"color": "white" if share > 55 else INK, "fontsize": 8}
            ax.text(column + 0.5, row + 0.5, f"{share:.0f}", ha="center", va="center", **style)
    finish(ax, title, "also listed in", "listed in")


def _cells(
    ax: Axes, cells: Array, rows: Any, columns: Any, scale: tuple[str, float, float], label: str
) -> None:
    """Draw a matrix as coloured cells, with named rows and columns and a colour bar."""
    mesh = ax.pcolormesh(cells, cmap=scale[0], vmin=scale[1], vmax=scale[2])
    ax.set_facecolor((GREY, 0.6))
    ax.invert_yaxis()
    for axis, names, most in (ax.yaxis, rows, 30), (ax.xaxis, columns, 20):
        texts = [_both_ends(str(each), most) for each in names]
        is_crowded = axis is ax.xaxis and len(texts) * (max(map(len, texts)) + 1) > 36
        style: dict[str, Any] = {"rotation": 90 * is_crowded, "fontsize": min(8, 200 / len(texts))}
        axis.set_ticks(np.arange(len(texts)) + 0.5, texts, parse_math=False, **style)
    ax.tick_params(length=0)
    bar = ax.figure.colorbar(mesh, ax=ax, fraction=0.05, pad=0.03)
    bar.set_label(short(label, 45), parse_math=False)


def _both_ends(label: str, most: int) -> str:
    """Return a label cut in its middle, as related groups often differ only at the end."""
    end = (most - 1) // 2
    return short(label if len(label) <= most else f"{label[: most - 1 - end]}…{label[-end:]}", most)
