"""A process that imports the libraries once, and runs each notebook in a fresh copy of itself.

So a sweep pays for start-up once, and no run can see what another did. Elsewhere than on Linux
each notebook gets a new process: Windows cannot copy one, and on macOS it is not safe.
"""

import contextlib
import gc
import json
import multiprocessing.connection
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import fishrisk
from fishrisk.runs import catalogue

_METHOD = "fork" if sys.platform == "linux" else "spawn"
_START = "import sys; sys.path[:] = sys.argv[1:]; from fishrisk.runs.kernel import serve; serve()"
# The matrices are small, and the runs share the cores.
_VARIABLES = {"OMP_NUM_THREADS": "1", "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
# seaborn imports these for views that few runs draw, and they would nearly double its time.
_PUT_OFF = {"scipy.stats": "gaussian_kde", "ipywidgets": "interact FloatSlider IntSlider"}


@contextlib.contextmanager
def executing(notebooks: list[Path], at_once: int) -> Iterator[Iterator[dict[str, float]]]:
    """Start `shell.execute` on each notebook. Leaving the block stops whatever is still running.

    It gives news four times a second: the seconds taken, by path, of those that have just ended.
    """
    command, pipe = [sys.executable, "-c", _START, *sys.path], subprocess.PIPE
    process: Any = subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=_VARIABLES | os.environ, start_new_session=True
    )
    try:
        with process.stdin as order:
            order.write(json.dumps([[*map(str, notebooks)], at_once, _METHOD]).encode())
        yield map(json.loads, process.stdout)
    finally:
        process.stdout.close()
        process.wait()


def serve() -> None:
    """The other end of `executing`. It ends when its news can no longer be delivered."""
    waiting, at_once, method = json.load(sys.stdin)
    news = os.dup(1)
    os.dup2(2, 1)
    context: Any = multiprocessing.get_context(method)
    if method == "fork":
        for notebook in waiting:
            _import_ahead(notebook)
    running: dict[Any, float] = {}
    with contextlib.suppress(OSError):
        while waiting or running:
            while waiting and len(running) < at_once:
                child = context.Process(target=_execute, name=waiting[0], args=[waiting.pop(0)])
                child.start()
                running[child] = time.monotonic()
            multiprocessing.connection.wait([child.sentinel for child in running], timeout=0.25)
            ended = [child for child in running if not child.is_alive()]
            seconds = {child.name: time.monotonic() - running.pop(child) for child in ended}
            os.write(news, json.dumps(seconds).encode() + b"\n")
    for child in running:
        child.kill()
    if os.name == "posix":
        # This process, and any that the notebooks left behind.
        os.killpg(os.getpid(), signal.SIGTERM)


def _execute(notebook: str) -> None:
    _import_ahead(notebook)
    from fishrisk.runs import shell

    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    if "numpy.random" in sys.modules:  # or every copy would draw the same unseeded numbers
        sys.modules["numpy.random"].seed()
    shell.execute(Path(notebook))
    os._exit(0)  # without waiting for threads that the notebook left running


def _import_ahead(notebook: str) -> None:
    """Import what the notebook will, of this package alone: a user's module may keep state."""
    gc.disable()  # imports make no garbage, and looking for it takes a fifth of their time
    code = catalogue.describe(Path(notebook)).code
    modules = ["fishrisk.runs.shell", *re.findall(r"(?m)^from (fishrisk[\w.]*) import", code)]
    with contextlib.suppress(Exception):  # the notebook will meet the same error, and show it
        if "fishrisk" in code and re.search(r"plot|\.figure\(", code):
            _import_seaborn()
            modules += ["fishrisk.plots.style", "matplotlib.backends.backend_pdf"]
        for name in modules:
            import_module(name)
        for name in re.findall(r"\bfr\.(\w+)", code):
            getattr(fishrisk, name)


def _import_seaborn() -> None:
    """With stand-ins for what is `_PUT_OFF`, which import the real thing if they are called."""

    def later(module: str, name: str) -> Any:
        return lambda *args, **options: getattr(import_module(module), name)(*args, **options)

    if find_spec("statsmodels"):  # seaborn imports it, and it needs the real ones
        return
    absent = _PUT_OFF.keys() - sys.modules.keys()
    for module in absent:
        stand_ins = {name: later(module, name) for name in _PUT_OFF[module].split()}
        sys.modules[module] = SimpleNamespace(**stand_ins)  # type: ignore[assignment]
    try:
        import_module("seaborn")
    finally:
        for module in absent:
            del sys.modules[module]
