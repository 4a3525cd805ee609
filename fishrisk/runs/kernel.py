"""Execute a notebook's cells in a kernel of this interpreter, whatever kernels are installed."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode

_MAX_SOCKET_PATH = 90
_running: set[AsyncKernelManager] = set()


class _ThisInterpreter(AsyncKernelManager):
    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=command, language="python")


def execute(
    notebook: NotebookNode,
    scratch: Path,
    variables: Mapping[str, str],
    on_cell_start: Callable[..., Any],
) -> None:
    """Fill in the outputs of `notebook`, in the current directory. Raises as nbclient does."""
    # Socket files, where there are any: two kernels starting at once may pick the same TCP port.
    sockets = os.name == "posix" and len(str(scratch)) < _MAX_SOCKET_PATH
    address = {"transport": "ipc", "ip": str(scratch / "kernel")} if sockets else {}
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        startup_timeout=300,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        on_cell_start=on_cell_start,
    )
    client.km = manager = _ThisInterpreter(**address)
    _running.add(manager)
    try:
        client.execute(env={**os.environ, **variables}, cleanup_kc=True)
    finally:
        _running.discard(manager)


def stop_all() -> None:
    """End the kernels that this process started. They do not get the terminal's Ctrl-C."""
    for manager in list(_running):
        if process := getattr(manager.provisioner, "process", None):
            with contextlib.suppress(ProcessLookupError):
                if os.name == "posix":
                    os.killpg(process.pid, signal.SIGKILL)  # its workers too
                else:
                    process.kill()
