"""Pictures by which to judge the null: the histogram of the scores, and the Q–Q plot."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from relframe.core.contract.null import Null
from relframe.core.relevance import Location
from relframe.core.selection import dps
from relframe.numerics import Array
from relframe.plots import style
from relframe.plots.style import CUSTOMIZED, GLOBAL, finish, restyled
from relframe.plots.tables import Shown

_STANDARD = "N(0, 1)"
_NULLS_AVERAGED = 500
_PARTS = ((style.GREEN, "v"), (style.INK, "o"), (style.VERMILION, "^"))
_MEDIAN_CHI2 = special.chdtri(1, 0.5)


@attrs.frozen(eq=False)
class Judged:
    """The cases to plot, with the null distribution that they were tested against.

    `name` is the null's label, or None if it is N(0, 1). `shape_at` returns the null of one row,
    scaled to mean 0 and sd 1. `tied` marks the rows that the fit left out for having equal scores.
    """

    data: Shown
    name: str | None
    shape_at: Callable[[int], Null]
    tied: Array
    unsigned: bool

    def parts(self, covariate: str | None) -> dict[str, Array]:
        """Split the rows into up to three labelled groups by a covariate, and return their indices.

        The groups are the thirds of a numeric covariate, or the three commonest levels of a
        categorical one. With no covariate there is one group.
        """
        rows = np.flatnonzero(~self.tied)
        if covariate is None:
            return {"": rows}
        kind = self.data.kind_of(covariate)
        x, weights = self.data.covariates[covariate].iloc[rows], self.weights[rows]
        if kind.name == "label":
            commonest = x.astype(str).value_counts().index[:3]
            return {style.short(each, 24): rows[x == each] for each in sorted(commonest)}
        share = pd.Series(weights, x.index).groupby(x).sum() / weights.sum()
        thirds = x.map((share.cumsum() - share / 2) * 3 // 1)
        return {_range(x[thirds == k], kind): rows[thirds == k] for k in np.unique(thirds)}

    @property
    def weights(self) -> Array:
        weights: Array = self.data.answers["weight"].to_numpy()
        return weights

    def null_density(self, rows: Array, z: Array) -> Array:
        """Return the average null density of these rows at z, times their estimated null share.

        The share is taken as 1 if the engine gives no local false discovery rates.
        """
        answers = self.data.answers.iloc[rows].sort_values(["null_sd", "null_mean"])
        mass = (answers["weight"] * answers.get("lfdr", 1.0)).cumsum().to_numpy()
        even = mass[-1] * (np.arange(_NULLS_AVERAGED) + 0.5) / _NULLS_AVERAGED
        chosen = answers.iloc[np.searchsorted(mass, even)]
        mean, sd = (chosen[name].to_numpy()[:, None] for name in ("null_mean", "null_sd"))
        null = self.shape_at(chosen.index[_NULLS_AVERAGED // 2])
        where = Location(mean, sd, np.zeros((len(sd), 1)), link=self.data.link)

        def average(at: Array) -> Array:
            y = where.flatten(at)
            mixed: Array = (np.exp(null.logpdf(y)) * np.gradient(y, at, axis=1)).mean(axis=0)
            return mixed

        density: Array = self.folded(average, z) * mass[-1] / answers["weight"].sum()
        return density

    def folded(self, density: Callable[[Array], Array], z: Array) -> Array:
        """Evaluate a density at z, or the density of |z| if the scores have no signs."""
        return density(z) + density(-z) if self.unsigned else density(z)

    def title(self, what: str, covariate: str | None) -> str:
        by = f" by {style.short(covariate, 24)}" if covariate else ""
        return f"{what}{by}{', without ties' * bool(self.tied.any())}"


def _range(values: pd.Series, kind: Any) -> str:
    ends = kind.show(pd.Series([values.min(), values.max()]))
    low, high = (style.number(each) if isinstance(each, float) else str(each) for each in ends)
    if kind.name == "date":
        return f"from {low[:10]}"
    return low if low == high else f"{low} to {high}"


def histogram(judged: Judged, ax: Axes, covariate: str | None = None) -> None:
    """The histogram shows the scores, and the curves show the null distribution.

    A null that fits follows the central peak, and signals are the surplus in the tails.
    """
    parts, scores = judged.parts(covariate), judged.data.answers["z"].to_numpy()
    low, high = _central_range(scores[~judged.tied], judged.weights[~judged.tied], judged.unsigned)
    z = np.linspace(low, high, 300)
    standard = judged.folded(lambda at: np.exp(Null().logpdf(at)), z)
    for level, (name, rows) in enumerate(reversed(parts.items())):
        weights = judged.weights[rows]
        bins = int(np.clip(1.5 * np.sqrt(len(rows)), 10, 80))
        counts, edges = np.histogram(scores[rows], bins, (low, high), weights=weights)
        bars = counts / weights.sum() / (edges[1] - edges[0])
        curves = [(standard, restyled(GLOBAL, label=_STANDARD))]
        if judged.name:
            curves += [(judged.null_density(rows, z), restyled(CUSTOMIZED, label=judged.name))]
        # The height is limited, so that a spike of equal scores or a very narrow null does not
        # flatten the rest.
        usual = np.sort(bars)[-2] or bars.max() or 1.0
        top = min(max(bars.max(), *(curve.max() for curve, _ in curves)), 4 * usual)
        unit = top / 0.9 if covariate else 1.0
        label = "_" if level else "scores"
        heights = level + np.minimum(bars, 1.05 * top) / unit
        ax.stairs(heights, edges, baseline=level, fill=True, color="#CCCCCC", label=label)
        for curve, look in curves:
            visible = level + np.where(curve <= top, curve, np.nan) / unit
            ax.plot(z, visible, **restyled(look, label="_" if level else look["label"]))
        if covariate:
            ax.text(high, level + 0.75, name, ha="right", fontsize=9, parse_math=False)
    ax.set(xlim=(low, high), ylim=(0, len(parts) if covariate else 1.05 * top))
    if covariate:
        ax.tick_params(left=False, labelleft=False)
    title = judged.title("Scores and the null", covariate)
    finish(
        ax, title, judged.data.label, "density, each to its own scale" if covariate else "density"
    )


def _central_range(scores: Array, weights: Array, unsigned: bool) -> tuple[float, float]:
    """Return axis limits that show the central peak of the scores, however far signals reach."""
    finite = np.isfinite(scores)
    if not finite.any():
        return -4.0, 4.0
    levels = [0.001, 0.1, 0.9, 0.999]
    least, low, high, most = np.quantile(
        scores[finite], levels, weights=weights[finite], method="inverted_cdf"
    )
    width = high - low or 1.0
    low, high = max(least, low - 1.5 * width), min(most, high + 1.5 * width)
    return 0.0 if unsigned else low - 0.1 * width, high + 0.1 * width


def qq(judged: Judged, ax: Axes, covariate: str | None = None) -> None:
    """The Q–Q plot compares the observed p-values with those expected under the null.

    If the null fits, they follow the diagonal and leave it only at the end.

    A curve that rises from the start means that the null is too narrow, or that most cases are
    signals. λ is the median χ² over its expectation: near 1 if the null fits.
    """
    data, parts = judged.data, judged.parts(covariate)
    nulls = {_STANDARD: (data.plain_log_p, GLOBAL)}
    if judged.name:
        nulls[judged.name] = dps(data.answers["p_relevant"].to_numpy()), CUSTOMIZED
    longest = max(judged.weights[rows].sum() for rows in parts.values())
    reach = np.log10(2 * longest)
    _draw_null_band(ax, longest)
    highest = reach
    for (part, rows), (color, marker) in zip(parts.items(), _PARTS, strict=False):
        for name, (log_p, look) in nulls.items():
            expected, observed = _quantiles(log_p[rows], judged.weights[rows])
            inflation = _inflation(expected, observed, is_sample=bool(data.caveat))
            if not covariate:
                look = restyled(look, label=f"{name}: {inflation}")
            elif name == (judged.name or _STANDARD):
                label = f"{style.short(part, 18)}: {inflation}"
                look = {"color": color, "marker": marker, "markevery": 0.1, "label": label}
            else:
                look = {"color": color, "linewidth": 1, "linestyle": "--"}
            ax.plot(expected, observed, markersize=4, **look)
            highest = max(highest, observed.max())
    if covariate and judged.name:
        ax.plot([], [], color=style.GREY, linestyle="--", label=f"the same under {_STANDARD}")
    ax.set(xlim=(0, 1.02 * reach), ylim=(0, min(1.1 * highest, 3 * reach)))
    finish(ax, judged.title("Q–Q plot", covariate), "expected −log₁₀ p", "observed −log₁₀ p")


def _quantiles(log_p: Array, weights: Array) -> tuple[Array, Array]:
    """Return the expected and the observed −log₁₀ p for a Q–Q plot, both in ascending order."""
    order = np.argsort(-log_p)[: np.count_nonzero(~np.isnan(log_p))]
    ranks = np.cumsum(weights[order]) - weights[order] / 2
    return dps(ranks / weights.sum())[::-1], np.minimum(log_p[order], 300)[::-1]


def _inflation(expected: Array, observed: Array, is_sample: bool) -> str:
    """Return a legend label with the genomic inflation factor λ, to one decimal for a sample."""
    median = 10 ** -np.interp(np.log10(2), expected, observed)
    if (factor := special.chdtri(1, median) / _MEDIAN_CHI2) > 100:
        return "λ > 100"
    return f"λ ≈ {factor:.1f}" if is_sample else f"λ = {factor:.2f}"


def _draw_null_band(ax: Axes, n: float) -> None:
    """Draw the diagonal of a Q–Q plot, and the pointwise 95% band for n uniform p-values."""
    ranks = np.geomspace(1, n, 100)
    expected = dps((ranks - 0.5) / n)
    low, high = (dps(special.betaincinv(ranks, n + 1 - ranks, q)) for q in (0.025, 0.975))
    ax.fill_between(expected, low, high, color="#E4E4E4", linewidth=0)
    ax.plot(expected, expected, **style.GUIDE)
