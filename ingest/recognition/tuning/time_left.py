"""Tells how far a long piece of teaching has come, on a progress bar and in words."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kws_index.core.progress import Progress, announce
from kws_index.core.text import counted

_FIRST_SECONDS, _LATER_SECONDS = 10, 60  # between announcements


class TimeLeft:
    def __init__(self, steps: int, progress: Progress) -> None:
        self._steps, self._progress = steps, progress
        self.done = 0
        """The steps of the stages that have ended."""
        self._timed_steps, self._started = 0, time.monotonic()
        self._due = self._started + _FIRST_SECONDS

    @contextmanager
    def stage(self, steps: int) -> Iterator[Callable[[int], None]]:
        """Gives a function to call with the stage's steps done. Those that an earlier run did set no pace."""
        latest = 0

        def on_step(step: int) -> None:
            nonlocal latest
            self._timed_steps += step > latest
            latest = step
            self._tell(self.done + step)

        yield on_step
        self.done += steps

    def _tell(self, done: int) -> None:
        self._progress(done, self._steps)
        if (now := time.monotonic()) > self._due and self._timed_steps:
            minutes = (self._steps - done) * (now - self._started) / self._timed_steps / 60
            left = f"about {counted(round(minutes), 'minute')}" if minutes >= 1 else "less than a minute"
            announce(f"Teaching is {done / self._steps:.0%} done, with {left} left.")
            self._due = now + _LATER_SECONDS
