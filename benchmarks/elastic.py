"""The Elasticsearch store on a real server: equal ranking, rate, size, latency, and the choice of mapping.

python -m benchmarks.elastic [--lines 200000]
"""

import argparse
import logging
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from elasticsearch import Elasticsearch, helpers

from benchmarks import recall, synthetic
from benchmarks.common import (
    HOOKER,
    fresh_path,
    indexed,
    latencies,
    machine,
    print_table,
    seconds,
    side_by_side_latencies,
)
from benchmarks.large import kept_store
from benchmarks.queries import Queries, sample_queries
from benchmarks.ranking import run_task
from benchmarks.scale import transcripts
from kws_index import Index
from kws_index.store import open_store
from scripts.elasticsearch_server import Server

MAPPING_LINES = 20_000


def load(api: Elasticsearch, name: str, properties: dict, documents, **settings: object) -> tuple[float, int]:
    """The seconds that indexing takes, and the bytes in one merged segment."""
    api.indices.create(
        index=name,
        mappings={"properties": properties, "_source": {"includes": ["text"]}},
        settings={"number_of_replicas": 0, **settings},
    )
    took = seconds(lambda: helpers.bulk(api, documents, index=name, chunk_size=2000, refresh=False))
    return took, merged_size(api, name)


def mappings(api: Elasticsearch, address: str, words: list[str]) -> Iterator[list[object]]:
    with closing(open_store(address)) as store:
        networks = [line.reading.network for line in islice(store.scan(store.collections()[0]), MAPPING_LINES)]
    lines = [dict(zip(it.words[::-1], it.probabilities[::-1], strict=True)) for it in networks]
    posting = {"term": {"type": "keyword"}, "p": {"type": "float"}}

    def weighted(prefix: str, word: str) -> dict:
        return {
            "function_score": {
                "query": {"term": {f"{prefix}term": word}},
                "field_value_factor": {"field": f"{prefix}p"},
                "boost_mode": "replace",
            }
        }

    layouts = {
        "sparse_vector": (
            {"words": {"type": "sparse_vector"}},
            ({"words": it} for it in lines),
            lambda word: {"term": {"words": word}},
        ),
        "nested": (
            {"words": {"type": "nested", "properties": posting}},
            ({"words": [{"term": word, "p": p} for word, p in it.items()]} for it in lines),
            lambda word: {"nested": {"path": "words", "query": weighted("words.", word), "score_mode": "max"}},
        ),
        "a document for each posting": (
            posting | {"line": {"type": "integer"}},
            ({"term": word, "p": p, "line": n} for n, it in enumerate(lines) for word, p in it.items()),
            lambda word: weighted("", word),
        ),
    }
    for number, (name, (properties, documents, query)) in enumerate(layouts.items()):
        took, size = load(api, index := f"mapping-{number}", properties, documents)
        median, _ = latencies(
            lambda word, index=index, query=query: api.search(
                index=index, query=query(word), size=20, track_total_hits=False
            ),
            words,
        )
        yield [name, f"{len(lines) / took:,.0f}", size // len(lines), median]


def built(address: str, lines: int) -> Iterator[list[object]]:
    """The embedded store gets a tenth of the lines, which favours it but for its start."""
    for name, store, size in (("embedded", fresh_path("rate.db"), lines // 10), ("Elasticsearch", address, lines)):
        folder = synthetic.collection(size)
        with Index(store) as index:
            report = index.add(folder, lm_text=folder / "lm-text.txt", collection="large")
        yield [name, f"{report.lines:,}", f"{report.lines / report.seconds:,.0f}"]


def keeps_copies(api: Elasticsearch, name: str) -> bool:
    """For half a minute or so, the server keeps each new document whole, in case a replica needs it."""
    api.indices.flush(index=name)
    shards = [index["shards"]["0"][0] for index in api.indices.stats(index=name, level="shards")["indices"].values()]
    return any(
        lease["retaining_seq_no"] <= shard["seq_no"]["max_seq_no"]
        for shard in shards
        for lease in shard["retention_leases"]["leases"]
    )


def merged_size(api: Elasticsearch, name: str) -> int:
    while keeps_copies(api, name):
        time.sleep(1)
    api.indices.forcemerge(index=name, max_num_segments=1, flush=True)
    api.indices.refresh(index=name)
    shards = [index["shards"]["0"][0] for index in api.indices.segments(index=name)["indices"].values()]
    return sum(segment["size_in_bytes"] for shard in shards for segment in shard["segments"].values())


def beside_fuzzy(api: Elasticsearch, address: str, queries: Queries) -> Iterator[list[object]]:
    load(api, "plain", {"text": {"type": "text"}}, ({"text": text} for text in transcripts(address)))

    def plain(query: str) -> object:
        word, _, edits = query.lower().partition("~")
        if query.startswith('"'):
            asked = {"match_phrase": {"text": query}}
        elif query.startswith("/") or "*" in query:
            asked = {"regexp": {"text": query[1:-1] if query[0] == "/" else query.replace("*", ".*")}}
        else:
            asked = {"match": {"text": {"query": word, "fuzziness": edits or "AUTO"}}}
        return api.search(index="plain", query=asked, size=20, track_total_hits=False)

    with Index(address) as index:
        for _ in range(3):  # lets the server's compiler settle
            side_by_side_latencies([index.search, plain], queries.common)
        for kind, own in queries.by_kind().items():
            (ours, our_slow), (theirs, their_slow) = side_by_side_latencies([index.search, plain], own)
            yield [kind, ours, our_slow, theirs, their_slow, ours / theirs]


def equal_ranking(address: str) -> Iterator[list[object]]:
    with indexed(HOOKER) as local, Index(address) as remote:
        remote.add(HOOKER / "pages", lm_text=HOOKER / "lm-text.txt")
        for name, index in (("embedded", local), ("Elasticsearch, 3 shards", remote)):
            tasks = [run_task(index, HOOKER / "task", scope) for scope in ("line", "segment")]
            yield [name, *(f"{task[it]:.2f}" for task in tasks for it in ("gAP", "mAP"))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=200_000)
    lines = parser.parse_args().lines
    logging.getLogger("kws_index").setLevel(logging.ERROR)
    print(machine())
    with Server(heap="3g", optimised=True) as server, Elasticsearch(server.url, request_timeout=1800) as client:
        large = f"{server.url}/large"
        print_table(["indexing", "lines", "a second"], built(large, lines))
        with Index(large) as index:
            stored = index.collections()[0].lines
            fresh, merged = index.size() / stored, merged_size(client, "large") / stored
        print(f"\nThe store takes {fresh:,.0f} bytes a line just after indexing, and {merged:,.0f} once merged.")
        queries = sample_queries(large)
        header = ["top 20, ms", "median", "95%", "on plain text", "95%", "times as long"]
        print_table(header, beside_fuzzy(client, large, queries))
        with Index(large) as index, Index(kept_store(lines).path) as local:
            names = {"words with no posting": queries.unindexed}
            print_table(
                ["found", *recall.COLUMNS], recall.rows(index, names, recall.scanned_hits(local, queries.unindexed))
            )
        print_table(["mapping", "lines a second", "bytes a line", "top 20, ms"], mappings(client, large, queries.words))
        print_table(
            ["hooker", "line gAP", "line mAP", "segment gAP", "segment mAP"],
            equal_ranking(f"{server.url}/hooker?shards=3"),
        )
