"""The Elasticsearch store on a real server: equal ranking, rate, size, latency, and the choice of mapping.

python -m benchmarks.elastic [--lines 200000]
"""

import argparse
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from elasticsearch import Elasticsearch, helpers

from benchmarks import synthetic
from benchmarks.common import indexed, latencies, machine, print_table, seconds
from benchmarks.ranking import run_task
from benchmarks.speed import HOOKER, REGEXES, sample_queries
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
    api.indices.forcemerge(index=name, max_num_segments=1, flush=True)
    api.indices.refresh(index=name)
    return took, sum(
        it["size_in_bytes"]
        for it in api.indices.segments(index=name)["indices"][name]["shards"]["0"][0]["segments"].values()
    )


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


def at_scale(api: Elasticsearch, address: str, lines: int) -> Iterator[list[object]]:
    folder = synthetic.collection(lines)
    with Index(address) as index:
        report = index.add(folder, lm_text=folder / "lm-text.txt")
        yield [
            "Indexing, client and server on the same cores",
            f"{report.lines / report.seconds:,.0f} lines a second",
            "",
        ]
        api.indices.forcemerge(index="large", max_num_segments=1, flush=True)
        api.indices.refresh(index="large")
        shards = api.indices.segments(index="large")["indices"].values()
        size = sum(it["size_in_bytes"] for index_ in shards for it in index_["shards"]["0"][0]["segments"].values())
        yield ["Size, merged", f"{size / report.lines:,.0f} bytes a line", ""]
        with closing(open_store(address)) as store:
            load(
                api,
                "plain",
                {"text": {"type": "text"}},
                ({"text": it.reading.text} for it in store.scan(store.collections()[0])),
            )
        words, unposted, phrases = sample_queries(address)

        def fuzzy(word: str) -> object:
            return api.search(
                index="plain",
                query={"match": {"text": {"query": word, "fuzziness": "AUTO"}}},
                size=20,
                track_total_hits=False,
            )

        for work in (fuzzy, index.search) * 3:  # lets the server's compiler settle
            latencies(work, words)
        theirs, slow = latencies(fuzzy, words)
        yield ["Top 20, fuzzy `match` on the transcripts", f"{theirs:.1f} ms (95%: {slow:.1f})", ""]
        for title, queries in (
            ("an indexed word", words),
            ("a word never indexed", unposted),
            ("a phrase", phrases),
            ("a regex", REGEXES),
        ):
            ours, slow = latencies(index.search, queries)
            yield [f"Top 20, {title}", f"{ours:.1f} ms (95%: {slow:.1f})", f"{ours / theirs:.1f} times"]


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
    print(machine())
    with Server(heap="3g") as server, Elasticsearch(server.url, request_timeout=1800) as client:
        large = f"{server.url}/large"
        print_table([f"{lines:,} lines", "measured", "beside the fuzzy query"], at_scale(client, large, lines))
        print_table(
            ["mapping", "lines a second", "bytes a line", "top 20, ms"],
            mappings(client, large, sample_queries(large)[0]),
        )
        print_table(
            ["hooker", "line gAP", "line mAP", "segment gAP", "segment mAP"],
            equal_ranking(f"{server.url}/hooker?shards=3"),
        )
