"""Gives freed memory back to the system. glibc keeps it with each thread, so a server would seem to grow."""

import ctypes
import sys
import time

_PAUSE = 1.0  # seconds

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_last_time = [0.0]


def release_memory() -> None:
    if _trim and time.monotonic() > _last_time[0] + _PAUSE:
        _last_time[0] = time.monotonic()
        _trim(0)
