"""Draws a brain map as axial slices side by side."""

from collections.abc import Callable

import attrs
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from relframe.numerics import Array
from relframe.plots.style import INK, finish, number

_ROWS, _COLUMNS = 3, 4
_PEAKS_SHOWN = 4  # a slice through each of these peaks replaces the nearest evenly spaced slice
# The middle of the colour scale is left out, so that no marked voxel is as pale as the background.
_COLOURS = ListedColormap(colormaps["RdBu_r"](np.r_[0:0.3:64j, 0.7:1:64j]))


@attrs.frozen(eq=False)
class Volumes:
    """A brain map to draw, with a mask of the voxels that are `marked` in colour.

    `values` are NaN outside the brain mask, and `peaks` has the voxel indices of the clusters'
    peaks.
    """

    values: Array
    marked: Array
    affine: Array
    peaks: Array
    title: str
    label: str


def slices(volumes: Callable[[], Volumes], ax: Axes) -> None:
    """Axial slices of the map are shown from above, with the left of the brain on the left.

    The voxels of the clusters are in colour, and the rest in grey. Some slices pass through the
    peaks of the largest clusters.
    """
    from nibabel import orientations

    data = volumes()
    turn = orientations.io_orientation(data.affine)  # type: ignore[no-untyped-call]
    back = orientations.inv_ornt_aff(turn, data.values.shape)  # type: ignore[no-untyped-call]
    values, marked = (
        orientations.apply_orientation(each, turn)  # type: ignore[no-untyped-call]
        for each in (data.values, data.marked)
    )
    affine, at = data.affine @ back, np.argwhere(~np.isnan(values))
    (left, rear, low), (right, front, high) = at.min(axis=0), at.max(axis=0) + 1
    peaks = np.linalg.solve(back, np.column_stack([data.peaks, np.ones(len(data.peaks))]).T)[2]
    levels = _levels(low, high, peaks.round().astype(int))
    finite = np.abs(values[np.isfinite(values)])
    usual, most = np.quantile(finite, [0.99, 0.999]) + 1e-300
    width, depth = (right - left, front - rear) * np.linalg.norm(affine[:3, :2], axis=0)
    columns = min(len(levels), _COLUMNS)
    for place, level in enumerate(levels):
        x, y = place % columns * width * 1.06, -(place // columns) * depth * 1.2
        part, box = np.s_[left:right, rear:front, level], (x, x + width, y, y + depth)
        plane = values[part].clip(-most, most).T
        for shown, colours, end in (
            (plane, "Greys_r", 1.5 * usual),
            (np.where(marked[part].T, plane, np.nan), _COLOURS, most),
        ):
            drawn = ax.imshow(
                shown, colours, vmin=-end, vmax=end, origin="lower", extent=box,
                interpolation="nearest", alpha=0.45 if colours == "Greys_r" else 1,
            )  # fmt: skip
        height = (affine @ [(left + right - 1) / 2, (rear + front - 1) / 2, level, 1])[2]
        text = f"z = {number(round(height, 1))} mm"
        ax.text(x + width / 2, y - depth * 0.02, text, ha="center", va="top", size=7, color=INK)
    for side, x in ("L", 0), ("R", width):
        ax.text(x, depth, side, ha="center", va="top", size=8, color=INK)
    ax.update_datalim([(0, y - 0.15 * depth), (columns * width * 1.06, depth)])
    ax.set_aspect("equal", adjustable="datalim")  # so that the axes keep all their room
    ax.autoscale(tight=True)
    if marked.any():
        ax.figure.colorbar(drawn, ax.inset_axes((1.01, 0.15, 0.025, 0.7)), label=data.label)
    finish(ax, data.title, "", "")
    ax.set_axis_off()


def _levels(low: int, high: int, peaks: Array) -> Array:
    count = _ROWS * _COLUMNS
    levels = np.unique(low + (np.arange(count) + 0.5) * (high - low) // count).astype(int)
    is_free = np.ones(len(levels), dtype=bool)
    for peak in peaks[:_PEAKS_SHOWN]:
        if is_free.any():
            nearest = np.where(is_free | (levels == peak), np.abs(levels - peak), np.inf).argmin()
            levels[nearest], is_free[nearest] = peak, False
    return np.sort(levels)
