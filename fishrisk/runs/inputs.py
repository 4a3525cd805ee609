"""What a run reads: each file with its kind and checksum, and those that could not be had."""

import hashlib
import warnings
from pathlib import Path

import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io import locations, registry
from fishrisk.runs import display, run_folder
from fishrisk.runs.run_folder import SIMULATED
from fishrisk.runs.tables import Table

_MAX_RECORDED_BYTES = 2**31  # past every reader's limit, so such a file is never an input


class Inputs:
    """The half of a `Report` that finds files. `destination` is where the run will be written."""

    def __init__(self, destination: Path) -> None:
        self.simulated = False
        self._destination = destination
        self._inputs: dict[str, dict[str, str]] = {}
        self._missing: dict[str, str] = {}
        self._user_files: list[Path] = []
        self._input_cautions: list[str] = []

    def input(self, key: str, example: str | None = None) -> Path:
        """A registered file (perhaps gzipped) or folder, or else `example` from data/examples."""
        path = self.optional_input(key)
        if path is None and example is None:
            raise registry.Unavailable(self._missing[key])
        return path or self.example(str(example))

    def optional_input(self, key: str) -> Path | None:
        """A registered file or folder, or None if it cannot be had."""
        is_file = key in registry.entries()
        try:
            found = {key: registry.fetch(key)} if is_file else registry.fetch_folder(key)
        except registry.Unavailable as reason:
            self._missing[key] = str(reason)
            return None
        for name, file in found.items():
            entry = registry.entries()[name]
            source = entry.original if file.kind == "original" else entry.stand_in
            self._inputs[name] = {"kind": file.kind, **vars(source), "sha256": file.sha256}
        return file.path if is_file else file.path.parent

    def is_stand_in(self, key: str) -> bool:
        """Whether an input that has been asked for is a stand-in, not the authors' file."""
        return self._inputs.get(key, {}).get("kind") == "stand-in"

    def caution_inputs(self, *sentences: str) -> None:
        """Keep what must be said of the inputs even where only counts of checks are printed."""
        self._input_cautions = list(dict.fromkeys([*self._input_cautions, *sentences]))

    def example(self, name: str) -> Path:
        """A file or folder of data/examples. From here on the run is marked as simulated."""
        self._mark_simulated()
        return self._record(locations.EXAMPLES / name, f"data/examples/{name}", "example")

    def user_file(self, path: str | Path | None, example: str | None = None) -> Path:
        """The user's file or folder, or `example` if `path` is empty."""
        if not path and example:
            return self.example(example)
        if not path or not isinstance(path, str | Path):
            raise InputError(f"expected the path of a file or folder; got {path!r}")
        found = self._record(Path(path).expanduser(), str(path), "user")
        # A folder of inputs may be the run's folder too; an earlier run's files are then not input.
        if found.is_file():
            self._user_files.append(found)
        elif found.resolve() != self._destination.resolve():
            self._user_files += found.iterdir()
        run_folder.check(self._destination, inputs=self._user_files)
        return found

    def published(self, name: str) -> Path:
        """A file or folder of data/published, which holds the papers' printed tables."""
        return self._record(locations.PUBLISHED / name, f"data/published/{name}", "published")

    def result(self, name: str) -> Path:
        """A file or folder of data/results, which holds this project's paper-size results."""
        return self._record(locations.RESULTS / name, f"data/results/{name}", "stored result")

    def show_inputs(self) -> None:
        """List the inputs so far, with their kind and credit."""
        rows = [
            (name, about["kind"], about.get("credit") or about.get("what", ""))
            for name, about in self._inputs.items()
        ]
        display.table(Table(pd.DataFrame(rows, columns=["input", "kind", "source"])))

    def _mark_simulated(self) -> None:
        if not self.simulated:
            self.simulated = True
            words = f"This run uses {SIMULATED}. Its results describe no real stock."
            reasons = [f"Not available: {reason}." for reason in self._missing.values()]
            display.sentences([words, *reasons[:1]], "simulated")

    def _record(self, path: Path, name: str, kind: str) -> Path:
        try:
            files = {name: path}
            if path.is_dir():
                inside = (file for file in sorted(path.iterdir()) if file.is_file())
                files = {f"{name.rstrip('/')}/{file.name}": file for file in inside}
            elif not path.is_file():
                raise InputError(f"{name}: no such file or folder")
            for label, file in files.items():
                if file.stat().st_size <= _MAX_RECORDED_BYTES:
                    with file.open("rb") as content:
                        sha256 = hashlib.file_digest(content, "sha256").hexdigest()
                    if self._inputs.get(label, {}).get("sha256", sha256) != sha256:
                        mixed = "so results may rest on both versions. Run all cells."
                        warnings.warn(f"{label} changed during this run, {mixed}", stacklevel=3)
                    self._inputs[label] = {"kind": kind, "sha256": sha256}
        except OSError as error:
            raise InputError(f"{name}: cannot be read ({error.strerror})") from None
        return path
