"""The embedded store's tables. A new store is made in format 1 and upgraded, so there is one way to each format."""

from kws_index.core.errors import DamageError
from kws_index.core.stored import StoredLine, checksum_of
from kws_index.store.sqlite.catalogue import written_fields
from kws_index.store.sqlite.checksums import LINE_COLUMNS, Connection, add_to_checksum, line_checksum, renew_seal
from kws_index.store.sqlite.rows import renew_postings

APPLICATION_ID = int.from_bytes(b"kwsi")

_FORMAT_1 = f"""
PRAGMA page_size = 16384;
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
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

_FORMAT_2 = (
    "ALTER TABLE collections ADD pages_checksum INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE collections ADD terms_checksum INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE pages ADD volume TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE pages ADD rank INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE pages ADD checksum INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE lines ADD checksum INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE collections ADD segments_checksum INTEGER NOT NULL DEFAULT 0",
    "DROP TABLE postings",
    "CREATE TABLE segments (id INTEGER PRIMARY KEY, first_line INTEGER NOT NULL, end_line INTEGER NOT NULL, "
    "postings INTEGER NOT NULL, bounds BLOB NOT NULL, gone BLOB NOT NULL, collection INTEGER NOT NULL)",
    "CREATE TABLE chunks (id INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, data BLOB NOT NULL)",
    "CREATE TABLE marks (collection INTEGER, kind TEXT, name TEXT, PRIMARY KEY (collection, kind, name)) WITHOUT ROWID",
    "CREATE TABLE metadata (collection INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE seal (checksum INTEGER NOT NULL)",
    "INSERT INTO seal VALUES (0)",
    "PRAGMA user_version = 2",
)

_FORMAT_3 = (
    "ALTER TABLE pages ADD full_name TEXT",
    "ALTER TABLE pages ADD state TEXT",
    "CREATE TABLE corrections (collection TEXT, key TEXT, record BLOB NOT NULL, PRIMARY KEY (collection, key))",
    "ALTER TABLE segments ADD gone_words BLOB",
    "ALTER TABLE collections ADD sketches_checksum INTEGER NOT NULL DEFAULT 0",
    "CREATE TABLE sketches (id INTEGER PRIMARY KEY, first_line INTEGER NOT NULL, last_line INTEGER NOT NULL, "
    "lines INTEGER NOT NULL, columns INTEGER NOT NULL, checksum INTEGER NOT NULL, collection INTEGER NOT NULL, "
    "data BLOB NOT NULL)",
    "PRAGMA user_version = 3",
)


def create_tables(connection: Connection) -> None:
    connection.executescript(_FORMAT_1)
    connection.version = 1
    connection.execute("BEGIN")
    upgrade(connection)
    renew_seal(connection)
    connection.commit()


def upgrade(connection: Connection) -> None:
    """Inside a transaction. Pages keep their rows, and so have no state until they are written again."""
    if had_no_segments := connection.version < 2:
        _add_checksums(connection)
    for statement in _FORMAT_3:
        connection.execute(statement)
    connection.version = 3
    for (key,) in connection.execute("SELECT id FROM collections").fetchall():
        connection.execute("SAVEPOINT renewal")
        try:
            renew_postings(connection, key)
        except DamageError:  # such a collection keeps its old postings, so that it can still be removed or rebuilt
            if had_no_segments:
                raise
            connection.execute("ROLLBACK TO renewal")
        connection.execute("RELEASE renewal")


def _add_checksums(connection: Connection) -> None:
    """Format 1's lines are taken to be sound."""
    for statement in _FORMAT_2:
        connection.execute(statement)
    connection.version = 2
    connection.create_function("line_checksum", -1, lambda key, *line: line_checksum(key, StoredLine(*line)))
    connection.create_function("row_checksum", -1, lambda *row: checksum_of(written_fields(row)))
    connection.execute(f"UPDATE lines SET checksum = line_checksum(id, {LINE_COLUMNS})")
    connection.execute(f"UPDATE pages SET checksum = row_checksum({connection.page_columns})")
    for (key,) in connection.execute("SELECT id FROM collections").fetchall():
        pages = connection.execute("SELECT checksum FROM pages WHERE collection = ?", (key,))
        add_to_checksum(connection, key, "pages_checksum", sum(checksum for (checksum,) in pages))
