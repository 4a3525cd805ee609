"""R data written as text, by R's dput() or by ADMB2R. The text is parsed and never evaluated."""

import math
import re
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from fishrisk.errors import InputError
from fishrisk.io.rvalue import NULL, Parser, RValue, text_vector
from fishrisk.limits import shown

# C libraries spell a missing or infinite number in several ways, and ADMB2R passes them on.
_NUMBER = r"""[-+]?+(?:
      1\.\#(?:INF|IND|QNAN|SNAN)\w*+(?:\+\d++)?+ | nan\(\w*+\)
    | 0[xX][0-9a-fA-F]++(?:\.[0-9a-fA-F]*+)?+(?:[pP][-+]?\d++)?+
    | (?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+L?+
    | (?:NA(?:_real_|_integer_)?|NaN|nan|Inf|inf|TRUE|FALSE)(?![\w.])
)"""
_STRING = r""" "(?:[^"\\]++|\\.)*+" | '(?:[^'\\]++|\\.)*+' """
_WORD = r"[A-Za-z.][\w.]*+"
_LABEL = rf"(?:{_WORD} | `[^`]*+` | {_STRING}) (?=\s*+=)"
_GAP = r"(?:\s++|\#[^\n]*+)*+"
_OLD_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_EMPTY_VECTORS = "numeric|double|integer|logical|character"
_ESCAPES = {"n": "\n", "t": "\t"}


def parse_r_text(text: str, source: str) -> RValue:
    """The one object that `text` spells out, which may be assigned to a name, as by dump()."""
    parser = _Parser(text, source)
    parser.take(rf"{_WORD} \s*+ <-")
    value = parser.value(0)
    parser.take("")
    if parser.at < len(text):
        raise parser.unexpected("the end of the file")
    return value


@cache
def _after_gap(pattern: str) -> re.Pattern[str]:
    return re.compile(f"{_GAP} ({pattern})?", re.VERBOSE | re.ASCII | re.DOTALL)


class _Parser(Parser):
    def take(self, pattern: str) -> str:
        """Pass any space and comments, and then `pattern` if it comes next."""
        found: Any = _after_gap(pattern).match(self.content, self.at)
        self.at = found.end()
        return found[1] or ""

    def unexpected(self, expected: str) -> InputError:
        rest = self.content[self.at : self.at + 24].partition("\n")[0]
        found = shown(rest) if rest else "the end of the file (is it cut off?)"
        return self.error(f"expected {expected}, found {found}")

    def value(self, depth: int) -> RValue:
        self.spend(5, depth)
        if number := self.take(_NUMBER):
            return self.number_or_range(_number(number))
        if string := self.take(_STRING):
            return text_vector([_unquoted(string)])
        if word := self.take(r"(?:NULL|NA_character_) (?![\w.])"):
            return NULL if word == "NULL" else text_vector([None])
        if not (word := self.take(rf"(?:c|list|structure|{_EMPTY_VECTORS}) (?={_GAP}\()")):
            raise self.unexpected("R data (a number, a string, c, list or structure)")
        self.take(r"\(")
        # A short cut for c() of ordinary numbers, which is nearly all of a file.
        if word == "c" and (plain := self.take(r"[-+\d.eE,\s]++\)")):
            self.spend(plain.count(","))
            with suppress(ValueError):
                return RValue(np.array([float(part) for part in plain[:-1].split(",")]))
            self.at -= len(plain)
        names, values = self.arguments(depth + 1)
        if word == "structure":
            return self.structure(names, values)
        if word == "c":
            return self.combine(names, values)
        if word == "list":
            return _named(values, names)
        if any(list(value.items) != [0] for value in values):
            raise self.error(f"expected {word}(0)")
        return text_vector([]) if word == "character" else RValue(np.empty(0))

    def number_or_range(self, first: float) -> RValue:
        if not self.take(":"):
            return RValue(np.array([first]))
        if not (last := self.take(_NUMBER)):
            raise self.unexpected("the end of a range")
        self.spend(abs(span := _number(last) - first))
        return RValue(first + math.copysign(1, span) * np.arange(int(abs(span)) + 1))

    def arguments(self, depth: int) -> tuple[list[str], list[RValue]]:
        names: list[str] = []
        values: list[RValue] = []
        while not self.take(r"\)"):
            if values and not self.take(","):
                raise self.unexpected("a comma or a closing bracket")
            label = self.take(_LABEL)
            names.append(_unquoted(label) if label and self.take("=") else "")
            values.append(self.value(depth))
        return names, values

    def structure(self, names: list[str], values: list[RValue]) -> RValue:
        if not values or names[0] not in ("", ".Data") or not all(names[1:]):
            raise self.error("expected structure(data, name = attribute, ...)")
        added = {_OLD_NAMES.get(n, n): v for n, v in zip(names[1:], values[1:], strict=True)}
        whole = RValue(values[0].items, values[0].attributes | added)
        # ADMB2R lists the names again at the end, and an item lost before that would shift them.
        inner, outer = values[0].labels(), whole.labels()
        if len(inner) > len(outer) > 0 or len(outer) > len(whole.items):
            raise self.error(f"{len(outer)} names are given for {len(whole.items)} items")
        return whole

    def combine(self, names: list[str], values: list[RValue]) -> RValue:
        if any(value.kind == "list" and value.items for value in values):
            raise self.error("expected numbers or strings in c(), found a list")
        if not (parts := [value.items for value in values if value.kind != "list"]):
            return NULL
        self.spend(sum(map(len, parts)))
        items = np.concatenate(parts)
        return _named(text_vector(items).items if items.dtype == object else items, names)


def _named(items: Any, names: list[str]) -> RValue:
    named = any(names) and len(names) == len(items)
    return RValue(items, {"names": text_vector(names)} if named else {})


def _number(text: str) -> float:
    word, sign = text.lstrip("+-"), -1.0 if text.startswith("-") else 1.0
    if word in ("TRUE", "FALSE"):
        return sign * (word == "TRUE")
    if word.startswith(("NA", "nan", "1.#")):
        return sign * math.inf if word.startswith("1.#INF") else math.nan
    try:
        return float.fromhex(text) if word[:2] in ("0x", "0X") else float(text.rstrip("L"))
    except OverflowError:
        return sign * math.inf


def _unquoted(text: str) -> str:
    if text[0] not in "\"'`":
        return text
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), text[1:-1])
