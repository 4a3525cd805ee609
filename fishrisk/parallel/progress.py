"""Progress with time left, shown in whichever way the user can see it."""

import os
import sys
from time import monotonic
from typing import Any


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:" * bool(hours) + f"{minutes:02}:{seconds:02}"


class ProgressBar:
    """Pass as `progress`: it is called with (done, total), and may serve several runs in turn.

    The time left is judged from this run's own chunks, not from those it resumed with.
    """

    def __init__(self, label: str = "Simulating") -> None:
        self.label = label
        self._first: tuple[float, int] | None = None
        self._last = (0, 0)
        self._shown_at = -float("inf")
        self._unfinished_shown = False
        self._display: Any = None

    def __call__(self, done: int, total: int) -> None:
        now = monotonic()
        if self._first is None or total != self._last[1] or done <= self._last[0]:
            self._first = now, done
        self._last = done, total
        started, resumed = self._first
        text = f"{self.label}: {done} of {total} chunks"
        if resumed:
            text += f" ({resumed} resumed)"
        if done == total:
            text += f", in {_clock(now - started)}"
            self._first = None
        elif done > resumed:
            left = (now - started) / (done - resumed) * (total - done)
            text += f", {_clock(left)} left"
        self._show(text, now, finished=done == total)

    def say(self, text: str, finished: bool = False) -> None:
        """Show a notice about any other wait, until one that is `finished`."""
        self._show(text, monotonic(), finished)

    def _show(self, text: str, now: float, finished: bool) -> None:
        log = os.environ.get("FISHRISK_PROGRESS_FILE")  # which `fishrisk run` echoes
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        in_kernel = hasattr(shell, "kernel")
        redraws = not log and (in_kernel or sys.stderr.isatty())
        # Hundreds of short runs in turn get no more lines than one long run would.
        too_soon = now - self._shown_at < (0.2 if redraws else 5.0)
        if too_soon and not (finished and self._unfinished_shown):
            return
        self._shown_at, self._unfinished_shown = now, not finished
        if log:
            with open(log, "a", encoding="utf-8") as file:
                print(text, file=file)
        elif in_kernel:
            self._show_in_notebook(text, finished)
        elif redraws:
            print(f"\r{text:<70}", end="\n" if finished else "", file=sys.stderr, flush=True)
        else:
            print(text, file=sys.stderr, flush=True)

    def _show_in_notebook(self, text: str, finished: bool) -> None:
        from IPython.display import display

        content = {"text/plain": "" if finished else text}  # a saved notebook keeps no timing
        if self._display is not None:
            self._display.update(content, raw=True)
        elif not finished:
            self._display = display(content, raw=True, display_id=True)
        if finished:
            self._display = None
