import io
import os
import pickle
import resource
import sqlite3
import subprocess
import zipfile

import numpy as np
import pytest
from hypothesis import given, strategies as st

from kws_index import Index, InputError, StoreError
from kws_index.language.word_counts import read_language_text
from kws_index.query.syntax.queries_file import read_queries
from kws_index.store.sqlite import database
from tests import fuzz
from tests.support import DEMO, KWS, UNPRIVILEGED, kws, page_xml, scores, spell, write_pages


class Exploit:
    def __reduce__(self):
        return os.mkdir, ("exploited",)


def npz(**matrices):
    np.savez(data := io.BytesIO(), **matrices)
    return data.getvalue()


def claiming(shape):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive, archive.open("l1.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f4", "fortran_order": False, "shape": shape})
    return data.getvalue()


GOOD = spell("kew")
LAYOUT = page_xml([("l1", 6, None)])
FAULTS = {
    "not a whole .npz": ("2.npz", npz(l1=GOOD)[:300]),
    "not well-formed": ("2.xml", LAYOUT[:200].encode()),
    "NaN": ("2.npz", npz(l1=GOOD * np.nan)),
    "has 5 columns": ("2.npz", npz(l1=GOOD[:, :5])),
    "is empty": ("2.npz", npz(l1=GOOD[:0])),
    "duplicate line id": ("2.xml", page_xml([("l1", 6, None)] * 2).encode()),
    "not numbers": ("2.npz", npz(l1=np.array([Exploit()]))),
    "never run": ("2.logits", pickle.dumps({"l9": Exploit()})),
    "never expanded": (
        "2.xml",
        b'<!DOCTYPE x [<!ENTITY e SYSTEM "syms.txt">]>' + page_xml([("l1", 6, "E")]).replace(">E<", ">&e;<").encode(),
    ),
    "nested more than 50": (
        "2.xml",
        LAYOUT.replace("<TextRegion", "<TextRegion>" * 60 + "</TextRegion>" * 60 + "<TextRegion").encode(),
    ),
    "1000000000 x 80 is over the limit": ("2.npz", claiming((10**9, 80))),
    "array is cut short": ("2.npz", claiming((20_000, 2000))),
    "archive is cut short": ("2.ark", b"2.l9 \0BFM \4\xff\0\0\0\4\x48\0\0\0"),
    "not a whole CITlab": ("2.bin", fuzz.citlab_container()[:-3]),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_page_is_named_and_the_rest_is_indexed(tmp_path, cause):
    name, data = FAULTS[cause]
    folder = write_pages(tmp_path / "letters", {"1": ["kew"], "2": ["kew"], "3": ["kew"]})
    (folder / name).write_bytes(data)
    outcome = kws("index", folder)
    assert (outcome.status, f"letters/{name}" in outcome.err, cause in outcome.err) == (2, True, True)
    assert list(scores(Index().search("kew"))) == ["1/l1", "3/l1"]
    assert not (tmp_path / "exploited").exists()
    strict = kws("index", folder, "--strict", "--store", "strict.db")
    assert (strict.status, cause in strict.err, Index("strict.db").search("kew", pages="3")) == (2, True, [])


@pytest.mark.parametrize("damage", [lambda file: file.write_bytes(b""), lambda file: file.unlink()])
def test_a_page_that_goes_bad_keeps_its_stored_version(index, tmp_path, damage):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"]})
    index.add(folder)
    damage(folder / "1.npz")
    assert (len(index.add(folder).skipped), len(index.search("kew"))) == (1, 1)


def test_no_pipe_is_run_and_no_path_leaves_an_archive(tmp_path):
    with zipfile.ZipFile("export.zip", "w") as archive:
        archive.writestr("1.xml", page_xml([("l1", 6, "kew")]))
        archive.writestr("../2.xml", page_xml([("l1", 6, "kew")]))
        archive.writestr("feats.scp", "1.l1 mkdir exploited |")
    outcome = kws("index", "export.zip")
    assert ("leads out of the archive" in outcome.err, "feats.scp" in outcome.err) == (True, True)
    assert (list(scores(Index().search("kew"))), (tmp_path / "exploited").exists()) == (["1/l1"], False)


def limited(kind, amount, *arguments):
    limit = lambda: resource.setrlimit(kind, (amount, amount))  # noqa: E731
    return subprocess.run([*KWS, *map(str, arguments)], preexec_fn=limit, capture_output=True, text=True)


def test_a_zip_bomb_is_refused_under_a_memory_cap(tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"]})
    with (
        zipfile.ZipFile(folder / "1.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("l1.npy", "w") as member,
    ):
        for _ in range(1100):
            member.write(bytes(2**20))
    outcome = limited(resource.RLIMIT_DATA, 2**29, "inspect", folder)
    assert (outcome.returncode, "over the limit of 1,024 MB" in outcome.stderr) == (2, True)


def test_a_full_disk_loses_nothing(tmp_path):
    kws("index", write_pages(tmp_path / "letters", {"1": ["kew"]}))
    outcome = limited(resource.RLIMIT_FSIZE, 200_000, "index", DEMO / "pages")
    assert (outcome.returncode, "free space" in outcome.stderr) == (2, True)
    assert len(Index().search("kew", collection="letters")) == 1
    assert kws("index", DEMO / "pages").status == 0


def test_a_locked_store_can_be_searched_but_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "LOCK_SECONDS", 0.05)
    kws("index", write_pages(tmp_path / "letters", {"1": ["kew"]}))
    other = sqlite3.connect("kws.db")
    other.execute("BEGIN IMMEDIATE")
    assert ("locked by another program" in kws("remove", "letters").err, len(Index().search("kew"))) == (True, 1)
    other.close()


def test_a_read_only_store_can_be_searched_but_not_written(tmp_path):
    kws("index", write_pages(tmp_path / "letters", {"1": ["kew"]}), "--store", "shelf.db")
    (shelf := tmp_path / "shelf").mkdir()
    (tmp_path / "shelf.db").rename(shelf / "kws.db").chmod(0o444)
    shelf.chmod(0o555)
    search, remove = (
        subprocess.run([*UNPRIVILEGED, *KWS, *it, "--store", shelf / "kws.db"], capture_output=True, text=True)
        for it in (["search", "kew"], ["remove", "letters"])
    )
    shelf.chmod(0o755)
    assert ("[kew]" in search.stdout, "read-only" in remove.stderr) == (True, True)


@pytest.mark.parametrize(
    "make", [lambda it: it.write_text("my notes " * 99), lambda it: sqlite3.connect(it).execute("CREATE TABLE t (a)")]
)
def test_somebody_elses_file_is_left_alone(tmp_path, make):
    make(tmp_path / "kws.db")
    before = (tmp_path / "kws.db").read_bytes()
    with pytest.raises(StoreError, match="not a kws-index store"):
        Index().add(DEMO / "pages")
    assert (tmp_path / "kws.db").read_bytes() == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n\r\n", "\r"])
def test_text_files_however_they_were_saved(tmp_path, encoding, line_end):
    def save(name, text):
        (tmp_path / name).write_bytes(text.replace("\n", line_end).encode(encoding))
        return tmp_path / name

    save("syms.txt", "<ctc> 0\né 1\n")
    save("1.xml", '<?xml version="1.0" encoding="UTF-8"?>\n' + page_xml([("l1", 6, "café")]))
    save("1.l1.csv", "0,1;0,9;\n0,75;0,25;\n1;0;\n")
    assert [(row["text"], row["best_path"]) for row in kws("inspect", tmp_path, "--format", "jsonl").rows] == [
        ("café", "é")
    ]
    assert read_queries(save("queries", "7\tcafé\n8\tkew\n")) == {"7": "café", "8": "kew"}
    assert read_language_text(save("text", "un café ca-\nfé\n")).counts == {"cafe": 2, "un": 1}


def test_a_legacy_encoding_is_used_if_declared_and_else_refused(tmp_path):
    (tmp_path / "1.xml").write_bytes(
        ('<?xml version="1.0" encoding="ISO-8859-1"?>' + page_xml([("l1", 6, "café")])).encode("latin-1")
    )
    assert kws("inspect", "1.xml", "--format", "jsonl").rows[0]["text"] == "café"
    (tmp_path / "queries").write_bytes("kew\ncafé".encode("cp1252"))
    with pytest.raises(InputError, match=r"row 2 has the byte 0xE9.*Save it as UTF-8"):
        read_queries(tmp_path / "queries")


@pytest.mark.parametrize(
    "text",
    [
        "word,count\nKew,3\nroyal,1\n",
        "3 kew\n1 royal\n",
        "kew\t0.75\nroyal\t0.25\n",
        "\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-0.12494 kew\n-0.60206 royal\n\\end\\\n",
    ],
)
def test_frequency_lists_and_arpa_files_give_counts(tmp_path, text):
    (tmp_path / "words").write_text(text)
    assert read_language_text(tmp_path / "words").counts == {"kew": 3, "royal": 1}


@pytest.mark.parametrize("target", fuzz.TARGETS)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=3))
def test_damaged_input_raises_only_our_errors(target, edits):
    read, sample = fuzz.TARGETS[target]
    read(data := sample())  # the sample itself must be sound
    for share, removed, added in edits:
        place = int(share * len(data))
        data = data[:place] + added + data[place + removed :]
    fuzz.run(target, data)
