"""Where collections are kept: one protocol, and a module for each kind of store."""

import os
from pathlib import Path

from kws_index.store.protocol import Store


def open_store(address: str | os.PathLike[str], *, create: bool = False) -> Store:
    """Open an embedded store. With `create` it may be written, and need not exist yet."""
    from kws_index.store.sqlite import SqliteStore

    return SqliteStore(Path(address), create=create)
