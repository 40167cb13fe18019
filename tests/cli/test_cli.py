import csv
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import DEMO, KWS, ROOT, UNPRIVILEGED, kws, write_pages


def test_the_demo_shows_a_hit_that_the_transcript_misses():
    outcome = kws("demo")
    assert (outcome.status, "rendered" in outcome.err) == (0, True)
    assert "would miss 2 of these 4 lines" in outcome.out
    assert sum(file.stat().st_size for file in DEMO.rglob("*")) < 2_000_000


def test_index_sums_up_on_standard_error():
    outcome = kws("index", DEMO / "pages")
    assert (outcome.status, outcome.out) == (0, "")
    assert "demo: indexed 4 pages, 52 lines" in outcome.err


def test_formats_agree(demo_store, tmp_path):
    (tmp_path / "queries.txt").write_text("a\tmagnolia\n/18[67]\\d/\n")
    jsonl, table, run, rows = (
        kws("search", "--queries", "queries.txt", "--store", demo_store, "--min-score", 0.5, "--format", it)
        for it in ("jsonl", "table", "run", "csv")
    )
    hits = [[hit["query_id"], hit["page"], hit["line"]] for hit in jsonl.rows]
    assert {hit[0] for hit in hits} == {"a", "2"}
    assert [row.split("\t")[:3] for row in run.out.splitlines()] == hits
    assert [[row["query_id"], row["page"], row["line"]] for row in csv.DictReader(io.StringIO(rows.out))] == hits
    assert "and [magnolia]." in table.out
    assert list(jsonl.rows[0]) == ["query_id", "collection", "page", "line", "score", "text", "spots", "metadata"]
    assert list(jsonl.rows[-1]["spots"][0]) == ["text", "probability", "page", "line", "box", "groups"]


def test_text_stays_text(tmp_path):
    kws("index", write_pages(tmp_path / "odd", {"1": ["text:=SUM(kew) [bold]x\x9b"]}))
    assert "'=SUM(kew)" in kws("search", "kew", "--format", "csv").out
    assert "=SUM([kew]) [bold]x\n" in kws("search", "kew").out


def test_explain_shows_the_plan_and_the_score(demo_store):
    outcome = kws("search", "palm house -boiler", "--explain", "--store", demo_store, "--format", "jsonl")
    assert "query: (palm AND house AND NOT boiler)" in outcome.err
    assert f"{outcome.rows[0]['score']:.4g} = P" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["search"], "Give either a query"),
        (["search", "/(a)\\1/"], "Back-references"),
        (["search", "--queries", "none.txt"], "none.txt: cannot be read"),
        (["search", "kew", "--collection", "none"], "no collection 'none'"),
        (["index", "none"], "none: no such file"),
    ],
)
def test_bad_input_exits_with_2(demo_store, arguments, message):
    outcome = kws(*arguments, "--store", demo_store)
    assert (outcome.status, outcome.out, message in outcome.err) == (2, "", True)


def test_debug_shows_the_traceback():
    plain, debug = (subprocess.run([*KWS, "info", *it], capture_output=True, text=True) for it in ([], ["--debug"]))
    assert ("Traceback" in plain.stderr, "Traceback" in debug.stderr) == (False, True)


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "kws_index", *map(str, arguments)]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {row.rpartition("|")[2].strip() for row in report.splitlines()}


def test_help_and_an_indexed_word_load_no_compiler(real_store):
    assert not {"numba", "numpy"} & imported_by("--help")
    assert "numba" not in imported_by("search", "quittance", "--store", real_store("bronod"))


def test_kernels_compile_once_for_each_state_of_even_a_read_only_package(tmp_path):
    package = tmp_path / "site" / "kws_index"
    for source, target in (("kws_index", package), ("ingest", package / "ingest"), ("query", package / "query")):
        shutil.copytree(ROOT / source, target, ignore=shutil.ignore_patterns("__pycache__", "demo"))
    for folder in package.glob("**/"):
        folder.chmod(0o555)
    (tmp_path / "words.txt").write_text("kew\nnew\n")
    command = [
        *UNPRIVILEGED,
        *KWS,
        "decode",
        write_pages(tmp_path / "letters", {"1": ["kew"]}),
        "--vocabulary",
        "words.txt",
    ]
    environment = os.environ | {"PYTHONPATH": str(package.parent), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert ("Compiling" in first.stderr, "Compiling" in second.stderr) == (True, False)
    assert "kew" in first.stdout == second.stdout
    assert not any(package.rglob("__pycache__"))
    with (package / "core" / "limits.py").open("a") as upgraded:
        upgraded.write("# a file that holds no kernel\n")
    assert "Compiling" in subprocess.run(command, env=environment, capture_output=True, text=True).stderr


def test_the_table_names_the_lines_that_a_hit_is_not_named_by(tmp_path):
    kws("index", write_pages(tmp_path / "letters", {"1": ["from kew", "by the", "river"], "2": ["to richmond"]}))
    table = kws("search", "kew river richmond", "--scope", "segment").out
    shown = [re.split(r" {2,}", row)[-1] for row in table.splitlines()[2:]]
    assert shown == ["from [kew]", "l3: [river]", "2 l1: to [richmond]"]


def test_a_limit_that_cuts_off_likely_hits_is_said():
    kws(
        "index",
        write_pages(Path("letters"), {"1": ["text:Dyer"] * 25 + ["{D.01 B.99}yer"] * 3, "2": ["text:kew"] * 200}),
    )
    for arguments, said in (
        (["Dyer", "--min-score", 0.5, "--format", "csv"], "--limit 20 cut off 5 more hits from 0.5 up"),
        (["Dyer", "--sort", "order", "--offset", 4], "cut off 1 more hit from 0.5 up"),
        (["Dyer", "--min-score", 0.001, "--limit", 25], "cut off 3 more hits from 0.001 up"),
        (["kew", "--format", "jsonl"], "cut off at least 100 more hits"),
    ):
        assert said in kws("search", *arguments).err
    assert "cut off" not in kws("search", "Dyer", "--limit", 25).err + kws("search", "kew", "--limit", 0).err
