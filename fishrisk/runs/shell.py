"""Run a notebook's cells in IPython, in this process, and record their outputs as Jupyter would."""

import atexit
import base64
import io
import json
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


class _Shell(InteractiveShell):
    outputs: list[Output]  # of the cell that is running

    def enable_gui(self, gui: Any = None) -> None:
        """Figures are drawn inline, which needs no event loop."""

    def ask_exit(self) -> None:
        raise SystemExit

    def _showtraceback(self, etype: Any, evalue: Any, stb: list[str]) -> None:
        error = {"ename": etype.__name__, "evalue": str(evalue), "traceback": stb}
        self.outputs.append({"output_type": "error", **error})


class _Displays(DisplayPublisher):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._named: list[tuple[str, Output]] = []

    def publish(self, data: Any, metadata: Any = None, *_: Any, **options: Any) -> None:
        name = (options.get("transient") or {}).get("display_id")
        content = _content(data, metadata)
        for earlier in (output for key, output in self._named if key == name):
            earlier.update(content)
        if not options.get("update"):
            self.shell.outputs.append(output := {"output_type": "display_data", **content})
            if name:
                self._named.append((name, output))

    def clear_output(self, wait: bool = False) -> None:
        self.shell.outputs.clear()


class _Results(DisplayHook):
    shell: Any

    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        result = {"output_type": "execute_result", "execution_count": self.prompt_count}
        self.shell.outputs.append(result | _content(format_dict, md_dict))

    def finish_displayhook(self) -> None:
        self._is_active = False


class _Stream(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, shell: _Shell, name: str) -> None:
        self.shell, self.name = shell, name

    def write(self, text: str) -> int:
        outputs = self.shell.outputs
        if text:
            if not outputs or outputs[-1].get("name") != self.name:
                outputs.append({"output_type": "stream", "name": self.name, "text": ""})
            outputs[-1]["text"] += text
        return len(text)

    def fileno(self) -> int:
        return 2


def _content(data: dict[str, Any], metadata: dict[str, Any] | None) -> Output:
    encoded = {k: base64.b64encode(v).decode() for k, v in data.items() if isinstance(v, bytes)}
    return {"data": data | encoded, "metadata": metadata or {}}


def _settled(value: Any) -> str:
    """A picture may still be being drawn. If that fails, the report's last cell has said so."""
    try:
        return value() if callable(value) else str(value)
    except Exception:
        return ""


def execute(path: Path) -> None:
    """Fill in the outputs of the notebook at `path`, as far as its first error."""
    notebook = json.loads(path.read_bytes())
    shell = _Shell.instance(
        config=Config({"HistoryManager": {"enabled": False}}),
        display_pub_class=_Displays,
        displayhook_class=_Results,
        ipython_dir=str(path.parent),
    )
    shell.outputs = []
    sys.stdout, sys.stderr = _Stream(shell, "stdout"), _Stream(shell, "stderr")
    sys.path.append("")  # as in Jupyter, a module beside the user can be imported
    for position, cell in enumerate(notebook["cells"]):
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown" and (heading := re.match(r"##? +(.+)", source)):
            with open(os.environ["FISHRISK_PROGRESS_FILE"], "a", encoding="utf-8") as file:
                print(f"[{100 * position // len(notebook['cells']):2d}%] {heading[1]}", file=file)
        elif cell["cell_type"] == "code" and source.strip():
            shell.outputs, cell["execution_count"] = cell["outputs"], shell.execution_count
            result = shell.run_cell(source, store_history=True)
            error = result.error_before_exec or result.error_in_exec
            if error and "raises-exception" not in cell["metadata"].get("tags", []):
                notebook["error"] = [type(error).__name__, str(error)]
                break
    shell.outputs = []
    for output in (output for cell in notebook["cells"] for output in cell.get("outputs", [])):
        if "text" in output:  # a progress bar's earlier states
            output["text"] = re.sub(r"(?m)^.*\r(?=[^\n])", "", output["text"])
    path.write_text(json.dumps(notebook, default=_settled), encoding="utf-8")
    atexit._run_exitfuncs()  # IPython's releases the notebook's variables, which closes its files
