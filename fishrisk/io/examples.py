"""The simulated example inputs that come with the package."""

from pathlib import Path

from fishrisk.errors import InputError
from fishrisk.io.locations import EXAMPLES


def example(name: str) -> Path:
    """The path of a simulated example file or folder, such as "ss3/rockfish_2023/Report.sso"."""
    path = EXAMPLES / name
    if not path.exists():
        folder = next(parent for parent in path.parents if parent.is_dir())
        there = sorted(entry.name for entry in folder.iterdir() if entry.suffix != ".py")
        raise InputError(f"there is no example {name!r}; {folder.name}/ has {', '.join(there)}")
    return path
