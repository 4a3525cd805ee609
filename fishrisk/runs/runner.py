"""Run notebooks into run folders, with progress. A failed run leaves an earlier one as it was."""

import json
import os
import re
import sys
import tempfile
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from fishrisk.errors import InputError
from fishrisk.runs import kernel, live, run_folder
from fishrisk.runs.catalogue import Notebook

FAILED_RUN = "failed-run"

_DIED = "the notebook's process ended early, perhaps for lack of memory"
_KEPT = re.compile(r'^report\.(table|figure)\(\s*"([\w.-]+)"', re.MULTILINE)


@dataclass
class Run:
    """A notebook to run, and afterwards how it went: `error` is empty on success.

    `figures` holds a `Report`'s options for them. `label` tells the runs of a sweep apart.
    """

    notebook: Notebook
    folder: Path
    values: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    label: str = ""

    @property
    def parameters(self) -> dict[str, Any]:
        defaults = {name: one.default for name, one in self.notebook.parameters.items()}
        return {k: v for k, v in (defaults | self.values).items() if k != "out_dir"}

    @property
    def inputs(self) -> list[Path]:
        return [self.notebook.path, *run_folder.paths_among(self.parameters)]

    def tell(self, words: str) -> None:
        print(f"{self.label or self.notebook.name}: {words}", file=sys.stderr, flush=True)


def run_all(runs: list[Run], at_once: int = 2) -> None:
    """Run the notebooks. One that fails does not stop the others."""
    for run in runs:
        run_folder.check(run.folder, foreseen_files(run), run.inputs)
    with tempfile.TemporaryDirectory(prefix="fishrisk-") as scratch:
        waiting = {Path(scratch, f"{number}.json"): run for number, run in enumerate(runs)}
        told = dict.fromkeys(waiting, 0)
        for path, run in waiting.items():
            _prepare(run, path, alone=len(runs) == 1)
        with kernel.executing(list(waiting), at_once) as news:
            import_module("fishrisk.runs.report_html")  # slow, so now, while the kernel starts
            for ended in news:
                for path, run in waiting.items():
                    told[path] = _echo_progress(run, path.with_suffix(".log"), told[path])
                for name, seconds in ended.items():
                    run = waiting.pop(Path(name))
                    try:
                        _publish(run, Path(name))
                    except InputError as error:
                        run.error = str(error)
                    count = f" ({len(runs) - len(waiting)} of {len(runs)})" * (len(runs) > 1)
                    run.tell(f"{'failed after' if run.error else 'done in'} {seconds:.0f} s{count}")
    for run in waiting.values():
        run.error = _DIED


def foreseen_files(run: Run) -> list[str]:
    """The files that the run is sure to write, so that a clash is found before any work is done."""
    names = [run_folder.PAGE, _executed_name(run)]
    for kind, name in _KEPT.findall(run.notebook.code):
        table = [f"tables/{name}.csv", run_folder.WORKBOOK]
        names += table if kind == "table" else [f"figures/{name}.png", f"figures/{name}.pdf"]
    return names


def _executed_name(run: Run) -> str:
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', run.notebook.name).strip('_-') or 'notebook'}.ipynb"


def _echo_progress(run: Run, log: Path, told: int) -> int:
    """Pass on the lines that the notebook has added to its `log`; in a sweep, not its headings."""
    lines = log.read_text("utf-8", "replace").split("\n")[:-1] if log.exists() else []
    for line in lines[told:]:
        if not (run.label and line.startswith("[")):
            run.tell(line)
    return len(lines)


def _prepare(run: Run, path: Path, alone: bool) -> None:
    """Write the notebook with no outputs, and the run's values where papermill would put them."""
    notebook = json.loads(run.notebook.path.read_bytes())
    cells = notebook["cells"]
    if run.values:
        cells[:] = [c for c in cells if "injected-parameters" not in c["metadata"].get("tags", [])]
        place = ["parameters" in cell["metadata"].get("tags", []) for cell in cells].index(True)
        lines = "".join(f"{name} = {value!r}\n" for name, value in run.values.items())
        cell = {"cell_type": "code", "metadata": {"tags": ["injected-parameters"]}}
        identity = {"id": "injected-parameters"} if "id" in cells[place] else {}
        cells.insert(place + 1, cell | identity | {"source": live.INJECTED + lines})
    for cell in cells:
        if cell["cell_type"] == "code":  # or a failed run would show stored results as its own
            cell.update(outputs=[], execution_count=None)
    order = {
        "folder": str(run.folder.absolute()),
        "notebook": str(run.notebook.path.absolute()),
        "figures": run.figures,
        "spare_core": alone and (os.cpu_count() or 1) > 1,
    }
    notebook["variables"] = {
        run_folder.STAGING_VARIABLE: str(path.with_suffix("")),
        run_folder.ORDER_VARIABLE: json.dumps(order),
        "FISHRISK_PROGRESS_FILE": str(path.with_suffix(".log")),
    }
    path.write_text(json.dumps(notebook))


def _publish(run: Run, path: Path) -> None:
    """Write the run's folder, from what the notebook that was prepared at `path` has left."""
    from fishrisk.runs import report_html

    try:
        executed = json.loads(path.with_suffix(".ipynb").read_bytes())
    except (OSError, ValueError):
        raise InputError(_DIED) from None
    if error := executed.pop("error", None):
        if error[0] in ("InputError", "Unavailable"):
            raise InputError(error[1])
        run.error = ": ".join(error)

    staging = path.with_suffix("")
    staged = run_folder.read_provenance(staging)
    changed = {*staged.get("changed_parameters", []), *run.notebook.changed(run.values)}
    run.provenance = {"notebook": run.notebook.name} | staged
    run.provenance |= {"parameters": run.parameters, "seed": run.parameters.get("seed")}
    run.provenance["changed_parameters"] = sorted(changed)
    files = {name: (staging / name).read_bytes() for name in run_folder.listed_files(staging)}
    files[_executed_name(run)] = (json.dumps(executed, indent=1) + "\n").encode()
    if run.error:
        try:
            run_folder.publish(run.folder / FAILED_RUN, files, run.provenance, run.inputs)
            run.error += f"\nThe notebook as far as it got is in {run.folder / FAILED_RUN}"
        except InputError as refusal:
            run.error += f"\nThe notebook as far as it got was not kept. {refusal}"
    else:
        files[run_folder.PAGE] = report_html.page(executed, run.notebook, run.provenance)
        run_folder.publish(run.folder, files, run.provenance, run.inputs)
        run_folder.remove(run.folder / FAILED_RUN, run.inputs)
