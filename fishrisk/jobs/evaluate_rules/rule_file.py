"""A user's own harvest rules, from a Python file. This is the only input that is ever run."""

import sys
import traceback
import types
from collections.abc import Callable
from typing import Any

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.io.text import PathLike, as_path, read_text

_MODULE = "_rule_file"


def run_rule_file(path: PathLike) -> dict[str, Callable[..., Any]]:
    """Run the `.py` file, with all the rights of this process, and give its functions by name."""
    if as_path(path).suffix.lower() != ".py":
        raise InputError(f"{path}: expected a Python file, with a name that ends in .py")
    source, module = read_text(path, limit=limits.MAX_SMALL_FILE_BYTES), types.ModuleType(_MODULE)
    module.__dict__["__file__"] = str(path)
    # Dataclasses look their module up. Once it is gone, workers are sent the functions whole.
    sys.modules[_MODULE] = module
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        place = f"{path}, line {line}" if line else path
        reason = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{place}: {type(error).__name__}: {reason}") from None
    finally:
        del sys.modules[_MODULE]
    return {
        name: value
        for name, value in vars(module).items()
        if callable(value) and not isinstance(value, type) and not name.startswith("_")
    }
