"""Writes output files atomically, and refuses to overwrite an input."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from relframe.core.contract.errors import RelframeError, UsageError

PathName = str | os.PathLike[str]

_OTHER_FORMATS = (
    "pdf", "doc", "docx", "odt", "rtf", "pptx", "md", "tex", "png", "jpg", "jpeg", "svg", "csv",
    "tsv", "xls", "xlsx", "parquet", "json", "gz", "zip",
)  # fmt: skip


def is_stream(path: PathName) -> bool:
    """Return whether a path is standard output, a pipe or a device, which cannot be replaced."""
    place = Path(path)
    return path == "-" or str(path) == "/dev/stdout" or place.is_fifo() or place.is_char_device()


def check_writable(path: PathName, taken: Iterable[PathName] = ()) -> None:
    """Raise an error if the output path cannot be written, or would overwrite a file in `taken`."""
    try:
        if is_stream(path):
            return
        place = Path(path).resolve()
        for other in taken:
            if _overlaps(place, other):
                raise UsageError(
                    f"{path} would overwrite {other}, which this run uses. Pick another name."
                )
        if place.is_dir():
            raise UsageError(f"{path} is a folder that already exists. Pick another name.")
        if place.exists() and not os.access(place, os.W_OK):
            raise UsageError(f"Cannot write {path}: it is read-only.")
        trial = _draft_beside(place)
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from error


def _overlaps(place: Path, other: PathName) -> bool:
    if other == "-":
        with suppress(OSError, ValueError):
            return os.path.samestat(place.stat(), os.fstat(sys.stdin.fileno()))
        return False
    used = Path(other).resolve()
    return place.is_relative_to(used) or (place.exists() and used.exists() and place.samefile(used))


def _draft_beside(place: Path) -> Path:
    return place.with_name(f".relframe-{secrets.token_hex(6)}.partial")


@contextmanager
def staged(path: PathName) -> Iterator[Path]:
    """Yield a temporary path for a file or folder, and move it to `path` if the block succeeds."""
    place = Path(path).resolve()
    draft = _draft_beside(place)
    try:
        yield draft
        if place.exists():
            shutil.copymode(place, draft)
        draft.replace(place)
    except OSError as error:
        raise RelframeError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(draft) if draft.is_dir() else draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: PathName) -> Iterator[IO[bytes]]:
    """Yield a binary stream whose content replaces the file at `path` once the block succeeds."""
    if str(path) in ("-", "/dev/stdout"):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif is_stream(path):
        with Path(path).open("wb") as stream:
            yield stream
    else:
        with staged(path) as draft, draft.open("wb") as stream:
            yield stream


def check_is_html(path: str | os.PathLike[str]) -> None:
    """Raise an error if the name of an HTML report has another format's extension, such as .pdf."""
    name = Path(path)
    if name.suffix.lower().removeprefix(".") in _OTHER_FORMATS:
        hint = " For a PDF, print it from a browser." * (name.suffix.lower() == ".pdf")
        raise UsageError(f"A report is a web page: call it {name.stem}.html.{hint}")
