"""Colours and axes that all pictures share. No distinction rests on colour alone."""

import re
import textwrap
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text

from relframe.numerics import Array

# From the Okabe–Ito palette, which colour-blind readers can tell apart.
VERMILION, BLUE, GREEN, GREY, INK = "#D55E00", "#0072B2", "#009E73", "#A6A6A6", "#222222"
SIZE = (6.0, 4.4)

CUSTOMIZED: dict[str, Any] = {"color": VERMILION, "linewidth": 2, "label": "customized"}
GLOBAL: dict[str, Any] = {"color": BLUE, "linewidth": 1.6, "linestyle": "--", "label": "global"}
GUIDE: dict[str, Any] = {"color": INK, "linewidth": 0.8, "linestyle": ":"}
CLOUD: dict[str, Any] = {"color": GREY, "s": 5, "alpha": 0.6, "linewidths": 0, "rasterized": True}
MARKED: dict[str, Any] = {
    "color": VERMILION,
    "marker": "^",
    "s": 20,
    "linewidths": 0,
    "rasterized": True,
}

# Matplotlib's own font has no Chinese, Japanese or Korean.
_WIDE_FONTS = re.compile(r"CJK|Source Han|WenQuanYi|PingFang|Hiragino Sans|YaHei|Arial Unicode")


def new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def restyled(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return style | changes


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> None:
    """Add the title, axis labels and legend to a picture.

    Names come from users' tables, so a $ in them is not parsed as mathematics.
    """
    # Fixing the title's height, and using few ticks, saves a third of matplotlib's time.
    ax.set_title(short(title, 58), loc="left", y=1, fontsize=11, parse_math=False)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(locator := axis.get_major_locator(), ticker.AutoLocator):
            locator.set_params(nbins=5, min_n_ticks=3)
    ax.set_xlabel(short(xlabel, 60), parse_math=False)
    ax.set_ylabel(short(ylabel, 45), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if labels := ax.get_legend_handles_labels()[1]:
        legend = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.47, -0.16),
            ncols=len(labels) if sum(len(each) + 6 for each in labels) < 68 else 2,
            frameon=False,
            fontsize=9,
            columnspacing=1.2,
            handletextpad=0.5,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    for text in ax.findobj(Text):
        _find_font(text)


def name_group(ax: Axes, group: str) -> None:
    """Write above a picture's title which group it shows."""
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    lines = textwrap.fill(short(group, 150), 52)
    _find_font(ax.annotate(lines, (0, 1), (0, 21), size=10, parse_math=False, **place))


def _find_font(text: Text) -> None:
    if any(map(is_wide, text.get_text())):
        installed = {each.name for each in font_manager.fontManager.ttflist}
        text.set_fontfamily(
            [*text.get_fontfamily(), *sorted(filter(_WIDE_FONTS.search, installed))[:1]]
        )


def is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in "WF"


def short(text: str, most: int) -> str:
    """Return a text cut to `most` characters, without the control characters that SVG forbids."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def number(value: float) -> str:
    """Format a number to three significant digits, or in full if it lies between 1,000 and 10⁶."""
    text = f"{value:,.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.3g}"
    return text.replace("-", "−")


def label_decades(axis: Axis) -> None:
    """Label the ticks of a logarithmic axis as plain numbers, such as 100 and 10k.

    Typesetting powers of ten would load matplotlib's slow parser for mathematics.
    """
    thousands = ticker.EngFormatter(sep="")
    axis.set_major_formatter(lambda value, _: thousands(value) if value >= 1 else number(value))
    axis.set_minor_locator(ticker.NullLocator())


def positions(
    ax: Axes, values: pd.Series, kind: Any, *, jitter: bool = False, axis: str = "x"
) -> Array:
    """Set up a plot's axis for a covariate, and return the coordinates of its values there."""
    line = ax.xaxis if axis == "x" else ax.yaxis
    if kind.name in ("label", "graded", "boolean"):
        codes, levels = pd.factorize(
            values.astype(str) if kind.name == "label" else values, sort=True
        )
        names = [short(str(each), 14) for each in kind.show(pd.Series(levels))]
        every = len(names) // 25 + 1
        is_crowded = axis == "x" and sum(map(len, names[::every])) > 45
        line.set_ticks(
            range(0, len(names), every), names[::every], rotation=90 * is_crowded, parse_math=False
        )
        placed: Array = codes + jitter * np.random.default_rng(0).uniform(-0.3, 0.3, len(codes))
        return placed
    numbers: Array = values.to_numpy(dtype=float)
    finite = numbers[np.isfinite(numbers)]
    if kind.name == "date":
        from matplotlib import dates

        line.set_major_locator(locator := dates.AutoDateLocator())  # type: ignore[no-untyped-call]
        line.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif finite.min() >= 0 and finite.max() > 15 * np.median(finite) > 0:
        scale = ax.set_xscale if axis == "x" else ax.set_yscale
        scale("log") if finite.min() > 0 else scale("symlog", linthresh=np.median(finite) / 100)
        label_decades(line)
    return numbers


def in_view(values: Any) -> Array:
    """Return the scores for plotting, with infinite and extreme ones moved to the plot's edge."""
    scores = np.asarray(values, dtype=float)
    finite = scores[np.isfinite(scores)]
    low, high = np.quantile(finite, [0.01, 0.99])
    near = finite[(finite >= low - 10 * (high - low)) & (finite <= high + 10 * (high - low))]
    return scores.clip(near.min(), near.max())


def along(ax: Axes, x: Array, y: Any, kind: Any, **style: Any) -> None:
    """Plot y against a covariate: as a line if it is ordered, and otherwise as markers."""
    if kind.name == "label":
        style = style | {"linestyle": "none", "marker": "s" if style.get("linestyle") else "o"}
    ax.plot(x, y, **style)
