"""Tells how far a long piece of teaching has come, on a progress bar and in words."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median

from kws_index.core.progress import Progress, announce
from kws_index.core.text import counted

_TIMED_STEPS = 25  # the latest set the pace, by their median, since kernels are compiled in some
_SECONDS_BETWEEN = 30  # announcements


class TimeLeft:
    def __init__(self, steps: int, progress: Progress) -> None:
        self._steps, self._progress = steps, progress
        self.done = 0
        """The steps of the stages that have ended."""
        self._seconds = deque[float](maxlen=_TIMED_STEPS)
        self._due = time.monotonic()
        progress(0, steps)

    @contextmanager
    def stage(self, steps: int) -> Iterator[Callable[[int], None]]:
        """Gives a function to call with the stage's steps done."""
        latest, began = 0, time.monotonic()

        def on_step(step: int) -> None:
            nonlocal latest, began
            if step > latest:
                self._seconds.append(time.monotonic() - began)
                latest, began = step, time.monotonic()
                self._tell(self.done + step)

        yield on_step
        self.done += steps

    def _tell(self, done: int) -> None:
        self._progress(done, self._steps)
        if len(self._seconds) == _TIMED_STEPS and time.monotonic() >= self._due:
            minutes = (self._steps - done) * median(self._seconds) / 60
            left = f"about {counted(round(minutes), 'minute')}" if minutes >= 1 else "less than a minute"
            announce(f"Teaching is {done / self._steps:.0%} done, with {left} left.")
            self._due = time.monotonic() + _SECONDS_BETWEEN
