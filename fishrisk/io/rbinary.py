"""Data saved by R (.RData, .rda, .rds), in R's XDR serialisation, versions 2 and 3.

Nothing in the file is run. This is not left to the `rdata` package, which takes minutes over long
text columns and has no limits on size or nesting; the tests read its sample files.
"""

import struct
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io.rvalue import NULL, Parser, RValue, text_vector
from fishrisk.io.text import PathLike, read_bytes

# R's codes for its types (R Internals, "SEXPTYPEs" and "Serialization Formats").
_SYMBOL, _ENVIRONMENT, _STRING, _LOGICAL, _INTEGER, _REAL, _TEXT = 1, 4, 9, 10, 13, 14, 16
_POINTER, _RAW, _COMPACT, _REFERENCE = 22, 24, 238, 255
_LISTS = (19, 20)
_PAIRS = (2, 3, 5, 6, 17)  # pairlists, and the unevaluated code that is stored like them
_EMPTY = (241, 242, 250, 251, 252, 253, 254)  # NULL, and the environments that R always has
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1 = 1 << 9, 1 << 10, 1 << 14


def read_r_frames(path: PathLike) -> dict[str, pd.DataFrame]:
    """Each data frame in an R data file, by name."""
    objects = parse_r_binary(read_bytes(path), str(path))
    return {
        name: value.frame(f"{path}, {name}")
        for name, value in objects.items()
        if "data.frame" in value.labels("class")
    }


def is_r_binary(raw: bytes) -> bool:
    return raw.startswith((b"RDX", b"RDA", b"RDB", b"X\n\0"))


def parse_r_binary(raw: bytes, source: str) -> dict[str, RValue]:
    """The objects by name. The one object of an .rds file has the name ""."""
    workspace = raw.startswith((b"RDX2\nX\n", b"RDX3\nX\n"))
    if not workspace and not raw.startswith(b"X\n"):
        raise InputError(f"{source}: expected R data as save() or saveRDS() writes it by default")
    reader = _Reader(raw, source, 7 if workspace else 2)
    version, _, _ = reader.integer(), reader.integer(), reader.integer()
    if version not in (2, 3):
        raise reader.error(f"expected format version 2 or 3, found {version}")
    if version == 3:
        reader.take(reader.integer())  # the name of the writer's encoding
    content = reader.value(0)
    return dict(content.members()) if workspace else {"": content}


class _Reader(Parser):
    def __init__(self, raw: bytes, source: str, at: int) -> None:
        super().__init__(raw, source, at)
        self.references: list[RValue] = []

    def within_file(self, size: int) -> int:
        if not 0 <= size <= len(self.content) - self.at:
            raise self.error("the R data are damaged or cut off")
        return size

    def take(self, size: int) -> bytes:
        self.at += self.within_file(size)
        return self.content[self.at - size : self.at]

    def integer(self) -> int:
        return int.from_bytes(self.take(4), "big", signed=True)

    def length(self) -> int:
        return self.within_file(self.integer())

    def value(self, depth: int) -> RValue:
        self.spend(10, depth)
        flags = self.integer()
        kind = flags & 0xFF
        if kind in _EMPTY:
            return NULL
        if kind in _PAIRS:
            return self.pairs(flags, depth + 1)
        if kind == _COMPACT:
            return self.compact(depth + 1)
        if kind == _REFERENCE:
            index = flags >> 8 or self.integer()
            if not 1 <= index <= len(self.references):
                raise self.error("a reference to nothing: the R data are damaged")
            return self.references[index - 1]
        if kind == _SYMBOL:
            self.references.append(text_vector(self.strings(1)))
            return self.references[-1]
        if kind == _ENVIRONMENT:
            self.references.append(NULL)
            self.integer()
            for _ in ("parent", "frame", "table", "attributes"):
                self.value(depth + 1)
            return NULL
        items = self.items(kind, depth + 1)
        return RValue(items, self.attributes(depth + 1) if flags & _HAS_ATTRIBUTES else {})

    def items(self, kind: int, depth: int) -> Any:
        if kind == _REAL:
            with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
                return np.frombuffer(self.take(8 * self.length()), ">f8") + 0.0
        if kind in (_LOGICAL, _INTEGER):
            whole = np.frombuffer(self.take(4 * self.length()), ">i4")
            return np.where(whole == -(2**31), np.nan, whole)
        if kind == _TEXT:
            return np.array(self.strings(self.length()), dtype=object)
        if kind in _LISTS:
            return [self.value(depth) for _ in range(self.length())]
        if kind == _RAW:
            self.take(self.length())
        elif kind == _POINTER:  # data.table and readr attach one to their frames
            self.references.append(NULL)
            self.value(depth), self.value(depth)
        else:
            raise self.error(
                f"R type {kind} is not plain data. The file is damaged, or holds functions or "
                "the like: in R, save() the one object that is needed"
            )
        return []

    def attributes(self, depth: int) -> dict[str, RValue]:
        return dict(self.value(depth).members())

    def strings(self, count: int) -> list[str | None]:
        """The hot loop. Tables repeat their texts, so each distinct one is decoded once."""
        raw, at, texts = self.content, self.at, []
        header = struct.Struct(">ii").unpack_from
        known: dict[bytes, str | None] = {}
        previous, text = b"", None
        try:
            for _ in range(count):
                if not (previous and raw.startswith(previous, at)):
                    flags, size = header(raw, at)
                    previous = raw[at : at + 8 + max(size, 0)]
                    if previous not in known:
                        if flags & 0xFF != _STRING or size < -1 or len(previous) < 8 + size:
                            raise struct.error
                        known[previous] = None if size < 0 else _decode(previous[8:], flags)
                    text = known[previous]
                texts.append(text)
                at += len(previous)
        except struct.error:
            raise self.error("expected text: the R data are damaged or cut off") from None
        self.at = at
        return texts

    def pairs(self, flags: int, depth: int) -> RValue:
        """A linked list, walked in a loop so that its length is not counted as nesting."""
        names, values = [], []
        while flags & 0xFF in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.value(depth)
            names.append(self.value(depth).text if flags & _HAS_TAG else "")
            values.append(self.value(depth))
            flags = self.integer()
        self.at -= 4
        self.value(depth)
        return RValue(values, {"names": text_vector(names)})

    def compact(self, depth: int) -> RValue:
        """R's alternative representations: a range, a wrapped vector, or numbers as text."""
        info, state, attributes = self.value(depth), self.value(depth), self.attributes(depth)
        name, inner = info.first.text, state.first
        if name.startswith("compact_") and state.kind == "numbers" and len(state.items) == 3:
            count, first, step = state.items
            self.spend(count)
            if abs(step) == 1:
                return RValue(first + step * np.arange(int(count)), attributes)
        if name.startswith("wrap_") and inner is not NULL:
            return RValue(inner.items, attributes)
        if name == "deferred_string" and inner.kind == "numbers":
            self.spend(len(inner.items))
            return RValue(text_vector(inner.items).items, attributes)
        raise self.error(f"vectors stored as {name[:40]!r} are not read; save with version = 2")


def _decode(raw: bytes, flags: int) -> str:
    try:
        return raw.decode("latin-1" if flags & _LATIN1 else "utf-8")
    except UnicodeError:
        return raw.decode("cp1252", errors="replace")
