"""Run a notebook's cells in IPython, in this process, and record their outputs as Jupyter would."""

import atexit
import base64
import io
import json
import multiprocessing
import os
import re
import sys
from pathlib import Path
from typing import Any

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

Output = dict[str, Any]
_outputs: list[Output] = []  # of the cell that is running
_named: list[tuple[str, Output]] = []  # those that can be updated, with their display ids


class _Shell(InteractiveShell):
    def enable_gui(self, gui: Any = None) -> None:
        """Figures are drawn inline, which needs no event loop."""

    def ask_exit(self) -> None:
        raise SystemExit

    def _showtraceback(self, etype: Any, evalue: Any, stb: list[str]) -> None:
        error = {"ename": etype.__name__, "evalue": str(evalue), "traceback": stb}
        _outputs.append({"output_type": "error", **error})


class _Displays(DisplayPublisher):
    def publish(self, data: Any, metadata: Any = None, *_: Any, **options: Any) -> None:
        name = (options.get("transient") or {}).get("display_id")
        content = {"data": dict(data), "metadata": metadata or {}}
        for earlier in (output for key, output in _named if key == name):
            earlier.update(content)
        if not options.get("update"):
            _outputs.append(output := {"output_type": "display_data", **content})
            if name:
                _named.append((name, output))

    def clear_output(self, wait: bool = False) -> None:
        _outputs.clear()


class _Results(DisplayHook):
    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        result = {"output_type": "execute_result", "execution_count": self.prompt_count}
        _outputs.append(result | {"data": format_dict, "metadata": md_dict or {}})

    def finish_displayhook(self) -> None:
        self._is_active = False


class _Stream(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, name: str) -> None:
        self.name = name

    def write(self, text: str) -> int:
        if text:
            if not _outputs or _outputs[-1].get("name") != self.name:
                _outputs.append({"output_type": "stream", "name": self.name, "text": ""})
            _outputs[-1]["text"] += text
        return len(text)

    def fileno(self) -> int:
        return 2


def _as_json(value: Any) -> Any:
    """A picture may still be being drawn. If that fails, the report's last cell has said so."""
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    try:
        return value() if callable(value) else str(value)
    except Exception:
        return ""


def execute(path: Path) -> None:
    """Run the notebook at `path` as far as its first error, and save it beside it as .ipynb.

    Its "variables" are for the environment. The saved one has the "error", if there was any.
    """
    notebook = json.loads(path.read_bytes())
    os.environ.update(notebook.pop("variables"))
    sys.path.append("")  # as in Jupyter, a module beside the user can be imported
    shell = _Shell.instance(
        config=Config({"HistoryManager": {"enabled": False}}),
        display_pub_class=_Displays,
        displayhook_class=_Results,
        ipython_dir=str(path.parent),
    )
    sys.stdout, sys.stderr = _Stream("stdout"), _Stream("stderr")
    for position, cell in enumerate(notebook["cells"]):
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown" and (heading := re.match(r"##? +(.+)", source)):
            with open(os.environ["FISHRISK_PROGRESS_FILE"], "a", encoding="utf-8") as file:
                print(f"[{100 * position // len(notebook['cells']):2d}%] {heading[1]}", file=file)
        elif cell["cell_type"] == "code" and source.strip():
            cell["execution_count"] = shell.execution_count
            result = shell.run_cell(source, store_history=True)
            cell["outputs"] = _outputs.copy()
            _outputs.clear()
            error = result.error_before_exec or result.error_in_exec
            if error and "raises-exception" not in cell["metadata"].get("tags", []):
                notebook["error"] = [type(error).__name__, str(error)]
                break
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
    for output in (output for cell in notebook["cells"] for output in cell.get("outputs", [])):
        if "text" in output:  # a progress bar's earlier states
            output["text"] = re.sub(r"(?m)^.*\r(?=[^\n])", "", output["text"])
    path.with_suffix(".ipynb").write_text(json.dumps(notebook, default=_as_json))
    for worker in multiprocessing.active_children():  # or the next line waits for idle ones
        worker.terminate()
    atexit._run_exitfuncs()  # IPython's releases the notebook's variables, which closes its files
