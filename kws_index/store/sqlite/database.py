"""The embedded store's file: its schema, its connections and transactions, and its errors."""

import os
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from kws_index.core.errors import StoreError
from kws_index.store.protocol import FORMAT_VERSION, check_version

APPLICATION_ID = int.from_bytes(b"kwsi")
LOCK_SECONDS = 30.0

_SCHEMA = f"""
PRAGMA page_size = 16384;
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE collections (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL, live INTEGER NOT NULL,
    revision INTEGER NOT NULL DEFAULT 0, pages INTEGER NOT NULL DEFAULT 0,
    lines INTEGER NOT NULL DEFAULT 0, postings INTEGER NOT NULL DEFAULT 0, description TEXT NOT NULL
);
CREATE TABLE models (collection INTEGER PRIMARY KEY, model BLOB NOT NULL);
CREATE TABLE pages (
    collection INTEGER, sort_key TEXT, first_line INTEGER NOT NULL,
    name TEXT NOT NULL, digest TEXT NOT NULL, folder TEXT NOT NULL, image TEXT NOT NULL,
    width INTEGER NOT NULL, height INTEGER NOT NULL, lines INTEGER NOT NULL, postings INTEGER NOT NULL,
    PRIMARY KEY (collection, sort_key)
) WITHOUT ROWID;
CREATE TABLE lines (
    id INTEGER PRIMARY KEY, page TEXT NOT NULL, number INTEGER NOT NULL, page_lines INTEGER NOT NULL,
    name TEXT NOT NULL, reading BLOB NOT NULL, matrix BLOB NOT NULL
);
CREATE TABLE blocks (id INTEGER PRIMARY KEY, collection INTEGER NOT NULL, used INTEGER NOT NULL);
CREATE TABLE postings (
    block INTEGER, feature TEXT, entries BLOB NOT NULL, PRIMARY KEY (block, feature)
) WITHOUT ROWID;
CREATE TABLE terms (
    collection INTEGER, term TEXT, lines INTEGER NOT NULL, PRIMARY KEY (collection, term)
) WITHOUT ROWID;
PRAGMA journal_mode = WAL;
"""

_EXPLANATIONS = {
    "SQLITE_BUSY": "the store is locked by another program. Wait for it to finish, then try again.",
    "SQLITE_FULL": "the disk is full. Free some space and run the same command; nothing indexed is lost.",
    "SQLITE_IOERR": "the disk refused a read or write. Check its free space and run the same command.",
    "SQLITE_READONLY": "the store is read-only. Allow writing to it and its folder, or use another --store.",
    "SQLITE_CANTOPEN": "the store cannot be opened. Check that its folder exists and may be written.",
    "SQLITE_NOTADB": "this file is not a kws-index store, and was left alone. Choose another with --store.",
    "SQLITE_CORRUPT": "the store is damaged. Restore it from a backup, or index into a new store.",
}


class SqliteFile:
    """Lends out connections, so that any thread may use the store."""

    def __init__(self, path: Path, create: bool) -> None:
        self.path = path
        self._idle: list[sqlite3.Connection] = []
        self._lock = threading.Lock()
        self._uri = f"{path.absolute().as_uri()}?mode=rw"
        if path.is_dir():
            raise StoreError(f"{path}: this is a folder, but a store is a file. Try --store {path / 'kws.db'}.")
        if create and not (path.exists() and path.stat().st_size):
            self._create()
        if not path.exists():
            raise StoreError(f"{path}: there is no store here. Make one with `kws index DIR`, or pass --store.")
        if not create and not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists():
            self._uri += "&immutable=1"  # SQLite cannot make its lock files here, and so nobody is writing
        with self.reading() as connection:
            if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise StoreError(f"{path}: {_EXPLANATIONS['SQLITE_NOTADB']}")
            check_version(str(path), connection.execute("PRAGMA user_version").fetchone()[0])

    def reading(self) -> AbstractContextManager[sqlite3.Connection]:
        """All reads inside see one state of the store."""
        return self._transaction("BEGIN")

    def writing(self) -> AbstractContextManager[sqlite3.Connection]:
        """All writes inside take effect, or none."""
        return self._transaction("BEGIN IMMEDIATE")

    def tidy(self) -> None:
        """Give the space of removed pages back to the disk."""
        with self._connection() as connection:
            connection.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(PASSIVE);")

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def _create(self) -> None:
        """Build the empty store aside, so that a kill cannot leave half a schema."""
        draft = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}")
        try:
            with self._explained(), closing(sqlite3.connect(draft)) as connection:
                connection.executescript(_SCHEMA)
            try:
                os.link(draft, self.path)  # unlike a rename, never replaces another writer's new store
            except OSError:
                if not (self.path.exists() and self.path.stat().st_size):
                    draft.replace(self.path)
        finally:
            if draft.exists():
                draft.unlink()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        with self._connection() as connection:
            connection.execute(begin)
            try:
                yield connection
                connection.commit()
            finally:
                connection.rollback()

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            connection = self._idle.pop() if self._idle else None
        with self._explained():
            if connection is None:
                connection = sqlite3.connect(
                    self._uri, uri=True, timeout=LOCK_SECONDS, isolation_level=None, check_same_thread=False
                )
                connection.executescript(
                    "PRAGMA synchronous = NORMAL; PRAGMA cache_size = -32768; PRAGMA trusted_schema = OFF;"
                )
            try:
                yield connection
            finally:
                with self._lock:
                    self._idle.append(connection)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            kind = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
            if kind not in _EXPLANATIONS:
                raise
            raise StoreError(f"{self.path}: {_EXPLANATIONS[kind]}") from error
