"""Lets one writer at a time into a folder, across processes."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def locked_folder(path: Path) -> Iterator[None]:
    """Windows and some shares have no such lock, so threads need one of their own."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            stack.callback(os.close, folder := os.open(path, os.O_RDONLY))
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
