"""Tells the voxels that hold a statistic from the background, in an image that has no mask."""

import numpy as np

from relframe.numerics import Array

_CLEARLY_SIGNIFICANT = 1e-3  # the median p-value around a region whose own have underflowed
_NEAR_UNDERFLOW = 1e-12  # 1 − cdf becomes 0 at about 1e-16
# A hole that covers a larger share of the map is more likely white matter than a peak.
_LARGEST_PEAK = 0.05


def find_foreground(values: Array, holds_p_values: bool) -> tuple[Array, str, list[str]]:
    """Return the voxels that are not background, a phrase that describes them, and any warnings.

    The background is NaN, 0, and any other value that covers over half of the image's faces. In a
    map of p-values, a 0 can instead be a p-value that was too small to be stored.
    """
    constant = _value_on_faces(values)
    inside = ~np.isnan(values) & (values != constant)
    if holds_p_values and constant not in (0, None):
        return inside, f"that are not {'NaN' if np.isnan(constant) else f'{constant:g} or NaN'}", []
    inside &= values != 0
    other = f"{constant:g}, " if constant and not np.isnan(constant) else ""
    description = f"that are not {other}0 or NaN"
    if not (holds_p_values and inside.any()):
        return inside, description, []
    underflowed, warnings = _underflowed(values, inside)
    description += ", and the zeros that they enclose" * bool(underflowed.any())
    return inside | underflowed, description, warnings


def _value_on_faces(values: Array) -> float | None:
    """Return the value, perhaps NaN, that covers over half of the faces of the image, if any."""
    box = np.atleast_1d(values.squeeze())
    faces = np.concatenate([box.take([0, -1], axis).ravel() for axis in range(box.ndim)])
    distinct, counts = np.unique(faces, return_counts=True)
    return float(distinct[counts.argmax()]) if 2 * counts.max() > len(faces) else None


def _underflowed(p: Array, inside: Array) -> tuple[Array, list[str]]:
    """Return the zeros of a p map that are taken for very small p-values, and any warnings.

    These are zeros that the map encloses. The holes of a mask, such as the ventricles, are enclosed
    too, so a region counts only if the voxels around it are significant, or if it is small and the
    map has a voxel that passes Bonferroni's bound.
    """
    from scipy import ndimage

    shape = p.shape
    p, inside = np.atleast_1d(p.squeeze()), np.atleast_1d(inside.squeeze())
    touching = np.ones((3,) * p.ndim, dtype=bool)
    filled = ndimage.binary_fill_holes(inside, touching)
    regions, count = ndimage.label(filled & (p == 0), touching)
    is_peak = np.zeros(count + 1, dtype=bool)
    if count:
        labels = np.arange(1, count + 1)
        rims = ndimage.grey_dilation(regions, footprint=touching) * inside
        is_peak[1:] = ndimage.mean(p < _CLEARLY_SIGNIFICANT, rims, labels) > 0.5
        if p[inside].min() < 0.05 / inside.sum():
            is_peak[1:] |= np.bincount(regions.ravel())[1:] < _LARGEST_PEAK * inside.sum()
    underflowed, warnings = is_peak[regions], []
    if underflowed.any():
        warnings.append(
            f"The map encloses {underflowed.sum():,} voxels with p = 0, which are taken for "
            "p-values too small to store. If they are holes in the mask, such as the ventricles, "
            "they are false discoveries: give the mask with --mask IMAGE."
        )
    beside_zeros = ndimage.binary_dilation((p == 0) & ~underflowed) & inside
    if np.any(p[beside_zeros] < _NEAR_UNDERFLOW):
        warnings.append(
            "Very small p-values lie next to zeros that are taken for background, so the strongest "
            "voxels may be left out. Give the mask with --mask IMAGE, or give the z map."
        )
    return underflowed.reshape(shape), warnings
