"""Numbers as people write them: either decimal mark, thousands separators, typographic signs."""

import math
import re
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", "."}

_PLAIN = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
_PLAIN |= {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}  # full-width digits and signs


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    integer = rf"\d+|[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    mantissa = rf"(?:{integer})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eE][-+]?\d+|[dD][-+]\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The finite number that `text` spells with this decimal mark, or None if it spells none."""
    if not text.isascii():
        text = text.translate(_PLAIN)
    match = _PATTERNS[decimal].fullmatch(text)
    if match is None:
        return None
    if match["group"]:
        text = text.replace(match["group"], "")
    value = float(text.replace(",", ".").lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def is_number(cell: str | float) -> bool:
    """With either decimal mark."""
    return not isinstance(cell, str) or any(parse_number(cell, mark) is not None for mark in ".,")


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def whole_in(cell: str | float, low: int = 1000, high: int = 9999) -> int | None:
    """The whole number (by default a year) that a cell spells, even as 2,011 or 2011.0."""
    for mark in ".,":
        value = parse_number(cell, mark) if isinstance(cell, str) else cell
        if value is not None and low <= value <= high and value % 1 == 0:
            return int(value)
    return None


def decimal_evidence(texts: Iterable[str]) -> dict[str, str]:
    """For each decimal mark, the first of `texts` that is a number with that mark only.

    0.5 and 1,234.5 prove a point; 0,5 and 1.234.567 prove a comma; 1.234 proves nothing.
    """
    found: dict[str, str] = {}
    for text in texts:
        if "," in text or ("." in text and "." not in found):
            marks = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(marks) == 1:
                found.setdefault(marks[0], text)
    return found


def is_ambiguous(text: str) -> bool:
    """Whether `text`, like 1.234 or 1,234, is a different number under each decimal mark."""
    point, comma = parse_number(text, "."), parse_number(text, ",")
    return point is not None and comma is not None and point != comma
