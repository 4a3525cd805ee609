"""What a notebook reads, shows and leaves behind: inputs, tables, figures, checks, provenance."""

import copy
import hashlib
import os
import platform
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from types import EllipsisType
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fishrisk.errors import InputError
from fishrisk.io import locations, registry
from fishrisk.plots import style
from fishrisk.runs import catalogue, checks, display, live, run_folder

_PACKAGES = ("fishrisk", "numpy", "scipy", "pandas", "numba", "matplotlib")
_MAX_RECORDED_BYTES = 2**31  # past every reader's limit, so such a file is never an input


class Report:
    """One run of a notebook. Nothing is written until `finish`, so a failure harms no earlier run.

    `Report(name)` finds the notebook's parameters, `out_dir` among them, and keeps its own place
    for the answer. Elsewhere give `out_dir` (empty for build/<name>) and `parameters` by name.
    """

    def __init__(
        self,
        name: str,
        out_dir: str | Path | EllipsisType | None = ...,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        shipped = locations.NOTEBOOKS / f"{name}.ipynb"
        known = catalogue.describe(shipped).parameters if shipped.exists() else {}
        finds_its_own = out_dir is ...
        if out_dir is ...:
            namespace = sys._getframe(1).f_globals
            known = live.declared(live.history(namespace), known) | known
            found = {key: copy.deepcopy(namespace[key]) for key in known if key in namespace}
            parameters = found | dict(parameters or {})
            out_dir = parameters.get("out_dir")
        self.name = name
        self.out_dir = Path(out_dir or Path("build", name)).expanduser()
        self.parameters = {k: v for k, v in (parameters or {}).items() if k != "out_dir"}
        self.simulated = False
        self._inputs: dict[str, dict[str, str]] = {}
        self._missing: dict[str, str] = {}
        self._files: dict[str, bytes] = {}
        self._checks: dict[str, checks.Check] = {}
        self._answer: list[str] = []
        self._warnings: list[str] = []
        self._answer_reserved = False
        self.changed = catalogue.Notebook(shipped, name, known).changed(self.parameters)
        if finds_its_own:
            self.reserve_answer()

    # Inputs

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
        return self._record(Path(path).expanduser(), str(path), "user")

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
        display.table(pd.DataFrame(rows, columns=["input", "kind", "source"]))

    def _mark_simulated(self) -> None:
        if not self.simulated:
            self.simulated = True
            words = f"This run uses {style.SIMULATED}. Its results describe no real stock."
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
                    self._inputs[label] = {"kind": kind, "sha256": sha256}
        except OSError as error:
            raise InputError(f"{name}: cannot be read ({error.strerror})") from None
        return path

    # Results

    def say(self, *paragraphs: str) -> None:
        """Show computed sentences. They are plain text, so a user's names are safe in them."""
        display.sentences(paragraphs)

    def warn(self, *paragraphs: str) -> None:
        """Show sentences that the reader must not miss. The command line prints them too."""
        self._warnings += [words for words in paragraphs if words not in self._warnings]
        if paragraphs:
            display.sentences(paragraphs, "notice")

    def reserve_answer(self) -> None:
        """Keep this place, near the top of the notebook, for the answer computed further down."""
        if not self._answer_reserved:
            waiting = ["The run has not reached its answer."]
            display.sentences(waiting, "answer", display_id="answer")
        self._answer_reserved = True

    def answer(self, *paragraphs: str) -> None:
        """Give the run's answer. It opens report.html, and the command line prints it."""
        self._answer = list(paragraphs)
        place = {"display_id": "answer", "update": True} if self._answer_reserved else {}
        display.sentences(paragraphs, "answer", **place)

    def table(
        self,
        name: str,
        frame: pd.DataFrame | pd.Series,
        caption: str = "",
        *,
        digits: display.Digits = None,
        show: bool = True,
    ) -> None:
        """Keep tables/<name>.csv at full precision, and show it rounded to `digits` decimals."""
        frame = run_folder.flat(frame)
        self._keep(f"tables/{name}.csv", run_folder.csv_bytes(frame))
        if show:
            display.table(frame, caption, digits)

    def show(
        self, frame: pd.DataFrame | pd.Series, caption: str = "", *, digits: display.Digits = None
    ) -> None:
        """Show a table without keeping it."""
        display.table(run_folder.flat(frame), caption, digits)

    def figure(self, name: str, fig: Figure, caption: str = "", *, stamp: str = "") -> None:
        """Keep figures/<name>.png and .pdf, and show the figure. `stamp` is written below it."""
        for words in filter(None, [stamp, style.SIMULATED if self.simulated else ""]):
            style.stamp(fig, words)
        png = style.render(fig, "png")
        fig.set_layout_engine(None)  # the PDF keeps the layout just found, which saves a pass
        self._keep(f"figures/{name}.png", png)
        self._keep(f"figures/{name}.pdf", style.render(fig, "pdf"))
        display.picture(png, style.screen_width(fig), caption or name)
        if caption:
            display.sentences([caption], "caption")
        if fig.canvas.manager is not None:  # pyplot would show it a second time
            import matplotlib.pyplot as plt

            plt.close(fig)

    def text_file(self, name: str, text: str) -> None:
        """Keep another file in the run's folder, such as lines for a forecast file."""
        self._keep(name, text.encode())

    def _keep(self, name: str, content: bytes) -> None:
        self._files[run_folder.checked_name(name)] = content

    # Comparing with a paper

    def check(
        self,
        item: str,
        published: float,
        computed: float | None,
        tolerance: float,
        note: str = "",
        *,
        required: bool = True,
        needs_inputs: bool = True,
        basis: str = checks.UNSTATED,
    ) -> None:
        """Compare one published number, within an absolute `tolerance`. Each `item` is one row.

        A `required` row is known to reproduce: with default parameters, the run fails if it does
        not. Any other row needs a `note` with the cause. The row is `not checked` if `computed` is
        None, or if it `needs_inputs` and the run is on simulated ones. The `basis` is "recomputed"
        (by this run's methods, from real inputs), "arithmetic" (on printed numbers, or a closed
        form) or "stored" (read from data/results).
        """
        if needs_inputs and self.simulated:
            computed, note = None, f"needs the real inputs; this run used {style.SIMULATED}"
        value = None if computed is None else float(computed)
        row = checks.Check(item, float(published), value, float(tolerance), note, required, basis)
        if self._checks.get(item, row).published != row.published:
            raise ValueError(f"{item}: two published numbers have this name")
        self._checks[item] = row

    @property
    def checks(self) -> pd.DataFrame:
        return checks.as_frame(self._checks.values())

    def show_checks(self) -> None:
        """Show the count of each verdict, and the rows: of a long list, those that differ."""
        rows, count = self.checks, checks.tally(self._checks.values())
        counts = ", ".join(f"{verdict}: {number}" for verdict, number in count.items())
        self.say(f"Published numbers: {len(rows)}; {counts}. All are in checks.csv.")
        if self.changed:
            self.warn(
                f"Changed from the defaults, so numbers may differ: {', '.join(self.changed)}."
            )
        shown = rows if len(rows) <= 40 else rows[rows["verdict"] == checks.DIFFERS]
        if len(shown):
            display.table(shown.astype(object))  # rows differ in scale, so each is rounded alone

    def finish(self) -> None:
        """Write the run's folder, or fail if a number that is known to reproduce does not."""
        if self._checks:
            self._keep("checks.csv", run_folder.csv_bytes(self.checks))
        if staging := os.environ.get(run_folder.STAGING_VARIABLE):
            run_folder.publish(Path(staging), self._files, self._provenance())
        if not self.changed:
            checks.require(self._checks.values())
        if not staging:
            run_folder.publish(self.out_dir, self._files, self._provenance())
        kept = [name for name in self._files if not name.endswith(".pdf")]
        self.say(f"Files of this run: {', '.join([*kept, run_folder.PROVENANCE])}.")

    def _provenance(self) -> dict[str, Any]:
        return {
            "notebook": self.name,
            "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
            "parameters": self.parameters,
            "changed_parameters": self.changed,
            "seed": self.parameters.get("seed"),
            "simulated": self.simulated,
            "inputs": [{"name": name, **about} for name, about in self._inputs.items()],
            "missing_inputs": list(self._missing.values()),
            "checks": checks.tally(self._checks.values()),
            "checks_by_basis": checks.tally_by_basis(self._checks.values()),
            "answer": self._answer,
            "warnings": self._warnings,
        }
