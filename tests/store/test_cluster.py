"""Three real nodes and one replica. Run by `make test-cluster`."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from elasticsearch import Elasticsearch

from kws_index import Index
from scripts.elasticsearch_server import cluster
from tests.support import KWS, shared

pytestmark = pytest.mark.cluster

QUERIES = [("herbarium", "index"), ('"of the"', "index"), ("rhodo*", "index"), ("*tion", "scan")]


@pytest.fixture(scope="module")
def nodes():
    with cluster(3) as running:
        yield running


@pytest.fixture
def api(nodes):
    with Elasticsearch([node.url for node in nodes], request_timeout=130) as client:
        client.cluster.health(wait_for_nodes="3", wait_for_status="green", timeout="120s")
        yield client


def address(nodes, name):
    return f"http://{','.join(f'127.0.0.1:{node.port}' for node in nodes)}/{name}?shards=3&replicas=1"


def answers(index):
    return [list(index.search(query, strategy=strategy)) for query, strategy in QUERIES]


def master(nodes, api):
    name = api.cat.master(format="json")[0]["node"]
    return nodes[int(name.removeprefix("node-"))]


@pytest.mark.parametrize("is_master", [False, True])
def test_a_node_dies_while_indexing(nodes, api, real_store, is_master):
    source, name = shared("collections", "hooker"), f"indexing-{is_master}".lower()
    victim = next(node for node in nodes if (node is master(nodes, api)) == is_master)
    command = ["index", source / "pages", "--lm-text", source / "lm-text.txt", "--store", address(nodes, name)]
    with Index(real_store("hooker")) as clean, subprocess.Popen([*KWS, *command]) as run:
        while run.poll() is None and written(api, name) < 300:
            time.sleep(0.05)
        assert run.poll() is None
        victim.kill()
        try:
            assert run.wait() == 0
            with Index(address(nodes, name)) as index:
                assert (index.check(), index.pages("hooker")) == ([], clean.pages("hooker"))
                assert answers(index) == answers(clean)
        finally:
            victim.start()


def written(api, name):
    totals = api.indices.stats(index=f"{name}*", metric="indexing")["_all"]["primaries"]
    return totals.get("indexing", {}).get("index_total", 0)


@pytest.mark.parametrize("is_master", [False, True])
def test_a_node_dies_while_searching(nodes, api, real_store, is_master):
    with Index(real_store("hooker")) as clean, Index(address(nodes, f"searching-{is_master}".lower())) as index:
        clean.copy_to(index)
        api.cluster.health(wait_for_status="green", timeout="120s")
        expected = answers(clean)
        victim = next(node for node in nodes if (node is master(nodes, api)) == is_master)
        with ThreadPoolExecutor(2) as pool:
            rounds = [pool.submit(answers, index) for _ in range(16)]
            rounds[2].result()
            assert not rounds[-1].done()
            victim.kill()
        try:
            assert all(found.result() == expected for found in rounds)
        finally:
            victim.start()
