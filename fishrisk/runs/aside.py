"""Do a piece of work on a spare core, in a copy of this process, while the notebook goes on."""

import functools
import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any


def start(work: Callable[[], Any], spare_core: bool) -> Callable[[], Any]:
    """Begin `work`. The function returned waits for it, and gives its result or its error."""
    # Elsewhere, or with threads, a process that has done numerics cannot safely be copied.
    if not (spare_core and sys.platform == "linux" and threading.active_count() == 1):
        done = work()
        return lambda: done
    file = os.fdopen(os.memfd_create("outcome"), "rb+", buffering=0)
    if not (child := os.fork()):
        try:
            pickle.dump(work(), file)
        except Exception as error:
            pickle.dump(error, file)
        finally:
            os._exit(0)

    @functools.cache
    def outcome() -> Any:
        died = os.waitpid(child, 0)[1] or not file.tell()
        with file:
            file.seek(0)
            lost = RuntimeError("a helper process ended early, perhaps for lack of memory")
            return lost if died else pickle.load(file)

    def result() -> Any:
        if isinstance(outcome(), Exception):
            raise outcome()
        return outcome()

    return result
