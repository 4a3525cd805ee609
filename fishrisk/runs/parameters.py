"""A user's values for a notebook's parameters, from the command line or a YAML file.

Text is converted to the type that the parameter expects. YAML's own guesses are not used: they
read `1e3` as text, `no` as false and `010` as eight.
"""

import ast
import difflib
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from fishrisk.errors import InputError
from fishrisk.io.text import decode, read_bytes
from fishrisk.limits import MAX_NESTING, shown
from fishrisk.runs.catalogue import Notebook

MAX_BYTES = 1_000_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d{0,30})(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NOTHING = {"", "~", "null", "none"}
_TRUTH = {"true": True, "false": False, "yes": True, "no": False}
_WORDS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "list": "a list such as [a, b]",
    "dict": "a mapping such as {a: b}",
    "None": "null",
}


@dataclass(frozen=True)
class _Node:
    """A value as written: text, a list of nodes, or a mapping of text to nodes."""

    value: Any
    place: str
    quoted: bool = False


# The types that a value may have, each with those of its items. Empty allows any.
_Types = dict[str, "_Types"]


def resolve(
    notebook: Notebook, pairs: Iterable[tuple[str, str]] = (), files: Iterable[str] = ()
) -> dict[str, Any]:
    """The values given in parameter `files`, overridden by `-p` `pairs` of name and text."""
    values: dict[str, Any] = {}
    for file in files:
        values |= _values(notebook, _read(file))
    for name, text in pairs:
        values[name] = given(notebook, name, text)
    return values


def given(notebook: Notebook, name: str, value: Any) -> Any:
    """The value of a `-p`, from its text or from what papermill has made of it."""
    place = f"-p {name}"
    types = _types(notebook, name, place)
    opens = isinstance(value, str) and value.lstrip()[:1] in ("[", "{")
    structured = opens and (not types or {"list", "dict"} & {*types})
    node = _parse(value, place, lines=False) if structured else _as_node(value, place)
    return _convert(name, node, types)


def _as_node(value: Any, place: str) -> _Node:
    if isinstance(value, dict):
        return _Node({str(key): _as_node(item, place) for key, item in value.items()}, place)
    if isinstance(value, list | tuple):
        return _Node([_as_node(item, place) for item in value], place)
    return _Node("null" if value is None else str(value), place)


def grid(notebook: Notebook, name: str, text: str) -> list[Any]:
    """The values of a `-g`: a list, each of whose items is a value of the parameter."""
    place = f"-g {name}"
    types = _types(notebook, name, place)
    items = _parse(text, place, lines=False).value if text.lstrip()[:1] == "[" else None
    if not (items and isinstance(items, list)):
        raise InputError(f'{place}: expected a list of values such as "[a, b]"; got {shown(text)}')
    return [_convert(name, item, types) for item in items]


def cases(notebook: Notebook, path: str) -> list[dict[str, Any]]:
    """The runs that a file lists, each with values of its own."""
    top = _read(path)
    listed = top.value if isinstance(top.value, list) else []
    if not listed or not all(isinstance(case.value, dict) for case in listed):
        raise InputError(f"{top.place}: expected a line such as `- {{name: value}}` for each run")
    return [_values(notebook, case) for case in listed]


def _values(notebook: Notebook, mapping: _Node) -> dict[str, Any]:
    if not isinstance(mapping.value, dict) and mapping.value != "":
        raise InputError(
            f"{mapping.place}: expected lines of `name: value`, with a space after the :"
        )
    return {
        name: _convert(name, node, _types(notebook, name, node.place))
        for name, node in (mapping.value or {}).items()
    }


def _read(path: str) -> _Node:
    text = decode(read_bytes(path, limit=MAX_BYTES), path, warn=True)
    return _parse(text.replace(":\xa0", ": "), path)  # text pasted from a web page has these


def _parse(text: str, source: str, lines: bool = True) -> _Node:
    def place(mark: Any) -> str:
        return f"{source}, line {mark.line + 1}" if lines and mark else source

    def build(event: Any, depth: int) -> _Node:
        here = place(event.start_mark)
        if isinstance(event, yaml.AliasEvent) or event.tag:
            raise InputError(f"{here}: aliases (*) and tags (!) are not read; write the value out")
        if isinstance(event, yaml.ScalarEvent):
            return _Node(event.value, here, quoted=bool(event.style))
        if depth > MAX_NESTING:
            raise InputError(f"{here}: nested more than {MAX_NESTING} deep")
        starts, items = [], []
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            starts.append(inner)
            items.append(build(inner, depth + 1))
        is_mapping = isinstance(event, yaml.MappingStartEvent)
        if event.flow_style:
            _refuse_decimal_commas(starts, is_mapping, here)
        return _Node(_mapping(items) if is_mapping else items, here)

    try:
        events: Iterator[Any] = iter(yaml.parse(text, _LOADER))
        documents = [build(event, 1) for event in events if isinstance(event, yaml.NodeEvent)]
    except (yaml.YAMLError, UnicodeError) as error:
        problem = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(
            f"{place(getattr(error, 'problem_mark', None))}: not valid YAML ({problem}); indent "
            "with spaces, and put text that holds : # or \\ in single quotes"
        ) from None
    documents = [document for document in documents if document.value != ""]
    if len(documents) > 1:
        raise InputError(f"{documents[1].place}: expected one YAML document, found a second")
    return documents[0] if documents else _Node("", source)


def _refuse_decimal_commas(events: list[Any], is_mapping: bool, place: str) -> None:
    """[0,1, 0,2] is four numbers to YAML, and two to a writer of decimal commas."""
    texts = [getattr(event, "value", "?") for event in events]
    gaps = [b.start_mark.index - a.end_mark.index for a, b in itertools.pairwise(events)]
    spaced = any(gap > 1 for gap in gaps)
    for at, gap in enumerate(gaps):
        joined = f"{texts[at]},{texts[at + 1]}"
        unclear = texts[at + 2 : at + 3] == [""] if is_mapping else spaced
        if gap == 1 and unclear and re.fullmatch(r"[-+]?\d+,\d+", joined):
            raise InputError(
                f"{place}: the comma in {joined} is unclear; write a decimal point, no thousands "
                "separator, and a space after a comma that separates items"
            )


def _mapping(keys_and_values: list[_Node]) -> dict[str, _Node]:
    mapping: dict[str, _Node] = {}
    for key, value in zip(keys_and_values[::2], keys_and_values[1::2], strict=True):
        if not isinstance(key.value, str):
            raise InputError(f"{key.place}: expected a name before the colon")
        if key.value.strip() in mapping:
            raise InputError(f"{key.place}: {shown(key.value)} is given twice")
        mapping[key.value.strip()] = value
    return mapping


def _types(notebook: Notebook, name: str, place: str) -> _Types:
    if not (parameter := notebook.parameters.get(name)):
        close = difflib.get_close_matches(name[:100].lower(), notebook.parameters, 1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        taken = f"{notebook.name} takes {', '.join(notebook.parameters) or 'none'}"
        raise InputError(f"{place}: unknown parameter {shown(name)}{hint}; {taken}")
    try:
        return _annotated(ast.parse(parameter.annotation, mode="eval").body)
    except SyntaxError:
        return {} if parameter.default is None else _like([parameter.default])


def _annotated(annotation: ast.expr) -> _Types:
    match annotation:
        case ast.BinOp(left=left, right=right):
            return _annotated(left) | _annotated(right)
        case ast.Subscript(value=ast.Name(id="list" | "dict" as outer), slice=inner):
            return {outer: _annotated(inner.elts[-1] if isinstance(inner, ast.Tuple) else inner)}
    name = ast.unparse(annotation)
    return {name: {}} if name in _WORDS else {}


def _like(examples: Iterable[Any]) -> _Types:
    types: _Types = {}
    for example in examples:
        if isinstance(example, list | tuple):
            types["list"] = _like(example)
        else:
            types["None" if example is None else type(example).__name__] = {}
    return types if types.keys() <= _WORDS.keys() else {}


def _convert(name: str, node: _Node, types: _Types) -> Any:
    allowed = types or {kind: {} for kind in _WORDS}
    if isinstance(node.value, list) and "list" in allowed:
        return [_convert(f"each item of {name}", item, allowed["list"]) for item in node.value]
    if isinstance(node.value, dict) and "dict" in allowed:
        items = node.value.items()
        return {key: _convert(f"{name}: {key}", item, allowed["dict"]) for key, item in items}
    got = "a list" if isinstance(node.value, list) else "a mapping"
    if isinstance(node.value, str):
        for kind, value in [] if node.quoted else _readings(node.value):
            if kind in allowed:
                return value
        if "str" in allowed:
            return node.value
        got = ("the quoted text " if node.quoted else "") + shown(node.value)
        if {"int", "float"} & {*allowed} and re.search(r"\d[, '\xa0]\d", node.value):
            got += " (write a decimal point, and no thousands separator)"
    named = {*allowed} - ({"int"} if "float" in allowed else set())
    expected = " or ".join(words for kind, words in _WORDS.items() if kind in named)
    raise InputError(f"{node.place}: {name} must be {expected}; got {got}")


def _readings(text: str) -> Iterator[tuple[str, Any]]:
    """What unquoted text can mean, other than itself, most exact first."""
    text = text.strip().lower().replace("−", "-")
    if text in _NOTHING:
        yield "None", None
        if text in ("~", "null"):
            yield "str", ""
    if text in _TRUTH:
        yield "bool", _TRUTH[text]
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)):
        if text.lstrip("+-").isdigit():
            yield "int", int(text)
        yield "float", number
        if number.is_integer() and not re.search(r"\.\d{3}$", text):  # 1.000 may mean a thousand
            yield "int", int(number)
