"""Where chunks are computed: here, in local worker processes, or on a Dask cluster.

Each way yields `(index, arrays)` as chunks finish, and stops its work when it is closed.
"""

import concurrent.futures
import contextlib
import ctypes
import functools
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import loky
import numpy as np
import psutil
from threadpoolctl import ThreadpoolController, threadpool_limits

import fishrisk
from fishrisk.errors import InputError

Arrays = dict[str, np.ndarray]
Work = Callable[[Any, Any], Mapping[str, Any]]
Finished = Generator[tuple[int, Any], None, None]

CONNECT_SECONDS = 15
_IDLE_SECONDS = 30  # for which a local worker waits for the next run, as it takes seconds to start
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"


class _Job:
    """The work and its shared inputs, which travel packed and are unpacked once per worker."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _Job, (self.packed,)

    @functools.cached_property
    def unpacked(self) -> tuple[Work, object]:
        unpacked = pickle.loads(self.packed)
        threadpool_limits(1)  # after the imports that unpacking makes
        return unpacked

    def run(self, task: bytes) -> Any:
        work, shared = self.unpacked
        return work(shared, pickle.loads(task))


def in_this_process(work: Work, shared: object, tasks: Mapping[int, object]) -> Finished:
    for index, task in tasks.items():
        # BLAS rounds differently with more threads.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            result = work(shared, task)
        yield index, result


@functools.lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import brings a new one."""
    return ThreadpoolController()


def in_processes(work: Work, shared: object, tasks: Mapping[int, object], workers: int) -> Finished:
    pool = loky.get_reusable_executor(
        min(workers, len(tasks)),
        timeout=_IDLE_SECONDS,
        initializer=_start_worker,
        initargs=(os.getpid(), _surroundings()),
        env=_ONE_THREAD,
    )
    with tempfile.TemporaryDirectory(prefix="fishrisk-") as folder:
        (job := Path(folder, "job")).write_bytes(_pack((work, shared)))
        try:
            index_of = {pool.submit(_run_here, job, _pack(task)): i for i, task in tasks.items()}
            for future in concurrent.futures.as_completed(index_of):
                yield index_of.pop(future), future.result()
        except BaseException as error:
            pool.shutdown(kill_workers=True)
            if isinstance(error, loky.BrokenProcessPool):
                raise RuntimeError(
                    "A worker process ended unexpectedly, perhaps for lack of memory. "
                    "A run with checkpoints resumes from its finished chunks."
                ) from error
            raise


def _surroundings() -> object:
    """What a worker starts from. When it changes, as by an edit to a module, loky starts anew."""
    edits = [0]
    for module in list(sys.modules.values()):
        with contextlib.suppress(KeyError, TypeError, OSError):
            edits.append(os.stat(vars(module)["__file__"]).st_mtime_ns)
    return max(edits), os.getcwd(), list(sys.path), dict(os.environ)


def _start_worker(parent: int, surroundings: object) -> None:
    """See to it that this worker does not outlive a killed parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends

    def follow_parent() -> None:
        try:
            psutil.Process(parent).wait()
        finally:
            os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    if sys.platform == "linux":  # at once, even inside compiled code that holds the GIL
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


@functools.lru_cache(maxsize=1)
def _job_in(file: Path) -> _Job:
    return _Job(file.read_bytes())


def _run_here(job: Path, task: bytes) -> Any:
    try:
        return _job_in(job).run(task)
    except Exception as error:
        try:
            pickle.loads(cloudpickle.dumps(error))
        except Exception:  # loky would take an error that cannot travel for a dead worker
            raise RuntimeError(repr(error)) from error
        raise


def on_cluster(work: Work, shared: object, tasks: Mapping[int, object], scheduler: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("scheduler needs Dask: install fishrisk's 'cluster' extra") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {scheduler} ({error})") from None
    with client:
        # Submitted, not scattered: the scheduler can then rebuild it when its worker dies.
        job = client.submit(_Job, _pack((work, shared)), pure=False)
        pending = as_completed(loop=client.loop)
        index_of = {}
        for order, (index, task) in enumerate(tasks.items()):
            future = client.submit(
                _run_on_cluster, job, _pack(task), fishrisk.__version__, pure=False, priority=-order
            )
            index_of[future.key] = index
            pending.add(future)
        for future in pending:
            yield index_of[future.key], future.result()
            future.release()


def _run_on_cluster(job: _Job, task: bytes, version: str) -> Any:
    if version != fishrisk.__version__:
        raise InputError(f"a worker has fishrisk {fishrisk.__version__}; expected {version}")
    return job.run(task)


def _pack(thing: object) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"the run's inputs cannot be sent to a worker ({error}); use workers=1, or keep open "
            "files, locks and generators out of your own functions"
        ) from None
