"""Draws a brain map as axial slices side by side."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from relframe.numerics import Array
from relframe.plots.style import INK, finish, number

_SLICES, _MOST_SLICES, _ENLARGED = 12, 40, 4
# The middle of the colour scale is left out, so that no marked voxel is as pale as the background.
_COLOURS = ListedColormap(colormaps["RdBu_r"](np.r_[0:0.3:64j, 0.7:1:64j]))
_HALO: dict[str, Any] = {"path_effects": [patheffects.withStroke(linewidth=2.5, foreground="w")]}
_BESIDE = ((1, 1), (-1, 1), (1, -1), (-1, -1))  # the places for a peak's number, in order of choice


@attrs.frozen(eq=False)
class Volumes:
    """A brain map to draw, with a mask of the voxels that are `marked` in colour.

    `values` are NaN outside the brain mask, and `peaks` has the voxel indices of the clusters'
    peaks, in the order of their numbers.
    """

    values: Array
    marked: Array
    affine: Array
    peaks: Array
    title: str
    label: str

    def upright(self) -> "Volumes":
        """Return the map with its axes running to the right, the front and the top."""
        from nibabel import orientations

        turn = orientations.io_orientation(self.affine)  # type: ignore[no-untyped-call]
        back = orientations.inv_ornt_aff(turn, self.values.shape)  # type: ignore[no-untyped-call]
        values, marked = (
            orientations.apply_orientation(each, turn)  # type: ignore[no-untyped-call]
            for each in (self.values, self.marked)
        )
        peaks = np.linalg.solve(back, np.column_stack([self.peaks, np.ones(len(self.peaks))]).T)
        at = peaks[:3].T.round().astype(int)
        return Volumes(values, marked, self.affine @ back, at, self.title, self.label)


def slices(volumes: Callable[[], Volumes], ax: Axes) -> None:
    """Axial slices of the map are shown from above, with the left of the brain on the left.

    The voxels of the clusters are in colour, and a numbered ring marks a cluster's peak.
    """
    data = volumes().upright()
    _draw(data, _levels(data, _SLICES), ax)


def enlarged(volumes: Volumes) -> list[Callable[[Axes], None]]:
    """Return functions that each draw a few slices, which pass through as many peaks as may be."""
    data = volumes.upright()
    levels = _levels(data, _MOST_SLICES)
    parts = np.split(levels, range(_ENLARGED, len(levels), _ENLARGED))
    return [functools.partial(_draw, data, each) for each in parts]


def _levels(data: Volumes, most: int) -> Array:
    """Return the heights of up to `most` slices, through the peaks of the largest clusters.

    If those are few, more are added where the gaps are widest.
    """
    filled = np.flatnonzero(~np.isnan(data.values).all(axis=(0, 1)))
    levels = list(dict.fromkeys(data.peaks[:, 2].tolist()))[:most]
    count = min(max(_SLICES, _ENLARGED * math.ceil(len(levels) / _ENLARGED)), len(filled))
    while len(levels) < count:
        gaps = np.abs(filled[:, None] - [filled[0] - 1, *levels, filled[-1] + 1]).min(axis=1)
        levels.append(filled[gaps.argmax()])
    return np.sort(levels)


def _draw(data: Volumes, levels: Array, ax: Axes) -> None:
    at = np.argwhere(~np.isnan(data.values).all(axis=2))
    (left, rear), (right, front) = at.min(axis=0), at.max(axis=0) + 1
    finite = np.abs(data.values[np.isfinite(data.values)])
    usual, most = np.quantile(finite, [0.99, 0.999]) + 1e-300
    voxel = np.linalg.norm(data.affine[:3, :2], axis=0)
    width, depth = (right - left, front - rear) * voxel
    columns, size = math.ceil(math.sqrt(len(levels))), 10 if len(levels) <= _ENLARGED else 7
    heights = []
    for place, level in enumerate(levels):
        x, y = place % columns * width * 1.06, -(place // columns) * depth * (1.04 + 1 / size)
        part, box = np.s_[left:right, rear:front, level], (x, x + width, y, y + depth)
        plane = data.values[part].clip(-most, most).T
        for shown, colours, end in (
            (plane, "Greys_r", 1.5 * usual),
            (np.where(data.marked[part].T, plane, np.nan), _COLOURS, most),
        ):
            drawn = ax.imshow(
                shown, colours, vmin=-end, vmax=end, origin="lower", extent=box,
                interpolation="nearest", alpha=0.45 if colours == "Greys_r" else 1,
            )  # fmt: skip
        here = np.flatnonzero(data.peaks[:, 2] == level)
        peaks = (x, y) + (data.peaks[here, :2] - (left, rear) + 0.5) * voxel
        _mark(ax, peaks, here + 1, size, width / size)
        height = (data.affine @ [(left + right - 1) / 2, (rear + front - 1) / 2, level, 1])[2]
        heights.append(number(round(height, 1)))
        text = f"z = {heights[-1]} mm"
        ax.text(x + width / 2, y - depth * 0.02, text, ha="center", va="top", size=size, color=INK)
    for side, x, align in ("L", 0, "left"), ("R", width, "right"):
        ax.text(x, depth, side, ha=align, va="top", size=size, color=INK)
    ax.update_datalim([(0, y - depth / size), (columns * width * 1.06, depth)])
    ax.set_aspect("equal", adjustable="datalim")  # so that the axes keep all their room
    ax.autoscale(tight=True)
    if data.marked.any():
        ax.figure.colorbar(drawn, ax.inset_axes((1.01, 0.15, 0.025, 0.7)), label=data.label)
    span = " to ".join(dict.fromkeys([heights[0], heights[-1]]))
    finish(ax, f"Slices at z = {span} mm" if len(levels) <= _ENLARGED else data.title, "", "")
    ax.set_axis_off()


def _mark(ax: Axes, peaks: Array, numbers: Array, size: float, room: float) -> None:
    """Mark each peak with a ring, and put its number where it has the most `room` from others."""
    ax.plot(*peaks.T, "o", color=INK, markersize=0.8 * size, fillstyle="none", **_HALO)
    taken = peaks
    for peak, text in zip(peaks, numbers, strict=True):
        places = peak + 0.7 * room * np.array(_BESIDE)
        others = taken[(taken != peak).any(axis=1)]
        gaps = np.linalg.norm(places[:, None] - others, axis=2).min(axis=1, initial=1.5 * room)
        taken = np.vstack([taken, places[gaps.argmax()]])
        x, y = taken[-1]
        ax.text(x, y, str(text), ha="center", va="center", size=size, weight="bold", **_HALO)
