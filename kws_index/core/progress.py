"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the pages done and the pages in all."""


def no_progress(done: int, total: int) -> None:
    pass
