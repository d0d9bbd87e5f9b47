"""Reads and writes NIfTI images, and checks each header against its file before reading voxels."""

import gzip
import logging
import math
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from relframe.core.contract.errors import DataError, UsageError, describe, listing
from relframe.numerics import Array
from relframe.tables.destination import replacing
from relframe.tables.image_contents import Contents, afni_labels, contents_of

_SINGLE_FILE = re.compile(r"\.nii(?:\.gz)?$", re.IGNORECASE)
# NIfTI or Analyze with the header in a file of its own, and AFNI's own format.
_PAIR = re.compile(r"\.(?:(?i:hdr|img)|HEAD|BRIK)(?:\.gz)?$")
_MAX_VOXELS = 512**3  # a gigabyte as floats; a brain at 0.5 mm has under half as many
# The tolerance between grids, in voxels, as headers store affines in single precision.
_SAME_PLACE = 0.01


def is_image_path(given: Any) -> bool:
    """Return whether this is a path with the extension of an image that can be read."""
    return isinstance(given, str | os.PathLike) and without_extension(str(given)) != str(given)


def is_nifti_path(path: str) -> bool:
    """Return whether a path ends in .nii or .nii.gz, the only image formats that are written."""
    return bool(_SINGLE_FILE.search(path))


def without_extension(name: str) -> str:
    """Return the name of an image file without its extension, and any other name unchanged."""
    return _PAIR.sub("", _SINGLE_FILE.sub("", name))


def is_image(given: Any) -> bool:
    """Return whether an argument is a nibabel image or the path of an image file."""
    return is_image_path(given) or hasattr(type(given), "dataobj")


@attrs.frozen(eq=False)
class Image:
    """A three-dimensional image with its affine, its header, and the name that messages call it."""

    name: str
    values: Array
    affine: Array
    header: Any

    @property
    def contents(self) -> Contents:
        return contents_of(self.header, self.name)

    @property
    def size(self) -> str:
        return _dimensions(self.values.shape)

    def require_grid_of(self, other: "Image") -> None:
        if self.values.shape != other.values.shape:
            fault = f"it has {self.size} voxels, not {other.size}"
        else:
            corners = np.indices((2, 2, 2)).reshape(3, -1).T * self.values.shape
            moved = np.linalg.solve(other.affine, self.affine) - np.eye(4)
            if np.abs(corners @ moved[:3, :3].T + moved[:3, 3]).max() < _SAME_PLACE:
                return
            fault = "its affine puts the voxels in other places"
        raise DataError(f"{self.name} is not on the grid of {other.name}: {fault}. Resample it.")


def read_image(given: Any, name: str) -> Image:
    """Read and validate a 3-D image, given as a path or as a nibabel image.

    Error messages use the file's name, or `name` if the image has no file.
    """
    import nibabel

    if is_image_path(given):
        _require_header(Path(given))
        with _reading(str(given)):
            given = nibabel.load(given)
    path = given.get_filename() if getattr(given.dataobj, "is_proxy", False) else None
    name = Path(given.get_filename() or name).name
    if not hasattr(given, "affine"):
        raise DataError(f"{name} is not a volume. Give surface data as a table.")
    shape = (*map(int, given.shape), 1, 1)
    if min(shape) < 1 or math.prod(shape[:3]) > _MAX_VOXELS:
        raise DataError(f"The header of {name} claims {_dimensions(given.shape)} voxels.")
    if (volumes := math.prod(shape[3:])) > 1:
        raise DataError(_several_volumes(name, volumes, given))
    if given.dataobj.dtype.kind not in "biuf":
        raise DataError(f"{name} holds colours or complex numbers, not a statistic.")
    affine = given.header.get_best_affine() if given.affine is None else given.affine
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine) < 4:
        raise DataError(f"The affine of {name} does not say where its voxels are.")
    with _reading(name):
        if is_image_path(path):
            _require_whole(Path(str(path)), given.dataobj)
        values = _with_exact_zeros(given.dataobj).reshape(shape[:3])
    return Image(name, values, affine, given.header)


def _several_volumes(name: str, volumes: int, image: Any) -> str:
    """Return the message that refuses an image of several volumes."""
    labels = afni_labels(image.header)
    # AFNI stores time along the fourth axis, and the sub-bricks of a bucket along the fifth.
    if not (labels and (image.shape[3] == 1 or not _SINGLE_FILE.search(name))):
        return f"{name} is a 4-D image of {volumes:,} volumes. Give one 3-D map of a statistic."
    numbered = listing((f"[{i}] {label}" for i, label in enumerate(labels)), 12)
    return (
        f"{name} is an AFNI bucket of {volumes:,} sub-bricks: {numbered}. Extract the t or z "
        f"statistic that you want, with its number as N: 3dbucket -prefix map.nii.gz '{name}[N]'."
    )


def _with_exact_zeros(voxels: Any) -> Array:
    """Return the voxels' values, with 0 restored where storing them as scaled integers moved it."""
    values = np.asarray(voxels)
    if voxels.dtype.kind in "iu" and getattr(voxels, "inter", 0) != 0:
        return np.where(np.abs(values) <= abs(voxels.slope) / 2, 0, values)
    return values


def _require_header(path: Path) -> None:
    """Raise an error if the header of a .img file is missing, which nibabel would call damage."""
    stem = without_extension(path.name)
    if path.name[len(stem) :].lower().startswith(".img") and path.exists():
        headers = (path.with_name(stem + each) for each in (".hdr", ".HDR", ".hdr.gz"))
        if not any(each.exists() for each in headers):
            raise UsageError(f"Cannot read {path}: its header, {stem}.hdr, must be beside it.")


def _dimensions(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turn errors from reading an image into clear messages, and silence nibabel's log of them."""
    from nibabel import filebasedimages, spatialimages

    faults = filebasedimages.ImageFileError, spatialimages.HeaderDataError, zlib.error
    logger = logging.getLogger("nibabel.global")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    except (FileNotFoundError, PermissionError) as error:
        missing = error.filename or name  # it may be the other file of a pair
        raise UsageError(f"Cannot read {missing}: no such file, or no access to it.") from error
    except DataError:
        raise
    except (*faults, OSError, EOFError, ValueError, OverflowError, MemoryError) as error:
        raise DataError(f"{name} is damaged, or is not NIfTI ({describe(error)}).") from error
    finally:
        logger.disabled = was_disabled


def _require_whole(path: Path, voxels: Any) -> None:
    """Raise an error if an image file is shorter than its header says.

    Reading a gzip file to its end also verifies its checksum, which nibabel does not do.
    """
    needed = int(voxels.offset) + math.prod(map(int, voxels.shape)) * voxels.dtype.itemsize
    size = path.stat().st_size
    if path.suffix.lower() == ".gz":
        with gzip.open(path) as stream:
            size = stream.seek(needed + 1)
    if size < needed:
        raise DataError(
            f"{path.name} is cut short: it has {size:,} bytes, and its header claims {needed:,}."
        )


def like(source: Image, values: Array, description: str) -> Any:
    """Return a NIfTI image of `values` with the same position and orientation as `source`.

    The rest of the source's header describes its own statistic, so it is not copied.
    """
    import nibabel

    is_wide = max(values.shape) >= 1 << 15  # NIfTI-1 holds each size in 16 bits
    kind: Any = nibabel.Nifti2Image if is_wide else nibabel.Nifti1Image
    image, header = kind(values, source.affine), source.header
    if hasattr(header, "get_qform"):
        image.set_sform(source.affine, int(header["sform_code"]) or int(header["qform_code"]) or 2)
        if header["qform_code"]:
            image.set_qform(*header.get_qform(coded=True))
        image.header["xyzt_units"] = header["xyzt_units"]
    image.header["descrip"] = description.encode("ascii", "replace")
    return image


def write_image(image: Any, path: str | os.PathLike[str]) -> None:
    """Write a NIfTI image to `path` atomically, compressed if the name ends in .gz."""
    content, is_packed = image.to_bytes(), str(path).lower().endswith(".gz")
    with replacing(path) as stream:
        stream.write(gzip.compress(content, 3, mtime=0) if is_packed else content)
