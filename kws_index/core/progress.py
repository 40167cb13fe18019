"""How long work reports on itself."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[int, int], None]
"""Called with the pages done and the pages in all; or with steps, while a whole network is taught."""

_listener = ContextVar[Callable[[str], None]]("listener", default=logging.getLogger("kws_index").info)


def no_progress(done: int, total: int) -> None:
    pass


def announce(sentence: str) -> None:
    """Says what is being done now. It goes to the log, unless somebody listens."""
    _listener.get()(sentence)


@contextmanager
def announcing_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
