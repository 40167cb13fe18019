"""What only a server can do wrong. A proxy stands in for the faults that a healthy one will not show."""

import itertools
import json
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme
from elasticsearch import Elasticsearch

from kws_index import Index, StoreError
from kws_index.store.elastic import client as elastic_client
from scripts.elasticsearch_server import Server, free_port
from tests.support import DEMO, KWS, ROOT, kws, scores, shared, write_pages

SECRET = "s3cret/p@ss"
API_KEY = "bWFkZTp1cA=="


class Proxy(ThreadingHTTPServer):
    """Forwards to the real server, counts the traffic, and lets `tamper(path, answer)` change answers."""

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.target, self.url = target, f"http://127.0.0.1:{self.server_port}"
        self.answers, self.logins, self.tamper = [], set(), lambda path, answer: None
        threading.Thread(target=self.serve_forever, daemon=True).start()


class Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
        request = urllib.request.Request(self.server.target + self.path, body, dict(self.headers), method=self.command)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
        except urllib.error.HTTPError as error:
            response = error
        self.server.logins.add(self.headers.get("Authorization"))
        answer = json.load(response)
        self.server.tamper(self.path, answer)
        self.server.answers.append(data := json.dumps(answer).encode())
        self.send_response(response.status)
        for header in (
            {"Content-Type": "application/json", "X-Elastic-Product": "Elasticsearch", "Content-Length": len(data)}
        ).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(data)

    do_GET = do_POST = do_PUT = do_DELETE = forward

    def log_message(self, *arguments):
        pass


@pytest.fixture
def proxy(elasticsearch):
    with Proxy(elasticsearch.url) as running:
        yield running
        running.shutdown()


@pytest.fixture
def api(elasticsearch):
    with Elasticsearch(elasticsearch.url) as client:
        yield client


@pytest.fixture(scope="module")
def hooker(elasticsearch, real_store):
    Index(real_store("hooker")).copy_to(Index(f"{elasticsearch.url}/hooker?shards=2"))
    return "hooker"


REQUESTS = {
    "herbarium": 8,
    "the": 2,
    "bentham": 8,
    "abide": 9,
    "of the": 7,
    '"of the"': 7,
    "rhodo*": 11,
    r"/18[67]\d/": 13,
    "kew -the": 5,
    "hooker~1": 10,
}
"""The most for each query. A common word or pattern stops early, which costs a rare one a request or two more.
A rare named word needs another, which counts its postings in the whole collection. Each scan of the sketches
needs two, and those for the lines around its candidates."""


@pytest.mark.parametrize("query", REQUESTS)
def test_top_hits_equal_the_embedded_stores_in_few_small_requests(proxy, hooker, real_store, query):
    """By default a scan would settle every doubt on so few lines. It never does on a large collection."""
    index_alone = {"strategy": "index", "rescore": 40}
    with Index(f"{proxy.url}/{hooker}") as remote, Index(real_store("hooker")) as local:
        for options in ({}, index_alone):
            assert remote.search(query, **options) == local.search(query, **options)
        proxy.answers.clear()
        remote.search(query, **index_alone)
    assert len(proxy.answers) <= REQUESTS[query]
    assert sum(answer.count(b'"matrix"') for answer in proxy.answers) < 1100


def test_the_documented_query_ranks_on_the_server(api, hooker):
    body = json.loads(re.search(r"-d '(.*?)'", (ROOT / "docs/elasticsearch.md").read_text(), re.DOTALL)[1])
    hits = api.search(index=hooker, body=body)["hits"]["hits"]
    assert "herbarium" in hits[0]["_source"]["text"].lower()
    assert hits[0]["_score"] > hits[-1]["_score"] > 0


def test_killing_the_server_loses_nothing(elasticsearch, real_store):
    source, address = shared("collections", "bronod"), f"{elasticsearch.url}/killed?shards=2"
    command = ["index", source / "pages", "--lm-text", source / "lm-text.txt", "--store", address]
    run = subprocess.Popen([*KWS, *command], stderr=subprocess.PIPE, text=True)
    with Elasticsearch(elasticsearch.url).options(ignore_status=(404, 503)) as api:
        while (
            run.poll() is None
            and api.indices.stats(index="killed*")
            .get("_all", {})
            .get("total", {})
            .get("indexing", {})
            .get("index_total", 0)
            < 400
        ):
            time.sleep(0.01)
    elasticsearch.kill()
    errors = run.communicate()[1]
    elasticsearch.start()
    assert (run.returncode, "cannot connect" in errors) == (1, True)
    assert kws(*command).status == 0
    with Index(address) as resumed, Index(real_store("bronod")) as clean:
        assert (resumed.collections(), resumed.pages("bronod")) == (clean.collections(), clean.pages("bronod"))
        assert resumed.search("*e", limit=0, strategy="scan") == clean.search("*e", limit=0, strategy="scan")


def fail_line_items(status, times):
    remaining = iter(range(times))

    def tamper(path, answer):
        items = [it["index"] for it in answer.get("items", []) if it.get("index", {}).get("_id", "").endswith("-0")]
        if items and next(remaining, None) is not None:
            items[0].update(status=status, error={"type": "test_exception"})

    return tamper


def test_rejected_items_are_sent_again(proxy, tmp_path, monkeypatch):
    monkeypatch.setattr(elastic_client, "FIRST_BACKOFF_SECONDS", 0.01)
    proxy.tamper = fail_line_items(429, times=3)
    Index(f"{proxy.url}/busy").add(write_pages(tmp_path / "letters", {"1": ["kew", "kew"]}))
    assert max(int(version) for it in proxy.answers for version in re.findall(rb'"_version": (\d+)', it)) == 4


def test_a_half_written_page_is_left_out_named_and_mended(proxy, api, tmp_path):
    index, folder = Index(f"{proxy.url}/half"), write_pages(tmp_path / "letters", {"1": ["kew"] * 3, "2": ["kew"]})
    index.add(folder)
    write_pages(folder, {"1": ["kew"] * 5})
    proxy.tamper = fail_line_items(400, times=1)
    with pytest.raises(StoreError, match="test_exception"):
        index.add(folder)
    api.indices.refresh(index="half")
    for strategy in ("index", "scan"):
        hits = index.search("kew", strategy=strategy)
        assert (list(scores(hits)), "left out 1 page" in hits.warnings[0]) == (["2/l1"], True)
    index.add(write_pages(folder, {"1": ["new"]}))
    assert api.count(index="half", query={"term": {"kind": "line"}})["count"] == 2
    assert api.count(index="half", query={"term": {"words": "kew"}})["count"] == 1


def test_a_rebuild_swaps_the_alias(elasticsearch, api):
    index = Index(f"{elasticsearch.url}/swapped")
    index.add(DEMO / "pages")
    before = set(api.indices.get_alias(name="swapped"))
    index.add(DEMO / "pages", rebuild=True)
    assert set(api.indices.get_alias(name="swapped")) == set(api.indices.get(index="swapped*")) != before


@pytest.mark.parametrize(("foreign", "store"), [("theirs", "theirs"), ("taken-kws", "taken")])
def test_somebody_elses_index_is_left_alone(elasticsearch, api, foreign, store):
    api.index(index=foreign, document={"precious": True}, refresh=True)
    before = api.indices.get(index=f"{store}*")
    outcome = kws("index", DEMO / "pages", "--store", f"{elasticsearch.url}/{store}")
    assert (outcome.status, "left alone" in outcome.err) == (2, True)
    assert (api.indices.get(index=f"{store}*"), api.count(index=foreign)["count"]) == (before, 1)


def test_a_lost_shard_is_an_error_not_a_shorter_list(elasticsearch, api):
    address = f"{elasticsearch.url}/lame"
    kws("index", DEMO / "pages", "--store", f"{address}?shards=2")
    (build,) = set(api.indices.get(index="lame")) - {"lame-kws"}
    api.indices.put_settings(index=build, settings={"routing.allocation.enable": "none"})
    for folder in elasticsearch.home.glob(
        f"data/indices/{api.indices.get(index=build)[build]['settings']['index']['uuid']}/0"
    ):
        shutil.rmtree(folder / "index")
    node = next(iter(api.nodes.info()["nodes"]))
    api.cluster.reroute(
        commands=[{"cancel": {"index": build, "shard": 0, "node": node, "allow_primary": True}}], metric="none"
    )
    outcome = kws("search", "the", "--store", address)
    api.indices.delete(index=build)
    assert (outcome.status, outcome.out, "shard" in outcome.err) == (1, "", True)


def test_timeouts_are_errors(proxy, hooker):
    proxy.tamper = lambda path, answer: [it.update(timed_out=True) for it in answer.get("responses", [])]
    assert "timed out" in kws("search", "the", "--store", f"{proxy.url}/{hooker}").err
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert (
            "timed out after 1 s"
            in kws("info", "--store", f"http://127.0.0.1:{silent.getsockname()[1]}/x?timeout=1").err
        )


@pytest.mark.parametrize(
    ("tail", "message"), [("/x", "cannot connect"), ("/a*", "form"), ("/x?shards=0", "form"), ("x/x", "form")]
)
def test_a_bad_address_never_shows_its_password(tail, message):
    command = [*KWS, "info", "--debug", "--store", f"http://elastic:{SECRET}@127.0.0.1:{free_port()}{tail}"]
    errors = subprocess.run(command, capture_output=True, text=True).stderr
    assert (message in errors, "s3cret" in errors, "p@ss" in errors) == (True, False, False)


def test_tls_logins_and_the_least_privileges(elasticsearch, tmp_path, monkeypatch):
    authority, ca_file = trustme.CA(), str(tmp_path / "ca.pem")
    authority.cert_pem.write_to_path(ca_file)
    issued = authority.issue_cert("127.0.0.1")
    server = Server("512m", SECRET, issued.private_key_pem.bytes(), issued.cert_chain_pems[0].bytes())
    server.add_user("reader", SECRET, "locked*", ["read"])
    server.add_user("indexer", SECRET, "locked*", ["read", "write", "manage"])
    with server:
        store = ["--store", f"{server.url}/locked"]
        assert "--ca-file" in kws("info", *store).err
        monkeypatch.setenv("KWS_CA_FILE", ca_file)
        refused = kws("--user", "elastic", "--password", "wrong-password", "info", *store)
        assert ("refused" in refused.err, "wrong-password" in refused.err) == (True, False)
        for options in ([], ["--rebuild"]):
            assert kws("--user", "indexer", "--password", SECRET, "index", DEMO / "pages", *store, *options).status == 0
        monkeypatch.setenv("KWS_API_KEY", API_KEY)
        refused = kws("info", *store)
        assert ("refused" in refused.err, API_KEY in refused.err) == (True, False)
        monkeypatch.delenv("KWS_API_KEY")
        monkeypatch.setenv("KWS_USER", "reader")
        monkeypatch.setenv("KWS_PASSWORD", SECRET)
        for query, strategy in itertools.product(("magnolia", "magn*"), ("index", "scan")):
            assert "magnolia" in kws("search", query, "--strategy", strategy, *store).out
        assert (kws("info", *store).status, kws("check", *store).status) == (0, 0)
        assert "`read` to search; to index, also `write` and `manage`" in kws("index", DEMO / "pages", *store).err
        assert kws("--user", "indexer", "remove", "demo", *store).status == 0


def test_shard_settings_are_sent_only_when_asked_for(elasticsearch, api, tmp_path):
    settings = {"number_of_shards": "2", "number_of_replicas": "2"}
    api.indices.put_index_template(name="house", index_patterns=["house*"], template={"settings": settings})
    for name, tail, expected in (("house1", "", ("2", "2")), ("house2", "?shards=1&replicas=0", ("1", "0"))):
        Index(f"{elasticsearch.url}/{name}{tail}").add(write_pages(tmp_path / "letters", {"1": ["kew"]}))
        (build,) = api.indices.get(index=f"{name}-kws-*-1").values()
        assert tuple(build["settings"]["index"][key] for key in settings) == expected


@pytest.mark.parametrize(("shards", "remedy"), [(1024, "max_shards_per_node"), (1025, "its shards and replicas")])
def test_too_many_shards_are_refused_with_their_own_remedy(new_address, demo_pages, shards, remedy):
    with Index(new_address("elasticsearch", shards)) as index, pytest.raises(StoreError, match=remedy):
        index.add(demo_pages, lm_text=DEMO / "lm-text.txt")


def test_a_node_that_is_down_is_passed_over(elasticsearch, hooker):
    assert Index(f"http://127.0.0.1:{free_port()},127.0.0.1:{elasticsearch.port}/{hooker}").search("herbarium")


def test_an_api_key_goes_with_every_request(proxy, hooker):
    """This server cannot issue keys: its security index needs a module that it lacks."""
    assert kws("--api-key", API_KEY, "search", "the", "--store", f"{proxy.url}/{hooker}").status == 0
    assert proxy.logins == {f"ApiKey {API_KEY}"}


def test_the_compose_file_fits_its_schema_and_stays_on_loopback():
    compose = ROOT / "docker-compose.yml"
    subprocess.run(
        [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", compose], check=True
    )
    assert {address.split(":")[0] for address in re.findall(r'- "(.*:\d+)"', compose.read_text())} == {"127.0.0.1"}
