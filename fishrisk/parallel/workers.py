"""Where chunks are computed: here, in local worker processes, or on a Dask cluster.

Each way yields `(index, arrays)` as chunks finish, and stops its work when it is closed.
"""

import contextlib
import functools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Mapping
from typing import IO, Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

import fishrisk
from fishrisk.errors import InputError

Arrays = dict[str, np.ndarray]
Work = Callable[[Any, Any], Mapping[str, Any]]
Finished = Generator[tuple[int, Any], None, None]

CONNECT_SECONDS = 15
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
# Not multiprocessing: that imports the caller's script again, and its workers outlive a kill.
_START_WORKER = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from fishrisk.parallel.workers import serve; serve(int(sys.argv[1]))"
)


def in_this_process(work: Work, shared: object, tasks: Mapping[int, object]) -> Finished:
    for index, task in tasks.items():
        with threadpool_limits(1):  # BLAS rounds differently with more threads
            result = work(shared, task)
        yield index, result


def in_processes(work: Work, shared: object, tasks: Mapping[int, object], workers: int) -> Finished:
    job = _pack((work, shared))
    waiting: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[int, bytes | None]] = queue.SimpleQueue()
    for index, task in tasks.items():
        waiting.put((index, _pack(task)))

    def feed(process: Any) -> None:
        try:
            _send(process.stdin, job)
            for index, task in iter(waiting.get, None):
                _send(process.stdin, task)
                finished.put((index, _receive(process.stdout)))
        except (OSError, EOFError):
            finished.put((-1, None))

    started = []
    try:
        for _ in range(min(workers, len(tasks))):
            waiting.put(None)
            process = subprocess.Popen(
                [sys.executable, "-c", _START_WORKER, str(os.getpid()), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
            )
            thread = threading.Thread(target=feed, args=(process,), daemon=True)
            started.append((process, thread))
            thread.start()
        for _ in tasks:
            index, reply = finished.get()
            if reply is None:
                raise RuntimeError(
                    "A worker process ended unexpectedly, perhaps for lack of memory. "
                    "A run with checkpoints resumes from its finished chunks."
                )
            result, error = pickle.loads(reply)
            if error is not None:
                raise error
            yield index, result
    finally:
        for process, _ in started:
            process.kill()
        for process, thread in started:
            thread.join()
            with contextlib.suppress(OSError), process:  # closes the pipes and reaps
                pass


def serve(parent: int) -> None:
    """A worker's life: read the job, then answer tasks until the parent goes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    _end_with(parent)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a print in a user's rule must not get into the replies
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                messages.put(_receive(sys.stdin.buffer))
        finally:
            os._exit(0)  # the pipe closes however the parent ends

    threading.Thread(target=listen, daemon=True).start()
    job = _Job(messages.get())
    while True:
        task = messages.get()
        try:
            reply = cloudpickle.dumps((job.run(task), None))
        except Exception as error:
            reply = _pack_error(error)
        sys.stdout.flush()
        _send(replies, reply)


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


def _run_on_cluster(job: _Job, task: bytes, version: str) -> Any:
    if version != fishrisk.__version__:
        raise InputError(f"a worker has fishrisk {fishrisk.__version__}; expected {version}")
    return job.run(task)


def _end_with(parent: int) -> None:
    """On Linux, end at once with the parent, even inside compiled code that holds the GIL."""
    if sys.platform == "linux":
        import ctypes

        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(0)


def _pack(thing: object) -> bytes:
    try:
        return cloudpickle.dumps(thing)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"the run's inputs cannot be sent to a worker ({error}); use workers=1, or keep open "
            "files, locks and generators out of your own functions"
        ) from None


def _pack_error(error: Exception) -> bytes:
    where = "".join(traceback.format_exception(error))
    try:
        error.add_note(f"In a worker process:\n{where}")
        packed = cloudpickle.dumps((None, error))
        pickle.loads(packed)
    except Exception:
        packed = pickle.dumps((None, RuntimeError(where)))
    return packed


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little"))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8), "little")
    message = pipe.read(size)
    if size == 0 or len(message) < size:
        raise EOFError
    return message
