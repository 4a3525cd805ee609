"""The files of a run: tables that are safe in a spreadsheet, provenance, and replacing a run."""

import contextlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io import atomic

FORMAT_VERSION = 1
PROVENANCE = "provenance.json"
# Set by the runner: where a notebook leaves its files until the whole run has succeeded.
STAGING_VARIABLE = "FISHRISK_STAGING"

_FILE = re.compile(r"((tables|figures)/)?[A-Za-z0-9][A-Za-z0-9_.-]*")
_FORMULA = re.compile(r"\s*[=+@-].|[\t\r]", re.DOTALL)
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")


def checked_name(name: str) -> str:
    """`name`, if it can only be a file directly in a run's folder, its tables or its figures."""
    if not _FILE.fullmatch(name):
        raise ValueError(f"{name!r} cannot name a file of a run: use letters, digits, _ . and -")
    return name


def flat(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The frame with one header row, and with its index as columns if that holds any labels."""
    frame = pd.DataFrame(frame)
    if isinstance(frame.columns, pd.MultiIndex):
        names = [" ".join(map(str, levels)).strip() for levels in frame.columns]
        frame = frame.set_axis(names, axis="columns")
    named = any(name is not None for name in frame.index.names)
    if named:
        repeated = all(
            name in frame and list(frame[name]) == list(frame.index.get_level_values(name))
            for name in frame.index.names
        )
        return frame.reset_index(drop=repeated, allow_duplicates=True)
    # Unnamed whole numbers are row positions left by a filter or a sort, unless they are all years.
    numbered = pd.api.types.is_integer_dtype(frame.index)
    years = numbered and bool(((frame.index > 1800) & (frame.index < 2200)).all())
    return frame.reset_index(drop=frame.empty or (numbered and not years), allow_duplicates=True)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = frame.rename(columns=_inert)
    for position, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_inert))
    # With CRLF the writer quotes a cell that holds either character; with LF, a lone CR gets out.
    returns = "\r" in safe.select_dtypes(exclude="number").to_csv() + str(list(safe.columns))
    return safe.to_csv(index=False, lineterminator="\r\n" if returns else "\n").encode()


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def read_provenance(folder: Path) -> dict[str, Any]:
    """The provenance of the run in `folder`; empty if there is none that this version can read."""
    try:
        provenance = json.loads((folder / PROVENANCE).read_bytes())
    except (OSError, ValueError):
        return {}
    ours = isinstance(provenance, dict) and provenance.get("format_version") == FORMAT_VERSION
    return provenance if ours else {}


def listed_files(folder: Path) -> list[str]:
    """The files that the run in `folder` wrote, apart from its provenance."""
    listed = read_provenance(folder).get("files")
    names = listed if isinstance(listed, list) else []
    return [name for name in names if isinstance(name, str) and _FILE.fullmatch(name)]


def remove(folder: Path) -> None:
    """Delete the run in `folder`, and the folder too if nothing else is in it."""
    if read_provenance(folder):
        for name in [*listed_files(folder), PROVENANCE]:
            (folder / name).unlink(missing_ok=True)
        for emptied in (folder / "tables", folder / "figures", folder):
            with contextlib.suppress(OSError):
                emptied.rmdir()


def publish(folder: Path, files: Mapping[str, bytes], provenance: Mapping[str, Any]) -> None:
    """Write a run. Of what is already there, only the files of an earlier run are removed."""
    stale = [name for name in listed_files(folder) if name not in files]
    # A run from Jupyter or papermill may be the very notebook that an earlier run left here.
    spared = [] if "report.html" in files else [name for name in stale if name.endswith(".ipynb")]
    stale = [name for name in stale if name not in spared]
    record = {"format_version": FORMAT_VERSION, **provenance, "files": sorted([*files, *spared])}

    def write_record(content: Mapping[str, Any]) -> None:
        text = json.dumps(content, indent=2, ensure_ascii=False, default=_jsonable)
        atomic.write_text(folder / PROVENANCE, text + "\n")

    try:
        # If this is cut short, the folder must not pass for either run.
        both = sorted([*stale, *spared, *files])
        write_record({"format_version": FORMAT_VERSION, "incomplete": True, "files": both})
        for name, content in files.items():
            atomic.write_bytes(folder / checked_name(name), content)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        write_record(record)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the results there ({error.strerror})") from None


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return getattr(value, "__qualname__", None) or str(value)
