"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

from fishrisk.parallel.progress import ProgressBar

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()
_BAR = ProgressBar()


class _FolderCache(FunctionCache):
    """Numba notices edits to a function's own file only, and would go on running old callees."""

    notice = ""  # shown while compiling

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _SOURCES)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = super().load_overload(sig, target_context)
        if compiled is None and self.notice:
            _BAR.say(self.notice)
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        super().save_overload(sig, data)
        if self.notice:
            _BAR.say("Compiled.", finished=True)


_INNER: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,  # no allocation, and so no reference counting
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a routine that only other kernels call. It cannot allocate."""
    return njit(**_INNER)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """The same, for one so short that a call would cost more than its work."""
    return njit(forceinline=True, **_INNER)(function)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a routine that Python calls, and keep it on disk."""
    compiled: Any = njit(error_model="numpy")(function)
    compiled._cache = _FolderCache(function)
    return compiled


def slow_entry_point(function: Callable[..., Any]) -> Any:
    """The same, for one whose compilation a person would notice."""
    compiled = entry_point(function)
    compiled._cache.notice = "Compiling the assessment for this machine, once: about half a minute."
    return compiled
