"""A digest of an object's content, equal between processes, for naming checkpoints.

It errs on one side only. Equal content may now and then get two digests, which costs time.
Whatever might change without changing the digest raises `Undigestable`.
"""

import dataclasses
import datetime
import dis
import enum
import functools
import hashlib
import sys
import types
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

# Libraries whose results depend on their arguments alone, apart from the names in _OUTSIDE_STATE.
_PURE_LIBRARIES = frozenset(
    "_functools _operator abc bisect builtins collections dataclasses enum functools itertools "  # noqa: SIM905
    "math numba numpy operator pandas scipy statistics typing warnings".split()
)
_OUTSIDE_STATE = frozenset(
    "__import__ eval exec fromfile genfromtxt globals input load loadmat loadtxt memmap now open "  # noqa: SIM905
    "rand randn random rvs today".split()
)
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_TIMES = (datetime.date, datetime.timedelta)


class Undigestable(Exception):
    """Equal digests would not prove equal content. The message says what is in the way."""


def digest(content: object) -> str:
    """SHA-256 of `content`, in hexadecimal.

    A user's function counts with its code, defaults, closure and the globals it uses. fishrisk's
    own functions and classes count by name, so the caller adds a version for their code.
    """
    walker = _Walker()
    try:
        walker.add(content)
    except RecursionError:
        raise Undigestable("the inputs are nested too deeply") from None
    return walker.hash.hexdigest()


def _library(module: str | None) -> str:
    return (module or "").partition(".")[0]


def _looks_outside(name: str) -> bool:
    return name in _OUTSIDE_STATE or name.startswith("read_")


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_objects(constant)


def _is_importable(thing: Any) -> bool:
    """Whether its name says all there is to say: not so for a closure or a lambda."""
    found: Any = sys.modules.get(thing.__module__)
    for part in getattr(thing, "__qualname__", "<none>").split("."):
        found = getattr(found, part, None)
    return found is thing


class _Walker:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.definitions: dict[int, tuple[int, object]] = {}  # kept alive, so that ids stay unique

    def write(self, *parts: object) -> None:
        for part in parts:
            data = part if isinstance(part, bytes) else repr(part).encode()
            self.hash.update(len(data).to_bytes(8, "little") + data)

    def add(self, thing: Any) -> None:
        kind = type(thing)
        if kind in _PLAIN or isinstance(thing, _TIMES):
            self.write(kind.__name__, thing)
        elif kind is np.ndarray or isinstance(thing, np.generic):
            self.write("array", kind is np.ndarray, thing.dtype, thing.shape)
            self.add(thing.tolist() if thing.dtype.hasobject else thing.tobytes())
        elif kind in (list, tuple) or (isinstance(thing, tuple) and hasattr(thing, "_fields")):
            self.write("sequence", len(thing))
            for item in (kind, *thing):
                self.add(item)
        elif kind in (dict, types.MappingProxyType):
            self.add(("mapping", *thing.items()))
        elif kind in (set, frozenset):
            self.write("set", sorted(map(digest, thing)))
        elif kind is pd.DataFrame:
            self.add(("frame", thing.index, thing.attrs, *thing.items()))
        elif kind is pd.Series:
            self.add(("series", thing.name, thing.index, repr(thing.dtype), thing.to_numpy()))
        elif isinstance(thing, pd.Index):
            self.add(("index", list(thing.names), thing.to_numpy()))
        elif thing is pd.NA:
            self.write("missing")
        elif isinstance(thing, enum.Enum):
            self.add(("enum", kind.__qualname__, thing.name, thing.value))
        elif kind is functools.partial:
            self.add(("partial", thing.func, thing.args, thing.keywords))
        elif kind is types.MethodType:
            self.add(("method", thing.__func__, thing.__self__))
        elif _library(kind.__module__) == "numba" and hasattr(thing, "py_func"):
            self.add(("compiled", thing.py_func, repr(thing.targetoptions.get("fastmath"))))
        elif kind is type(functools.cache(len)) or kind in (staticmethod, classmethod):
            self.add(thing.__wrapped__)
        elif kind is np.ufunc and thing is vars(np).get(thing.__name__, np):
            self.add_library("numpy", thing.__name__)
        elif callable(thing) and _library(getattr(thing, "__module__", None)) in _PURE_LIBRARIES:
            self.add_library_callable(thing)
        elif kind is types.FunctionType or isinstance(thing, type):
            self.add_definition(thing)
        elif dataclasses.is_dataclass(thing):
            names = [field.name for field in dataclasses.fields(thing)]
            # Attributes set outside the fields count too, but not what a cached property holds.
            names += [n for n in getattr(thing, "__dict__", ()) if not hasattr(kind, n)]
            self.add((kind, {name: getattr(thing, name) for name in names}))
        elif kind is types.SimpleNamespace or self.is_plain_instance(thing):
            self.add((kind.__qualname__, None if kind is types.SimpleNamespace else kind))
            self.add(vars(thing))
        else:
            raise Undigestable(f"the content of a {kind.__qualname__} cannot be compared")

    @staticmethod
    def is_plain_instance(thing: object) -> bool:
        """Whether all of its state is in its `__dict__`."""
        return hasattr(thing, "__dict__") and all(
            _library(base.__module__) not in sys.stdlib_module_names - {"__main__"}
            and _library(base.__module__) not in _PURE_LIBRARIES
            and "__slots__" not in vars(base)
            for base in type(thing).__mro__[:-1]
        )

    def add_library(self, module: str, name: str) -> None:
        version = getattr(sys.modules.get(_library(module)), "__version__", None)
        self.write("library", module, name, version)

    def add_library_callable(self, thing: Any) -> None:
        if _is_importable(thing):
            self.add_library(thing.__module__, thing.__qualname__)
        elif type(thing) is types.FunctionType:
            self.add_definition(thing)
        else:
            raise Undigestable(f"the content of a {type(thing).__qualname__} cannot be compared")

    def add_definition(self, thing: Any) -> None:
        if id(thing) in self.definitions:
            self.write("again", self.definitions[id(thing)][0])
            return
        self.definitions[id(thing)] = len(self.definitions), thing
        self.write("definition", thing.__qualname__)
        if _library(thing.__module__) == "fishrisk" and _is_importable(thing):
            self.write(thing.__module__)
        elif isinstance(thing, type):
            self.add_class(thing)
        else:
            self.add_function(thing)

    def add_class(self, kind: type) -> None:
        for base in kind.__bases__:
            self.add_referred(base)
        for name, member in vars(kind).items():
            if isinstance(member, property | functools.cached_property):
                member = member.fget if isinstance(member, property) else member.func
            if isinstance(member, types.FunctionType):
                # Dataclasses and named tuples generate methods, which their fields determine.
                generated = member.__code__.co_qualname.startswith(("__create_fn__", "namedtuple"))
                counts = not generated and _library(member.__module__) not in _PURE_LIBRARIES
                counts = counts and name != "__repr__"
            else:
                slot = type(member).__name__ in ("member_descriptor", "_tuplegetter")
                counts = not slot and not name.startswith(("__", "_abc_")) and name != "_make"
            if counts:
                self.write(name)
                self.add_referred(member)

    def add_function(self, function: types.FunctionType) -> None:
        codes = list(_code_objects(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        for code in codes:  # file names and line numbers differ each time a notebook's cell runs
            self.write(code.co_code, code.co_names, code.co_varnames, code.co_exceptiontable)
            self.write(code.co_argcount, code.co_kwonlyargcount, code.co_freevars)
            self.add([c for c in code.co_consts if not isinstance(c, types.CodeType)])
        self.add((function.__defaults__, function.__kwdefaults__, vars(function)))
        for cell in function.__closure__ or ():
            try:
                value = cell.cell_contents
            except ValueError:  # not yet assigned
                value = None
            self.add_referred(value, names)
        if _library(function.__globals__.get("__name__")) == "fishrisk":
            return

        steps = [step for code in codes for step in dis.get_instructions(code)]
        imported = {_library(step.argval) for step in steps if step.opname == "IMPORT_NAME"}
        unknown = sorted(imported - _PURE_LIBRARIES - {"fishrisk"})
        if outside := [*filter(_looks_outside, names), *unknown]:
            raise Undigestable(f"{function.__name__} uses {outside[0]}, whose result may change")
        used = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        for name in sorted(used & function.__globals__.keys()):
            self.write(name)
            self.add_referred(function.__globals__[name], names)

    def add_referred(self, thing: Any, names: Sequence[str] = ()) -> None:
        """Something that code refers to. `names` are the attributes which that code looks up."""
        if isinstance(thing, types.ModuleType):
            self.add_module(thing, names)
            return
        name = getattr(thing, "__name__", "") if callable(thing) else ""
        if _looks_outside(name) or ".random" in (getattr(thing, "__module__", None) or ""):
            raise Undigestable(f"{name} is used, whose result may change")
        self.add(thing)

    def add_module(self, module: types.ModuleType, names: Sequence[str]) -> None:
        """A library by its version, or a user's own module by the members that go by `names`."""
        home, members = _library(module.__name__), vars(module)
        if home in _PURE_LIBRARIES or home == "fishrisk":
            self.add_library(module.__name__, "")
            return
        if home in sys.stdlib_module_names or "__getattr__" in members:
            raise Undigestable(f"the module {module.__name__} is used, whose results may change")
        for name in (name for name in names if name in members):
            self.write(name)
            # Modules may refer to each other, so a name is followed only once on the way down.
            self.add_referred(members[name], [n for n in names if n != name])
