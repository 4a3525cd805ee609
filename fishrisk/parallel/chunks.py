"""Run a long job in chunks: in parallel, with progress, and resuming where it was stopped."""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

import fishrisk
from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.parallel.digest import Undigestable, digest
from fishrisk.parallel.workers import Arrays, Work, in_processes, in_this_process, on_cluster

MAX_WORKERS = 512

Progress = Callable[[int, int], object]


class Store(Protocol):
    """Keeps finished chunks by key. `fishrisk.io.checkpoints.Checkpoints` does so in a folder."""

    def load(self, key: str) -> Arrays | None: ...

    def save(self, key: str, arrays: Arrays) -> None: ...


def run_chunks(
    work: Work,
    shared: Any,
    tasks: Iterable[Any],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    store: Store | None = None,
    progress: Progress | None = None,
    method: str | None = None,
) -> list[Arrays]:
    """`work(shared, task)` for each task, in task order.

    `work` returns a dict of arrays that depends on its arguments alone, and changes neither.
    `shared` is sent once to each of the `workers` local processes, or to each worker of the Dask
    `scheduler` ("tcp://host:port").

    A chunk is saved to `store` as it finishes, and reused only for the same `shared`, task and
    code. The code is `work`, all that it calls, and fishrisk. Name a `method` version, and chunks
    outlive edits to fishrisk until that name changes.

    `progress(done, total)` is called once the stored chunks are counted, then after each new one.
    """
    workers = limits.whole("workers", workers, 1, MAX_WORKERS)
    _check_scheduler(scheduler)
    tasks = list(tasks)
    keys = _keys(work, shared, tasks, method) if store is not None else None
    results: dict[int, Arrays] = {}
    if store is not None and keys is not None:
        results = {i: found for i, key in enumerate(keys) if (found := store.load(key)) is not None}
    if progress is not None:
        progress(len(results), len(tasks))

    remaining = {i: task for i, task in enumerate(tasks) if i not in results}
    if scheduler and remaining:
        finished = on_cluster(work, shared, remaining, scheduler)
    elif workers > 1 and len(remaining) > 1:
        finished = in_processes(work, shared, remaining, workers)
    else:
        finished = in_this_process(work, shared, remaining)
    with contextlib.closing(finished):
        for index, result in finished:
            results[index] = _as_arrays(result)
            if store is not None and keys is not None:
                store.save(keys[index], results[index])
            if progress is not None:
                progress(len(results), len(tasks))
    return [results[i] for i in range(len(tasks))]


def _check_scheduler(scheduler: str | None) -> None:
    if scheduler not in (None, "") and not re.fullmatch(r"(tcp|tls)://\S+:\d+", str(scheduler)):
        raise InputError(f"scheduler must look like 'tcp://host:8786'; got {scheduler!r}")


def _keys(work: Work, shared: Any, tasks: list[Any], method: str | None) -> list[str] | None:
    versions = (method or _package_source(), fishrisk.__version__, np.__version__)
    try:
        job = digest((versions, work, shared))
        return [digest((job, task)) for task in tasks]
    except Undigestable as reason:
        warnings.warn(f"This run has no checkpoints, because {reason}.", stacklevel=3)
        return None


def _package_source() -> list[bytes]:
    return [path.read_bytes() for path in sorted(Path(fishrisk.__file__).parent.rglob("*.py"))]


def _as_arrays(result: Mapping[str, Any]) -> Arrays:
    """Copies, so that work may reuse its buffers from one chunk to the next."""
    if not isinstance(result, Mapping):
        raise TypeError(f"work must return a dict of arrays, not {type(result).__name__}")
    arrays = {name: np.array(values) for name, values in result.items()}
    for name, values in arrays.items():
        if not isinstance(name, str) or values.dtype.hasobject:
            raise TypeError(f"work must return named arrays of numbers or text; {name!r} is not")
    return arrays
