"""Ends a search whose time is up, or whose answer nobody waits for.

Both are kept in context variables, so a loop at any depth only has to call `check_time`.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

from kws_index.core.errors import QueryError

_WATCH_SECONDS = 0.02  # how late a kernel may learn that it should stop
_SHARING_SECONDS = 0.005  # in a sandbox, asking for the CPU time takes a tenth of a quick search

_deadline: ContextVar["Deadline | None"] = ContextVar("deadline", default=None)
_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


class Deadline:
    """The time that one search may take.

    A search is charged for its share of the process's CPU time, and for waiting on a server. It is not charged for
    waiting on a core, and never for more than has passed on the clock.
    """

    def __init__(self, seconds: float | None) -> None:
        self.seconds = seconds
        self.charged = 0.0
        self._earlier = 0.0
        """The time on the clock of the stretches that have ended."""
        self._since = time.monotonic()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Time counts inside this block only. It may be entered again."""
        token, self._since = _deadline.set(self), time.monotonic()
        _cpu.join(self)
        try:
            yield
        finally:
            _cpu.leave(self)
            self._earlier += time.monotonic() - self._since
            _deadline.reset(token)

    def has_passed(self) -> bool:
        if self.seconds is None or self._earlier + time.monotonic() - self._since < self.seconds:
            return False
        _cpu.share_out()
        return self.charged >= self.seconds


class _CpuAccount:
    """Divides the process's CPU time evenly among the searches that are running."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._searches: list[Deadline] = []
        self._shared_out, self._shared_at = 0.0, 0.0

    def share_out(self) -> None:
        with self._lock:
            used = time.process_time()
            for search in self._searches:
                search.charged += (used - self._shared_out) / len(self._searches)
            self._shared_out, self._shared_at = used, time.monotonic()

    def join(self, search: Deadline) -> None:
        with self._lock:
            self._share_out_if_due()
            self._searches.append(search)

    def leave(self, search: Deadline) -> None:
        with self._lock:
            self._share_out_if_due()
            self._searches.remove(search)

    def _share_out_if_due(self) -> None:
        if time.monotonic() - self._shared_at >= _SHARING_SECONDS:
            self.share_out()


_cpu = _CpuAccount()


def check_time() -> None:
    """Raises if the search that this thread works for should end. Outside a search, it does nothing."""
    if reason := _reason_to_stop():
        raise QueryError(reason)


def _reason_to_stop() -> str:
    deadline, cancelled = _deadline.get(), _cancelled.get()
    if deadline is None:
        return ""
    if cancelled and cancelled.is_set():
        return "The search was cancelled."
    if deadline.has_passed():
        return (
            f"The search took more than {deadline.seconds:g} seconds, the limit. "
            "Make the pattern more specific, or search fewer pages."
        )
    return ""


@contextmanager
def cancelled_by(event: threading.Event) -> Iterator[None]:
    """Searches that start inside this block end once the event is set."""
    token = _cancelled.set(event)
    try:
        yield
    finally:
        _cancelled.reset(token)


@contextmanager
def waiting_on_server() -> Iterator[None]:
    """The work of another process, which the search is charged for."""
    deadline, start = _deadline.get(), time.monotonic()
    check_time()
    try:
        yield
    finally:
        if deadline:
            deadline.charged += time.monotonic() - start


@contextmanager
def halting(halt: Callable[[], None]) -> Iterator[None]:
    """For compiled code, which cannot call `check_time`: another thread calls `halt` when the search should end."""
    deadline, done = _deadline.get(), threading.Event()

    def watch() -> None:
        while not done.wait(_WATCH_SECONDS):
            if _reason_to_stop():
                halt()
                return

    if deadline and (deadline.seconds is not None or _cancelled.get()):
        threading.Thread(target=copy_context().run, args=[watch], daemon=True).start()
    try:
        yield
    finally:
        done.set()
    check_time()
