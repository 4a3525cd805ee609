"""R data written as text, by R's dput() or by ADMB2R. The text is parsed and never evaluated."""

import math
import re

import numpy as np

from fishrisk.errors import InputError
from fishrisk.io.rvalue import NULL, RValue, text_vector
from fishrisk.limits import MAX_CELLS, MAX_NESTING, shown

# C libraries spell a missing or infinite number in several ways, and ADMB2R passes them on.
_NUMBER = r"""[-+]?+(?:
      1\.\#(?:INF|IND|QNAN|SNAN)\w*+(?:\+\d++)?+ | nan\(\w*+\)
    | 0[xX][0-9a-fA-F]++(?:\.[0-9a-fA-F]*+)?+(?:[pP][-+]?\d++)?+
    | (?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+L?+
    | (?:NA(?:_real_|_integer_)?|NaN|nan|Inf|inf|TRUE|FALSE)(?![\w.])
)"""
_FLAGS = re.VERBOSE | re.ASCII | re.DOTALL
_GAP = re.compile(r"(?:\s++|#[^\n]*+)*+")
_ONE_NUMBER = re.compile(_NUMBER, _FLAGS)
_QUOTED = r""" "(?:[^"\\]++|\\.)*+" | '(?:[^'\\]++|\\.)*+' """
_STRING = re.compile(_QUOTED, _FLAGS)
_WORD = re.compile(r"[A-Za-z.][\w.]*+")
_LABEL = re.compile(rf"([A-Za-z.][\w.]*+ | `[^`]*+` | {_QUOTED}) \s*+ =", _FLAGS)
_PLAIN_NUMBERS = re.compile(r"[-+\d.eE,\s]++(?=\))", re.ASCII)
_OLD_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_EMPTY_VECTORS = ("numeric", "double", "integer", "logical", "character")
_WORDS = {"TRUE": 1.0, "FALSE": 0.0}
_ESCAPES = {"n": "\n", "t": "\t"}


def parse_r_text(text: str, source: str) -> RValue:
    """The one object that `text` spells out, which may be assigned to a name, as by dump()."""
    parser = _Parser(text, source)
    parser.match(re.compile(r"[A-Za-z.][\w.]*+\s*+<-"))
    value = parser.value(0)
    parser.skip()
    if parser.at < len(text):
        raise parser.unexpected("the end of the file")
    return value


class _Parser:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source, self.at = text, source, 0
        self.allowance = MAX_CELLS  # of items and implied numbers, which cost more than their text

    def error(self, problem: str) -> InputError:
        line = self.text.count("\n", 0, self.at) + 1
        return InputError(f"{self.source}, line {line}: {problem}")

    def unexpected(self, expected: str) -> InputError:
        rest = self.text[self.at : self.at + 24].partition("\n")[0]
        found = shown(rest) if rest else "the end of the file (is it cut off?)"
        return self.error(f"expected {expected}, found {found}")

    def spend(self, count: float) -> None:
        if not count <= self.allowance:
            raise self.error("the file holds more items than the limit allows")
        self.allowance -= int(count)

    def skip(self) -> None:
        if gap := _GAP.match(self.text, self.at):
            self.at = gap.end()

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.skip()
        if found := pattern.match(self.text, self.at):
            self.at = found.end()
        return found

    def take(self, mark: str) -> bool:
        self.skip()
        found = self.text.startswith(mark, self.at)
        self.at += found
        return found

    def value(self, depth: int) -> RValue:
        if depth > MAX_NESTING:
            raise self.error(f"objects are nested more than {MAX_NESTING} deep")
        self.spend(5)
        if found := self.match(_ONE_NUMBER):
            return self.number_or_range(_number(found[0]))
        if found := self.match(_STRING):
            return text_vector([_unquoted(found[0])])
        start = self.at
        word = found[0] if (found := self.match(_WORD)) else ""
        if word == "NULL":
            return NULL
        if word == "NA_character_":
            return text_vector([None])
        if word not in ("c", "list", "structure", *_EMPTY_VECTORS) or not self.take("("):
            self.at = start
            raise self.unexpected("R data (a number, a string, c, list or structure)")
        if word == "c" and (plain := self.plain_numbers()) is not None:
            return plain
        names, values = self.arguments(depth + 1)
        if word == "structure":
            return self.structure(names, values)
        if word == "c":
            return self.combine(names, values)
        if word == "list":
            return RValue(values, {"names": text_vector(names)} if any(names) else {})
        if any(value.is_list or list(value.items) != [0] for value in values):
            raise self.error(f"expected {word}(0)")
        return text_vector([]) if word == "character" else RValue(np.empty(0))

    def number_or_range(self, first: float) -> RValue:
        if not self.take(":"):
            return RValue(np.array([first]))
        if not (found := self.match(_ONE_NUMBER)):
            raise self.unexpected("the end of a range")
        span = _number(found[0]) - first
        self.spend(abs(span))
        return RValue(first + math.copysign(1, span) * np.arange(int(abs(span)) + 1))

    def plain_numbers(self) -> RValue | None:
        """A short cut for c() of ordinary numbers, which is nearly all of a file."""
        if found := _PLAIN_NUMBERS.match(self.text, self.at):
            self.spend(found[0].count(","))
            try:
                numbers = np.array([float(part) for part in found[0].split(",")])
            except ValueError:
                return None
            self.at = found.end() + 1
            return RValue(numbers)
        return None

    def arguments(self, depth: int) -> tuple[list[str], list[RValue]]:
        names: list[str] = []
        values: list[RValue] = []
        while not self.take(")"):
            if values and not self.take(","):
                raise self.unexpected("a comma or a closing bracket")
            label = self.match(_LABEL)
            names.append(_unquoted(label[1]) if label else "")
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
        if any(value.is_list and value.items for value in values):
            raise self.error("expected numbers or strings in c(), found a list")
        parts = [value.items for value in values if not value.is_list]
        if not parts:
            return NULL
        self.spend(sum(map(len, parts)))
        items = np.concatenate(parts)
        if items.dtype == object:
            texts = [item if not isinstance(item, float) else _text(item) for item in items]
            items = text_vector(texts).items
        named = any(names) and len(names) == len(items)
        return RValue(items, {"names": text_vector(names)} if named else {})


def _number(text: str) -> float:
    word = text.lstrip("+-")
    sign = -1.0 if text.startswith("-") else 1.0
    if word in _WORDS:
        return sign * _WORDS[word]
    if word.startswith(("NA", "nan", "1.#")):
        return sign * math.inf if word.startswith("1.#INF") else math.nan
    try:
        return float.fromhex(text) if word[:2] in ("0x", "0X") else float(text.rstrip("L"))
    except OverflowError:
        return sign * math.inf


def _text(number: float) -> str | None:
    return None if math.isnan(number) else f"{number:.15g}"


def _unquoted(text: str) -> str:
    if text[0] not in "\"'`":
        return text
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), text[1:-1])
