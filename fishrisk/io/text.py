"""The one place where a file becomes bytes or text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import warnings
import zlib
from pathlib import Path

from fishrisk.errors import InputError
from fishrisk.limits import MAX_FILE_BYTES, shown

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_ZIPS: dict = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WINDOWS_1252 = {chr(0xDC00 + b): bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def as_path(path: PathLike) -> Path:
    """`path` with `~` expanded."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"expected the path of a file or folder; got {shown(path)}")
    return Path(os.path.expanduser(path))


def read_bytes(path: PathLike, *, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, out of gzip, bzip2 or xz. `limit` holds before and after unzipping."""
    file = as_path(path)
    too_large = f"larger than the limit of {limit / 1e6:g} MB"
    try:
        if not file.is_file():
            found = "a folder" if file.is_dir() else "a device or pipe"
            problem = f"expected a file, found {found}" if file.exists() else "no such file"
            raise InputError(f"{file}: {problem}")
        if file.stat().st_size > limit:
            raise InputError(f"{file}: the file is {too_large}")
        raw = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror})") from None
    for _ in range(2):  # x.RData.gz is zipped by R and then again
        if unzip := next((way for start, way in _ZIPS.items() if raw.startswith(start)), None):
            content = io.BytesIO()
            try:
                with unzip(io.BytesIO(raw)) as zipped:
                    while content.tell() <= limit and (piece := zipped.read(1 << 22)):
                        content.write(piece)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{file}: the file is damaged or cut off ({error})") from None
            if len(raw := content.getvalue()) > limit:
                raise InputError(f"{file}: once unzipped, the file is {too_large}")
    return raw


def read_text(path: PathLike, *, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, with every line ending in a plain line feed. See `decode`."""
    return decode(read_bytes(path, limit=limit), str(path), encoding=encoding)


def decode(raw: bytes, source: str, *, encoding: str | None = None, warn: bool = False) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, or else from `encoding` or Windows-1252.

    Legacy code pages agree on digits and punctuation, so the last guess can only misspell
    accented names. A reader to which names matter asks for a warning with `warn`.
    """
    marked = next((name for name, marks in _MARKS.items() if raw.startswith(marks)), None)
    chosen = marked or encoding or _unmarked_utf16(raw)
    try:
        text = raw.decode(chosen or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"{source}: unknown encoding {shown(encoding)}") from None
    except UnicodeError as error:
        if chosen:
            raise InputError(f"{source}: not valid {chosen} text ({error})") from None
        if b"\0" in raw:
            raise InputError(f"{source}: expected text, found binary data") from None
        # Byte by byte, so that a name is the same in the UTF-8 and legacy parts of one file.
        text = raw.decode("utf-8", errors="surrogateescape")
        for escape, letter in _WINDOWS_1252.items():  # far quicker than str.translate
            text = text.replace(escape, letter)
        if warn:
            warnings.warn(
                f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, "
                "save it as UTF-8 or give its encoding.",
                stacklevel=2,
            )
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\0" in text:
        raise InputError(f"{source}: expected text, found binary data")
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _unmarked_utf16(raw: bytes) -> str | None:
    """In UTF-16, mostly Latin text has a zero in every other byte."""
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
