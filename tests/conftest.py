import itertools
import os
import shutil

import pytest
from elasticsearch import Elasticsearch
from hypothesis import HealthCheck, settings

from kws_index import Index
from scripts.elasticsearch_server import Server, missing_tools
from tests.support import DEMO, STORES, shared, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=200, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

os.environ.setdefault("OMP_NUM_THREADS", "1")  # PyTorch's threads spin while they wait for a core that a test has

_STORE_NUMBERS = itertools.count()


@pytest.fixture(autouse=True)
def _away_from_real_stores(monkeypatch, tmp_path):
    monkeypatch.delenv("KWS_STORE", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_real_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KWS_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def index(tmp_path):
    with Index(tmp_path / "kws.db") as opened:
        yield opened


@pytest.fixture
def demo_pages(tmp_path):
    return shutil.copytree(DEMO / "pages", tmp_path / "demo")


@pytest.fixture(scope="session")
def demo_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("demo") / "demo.db"
    with Index(path) as opened:
        opened.add(DEMO / "pages", lm_text=DEMO / "lm-text.txt", metadata=DEMO / "catalogue.csv")
    return path


@pytest.fixture(scope="session")
def real_store(tmp_path_factory):
    """Gives the path of a store that holds one of the real collections, indexing it on first use."""
    folder = tmp_path_factory.mktemp("real")

    def build(name, given="pages"):
        source, path = shared("collections", name), folder / f"{name}-{given}"
        if not path.exists():
            with Index(path) as opened:
                text = None if given == "pages" else "recognised"
                opened.add(source / given, collection=name, text=text, lm_text=source / "lm-text.txt")
        return path

    return build


@pytest.fixture(scope="session")
def elasticsearch():
    if tools := missing_tools():
        unavailable(f"Elasticsearch needs {' and '.join(tools)}")
    with Server() as server:
        yield server


def _addresses(request, tmp_path_factory):
    """Gives the address of a store of either kind that does not exist yet.

    The server holds at most 1,000 shards, so its stores are removed when the fixture's scope ends.
    """

    def make(kind, shards=2):
        if kind == "sqlite":
            return str(tmp_path_factory.mktemp("store") / "kws.db")
        url, name = request.getfixturevalue("elasticsearch").url, f"store-{next(_STORE_NUMBERS)}"
        request.addfinalizer(lambda: _remove_store(url, name))
        return f"{url}/{name}?shards={shards}"

    return make


def _remove_store(url, name):
    with Elasticsearch(url, request_timeout=60) as api:
        if indices := list(api.indices.get(index=f"{name}-kws*", expand_wildcards="all")):
            api.indices.delete(index=indices)


@pytest.fixture
def new_address(request, tmp_path_factory):
    return _addresses(request, tmp_path_factory)


@pytest.fixture(scope="module")
def module_address(request, tmp_path_factory):
    return _addresses(request, tmp_path_factory)


@pytest.fixture(params=STORES)
def any_index(request, new_address):
    with Index(new_address(request.param)) as opened:
        yield opened
