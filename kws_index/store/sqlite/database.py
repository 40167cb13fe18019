"""The embedded store's file: its connections and transactions, and its errors."""

import os
import sqlite3
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path, PurePath
from typing import NamedTuple, TypeVar
from urllib.parse import quote

from kws_index.core.errors import CollectionChangedError, DamageError, MissingStoreError, StoreError
from kws_index.store.protocol import FORMAT_VERSION, check_version
from kws_index.store.sqlite.checksums import Connection, renew_seal, verify_seal
from kws_index.store.sqlite.schema import APPLICATION_ID, create_tables, upgrade

LOCK_SECONDS = 30.0

Result = TypeVar("Result")

_IDLE_CONNECTIONS = 4
_WRITER_CACHE_KB, _READER_CACHE_KB = 32768, 4096  # of each connection; readers share the system's cache as well
_OLDEST_SQLITE = (3, 34)
_ATTEMPTS = 20  # a writer starts or ends within a few of them
_PAUSE_SECONDS = 0.05
_EXPLANATIONS = {
    "SQLITE_BUSY": "the store is locked by another program. Wait for it to finish, then try again.",
    "SQLITE_FULL": "the disk is full. Free some space and run the same command; nothing indexed is lost.",
    "SQLITE_IOERR": "the disk refused a read or write. Check its free space and run the same command.",
    "SQLITE_READONLY": "the store is read-only. Allow writing to it and its folder, or use another --store.",
    "SQLITE_CANTOPEN": "the store cannot be opened. Check that its folder exists and may be written.",
    "SQLITE_NOTADB": (
        "this file is not a kws-index store, or its start is damaged. It was left alone. "
        "Choose another with --store, or restore it."
    ),
}


class _Access(NamedTuple):
    """How to open the file just now. A connection is only used again while this stays the same."""

    parameters: str
    file: tuple[int, ...] = ()

    @property
    def is_unlocked(self) -> bool:
        return "immutable" in self.parameters


class SqliteFile:
    """Lends out connections, so that any thread may use the store.

    A user who cannot write the store cannot make SQLite's log and lock files either. While a writer has made
    them, such a reader shares them. Otherwise it reads the bare file, and starts again if that changed meanwhile.
    """

    def __init__(self, path: Path, create: bool) -> None:
        self.path = path
        self._idle: list[tuple[_Access, Connection]] = []
        self._lock, self._cache_kb = threading.Lock(), _WRITER_CACHE_KB if create else _READER_CACHE_KB
        _check_sqlite()
        if path.is_dir():
            raise StoreError(f"{path}: this is a folder, but a store is a file. Try --store {path / 'kws.db'}.")
        if create and not (path.exists() and path.stat().st_size):
            self._create()
        if not path.exists():
            raise MissingStoreError(f"{path}: there is no store here. Make one with `kws index DIR`, or pass --store.")
        self._file = path.resolve()
        self._may_write = create or all(os.access(place, os.W_OK) for place in (self._file, self._file.parent))
        try:
            self.read(lambda connection: None, sealed=False)
        except DamageError as error:
            raise StoreError(f"{path}: {_EXPLANATIONS['SQLITE_NOTADB']}") from error

    def read(self, work: Callable[[Connection], Result], sealed: bool = True) -> Result:
        """All reads of `work` see one state of the store. It may be run more than once."""
        for _ in range(_ATTEMPTS):
            with suppress(_FileChangedError), self.reading(sealed) as connection:
                return work(connection)
            time.sleep(_PAUSE_SECONDS)
        raise _FileChangedError(self.path)

    @contextmanager
    def reading(self, sealed: bool = True) -> Iterator[Connection]:
        """As `read`, but it is for the caller to start again after a `CollectionChangedError`."""
        access = self._access()
        try:
            with self._transaction(access, False, sealed) as connection:
                yield connection
        except StoreError:
            if self._access() == access:
                raise
            raise _FileChangedError(self.path) from None
        if access.is_unlocked and self._access() != access:
            raise _FileChangedError(self.path)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All writes inside take effect, or none. The first upgrades a store of an older format."""
        if not self._may_write:
            raise StoreError(f"{self.path}: {_EXPLANATIONS['SQLITE_READONLY']}")
        with self._transaction(self._access(), writes=True, sealed=True) as connection:
            if connection.version < FORMAT_VERSION:
                upgrade(connection)
            yield connection
            renew_seal(connection)
            connection.commit()

    def tidy(self) -> None:
        """Give the space of removed pages back to the disk."""
        with self._connection(self._access()) as connection:
            connection.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(PASSIVE);")

    def overwrite_with(self, other: "SqliteFile") -> None:
        """In one transaction, so that readers keep their connections and a kill loses nothing."""
        with other._connection(other._access()) as source, self._connection(self._access()) as target:
            target.begin(writes=True)  # a connection is not told of its own changes
            target.rollback()
            source.backup(target)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop()[1].close()

    def _access(self) -> _Access:
        if self._may_write:
            return _Access("mode=rw")
        with suppress(FileNotFoundError):
            return _Access("mode=ro", tuple(os.stat(f"{self._file}{suffix}").st_ino for suffix in ("", "-wal", "-shm")))
        try:
            state = self._file.stat()
        except OSError:
            raise StoreError(f"{self.path}: {_EXPLANATIONS['SQLITE_CANTOPEN']}") from None
        with suppress(FileNotFoundError):
            if os.stat(f"{self._file}-wal").st_size:  # commits that the bare file lacks: SQLite must read or refuse
                return _Access("mode=ro", (state.st_ino,))
        return _Access("mode=ro&immutable=1", (state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns))

    def _create(self) -> None:
        """Build the empty store aside, so that a kill cannot leave half a schema."""
        draft = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}")
        try:
            with (
                self._explained(),
                closing(sqlite3.connect(draft, isolation_level=None, factory=Connection)) as connection,
            ):
                create_tables(connection)
            try:
                os.link(draft, self.path)  # unlike a rename, never replaces another writer's new store
            except OSError:
                if not (self.path.exists() and self.path.stat().st_size):
                    draft.replace(self.path)
        finally:
            if draft.exists():
                draft.unlink()

    @contextmanager
    def _transaction(self, access: _Access, writes: bool, sealed: bool) -> Iterator[Connection]:
        with self._connection(access) as connection:
            try:
                connection.begin(writes)
                application, connection.version = connection.remembered(_header)
                if application != APPLICATION_ID:
                    raise StoreError(f"{self.path}: {_EXPLANATIONS['SQLITE_NOTADB']}")
                check_version(str(self.path), connection.version)
                if sealed:
                    connection.remembered(verify_seal)
                yield connection
            finally:
                connection.rollback()

    @contextmanager
    def _connection(self, access: _Access) -> Iterator[Connection]:
        with self._lock:
            while self._idle and self._idle[-1][0] != access:
                self._idle.pop()[1].close()
            connection = self._idle.pop()[1] if self._idle else None
        with self._explained():
            if connection is None:
                connection = sqlite3.connect(
                    f"{file_uri(self._file)}?{access.parameters}",
                    uri=True,
                    timeout=LOCK_SECONDS,
                    isolation_level=None,
                    check_same_thread=False,
                    factory=Connection,
                )
                connection.executescript(
                    f"PRAGMA synchronous = NORMAL; PRAGMA cache_size = -{self._cache_kb}; PRAGMA trusted_schema = OFF; "
                    "PRAGMA cell_size_check = ON;"
                )
            try:
                yield connection
            finally:
                with self._lock:
                    self._idle.append((access, connection))
                    if len(self._idle) > _IDLE_CONNECTIONS:
                        self._idle.pop(0)[1].close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Our statements are fixed, so one that fails for no known reason has met a damaged table."""
        try:
            yield
        except DamageError as error:
            raise DamageError(error.cause, str(self.path)) from error
        except (sqlite3.ProgrammingError, sqlite3.InterfaceError):
            raise
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            kind = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
            if kind not in _EXPLANATIONS:
                raise DamageError(f"SQLite cannot read it ({str(error)[:60]!a})", str(self.path)) from error
            raise StoreError(f"{self.path}: {_EXPLANATIONS[kind]}") from error


class _FileChangedError(CollectionChangedError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: the store changed while it was read. Try again.")


def _header(connection: Connection) -> list[int]:
    return [connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")]


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a Windows share's goes into the path."""
    name = path.as_posix()
    return f"file://{'' if name.startswith('/') else '/'}{quote(os.fsencode(name), safe='/:')}"


@cache
def _check_sqlite() -> None:
    remedy = "Install a Python with a newer SQLite, or use Elasticsearch."
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        oldest = ".".join(map(str, _OLDEST_SQLITE))
        raise StoreError(
            f"This Python has SQLite {sqlite3.sqlite_version}, but a store needs {oldest} or later. {remedy}"
        )
    try:
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.execute("SELECT * FROM json_each('[]')")
    except sqlite3.OperationalError:
        raise StoreError(f"This Python's SQLite {sqlite3.sqlite_version} was built without JSON1. {remedy}") from None
