"""Writes names beside their points, where they hide nothing."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from relframe.numerics import Array
from relframe.plots.style import INK, is_wide, short

_FONT_SIZE, _MARKER = 8, 3.0  # in points; the second is a marker's radius
_NAME: dict[str, Any] = {
    "va": "center",
    "fontsize": _FONT_SIZE,
    "parse_math": False,
    "bbox": {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0},  # over any guide line
}
_LEADER: dict[str, Any] = {"color": INK, "linewidth": 0.5, "scalex": False, "scaley": False}
# From a point to the near end of its name, in points, nearest first.
_OFFSETS = sorted(
    itertools.product((7, -7, 20, -20, 38, -38), (0, 11, -11, 22, -22, 33, -33, 46, -46)),
    key=lambda each: np.hypot(*each),
)


def name_points(ax: Axes, x: Array, y: Array, names: Sequence[str]) -> None:
    """Each name goes once, in the nearest place that is free of points and names; or not at all."""
    ax.autoscale_view()
    size = 0.9 * np.array(ax.bbox.size) * 72 / ax.figure.dpi  # a later layout may shrink the axes
    to_axes = ax.transScale + ax.transLimits
    drawn = [np.asarray(each.get_offsets()) for each in ax.collections]
    cloud = to_axes.transform(np.concatenate(drawn)) * size
    taken, said = list[Bbox](), set[str]()
    for point, name in zip(to_axes.transform(np.column_stack([x, y])) * size, names, strict=True):
        if (text := short(name, 22)) in said:
            continue
        near = cloud[(np.abs(cloud - point) < (50 + _width(text), 60)).all(axis=1)]
        for offset in _OFFSETS:
            end, side = point + offset, np.sign(offset[0])
            left, right = sorted([end[0], end[0] + side * _width(text)])
            box = Bbox([[left, end[1] - 0.6 * _FONT_SIZE], [right, end[1] + 0.6 * _FONT_SIZE]])
            leader = np.linspace(point, end, 12)
            if (
                min(box.x0, box.y0) >= 0
                and (size >= box.max).all()
                and not box.padded(_MARKER).count_contains(near)
                and not box.count_overlaps(taken)
                and not any(each.count_contains(leader[2:]) for each in taken)
            ):
                taken += [box, *(Bbox([each, each]).padded(0.5) for each in leader)]
                said.add(text)
                align = "left" if side > 0 else "right"
                across, up = np.add(end, (side, 0)) / size
                ax.text(across, up, text, transform=ax.transAxes, ha=align, **_NAME)
                ax.plot(*(leader[[0, -1]] / size).T, transform=ax.transAxes, **_LEADER)
                break


def _width(text: str) -> float:
    """Roughly, in points. The reader's font may not be ours, so measuring would gain little."""
    return _FONT_SIZE * sum(1 if is_wide(c) else 0.6 if c.islower() else 0.68 for c in text)


def told_apart(names: Sequence[str], most: int) -> list[str]:
    """Short names for an axis, numbered where they would read the same."""
    texts = [short(name, most) for name in names]
    return [
        f"{text} ({texts[: at + 1].count(text)})" if texts.count(text) > 1 else text
        for at, text in enumerate(texts)
    ]
