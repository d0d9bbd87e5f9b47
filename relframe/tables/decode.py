"""Detects the encoding of a file, and converts its bytes to UTF-8."""

import codecs

from relframe.core.contract.errors import DataError, UsageError, warn

# UTF-32's marks come first, as one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return a file's content in UTF-8, without a byte-order mark or classic Mac line endings."""
    encoding = encoding or _declared_encoding(content)
    if encoding or not content.isascii():
        try:
            text = content.decode(encoding or "utf-8")
        except LookupError as error:
            raise UsageError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from error
        except UnicodeError as error:
            if encoding:
                raise DataError(
                    f"The file is not {encoding} text ({error}). Set --encoding."
                ) from error
            text = _as_western(content)
        content = text.lstrip("\ufeff").encode()
    content = content.rstrip(b"\x1a\x00")
    if b"\x00" in content:
        raise DataError(
            "The file is not a text table, Parquet or a workbook: it holds binary data."
        )
    return content if b"\n" in content else content.replace(b"\r", b"\n")


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for encoding, high, low in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    return None


def _as_western(content: bytes) -> str:
    if b"\x00" not in content:
        warn(
            "The file is not UTF-8, so it is read as Windows-1252. The numbers are safe; if "
            "letters look wrong, name the code page, as in --encoding cp1250."
        )
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")
