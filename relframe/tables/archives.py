"""Decompresses a table from gzip, bzip2, xz, zstd or a zip archive."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import pyarrow as pa
from isal import igzip, isal_zlib

from relframe.core.contract.errors import DataError, describe, listing
from relframe.tables.limits import check_line_length, check_unpacked_size
from relframe.tables.progress import with_progress

ZIP = b"PK\x03\x04"
_MAX_LAYERS = 3
_STEP = 1 << 20
_OPEN_ZSTD = partial(pa.CompressedInputStream, compression="zstd")
_NO_TABLE = re.compile(
    r"(?:^|/)(?:\.|__MACOSX/|readme|licen[cs]e)|(?:/|\.(?:md5?|log|ya?ml|pdf|html))$", re.IGNORECASE
)
_NOT_READ = {
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n": "This is R's own format "
    '(.rds or .RData). Export the table from R: write.csv(as.data.frame(x), "results.csv").',
    rb"(?s).{257}ustar[\x00 ]": "This is a tar archive. Unpack it, and give the table itself.",
    rb"(?s)PK\x03\x04.{26}mimetype": "This is an OpenDocument file. Save it as .xlsx or .csv.",
}


def _streamed(opener: Callable[[IO[bytes]], Any], content: bytes, file_size: int) -> bytes:
    """Return the content decompressed piece by piece, and stop as soon as it passes a limit.

    This also avoids `gzip.decompress`, which takes quadratic time on bgzip files.
    """
    source, whole, line_start = io.BytesIO(content), io.BytesIO(), 0
    marks = range(_STEP, len(content) + 2 * _STEP, _STEP)  # the last lies beyond the end
    with opener(source) as stream:
        for mark in with_progress(marks, "unpacking", len(marks)):
            while source.tell() < mark and (piece := stream.read(_STEP)):
                if b"\n" in piece or b"\r" in piece:
                    line_start = whole.tell()
                whole.write(piece)
                # Decompressors read ahead, so the ratio is never overstated.
                check_unpacked_size(whole.tell(), file_size * source.tell() / len(content))
                check_line_length(whole.tell() - line_start - _STEP)
    return whole.getvalue()


def _unzip(content: bytes, file_size: int) -> bytes:
    """Return the one table in a zip archive, or the archive unchanged if it is an xlsx workbook."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except zipfile.BadZipFile as error:
        raise DataError(
            f"The file is no readable xlsx workbook or zip archive ({describe(error)})."
        ) from error
    with archive:
        check_unpacked_size(sum(each.file_size for each in archive.infolist()), file_size)
        if "[Content_Types].xml" in archive.namelist():
            return content
        tables = [name for name in archive.namelist() if not _NO_TABLE.search(name)]
        if len(tables) != 1:
            raise DataError(
                f"The zip archive should hold one table, and holds: {listing(tables)}. "
                "Unpack it, and give the table itself."
            )
        if archive.getinfo(tables[0]).flag_bits & 1:
            raise DataError("The zip archive is encrypted. Unpack it, and give the table itself.")
        with archive.open(tables[0]) as table:  # it yields no more than its stated size
            return table.read(archive.getinfo(tables[0]).file_size + 1)


_UNPACKERS: dict[bytes, Callable[[bytes, int], bytes]] = {
    rb"\x1f\x8b": partial(_streamed, igzip.open),
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": partial(_streamed, bz2.open),
    rb"\xfd7zXZ": partial(_streamed, lzma.open),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": partial(_streamed, _OPEN_ZSTD),
    ZIP: _unzip,
}
_DAMAGE: tuple[Any, ...] = (
    OSError, EOFError, ValueError, RuntimeError, zlib.error, isal_zlib.error, lzma.LZMAError,
    zipfile.BadZipFile,
)  # fmt: skip


def unpacked(content: bytes) -> bytes:
    file_size = len(content)
    for _ in range(_MAX_LAYERS):
        for magic, advice in _NOT_READ.items():
            if re.match(magic, content):
                raise DataError(advice)
        for magic, unpack in _UNPACKERS.items():
            if re.match(magic, content):
                try:
                    content = unpack(content, file_size)
                except DataError:
                    raise
                except _DAMAGE as error:
                    raise DataError(
                        f"The compressed file is damaged or cut short: {error}"
                    ) from error
                break
    return content
