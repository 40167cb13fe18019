"""What a release offered keeps working, and what it stored keeps opening."""

import dataclasses
import gzip
import inspect
import json
import re
import shutil
import subprocess
import sys
from contextlib import closing
from enum import Enum

import httpx
import pytest

import kws_index
from kws_index import Index, StoreError
from kws_index.core import model_file
from kws_index.store import open_store, protocol
from kws_index.web.application import create_app
from kws_index.web.site import SiteSettings
from tests.support import EXAMPLES, ROOT, STORES, command_options, corrected_lines, kws, printed, scores, write_pages

FIXTURES = ROOT / "tests" / "fixtures"
VERSIONS = sorted(path for path in FIXTURES.iterdir() if path.is_dir())


def replay(url, path):
    for method, target, body in json.loads(gzip.decompress(path.read_bytes())):
        rows = body if isinstance(body, list) else [body] if body else []
        text = "".join(f"{row if isinstance(row, str) else json.dumps(row)}\n" for row in rows)
        headers = {"Content-Type": "application/json"}
        httpx.request(method, url + target, content=text, headers=headers, timeout=60, trust_env=False)


@pytest.fixture(params=STORES)
def address(request, version, tmp_path):
    """Of a copy of a version's store."""
    if request.param == "sqlite":
        yield shutil.copy(version / "store.db", tmp_path)
        return
    replay(url := request.getfixturevalue("elasticsearch").url, version / "elasticsearch.json.gz")
    yield f"{url}/fixture"
    for index in httpx.get(f"{url}/fixture-kws*", trust_env=False).json():
        httpx.delete(f"{url}/{index}", trust_env=False)


@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_a_released_store_opens_whole(version, address, tmp_path):
    expected = {
        "kew": "2/l1",
        "herbarium": "1/l2",
        '"paul bernard"': "1/l1",
        r"/18\d\d/": "2/l1",
        "boil*": "2/l2",
        "tosurname:bernard": "1/l2",
    }
    with Index(address) as index:
        assert [(it.name, it.pages, it.lines) for it in index.collections()] == [("letters", 2, 4)]
        for strategy in ("index", "scan"):
            assert {
                query: "".join(scores(index.search(query, strategy=strategy, min_score=0.3))) for query in expected
            } == expected
        assert (index.check(), f"v{index.format_version}") == ([], version.name)
        assert index.search("kew")[0].spots[0].box.y == 20
        assert index.search("boiler", scope="sentence")[0].text == "The boiler was mended."
        index.add(write_pages(tmp_path / "letters", {"3": ["more from Kew"]}))
        assert set(scores(index.search("kew", min_score=0.3))) == {"2/l1", "3/l1"}
        assert (index.check(), index.format_version, index.upgrade()) == ([], protocol.FORMAT_VERSION, [])
        assert index.add(tmp_path / "letters", rebuild=True).kept == 2
        assert (set(scores(index.search("kew", min_score=0.3))), index.check()) == ({"2/l1", "3/l1"}, [])
        assert index.format_version == protocol.FORMAT_VERSION
        if (version / "corrected").exists():
            assert index.corrections(tmp_path / "empty").of_page("letters", "2") == {"l2": "The boiler was mended."}
        index.remove("letters", corrections=True)


QUERIES = ["kew", "herbarium", '"paul bernard"', "boil*", "tosurname:bernard"]
INDEX_ALONE = {"strategy": "index", "rescore": 0, "min_score": 0.3}


def contents(index):
    lines = [index.lines("letters", page.name) for page in index.pages("letters")]
    return index.pages("letters"), lines, list(index.search_many(QUERIES, strategy="scan"))


@pytest.mark.parametrize("version", VERSIONS[:-1], ids=lambda path: path.name)
def test_an_upgrade_loses_nothing_and_ends_the_warning(version, address):
    with Index(address) as index:
        before = contents(index)
        for query in QUERIES:
            assert (len(hits := index.search(query, **INDEX_ALONE)), "`kws upgrade`" in hits.warnings[0]) == (1, True)
    assert "Upgraded 1 collection: letters." in kws("upgrade", "--store", address).err
    assert "up to date" in kws("upgrade", "--store", address).err
    with Index(address) as index:
        assert (contents(index), index.check(), index.format_version) == (before, [], protocol.FORMAT_VERSION)
        for hits in index.search_many(QUERIES, **INDEX_ALONE):
            assert (len(hits), "upgrade" in "".join(hits.warnings)) == (1, False)


@pytest.mark.parametrize("version", VERSIONS[1:2], ids=lambda path: path.name)
@pytest.mark.parametrize("address", ["elasticsearch"], indirect=True)
def test_an_upgrade_waits_for_a_running_indexer_and_discards_no_rebuild(version, address):
    with Index(address) as index, closing(open_store(address, create=True)) as store:
        (live,) = store.collections()
        store.mark_run(live, "other", True)
        with pytest.raises(StoreError, match="has not ended"):
            index.upgrade()
        store.mark_run(live, "other", False)
        staged = store.stage(dataclasses.replace(live, recipe={}), store.model(live))
        index.remove("letters", ["1"])
        assert (store.model(staged), index.format_version) == (store.model(live), 2)


@pytest.mark.parametrize("version", VERSIONS[:-1], ids=lambda path: path.name)
def test_an_upgrade_may_be_killed_and_run_again(version, address):
    """It dies with the first page's new postings written, and the second's not."""
    script = """
import os, sys
from kws_index import Index
from kws_index.store.elastic.elastic_store import ElasticStore
from kws_index.store.sqlite import rows

write, post = ElasticStore.write, rows.add_derived
ElasticStore.write = lambda store, build, pages: (write(store, build, pages[:1]), os._exit(9))
rows._PAGES_AT_ONCE, rows.add_derived = 1, lambda *given: (post(*given), os._exit(9))
Index(sys.argv[1]).upgrade()
"""
    with Index(address) as index:
        before = contents(index)
    assert subprocess.run([sys.executable, "-c", script, address], check=False).returncode == 9
    with Index(address) as index:
        assert (contents(index), index.check(), f"v{index.format_version}") == (before, [], version.name)
        assert index.upgrade() == ["letters"]
        assert (contents(index), index.check()) == (before, [])


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("*/corrected")), ids=lambda path: path.parent.name)
def test_a_released_folder_of_corrections_serves_a_new_store(folder, index, tmp_path):
    rows = ["a new row", "rium to Kew in 1867.", "text:The boilcr was mended."]
    index.add(write_pages(tmp_path / "letters", {"2": rows}), text="recognised", corrected=folder)
    assert corrected_lines(index) == {"letters/2:l3": "The boiler was mended."}


@pytest.mark.parametrize(
    ("command", "given", "expected"),
    [
        (["sentences", "apply"], "We saw Mr. Hill. The frost came.", "We saw Mr. Hill. <s> The frost came. <s>"),
        (
            ["records", "apply", "--format", "tagged"],
            "9 Bail Jean Roux",
            "9[Day] Bail[Act] Jean[FromName] Roux[FromSurname]",
        ),
        (["translate", "apply"], "sepulta est Anna filia Petri", "Anne daughter of Peter was buried"),
    ],
)
@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_a_released_model_gives_the_same_answer(version, command, given, expected, tmp_path):
    (tmp_path / "given.txt").write_text(given)
    assert kws(*command, "given.txt", "--model", version / f"{command[0]}.model").out.strip() == expected


@pytest.mark.parametrize("version", VERSIONS, ids=lambda path: path.name)
def test_a_released_language_model_opens(version):
    outcome = kws("lm", "evaluate", EXAMPLES / "english.txt", "--model", version / "lm.model", "--format", "json")
    assert 1 < outcome.rows[0]["perplexity"] < 3


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*/scans.model")), ids=lambda path: path.parent.name)
def test_a_released_hand_reads_the_same(path, index, tmp_path):
    """Its head rules out the letter o, by way of every layer."""
    printed(["the cold garden"]).save(tmp_path / "scan.png")
    index.add(tmp_path / "scan.png", collection="scans", model=path)
    assert re.fullmatch("the c[^o]?ld garden", index.lines("scans", "scan")[0].best_path)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*/tuned.model")), ids=lambda path: path.parent.name)
def test_a_released_network_reads_the_same(path, index, tmp_path):
    """It reads an x for each run of ink."""
    printed(["mum    mum    mum"]).save(tmp_path / "scan.png")
    index.add(tmp_path / "scan.png", collection="scans", model=path)
    assert index.lines("scans", "scan")[0].best_path == "xxx"


def test_the_current_formats_have_fixtures():
    assert FIXTURES / f"v{max(protocol.FORMAT_VERSION, model_file.MODEL_VERSION)}" in VERSIONS


def parameters(name, function):
    for place, it in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}: {it.name}" + f" at {place}" * (it.kind <= it.POSITIONAL_OR_KEYWORD)


def members(name, owner):
    is_dataclass = dataclasses.is_dataclass(owner)
    fields = [it.name for it in dataclasses.fields(owner)] if is_dataclass else getattr(owner, "_fields", ())
    yield from (f"{name}.{field} is field {place}" for place, field in enumerate(fields))
    for member, value in vars(owner).items():
        function = getattr(value, "__func__", value)
        if isinstance(value, property | Enum) and member[0] != "_":
            yield f"{name}.{member}"
        elif inspect.isfunction(function) and (member[0] != "_" or (member == "__init__" and not fields)):
            yield from parameters(f"{name}.{member}", function)


def offered(store, folder):
    """One row for each name, field, parameter, option and route that a program can rely on."""
    for prefix, package in (("", kws_index), ("web.", kws_index.web)):
        for name in package.__all__:
            yield prefix + name
            owner = getattr(package, name)
            yield from (parameters if inspect.isfunction(owner) else members)(prefix + name, owner)
    for command, options in command_options().items():
        yield from (command, *(f"{command} {option}" for option in options))
    for path, methods in create_app(Index(store), SiteSettings(corrected=folder)).openapi()["paths"].items():
        for method, route in methods.items():
            yield from (
                f"{method.upper()} {path} {it['name']}".strip() for it in [{"name": ""}, *route.get("parameters", [])]
            )


def test_the_public_api_is_as_pinned(demo_store, tmp_path):
    """Rows may be added to api.txt. Removing or changing one breaks somebody's program."""
    assert set(offered(demo_store, tmp_path / "corrected")) == set((FIXTURES / "api.txt").read_text().splitlines())
