"""How the number of discoveries depends on α."""

from collections.abc import Mapping

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from relframe.core.selection import Rule
from relframe.numerics import Array
from relframe.plots.style import CUSTOMIZED, GLOBAL, finish, label_decades, restyled
from relframe.plots.tables import Shown


def against_alpha(
    data: Shown, least_alpha: Array, error_rate: str, alpha: float, counts: Mapping[str, int],
    ax: Axes,
) -> None:  # fmt: skip
    """The curves show the number of discoveries at each error rate α.

    One is relframe's, and the other is that of plain Benjamini–Hochberg (BH). Where a curve is
    steep, many cases are borderline; where it is flat, no further case is convincing. Choose α
    before you look.
    """
    weights, plain = data.answers["weight"].to_numpy(), 10**-data.plain_log_p
    order = np.argsort(plain)
    bh = np.empty(len(plain))
    bh[order] = Rule("p").sorted_q(plain[order], weights[order])
    alphas = np.union1d(np.linspace(0, min(max(0.25, 1.5 * alpha), 1), 251)[1:], alpha)
    most = max([1, *counts.values()])
    for name, needed, look in (("relframe", least_alpha, CUSTOMIZED), ("plain BH", bh, GLOBAL)):
        label = f"{name}: {counts[name]:,} at {alpha:g}" if name in counts else name
        has_curve = not np.isnan(needed).all()  # an engine may give a list and no q-values
        if has_curve:
            lengths = np.histogram(needed, np.r_[-1, np.nextafter(alphas, 2)], weights=weights)[0]
            ax.plot(alphas, lengths.cumsum(), **restyled(look, label=label))
            most = max(most, lengths.sum())
        if name in counts:
            ax.plot(
                alpha, counts[name], "o", color=look["color"], label="_" if has_curve else label
            )
    if most > 100 and most > 20 * min(counts.values(), default=most):
        ax.set_yscale("symlog", linthresh=10, linscale=0.5)
        label_decades(ax.yaxis)
        ax.set_ylim(-1, 1.5 * most)
    else:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        ax.set_ylim(-0.03 * most, 1.08 * most)
    ax.set_xlim(0, alphas[-1])
    finish(ax, f"Discoveries against α{data.caveat}", f"{error_rate} α", "discoveries")
