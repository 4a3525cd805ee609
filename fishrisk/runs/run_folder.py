"""A run's folder: its provenance, and replacing an earlier run without touching anything else."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from fishrisk.errors import InputError
from fishrisk.io import atomic

FORMAT_VERSION = 1
PROVENANCE, PAGE, WORKBOOK = "provenance.json", "report.html", "tables.xlsx"
SIMULATED = "simulated example inputs"
# Set by the runner: where a notebook leaves its files until the whole run has succeeded,
STAGING_VARIABLE = "FISHRISK_STAGING"
# and, as JSON, the notebook's file, the folder that it is bound for and how to draw figures.
ORDER_VARIABLE = "FISHRISK_ORDER"

_SUBFOLDERS = ("tables", "figures", "latex")
_FILE = re.compile(rf"(({'|'.join(_SUBFOLDERS)})/)?[A-Za-z0-9][A-Za-z0-9_.-]*")


def checked_name(name: str) -> str:
    """`name`, if it can only be a file directly in a run's folder or one of its subfolders."""
    if not _FILE.fullmatch(name):
        raise ValueError(f"{name!r} cannot name a file of a run: use letters, digits, _ . and -")
    return name


def read_provenance(folder: Path) -> dict[str, Any]:
    """The provenance of the run in `folder`; empty if there is none that this version can read."""
    try:
        provenance = json.loads((folder / PROVENANCE).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    ours = isinstance(provenance, dict) and provenance.get("format_version") == FORMAT_VERSION
    return provenance if ours and isinstance(provenance.get("files"), list) else {}


def listed_files(folder: Path) -> list[str]:
    """The files that the run in `folder` wrote, apart from its provenance."""
    names = read_provenance(folder).get("files", [])
    return [name for name in names if isinstance(name, str) and _FILE.fullmatch(name)]


def paths_among(value: Any) -> list[Path]:
    """The existing files named in a parameter's value, however deep."""
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        return [path for item in items for path in paths_among(item)]
    is_file = isinstance(value, str | Path) and os.path.isfile(os.path.expanduser(value))
    return [Path(value).expanduser()] if is_file else []


def check(folder: Path, names: Iterable[str] = (), inputs: Collection[Path] = ()) -> None:
    """Refuse a folder where writing `names` would harm an input, or any file but a run's own."""
    nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.exists(p))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{folder}: cannot write there; {nearest} is not a writable folder")
    earlier, wanted = read_provenance(folder), {PROVENANCE, *names}
    listed = [*listed_files(folder), PROVENANCE] if earlier else []
    clashes = {}
    for name in sorted({*wanted, *listed}):
        path, what = folder / name, "notebook" if name.endswith(".ipynb") else "file"
        if _is_among(path, inputs) and (name in wanted or what == "file"):
            clashes[path] = f"{what}, which is its own input"
        elif name not in wanted:
            continue
        elif os.path.lexists(path) and name not in listed:
            clashes[path] = f"{what}, which no earlier run wrote"
        elif _is_edited(folder, name, earlier):
            clashes[path] = f"{what}, which has been changed since a run wrote it"
        elif os.path.lexists(path.parent) and not path.parent.is_dir():
            clashes[path.parent] = "file with a folder"
    if clashes:
        lines = [f"{path}: the run would overwrite this {why}" for path, why in clashes.items()]
        raise InputError(
            "\n".join(lines) + "\nNothing was changed. Move what is in the way, or give another "
            "folder (--out, or out_dir)."
        )


def _is_among(path: Path, files: Collection[Path]) -> bool:
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)


def _is_edited(folder: Path, name: str, provenance: Mapping[str, Any]) -> bool:
    """Folders from before checksums were kept have none, and their files count as unchanged."""
    checksums, path = provenance.get("checksums"), folder / name
    if not (isinstance(checksums, dict) and name in checksums and path.is_file()):
        return path.is_dir()
    return hashlib.sha256(path.read_bytes()).hexdigest() != checksums[name]


def _disposable(folder: Path, inputs: Collection[Path]) -> list[str]:
    earlier = read_provenance(folder)
    names = (name for name in listed_files(folder) if not _is_edited(folder, name, earlier))
    return [name for name in names if not _is_among(folder / name, inputs)]


def remove(folder: Path, inputs: Collection[Path] = ()) -> None:
    """Delete the run in `folder`, and the folder too if nothing else is in it."""
    if read_provenance(folder):
        for name in [*_disposable(folder, inputs), PROVENANCE]:
            (folder / name).unlink(missing_ok=True)
        for emptied in (*(folder / name for name in _SUBFOLDERS), folder):
            with contextlib.suppress(OSError):
                emptied.rmdir()


def publish(
    folder: Path,
    files: Mapping[str, bytes],
    provenance: Mapping[str, Any],
    inputs: Collection[Path] = (),
) -> None:
    """Write a run. Of what is already there, only an earlier run's unchanged files are removed."""
    check(folder, map(checked_name, files), inputs)
    stale = [name for name in _disposable(folder, inputs) if name not in files]
    # A run from Jupyter or papermill may be the very notebook that an earlier run left here.
    spared = [] if PAGE in files else [name for name in stale if name.endswith(".ipynb")]
    stale = [name for name in stale if name not in spared]

    def write_record(content: Mapping[str, Any]) -> None:
        record = {"format_version": FORMAT_VERSION, **content}
        text = json.dumps(record, indent=2, ensure_ascii=False, default=_jsonable) + "\n"
        atomic.write_bytes(folder / PROVENANCE, text.encode(errors="backslashreplace"))

    try:
        kept = {name: (folder / name).read_bytes() for name in spared if (folder / name).exists()}
        kept |= files
        # If this is cut short, the folder must not pass for either run.
        write_record({"incomplete": True, "files": sorted([*stale, *kept])})
        for name, content in files.items():
            atomic.write_bytes(folder / name, content)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        checksums = {name: hashlib.sha256(kept[name]).hexdigest() for name in sorted(kept)}
        write_record({**provenance, "files": sorted(kept), "checksums": checksums})
    except OSError as error:
        raise InputError(f"{folder}: cannot write the results there ({error.strerror})") from None


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return getattr(value, "__qualname__", None) or str(value)
