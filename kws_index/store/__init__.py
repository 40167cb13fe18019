"""Where collections are kept: one protocol, and a module for each kind of store."""

import os
from pathlib import Path

from kws_index.store.elastic.address import Credentials, is_remote, parse_address
from kws_index.store.protocol import Store


def open_store(
    address: str | os.PathLike[str], *, create: bool = False, credentials: Credentials | None = None
) -> Store:
    """With `create`, the store is made if it does not exist."""
    if is_remote(os.fspath(address)):
        from kws_index.store.elastic.elastic_store import ElasticStore

        return ElasticStore(parse_address(os.fspath(address), credentials or Credentials()), create)

    from kws_index.store.sqlite.sqlite_store import SqliteStore

    return SqliteStore(Path(address), create)
