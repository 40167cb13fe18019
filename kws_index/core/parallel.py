"""Work on every core."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import chain, islice
from typing import Any, TypeVar

from kws_index.core.errors import WorkerError

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORKER = "kws-worker"

_inherited: dict[str, Callable[[Any], Any]] = {}


def cores() -> int:
    """How many threads are worth starting from here: one, inside a worker."""
    if threading.current_thread().name.startswith(_WORKER):
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], *, fork: bool = False, ahead: int = 0
) -> Iterator[Result]:
    """Like `map`, and in order. Only so many items are taken `ahead`, so memory stays flat.

    Threads serve where long kernels do the work. Where Python does much of it, `fork` asks for processes;
    items and results are then pickled. It is only granted where it is safe: on Linux, with no other thread.
    """
    workers, rest = cores(), iter(items)
    first_two = list(islice(rest, 2))
    if workers == 1 or len(first_two) < 2:
        yield from map(work, chain(first_two, rest))
        return
    forked = _forked_pool(work, workers) if fork else None
    pool = forked or ThreadPoolExecutor(workers, _WORKER)
    pending: deque[Future[Result]] = deque()
    try:
        for item in chain(first_two, rest):
            pending.append(pool.submit(_do_inherited, item) if forked else pool.submit(copy_context().run, work, item))
            while pending and (len(pending) > max(ahead, 2 * workers) or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise WorkerError(
            "A worker process was killed, perhaps for want of memory. What was finished is kept. "
            "Run the same command again to do the rest."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _forked_pool(work: Callable[[Any], Any], workers: int) -> Executor | None:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    if sys.platform != "linux" or threading.active_count() > 1 or multiprocessing.current_process().daemon:
        return None
    return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker, (work, os.getpid()))


def _start_worker(work: Callable[[Any], Any], parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    _inherited["work"] = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()


def _do_inherited(item: Any) -> Any:
    return _inherited["work"](item)
