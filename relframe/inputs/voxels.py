"""Turns images into a table with a row for each voxel in the mask."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError, UsageError
from relframe.inputs.background import find_foreground
from relframe.inputs.statistics import EFFECTS, ERRORS, ROLES, TAILS, as_flags
from relframe.inputs.variances import fits_better_as_variance
from relframe.tables.images import Image, is_image, read_image, without_extension

INDICES, WORLD = ("i", "j", "k"), ("x_mm", "y_mm", "z_mm")
_MAIN = ("z", "t", *TAILS, *EFFECTS)
_SEVERAL = ("x", "categorical", "decoy", "by", "id")
# The range of the median |score| in a z or t map: from half that of pure noise, up to that of a map
# in which half of the voxels are significant.
_USUAL_SIZE = (0.3, 2.0)
_GIVE_ERRORS = (
    "give their variances with --variance IMAGE (FSL's varcope, nilearn's effect_variance) or "
    "their standard errors with --se IMAGE, and the degrees of freedom with --df N"
)


@attrs.frozen(eq=False)
class Voxels:
    """The image that holds the statistic, with phrases that say how it and its mask were read."""

    image: Image
    statistic: str
    mask: str
    caveats: list[str]

    def describe(self, keywords: Mapping[str, Any]) -> str:
        """Return the summary's sentence on how the image was read, and with which options."""
        chosen = f" Chosen: {flags}." if (flags := as_flags(keywords)) else ""
        return (
            f"Read {self.image.name} ({self.image.size}) as {self.statistic}, at the voxels "
            f"{self.mask}.{chosen}"
        )


def has_images(data: Any, parts: Mapping[str, Any]) -> bool:
    return is_image(data) or any(is_image(parts.get(role)) for role in _MAIN)


def table_of_voxels(
    data: Any, parts: Mapping[str, Any], mask: Any, to_estimate: bool
) -> tuple[pd.DataFrame, dict[str, Any], Voxels]:
    """Return a table with a row for each voxel, each option's columns in it, and a description.

    The voxels' indices come first among the covariates, so that their correlation is modelled.
    """
    parts = {role: given for role, given in parts.items() if given is not None}
    role = next((role for role in _MAIN if is_image(parts.get(role))), None)
    if data is not None and not is_image(data):
        raise UsageError("Give a table or images, not both.")
    main = read_image(parts[role] if role else data, "the image")
    source = ""
    if role is None:
        role, df = _role_of(main, parts)
        if df and "df" not in parts:
            parts["df"], source = df, ", by its header"
    inside, which, caveats = _inside(main, mask, role)
    at = np.argwhere(inside)
    world = at @ main.affine[:3, :3].T + main.affine[:3, 3]
    columns = dict(zip((*INDICES, *WORLD), (*at.T, *world.T.round(4)), strict=True))
    columns[role] = main.values[inside].astype(float)

    def column(part: str, given: Any, name: str | None = None) -> Any:
        if not is_image(given):
            if (isinstance(given, str) and given in columns) or part in ("df", "ci_level"):
                return given
            raise UsageError(f"With an image, --{part} takes another image on the same grid.")
        image = read_image(given, part)
        image.require_grid_of(main)
        if part == "se" and role == "effect":
            _refuse_variances(image, main, inside)
        name = name or (part if part in ROLES else without_extension(image.name))
        while name in columns:
            name += "_given"
        columns[name] = _as_column(image.values[inside], is_label=part in ("categorical", "by"))
        return name

    named: dict[str, Any] = {role: role}
    for part, given in parts.items():
        if part in _SEVERAL and isinstance(given, Mapping):
            named[part] = [column(part, each, str(name)) for name, each in given.items()]
        elif part in _SEVERAL and isinstance(given, list | tuple):
            named[part] = [column(part, each) for each in given]
        elif part != role or not is_image(given):
            named[part] = column(part, given)
    # The prior of effects with standard errors has no model of correlation, and would follow noise.
    axes = [] if to_estimate and role in EFFECTS else [a for a in INDICES if np.ptp(columns[a])]
    x, labels = ([n] if isinstance(n := named.get(each, []), str) else n for each in _SEVERAL[:2])
    named["x"] = [*axes, *(name for name in x if not (axes and name in (*INDICES, *WORLD)))]
    named["categorical"] = labels
    df_text = f" on {parts['df']:g} df{source}" if isinstance(parts.get("df"), float) else ""
    kind = "effects" if role == "effect" else f"a {role} map{df_text}"
    if role in ("z", "t"):
        caveats += _doubts_of_scale(main, columns[role])
    elif role == "effect" and main.contents.kind and not parts.keys() & {"df", *TAILS}:
        caveats.append(
            f"The errors of {main.name} are taken as exact. They were estimated, so with few "
            "subjects or scans that makes noise look significant: give --df N."
        )
    return pd.DataFrame(columns), named, Voxels(main, kind, which, caveats)


def _role_of(image: Image, parts: Mapping[str, Any]) -> tuple[str, float | None]:
    """Return the statistic that an image holds, and any degrees of freedom that its header gives.

    An error asks for whatever is missing, such as the variances of a map of effects.
    """
    contents = image.contents
    kind, said = contents.kind, f"By its {contents.source}, {image.name}"
    override = f"If the {contents.source} is wrong, name the file again after --z, --t or --p."
    if parts.keys() & ERRORS:
        if kind in (None, "any", "effect"):
            return "effect", None
        raise UsageError(
            f"{said} is a map of kind {kind!r}, and only effects take errors. If the "
            f"{contents.source} is wrong, name the file again after --effect."
        )
    if kind is None or (kind == "any" and "df" in parts):
        return "t" if "df" in parts else "z", None
    if kind == "any":
        raise UsageError(
            f"{said} is one of the maps of a nilearn contrast, but the header does not say which. "
            "For z_score or p_value, name the file again after --z or --p. For stat, which is a t, "
            f"give --df N. For effect_size, {_GIVE_ERRORS}."
        )
    if kind == "effect":
        raise UsageError(
            f"{said} holds effects, which say nothing without their errors. Give the t or z map; "
            f"or {_GIVE_ERRORS}. {override}"
        )
    if kind not in ("z", "t", "chisq", "p"):
        raise DataError(f"{said} is a map of kind {kind!r}. Give a map of z, t or p. {override}")
    if kind == "t" and not contents.df and "df" not in parts:
        raise UsageError(f"{said} is a t map, with no degrees of freedom. Give --df N. {override}")
    # A t map may have been saved with the header of a z map. Only a t map takes --df.
    return "t" if kind == "z" and "df" in parts else kind, contents.df


def _refuse_variances(errors: Image, effects: Image, inside: np.ndarray) -> None:
    """Raise an error if an image that was given as standard errors holds variances.

    FSL and nilearn write only variances. The header alone does not settle it, as an image of their
    square roots may have kept that header, so the values must agree.
    """
    is_labelled = errors.contents.kind in ("variance", "effect", "any")
    if is_labelled and fits_better_as_variance(effects.values[inside], errors.values[inside]):
        raise UsageError(
            f"By its {errors.contents.source} and its values, {errors.name} holds variances, and "
            "not standard errors. Give it with --variance in place of --se."
        )


def _doubts_of_scale(image: Image, scores: np.ndarray) -> list[str]:
    """Return a warning if a map's values are too small or too large to be z or t scores.

    The map may then hold effects, which few headers would say.
    """
    sizes = np.abs(scores[np.isfinite(scores)])
    if not len(sizes) or _USUAL_SIZE[0] < (size := np.median(sizes)) < _USUAL_SIZE[1]:
        return []
    return [
        f"The median size of a score in {image.name} is {size:.2g}, where noise gives 0.67. If it "
        f"holds effects, and not z or t, the answers are wrong: {_GIVE_ERRORS}."
    ]


def _inside(main: Image, mask: Any, role: str) -> tuple[np.ndarray, str, list[str]]:
    """Return which voxels to analyse, a phrase that describes them, and any warnings."""
    if mask is None:
        image = main
        inside, description, caveats = find_foreground(main.values, holds_p_values=role == "p")
    elif is_image(mask):
        image = read_image(mask, "the mask")
        image.require_grid_of(main)
        inside = (image.values != 0) & ~np.isnan(image.values)
        description, caveats = f"within {image.name}", []
    else:
        raise UsageError("--mask takes a NIfTI image.")
    if not inside.any():
        raise DataError(f"Every voxel of {image.name} is 0 or NaN, or else they are all equal.")
    return inside, description, caveats


def _as_column(values: np.ndarray, is_label: bool) -> np.ndarray:
    is_whole = is_label and np.isfinite(values).all() and not (values % 1).any()
    return values.astype(np.int64 if is_whole else float)
