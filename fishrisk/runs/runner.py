"""Run notebooks into run folders, with progress. A failed run leaves an earlier one as it was."""

import logging
import os
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbclient.exceptions import CellExecutionError, DeadKernelError
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from fishrisk.errors import InputError
from fishrisk.runs import kernel, report_html, run_folder
from fishrisk.runs.catalogue import Notebook

FAILED_RUN = "failed-run"
AT_ONCE = 2

_INPUT_ERRORS = ("InputError", "Unavailable")


@dataclass
class Run:
    """A notebook to run, and afterwards how it went: `error` is empty on success."""

    notebook: Notebook
    folder: Path
    values: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    error: str = ""


def run_all(runs: list[Run]) -> None:
    """Run the notebooks, two at a time. One that fails does not stop the others."""
    for run in runs:
        _check_folder(run)
    logging.getLogger("papermill").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="fishrisk-") as scratch:
        folders = [Path(scratch, str(number)) for number in range(len(runs))]
        read = [0] * len(runs)
        pool = ThreadPoolExecutor(AT_ONCE)
        futures = [pool.submit(_run, *job) for job in zip(runs, folders, strict=True)]
        try:
            while wait(futures, timeout=1).not_done:
                read = [_echo_progress(*job) for job in zip(runs, folders, read, strict=True)]
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while not all(future.done() for future in futures):
                kernel.stop_all()
                time.sleep(0.2)
        for future in futures:
            future.result()


def _check_folder(run: Run) -> None:
    """Refuse, before any work is done, a folder that cannot take the results."""
    nearest = next(p for p in (run.folder, *run.folder.absolute().parents) if os.path.exists(p))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{run.folder}: cannot write there; {nearest} is not a writable folder")
    target = run.folder / _executed_name(run)
    if target.exists() and (
        target.name not in run_folder.listed_files(run.folder) or target.samefile(run.notebook.path)
    ):
        raise InputError(f"{target}: the run would overwrite this notebook; give another --out")


def _executed_name(run: Run) -> str:
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', run.notebook.name).strip('_-') or 'notebook'}.ipynb"


def _tell(run: Run, words: str) -> None:
    sys.stderr.write(f"{run.notebook.name}: {words}\n")
    sys.stderr.flush()


def _echo_progress(run: Run, scratch: Path, read: int) -> int:
    """Pass on the lines that a long computation has added to its progress file."""
    if not (scratch / "progress").exists():
        return read
    with (scratch / "progress").open("rb") as file:
        file.seek(read)
        for line in file.read().decode(errors="replace").splitlines():
            _tell(run, line)
        return file.tell()


def _run(run: Run, scratch: Path) -> None:
    started = time.monotonic()
    scratch.mkdir()
    try:
        executed = _execute(run, scratch)
        files, run.provenance = _gather(run, executed, scratch / "run")
        run_folder.publish(
            run.folder / FAILED_RUN if run.error else run.folder, files, run.provenance
        )
        if run.error:
            run.error += f"\nThe notebook as far as it got is in {run.folder / FAILED_RUN}"
        else:
            run_folder.remove(run.folder / FAILED_RUN)
    except InputError as error:
        run.error = str(error)
    _tell(run, f"{'failed after' if run.error else 'done in'} {time.monotonic() - started:.0f} s")


def _execute(run: Run, scratch: Path) -> nbformat.NotebookNode:
    try:
        notebook = load_notebook_node(str(run.notebook.path.resolve()))
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{run.notebook.path}: cannot be read as a Jupyter notebook") from None
    if run.values:
        notebook = parameterize_notebook(
            notebook, run.values, kernel_name="python3", language="python"
        )
    for cell in notebook.cells:
        if cell.cell_type == "code":  # or a failed run would show stored results as its own
            cell.outputs, cell.execution_count = [], None

    def on_cell_start(cell: Any, cell_index: int) -> None:
        if cell.cell_type == "markdown" and (heading := re.match(r"##? +(.+)", cell.source)):
            _tell(run, f"[{100 * cell_index // len(notebook.cells):2d}%] {heading[1]}")

    variables = {
        run_folder.STAGING_VARIABLE: str(scratch / "run"),
        "FISHRISK_PROGRESS_FILE": str(scratch / "progress"),
        # The matrices are small, and two notebooks share the cores.
        "OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", "1"),
    }
    try:
        kernel.execute(notebook, scratch, variables, on_cell_start)
    except CellExecutionError as error:
        if error.ename in _INPUT_ERRORS:
            raise InputError(error.evalue) from None
        run.error = f"{error.ename}: {error.evalue}"
    except DeadKernelError:
        raise InputError("the notebook's process ended early, perhaps for lack of memory") from None
    return notebook


def _gather(
    run: Run, executed: nbformat.NotebookNode, staging: Path
) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The run's files and provenance: what the notebook left, with the notebook and its report."""
    values = {name: parameter.default for name, parameter in run.notebook.parameters.items()}
    values |= run.values
    values.pop("out_dir", None)
    provenance = {"notebook": run.notebook.name} | run_folder.read_provenance(staging)
    provenance |= {"parameters": values, "seed": values.get("seed")}
    changed = {*provenance.get("changed_parameters", []), *run.notebook.changed(run.values)}
    provenance["changed_parameters"] = sorted(changed)
    files = {name: (staging / name).read_bytes() for name in run_folder.listed_files(staging)}
    files[_executed_name(run)] = (nbformat.writes(executed) + "\n").encode()
    if not run.error:
        files["report.html"] = report_html.page(executed, run.notebook, provenance).encode()
    return files, provenance
