"""Run notebooks into run folders, with progress. A failed run leaves an earlier one as it was."""

import json
import os
import queue
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fishrisk.errors import InputError
from fishrisk.runs import live, report_html, run_folder
from fishrisk.runs.catalogue import Notebook
from fishrisk.runs.kernel import Kernel

FAILED_RUN = "failed-run"
AT_ONCE = 2

_INPUT_ERRORS = ("InputError", "Unavailable")
_KEPT = re.compile(r'^report\.(table|figure)\(\s*"([\w.-]+)"', re.MULTILINE)


@dataclass
class Run:
    """A notebook to run, and afterwards how it went: `error` is empty on success.

    `figures` holds a `Report`'s options for them. `label` names the run in progress lines.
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


def run_all(runs: list[Run], at_once: int = AT_ONCE, *, sections: bool = True) -> None:
    """Run the notebooks. One that fails does not stop the others.

    With `sections`, each heading is shown as it is reached.
    """
    for run in runs:
        run_folder.check(run.folder, foreseen_files(run), run.inputs)
    kernels = [Kernel() for _ in runs[:at_once]]
    idle: queue.SimpleQueue[Kernel] = queue.SimpleQueue()
    for kernel in kernels:
        idle.put(kernel)

    def attempt(run: Run, scratch: Path) -> float:
        kernel, started = idle.get(), time.monotonic()
        try:
            _run(run, scratch, kernel, alone=len(runs) == 1)
        except InputError as error:
            run.error = str(error)
        finally:
            idle.put(kernel)
        return time.monotonic() - started

    with tempfile.TemporaryDirectory(prefix="fishrisk-") as scratch:
        folders = [Path(scratch, str(number)) for number in range(len(runs))]
        read = [0] * len(runs)
        pool = ThreadPoolExecutor(at_once)
        waiting = {pool.submit(attempt, run, folders[n]): n for n, run in enumerate(runs)}
        try:
            while waiting:
                done = wait(waiting, timeout=0.25, return_when="FIRST_COMPLETED").done
                for n in waiting.values():
                    read[n] = _echo_progress(runs[n], folders[n], read[n], sections)
                for future in done:
                    run = runs[waiting.pop(future)]
                    outcome = (
                        f"{'failed after' if run.error else 'done in'} {future.result():.0f} s"
                    )
                    count = f" ({len(runs) - len(waiting)} of {len(runs)})" * (len(runs) > 1)
                    _tell(run, outcome + count)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for kernel in kernels:
                kernel.stop()
            pool.shutdown()


def foreseen_files(run: Run) -> list[str]:
    """The files that the run is sure to write, so that a clash is found before any work is done."""
    names = [run_folder.PAGE, _executed_name(run)]
    for cell in _prepared(run)["cells"]:
        for kind, name in _KEPT.findall("".join(cell["source"])) if "outputs" in cell else []:
            table = [f"tables/{name}.csv", run_folder.WORKBOOK]
            names += table if kind == "table" else [f"figures/{name}.png", f"figures/{name}.pdf"]
    return names


def _executed_name(run: Run) -> str:
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', run.notebook.name).strip('_-') or 'notebook'}.ipynb"


def _tell(run: Run, words: str) -> None:
    print(f"{run.label or run.notebook.name}: {words}", file=sys.stderr, flush=True)


def _echo_progress(run: Run, scratch: Path, read: int, sections: bool) -> int:
    """Pass on the lines that the notebook has added to its progress file."""
    if not (scratch / "progress").exists():
        return read
    with (scratch / "progress").open("rb") as file:
        file.seek(read)
        for line in file.read().decode(errors="replace").splitlines():
            if sections or not line.startswith("["):
                _tell(run, line)
        return file.tell()


def _prepared(run: Run) -> dict[str, Any]:
    """The notebook with no outputs, and with the run's values where papermill would put them."""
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
    return notebook


def _run(run: Run, scratch: Path, kernel: Kernel, alone: bool) -> None:
    scratch.mkdir()
    path, staging = scratch / "notebook.json", scratch / "run"
    path.write_text(json.dumps(_prepared(run)))
    order = {
        "folder": str(run.folder.absolute()),
        "notebook": str(run.notebook.path.absolute()),
        "figures": run.figures,
        "spare_core": alone and (os.cpu_count() or 1) > 1,
    }
    variables = {
        run_folder.STAGING_VARIABLE: str(staging),
        run_folder.ORDER_VARIABLE: json.dumps(order),
        "FISHRISK_PROGRESS_FILE": str(scratch / "progress"),
    }
    if not kernel.execute(path, variables, more_follow=not alone):
        raise InputError("the notebook's process ended early, perhaps for lack of memory")
    executed = json.loads(path.read_bytes())
    if error := executed.pop("error", None):
        if error[0] in _INPUT_ERRORS:
            raise InputError(error[1])
        run.error = ": ".join(error)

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
        page = report_html.page(executed, run.notebook, run.provenance)
        files[run_folder.PAGE] = page.encode(errors="replace")
        run_folder.publish(run.folder, files, run.provenance, run.inputs)
        run_folder.remove(run.folder / FAILED_RUN, run.inputs)
