"""A process that imports the libraries once, and runs each notebook in a fresh copy of itself.

So a sweep pays for start-up once, and no run can see what another did. Elsewhere than on Linux
each notebook gets a new process: Windows cannot copy one, and on macOS it is not safe.
"""

import contextlib
import gc
import importlib.util
import json
import os
import re
import select
import signal
import subprocess
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import fishrisk

_CAN_FORK = sys.platform == "linux"
_START = "import sys; sys.path[:] = sys.argv[1:]; from fishrisk.runs.kernel import serve; serve()"
# seaborn imports these for views that few runs draw, and they take longer than all its own code.
_DEFERRED = {
    "scipy.stats": ["gaussian_kde"],
    "scipy.cluster": ["hierarchy"],
    "ipywidgets": ["interact", "FloatSlider", "IntSlider"],
}


class Kernel:
    """Executes notebook files in place, one after another, in the current directory."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False

    def execute(self, notebook: Path, variables: Mapping[str, str], more_follow: bool) -> bool:
        """Whether the notebook's process lived to write its outputs. A cell may have failed."""
        if self._process is None or self._process.poll() is not None or not _CAN_FORK:
            self._end()
            self._process = _start()
        process: Any = self._process
        request: dict[str, Any] = {
            "notebook": str(notebook),
            "variables": variables,
            "fork": _CAN_FORK,
        }
        request["more_follow"] = more_follow and _CAN_FORK
        with contextlib.suppress(OSError, ValueError):  # it has died, or been stopped
            if not self._stopped:
                process.stdin.write(json.dumps(request).encode() + b"\n")
                return process.stdout.readline() == b"0\n"
        return False

    def stop(self) -> None:
        """End the process and whatever it is running. They do not get the terminal's Ctrl-C."""
        self._stopped = True
        self._end()

    def _end(self) -> None:
        if process := self._process:
            process.stdin.close()  # type: ignore[union-attr]
            if not _CAN_FORK:
                process.kill()
            process.wait()


def _start() -> subprocess.Popen[bytes]:
    # The matrices are small, and the runs share the cores.
    defaults = {"OMP_NUM_THREADS": "1", "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    return subprocess.Popen(
        [sys.executable, "-c", _START, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env=defaults | dict(os.environ),
        start_new_session=True,
    )


def serve() -> None:
    """Answer each request on standard input with an exit status on standard output."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    gc.disable()  # imports make no garbage, and looking for it takes a fifth of their time
    with contextlib.suppress(BrokenPipeError):
        for line in requests:
            request = json.loads(line)
            _import_ahead(Path(request["notebook"]), request["more_follow"])
            gc.freeze()
            if not request["fork"]:
                status = _execute(request)
            elif child := os.fork():
                status = _wait(child, requests)
            else:
                os.setpgid(0, 0)
                os.close(replies)
                os._exit(_execute(request))
            os.write(replies, b"%d\n" % status)
    os._exit(0)


def _wait(child: int, requests: IO[bytes]) -> int:
    """The child's status. It is killed if the other end hangs up; its workers end with it."""
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        if select.select([requests], [], [], 0.02)[0]:
            os.kill(child, signal.SIGKILL)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(child, signal.SIGTERM)
    return ended[1]


def _execute(request: dict[str, Any]) -> int:
    from fishrisk.runs import shell

    gc.set_threshold(50_000)
    gc.enable()
    os.environ.update(request["variables"])
    if "numpy.random" in sys.modules:  # or every copy would draw the same unseeded numbers
        sys.modules["numpy.random"].seed()
    try:
        shell.execute(Path(request["notebook"]))
    except BaseException:
        traceback.print_exc(file=sys.__stderr__)
        return 1
    return 0


def _import_ahead(notebook: Path, more_follow: bool) -> None:
    """Import what the notebook will, of this package alone: a user's module may keep state."""
    importlib.import_module("fishrisk.runs.shell")
    cells = json.loads(notebook.read_bytes())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    draws = "fishrisk" in code and re.search(r"plot|\.figure\(", code)
    with contextlib.suppress(Exception):  # the notebook will meet the same error, and show it
        if draws and "seaborn" not in sys.modules:
            _import_seaborn()
        if more_follow:
            for statement in re.findall(
                r"^from fishrisk[\w.]* import (?:\([^)]*\)|.*)", code, re.M
            ):
                exec(statement, {})
            for name in re.findall(r"\bfr\.(\w+)", code):
                getattr(fishrisk, name)
            if draws:
                for name in (
                    "fishrisk.runs.figures",
                    "matplotlib.backends.backend_pdf",
                    "openpyxl",
                ):
                    importlib.import_module(name)


class _Later:
    """Stands for `module.name`, and imports it when it is first called or looked into."""

    def __init__(self, module: str, name: str) -> None:
        self._load = lambda: getattr(__import__(module, fromlist=[name]), name)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._load()(*args, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._load(), name)


def _import_seaborn() -> None:
    if importlib.util.find_spec("statsmodels"):  # seaborn imports it, and it needs the real ones
        return
    absent = {name: ModuleType(name) for name in _DEFERRED if name not in sys.modules}
    for name, module in absent.items():
        vars(module).update({part: _Later(name, part) for part in _DEFERRED[name]})
    sys.modules.update(absent)
    try:
        importlib.import_module("seaborn")
    finally:
        for name in absent:
            del sys.modules[name]
