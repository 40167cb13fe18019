"""The embedded store, as other users and other machines open it."""

import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import threading
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from kws_index import Index
from kws_index.store.sqlite.database import file_uri
from tests.support import DEMO, unavailable, write_pages

MAY_ONLY_READ = [
    "setpriv",
    *("--reuid=65534", "--regid=65534", "--clear-groups"),
    *("--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"),  # Python may lie in root's home
]
READER = """
import json, sys, kws_index
index = kws_index.Index(sys.argv[1])
for _ in sys.stdin:
    print(json.dumps([hit.text for hit in index.search("kew", strategy="index", rescore=0, limit=0)]), flush=True)
"""


@pytest.fixture
def tmp_path():
    """A folder that any user may enter, unlike pytest's own."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture
def second_user(tmp_path):
    """Gives a function that searches, in one long-lived process of a user who can write nothing."""
    if os.geteuid():
        unavailable("only root can start a process as a second user")
    command = [*MAY_ONLY_READ, sys.executable, "-c", READER, tmp_path / "kws.db"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader:

        def search():
            print(file=reader.stdin, flush=True)
            return json.loads(reader.stdout.readline())

        yield search


def write_edition(index, folder, number):
    index.add(write_pages(folder, {page: [f"kew {number}"] * 20 for page in "123"}))


def test_a_second_user_sees_each_commit(second_user, tmp_path):
    for number in range(3):
        with Index() as index:
            write_edition(index, tmp_path / "letters", f"{number}a")
            assert second_user() == [f"kew {number}a"] * 60
            write_edition(index, tmp_path / "letters", f"{number}b")
        assert second_user() == [f"kew {number}b"] * 60


def test_a_second_user_never_sees_a_torn_commit(second_user, tmp_path):
    def write(numbers):
        for number in numbers:
            with Index() as index:
                write_edition(index, tmp_path / "letters", number)

    write([0])
    seen = set(second_user())
    writer = threading.Thread(target=write, args=[range(1, 30)])
    writer.start()
    try:
        while writer.is_alive():
            texts = second_user()
            assert texts == texts[:1] * 60 != []
            seen.update(texts)
    finally:
        writer.join()
    assert (len(seen) > 5, second_user()[0]) == (True, "kew 29")


def test_an_old_sqlite_is_refused_by_name():
    program = (
        "import sqlite3; sqlite3.sqlite_version, sqlite3.sqlite_version_info = '3.31.1', (3, 31, 1); "
        "from kws_index.cli.app import main; main()"
    )
    outcome = subprocess.run([sys.executable, "-c", program, "index", DEMO / "pages"], capture_output=True, text=True)
    assert (outcome.returncode, "SQLite 3.31.1, but a store needs 3.34" in outcome.stderr) == (2, True)


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\archive\scans\kws.db"), "file:////archive/scans/kws.db"),
        (PureWindowsPath(r"C:\My scans\kws.db"), "file:///C:/My%20scans/kws.db"),
        (PurePosixPath("/a?b#c%/é.db"), "file:///a%3Fb%23c%25/%C3%A9.db"),
    ],
)
def test_any_path_gives_a_uri_that_sqlite_takes(path, uri):
    assert file_uri(path) == uri
    with pytest.raises(sqlite3.OperationalError, match="unable to open"):  # not "invalid uri authority"
        sqlite3.connect(f"{uri}?mode=ro", uri=True)
