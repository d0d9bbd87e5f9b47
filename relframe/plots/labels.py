"""Labels points and axes with the names of cases, without hiding other points or labels."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from relframe.numerics import Array
from relframe.plots.style import INK, is_wide, short

_FONT_SIZE, _MARKER = 8, 3.0  # both are in points, and the second is a marker's radius
_NAME: dict[str, Any] = {
    "va": "center",
    "fontsize": _FONT_SIZE,
    "parse_math": False,
    # The white box hides any guide line.
    "bbox": {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0},
}
_LEADER: dict[str, Any] = {"color": INK, "linewidth": 0.5, "scalex": False, "scaley": False}
# The offsets from a point at which its name may start, in points, with the nearest first.
_OFFSETS = sorted(
    itertools.product((7, -7, 20, -20, 38, -38), (0, 11, -11, 22, -22, 33, -33, 46, -46)),
    key=lambda each: np.hypot(*each),
)


def name_points(ax: Axes, x: Array, y: Array, names: Sequence[str]) -> None:
    """Write each distinct name beside its point, in the nearest free place.

    A name is left out if every nearby place would cover a point or another name.
    """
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
    """Estimate the width of a label in points, from its number and kind of characters.

    The viewer's font may differ from ours, so measuring it exactly would gain little.
    """
    return _FONT_SIZE * sum(1 if is_wide(c) else 0.6 if c.islower() else 0.68 for c in text)


def told_apart(names: Sequence[str], most: int) -> list[str]:
    """Return the names shortened for an axis, with numbers added to any that become identical."""
    texts = [short(name, most) for name in names]
    return [
        f"{text} ({texts[: at + 1].count(text)})" if texts.count(text) > 1 else text
        for at, text in enumerate(texts)
    ]
