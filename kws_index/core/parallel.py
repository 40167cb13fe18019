"""Work on every core. Threads suffice, because the kernels release the interpreter's lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORKER = "kws-worker"


def cores() -> int:
    """How many threads are worth starting from here: one, inside a worker."""
    if threading.current_thread().name.startswith(_WORKER):
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, and in order. Only a few items are taken ahead, so memory stays flat."""
    workers, rest = cores(), iter(items)
    first_two = list(islice(rest, 2))
    items = chain(first_two, rest)
    if workers == 1 or len(first_two) < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(workers, _WORKER)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
