"""What a notebook shows and leaves behind: its answer, tables, figures, checks and provenance."""

import copy
import json
import os
import platform
import re
import sys
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, Any

import pandas as pd

from fishrisk.errors import InputError
from fishrisk.runs import cautions, checks, display, exports, figures, run_folder, tables
from fishrisk.runs.inputs import Inputs
from fishrisk.runs.live import LiveNotebook
from fishrisk.runs.run_folder import SIMULATED
from fishrisk.runs.tables import Digits, Table, Tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PACKAGES = ("fishrisk", "numpy", "scipy", "pandas", "numba", "matplotlib")


class Report(Inputs):
    """One run of a notebook. Nothing is written until `finish`, so a failure harms no earlier run.

    `Report(name)` finds the notebook's parameters, `out_dir` among them, and keeps its own place
    for the answer. Elsewhere give `out_dir` (empty for build/<name>) and `parameters` by name.
    Figures are kept as PNG at `dpi`, as PDF and, if asked, as SVG. `figure_width` has a unit, as
    in "170mm" or "6.5in"; without it each figure has its own width.
    """

    def __init__(
        self,
        name: str,
        out_dir: str | Path | EllipsisType | None = ...,
        parameters: Mapping[str, Any] | None = None,
        *,
        svg: bool = False,
        figure_width: str | None = None,
        dpi: float | None = None,
    ) -> None:
        order = json.loads(os.environ.get(run_folder.ORDER_VARIABLE, "{}"))
        self._notebook = LiveNotebook(name, sys._getframe(1).f_globals, order.get("notebook"))
        given = dict(parameters or {})
        self._automatic = out_dir is ...
        if out_dir is ...:
            given = self._notebook.values | given
            out_dir = given.get("out_dir")
        given |= {k: v for k, v in self._notebook.converted.items() if k in given}
        self.name = name
        self.out_dir = Path(out_dir or Path("build", name)).expanduser()
        self.parameters = {k: v for k, v in given.items() if k != "out_dir"}
        self.changed = self._notebook.defaults.changed(self.parameters)
        asked = {"svg": svg, "figure_width": figure_width, "dpi": dpi} | order.get("figures", {})
        self._figures = figures.Options(**asked)
        self._spare_core = order.get("spare_core", False)
        self._staging = os.environ.get(run_folder.STAGING_VARIABLE)
        super().__init__(Path(order.get("folder") or self._staging or self.out_dir))
        self._user_files += run_folder.paths_among(self.parameters)
        run_folder.check(self._destination, inputs=self._user_files)

        self._files: dict[str, bytes] = {}
        self._drawings: dict[str, Callable[[], figures.Drawn]] = {}
        self._tables: dict[str, Table] = {}
        self._checks: dict[str, checks.Check] = {}
        self._answer: list[str] = []
        self._notices: dict[str, list[str]] = {}  # by the name of the place where they show
        self._answer_reserved = False
        if self._automatic:
            self.reserve_answer()
            if self._notebook.cells:
                cautions.route_warnings(self.warn)

    # Results

    def say(self, *paragraphs: str) -> None:
        """Show computed sentences. They are plain text, so a user's names are safe in them."""
        display.sentences(paragraphs)

    def warn(self, *paragraphs: str) -> None:
        """Show, once, what the reader must not miss. The command line prints it too."""
        if new := cautions.unsaid(paragraphs, [*self._answer, *self._warnings]):
            place = f"notice-{id(self)}-{len(self._notices)}"
            self._notices[place] = new
            display.sentences(new, "notice", display_id=place)

    @property
    def _warnings(self) -> list[str]:
        return [words for notice in self._notices.values() for words in notice]

    def reserve_answer(self) -> None:
        """Keep this place, near the top of the notebook, for the answer computed further down."""
        if not self._answer_reserved:
            self._show_answer(["The run has not reached its answer."])

    def answer(self, *paragraphs: str) -> None:
        """Give the run's answer. It opens report.html, and the command line prints it.

        A warning that it repeats is taken down from where it was first shown.
        """
        self._answer = list(paragraphs)
        self._show_answer(self._answer)
        for place, notice in self._notices.items():
            if (left := cautions.unsaid(notice, self._answer)) != notice:
                display.sentences(left, "notice", display_id=place, update=True)

    def _show_answer(self, paragraphs: list[str]) -> None:
        display.sentences(paragraphs, "answer", display_id="answer", update=self._answer_reserved)
        self._answer_reserved = True

    def table(
        self,
        name: str,
        frame: Tabular,
        caption: str = "",
        *,
        digits: Digits = None,
        show: bool = True,
    ) -> None:
        """Keep tables/<name>.csv at full precision, and show it rounded to `digits` decimals.

        It goes into the workbook and latex/<name>.tex as it is shown.
        """
        table = Table(tables.flat(frame), caption, copy.copy(digits))
        self._keep(f"tables/{name}.csv", tables.csv_bytes(table.frame))
        self._tables[name] = table
        if show:
            display.table(table)

    def show(
        self, frame: Tabular, caption: str = "", *, digits: Digits = None, name: str = ""
    ) -> None:
        """Show a table that needs no CSV. Its sheet and LaTeX go by `name`, or by its caption."""
        table = Table(tables.flat(frame), caption, copy.copy(digits))
        display.table(table)
        alike = (kept for kept in self._tables.values() if kept.caption == caption)
        if name:
            self._tables[run_folder.checked_name(name)] = table
        elif not any(kept.frame.equals(table.frame) for kept in alike):  # a cell was run again
            words = "_".join(["shown", *re.findall(r"[a-z0-9]+", caption.lower())[:2]])[:40]
            self._tables[exports.unused(words, self._tables)] = table

    def figure(self, name: str, fig: "Figure", caption: str = "", *, stamp: str = "") -> None:
        """Keep figures/<name>.png and .pdf, and show the figure. `stamp` is written below it."""
        kinds = ["png", "pdf", "svg"] if self._figures.svg else ["png", "pdf"]
        self._claim(*(f"figures/{name}.{kind}" for kind in kinds))
        stamps = [words for words in (stamp, SIMULATED * self.simulated) if words]
        drawn, width = figures.draw(fig, self._figures, stamps, self._spare_core)
        self._drawings[name] = drawn
        png = (lambda: drawn().screen) if self._spare_core else drawn().screen
        display.picture(png, width, caption or name)
        if caption:
            display.sentences([caption], "caption")

    def text_file(self, name: str, text: str) -> None:
        """Keep another file in the run's folder, such as lines for a forecast file."""
        self._keep(name, text.encode())

    def _keep(self, name: str, content: bytes) -> None:
        self._claim(name)
        self._files[name] = content

    def _claim(self, *names: str) -> None:
        run_folder.check(self._destination, map(run_folder.checked_name, names), self._user_files)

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
            computed, note = None, f"needs the real inputs; this run used {SIMULATED}"
        value = None if computed is None else float(computed)
        row = checks.Check(item, float(published), value, float(tolerance), note, required, basis)
        if self._checks.get(item, row).published != row.published:
            raise ValueError(f"{item}: two published numbers have this name")
        self._checks[item] = row

    @property
    def checks(self) -> pd.DataFrame:
        return checks.as_frame(self._checks.values())

    def show_checks(self) -> None:
        """Show the rows: of a long list, those that differ. `finish` counts them in the answer."""
        rows = self.checks
        shown = rows if len(rows) <= 40 else rows[rows["verdict"] == checks.DIFFERS]
        self.say(f"Published numbers: {len(rows)}. All are in checks.csv.")
        if self.changed:
            self.warn(
                f"Changed from the defaults, so numbers may differ: {', '.join(self.changed)}."
            )
        if len(shown):
            display.table(Table(shown.astype(object)))  # rows differ in scale: round each alone

    def finish(self) -> None:
        """Write the run's folder, or fail if a number that is known to reproduce does not."""
        cautions.release_warnings()
        self._refuse_mixed_values()
        pasted = dict(self._tables)
        if self._checks:
            self._keep("checks.csv", tables.csv_bytes(self.checks))
            pasted.setdefault("checks", Table(self.checks.astype(object), "Published numbers."))
        reproduced = checks.sentences(self._checks.values(), list(self._missing))
        if reproduced or self._answer_reserved:
            self._show_answer([*self._answer, *reproduced])
        files = self._files | exports.files(pasted, self.simulated)
        for name, drawn in self._drawings.items():
            files |= {f"figures/{name}.{kind}": file for kind, file in drawn().files.items()}
            if drawn().cautions:
                self.warn(f"Figure {name}:", *drawn().cautions)
        if self._staging:
            run_folder.publish(Path(self._staging), files, self._provenance())
        if not self.changed:
            checks.require(self._checks.values())
        if not self._staging:
            run_folder.publish(self.out_dir, files, self._provenance(), self._user_files)
        kept = [name for name in files if not name.endswith((".pdf", ".svg", ".tex"))]
        latex = " The tables are also in latex/." if pasted else ""
        self.say(f"Files of this run: {', '.join([*kept, run_folder.PROVENANCE])}.{latex}")

    def _refuse_mixed_values(self) -> None:
        if edited := self._notebook.edited(self):
            words = (
                f"The results may mix old and new values of {', '.join(edited)}, because not every "
                "cell was run again after a change. Run all cells."
            )
            if self._automatic:
                raise InputError(f"{words} Nothing was written.")
            self.warn(words)
        elif self._automatic and (moved := self._notebook.reassigned()):
            self.warn(
                f"The notebook changed {', '.join(moved)} after the report began, so results may "
                "rest on other values than those recorded for this run."
            )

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
            "missing_names": list(self._missing),
            "input_cautions": self._input_cautions,
            "checks": checks.tally(self._checks.values()),
            "checks_by_basis": checks.tally_by_basis(self._checks.values()),
            "answer": self._answer,
            "warnings": self._warnings,
            "figure_options": self._figures.asked,
            "tables": {name: table.layout for name, table in self._tables.items()},
        }
