"""Do a piece of work on a spare core, in a copy of this process, while the notebook goes on."""

import functools
import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def start(work: Callable[[], Result], spare_core: bool) -> Callable[[], Result]:
    """Begin `work`. The function returned waits for it, and gives its result or its error."""
    # Elsewhere, or with threads, a process that has done numerics cannot safely be copied.
    if not (spare_core and sys.platform == "linux" and threading.active_count() == 1):
        done = work()
        return lambda: done
    descriptor = os.memfd_create("result")
    if not (child := os.fork()):
        status = 1
        try:
            with open(descriptor, "wb") as file:
                try:
                    pickle.dump((work(), None), file)
                except Exception as error:
                    pickle.dump((None, error), file)
            status = 0
        finally:
            os._exit(status)

    @functools.cache
    def outcome() -> tuple[Result, Exception | None]:
        died = os.waitpid(child, 0)[1]
        with open(descriptor, "rb") as file:
            file.seek(0)
            lost = (None, RuntimeError("a helper process ended early, perhaps for lack of memory"))
            return lost if died else pickle.load(file)  # type: ignore[return-value]

    def result() -> Result:
        value, error = outcome()
        if error:
            raise error
        return value

    return result
