"""Volcano, MA and Manhattan plots."""

import itertools
import re
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from relframe.inputs.covariates import Kind
from relframe.numerics import Array
from relframe.plots.style import CLOUD, GUIDE, finish, in_view, positions, restyled, short
from relframe.plots.tables import Shown, mark_discoveries, name_the_top, scatter_cases

_GENOME_WIDE = 5e-8


@attrs.frozen(eq=False)
class Placed:
    """The cases to plot, with the columns that position them, such as effect or chromosome.

    `marks` has those columns, and `labels` their names in the user's table.
    """

    data: Shown
    marks: pd.DataFrame
    labels: Mapping[str, str]

    def has(self, *names: str) -> bool:
        """Return whether over half of the cases have a value in all of the named columns."""
        return {*names} <= {*self.marks} and self.marks[[*names]].notna().all(axis=1).mean() > 0.5

    @property
    def p_label(self) -> str:
        return "−log₁₀ p" + " under N(0, 1)" * self.data.is_standardised

    @property
    def log_p(self) -> Array:
        """Each case's −log₁₀ p for plotting, with p = 0 level with the highest other point."""
        log_p = self.data.plain_log_p
        return np.minimum(log_p, min(log_p[np.isfinite(log_p)].max(initial=1), 1000))


def volcano(placed: Placed, ax: Axes) -> None:
    """The volcano plot shows each case's effect against its p-value before any covariate is used.

    Under a fitted null, a high point may not be a discovery, because it is not unusual among
    similar cases.
    """
    shown, x, y = placed.data.answers, in_view(placed.marks["effect"]), placed.log_p
    scatter_cases(ax, x, y, shown["discovery"])
    name_the_top(ax, x, y, shown)
    finish(ax, f"Volcano plot{placed.data.caveat}", placed.labels["effect"], placed.p_label)


def ma(placed: Placed, ax: Axes) -> None:
    """The MA plot shows each case's effect against its abundance.

    Cases of low abundance are noisy, so they need a larger effect to be discoveries.
    """
    shown, y = placed.data.answers, in_view(placed.marks["effect"])
    x = positions(ax, placed.marks["abundance"], Kind("number"))
    scatter_cases(ax, x, y, shown["discovery"])
    ax.axhline(0, **GUIDE)
    name_the_top(ax, x, y, shown)
    finish(ax, f"MA plot{placed.data.caveat}", placed.labels["abundance"], placed.labels["effect"])


def manhattan(placed: Placed, ax: Axes) -> None:
    """The Manhattan plot shows the p-values along the genome.

    Linked variants have similar p-values, so a tower of points is one finding.
    """
    shown, y = placed.data.answers, placed.log_p
    x, is_odd, middles = _along_genome(placed.marks["chromosome"], placed.marks["position"])
    # A point that represents many cases is drawn larger, so that sampling leaves no false gaps.
    sizes = np.where(shown["weight"] > 2, 20, CLOUD["s"])
    shades = (~is_odd, "#707070"), (is_odd, "#B5B5B5")
    for size, (rows, color) in itertools.product(np.unique(sizes), shades):
        rows = rows & (sizes == size) & ~shown["discovery"].to_numpy()
        ax.scatter(x[rows], y[rows], **restyled(CLOUD, color=color, alpha=1, s=size))
    mark_discoveries(ax, x, y, shown["discovery"])
    ax.axhline(-np.log10(_GENOME_WIDE), label="p = 5 × 10⁻⁸", **GUIDE)
    ticks = _ticks_that_fit(middles, np.nanmax(x))
    ax.set_xticks(list(ticks.values()), list(ticks), fontsize=8, parse_math=False)
    name_the_top(ax, x, y, shown)
    finish(ax, f"Manhattan plot{placed.data.caveat}", "chromosome", placed.p_label)


def _along_genome(chromosome: pd.Series, position: pd.Series) -> tuple[Array, Array, pd.Series]:
    """Lay the chromosomes end to end, for the horizontal axis of a Manhattan plot.

    Return each case's position, whether its chromosome gets the alternate shade, and the midpoint
    of each chromosome.
    """
    names = chromosome.str.replace(r"^chr(?=.)", "", case=False, regex=True)
    position = position.where(np.isfinite(position))
    ends = position.groupby(names).agg(["min", "max"]).dropna()
    ends = ends.loc[sorted(ends.index, key=_karyotype_order)]
    lengths = ends["max"] - ends["min"]
    room = lengths + (0.1 * lengths.mean() or 1)
    starts = room.cumsum() - room
    is_odd = names.isin(ends.index[1::2]).to_numpy()
    x = (position + names.map(starts - ends["min"])).to_numpy(dtype=float)
    return x, is_odd, starts + lengths / 2


def _karyotype_order(name: str) -> tuple[bool, float, bool, str]:
    digits = re.match(r"\d+", name)
    return not digits, float(digits[0]) if digits else 0, name not in ("X", "Y"), name


def _ticks_that_fit(middles: pd.Series, width: float) -> dict[str, float]:
    """Return the chromosome names that fit on the axis without overlap, with their positions."""
    ticks, free = {}, -np.inf
    for name, middle in middles.items():
        half = (0.009 * len(text := short(name, 10)) + 0.005) * width
        if middle - half >= free:
            ticks[text], free = middle, middle + half
    return ticks
