"""Turns images into a table with a row for each voxel in the mask."""

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from relframe.core.contract.errors import DataError, UsageError
from relframe.inputs.statistics import EFFECTS, ROLES, TAILS, as_flags
from relframe.tables.images import Image, is_image, read_image

INDICES, WORLD = ("i", "j", "k"), ("x_mm", "y_mm", "z_mm")
_MAIN = ("z", "t", *TAILS, *EFFECTS)
_SEVERAL = ("x", "categorical", "decoy", "by")
_INTENTS = {"t test": "t", "chi2": "chisq", "p value": "p"}
_SCORES = ("none", "z score", "normal", "estimate", "dimensionless")
_USUAL_SIZE = (0.3, 2.0)  # of the median score: half of noise's, and half the voxels significant
_SPM = re.compile(r"SPM\{([TF])_\[([\d.]+)")


@attrs.frozen(eq=False)
class Voxels:
    """The `image` of the statistic, and in words how it was read."""

    image: Image
    statistic: str
    mask: str
    caveats: list[str]

    def describe(self, keywords: Mapping[str, Any]) -> str:
        """With the options that were chosen for it."""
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
    """The table, and the parts as the names of its columns.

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
    inside, which = _inside(main, mask)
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
        name = name or (part if part in ROLES else re.sub(r"(?i)\.nii(\.gz)?$", "", image.name))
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
    caveats = _doubts_of_scale(main, columns[role]) if role in ("z", "t") else []
    return pd.DataFrame(columns), named, Voxels(main, kind, which, caveats)


def _role_of(image: Image, parts: Mapping[str, Any]) -> tuple[str, float | None]:
    """What the image holds, and any degrees of freedom that its header gives."""
    if parts.keys() & {"se", "lower"}:
        return "effect", None
    header, intent, df = image.header, "none", None
    if hasattr(header, "get_intent"):
        intent, parameters, _ = header.get_intent()
        df = float(parameters[0]) if intent in _INTENTS and parameters else None
        if found := _SPM.match(header["descrip"].item().decode("latin-1")):
            intent, df = f"{found[1].lower()} test", float(found[2])
    if intent in _SCORES:
        return "t" if "df" in parts else "z", None
    if intent not in _INTENTS:
        raise DataError(
            f"By its header, {image.name} holds a map of kind {intent!r}. Convert it to z or p; "
            "or, if the header is wrong, name the file again after --z, --t or --p."
        )
    if intent == "t test" and not (df and df > 0) and "df" not in parts:
        raise UsageError(f"{image.name} is a t map with no degrees of freedom. Give --df N.")
    return _INTENTS[intent], df if df and df > 0 else None


def _doubts_of_scale(image: Image, scores: np.ndarray) -> list[str]:
    """Few headers tell a map of effects from one of z."""
    sizes = np.abs(scores[np.isfinite(scores)])
    if not len(sizes) or _USUAL_SIZE[0] < (size := np.median(sizes)) < _USUAL_SIZE[1]:
        return []
    return [
        f"The median size of a score in {image.name} is {size:.2g}, where noise gives 0.67. If it "
        "holds effects, and not z or t, the answers are wrong: give their errors with --se IMAGE."
    ]


def _inside(main: Image, mask: Any) -> tuple[np.ndarray, str]:
    if mask is not None and not is_image(mask):
        raise UsageError("--mask takes a NIfTI image.")
    image = main if mask is None else read_image(mask, "the mask")
    image.require_grid_of(main)
    inside = (image.values != 0) & ~np.isnan(image.values)
    if not inside.any():
        raise DataError(f"Every voxel of {image.name} is 0 or NaN.")
    return inside, "that are not 0 or NaN" if mask is None else f"within {image.name}"


def _as_column(values: np.ndarray, is_label: bool) -> np.ndarray:
    is_whole = is_label and np.isfinite(values).all() and not (values % 1).any()
    return values.astype(np.int64 if is_whole else float)
