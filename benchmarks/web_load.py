"""Twenty clients use the search page's routes on loopback for three minutes, while an indexer writes to the store."""

import random
import re
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil

from benchmarks import synthetic
from benchmarks.common import HOOKER, indexed, machine, print_table
from benchmarks.large import KWS
from kws_index import Index

CLIENTS, SECONDS, WARM_UP_SECONDS, STEP = 20, 180, 60, 5
LINES = 400_000
"""More than the indexer can write in that time."""
QUERIES = [
    "herbarium",
    "bentham",
    "the",
    "rhodo*",
    '"of the"',
    r"/18[67]\d/",
    "kew OR india",
    "letter -dear",
    "speciment",
]


def visit(url: str, until: float, seed: int) -> list[tuple[str, float]]:
    """For each request, its error if it had one, and its seconds."""
    chance, answers = random.Random(seed), []
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:

        def get(path: str, **parameters: object) -> httpx.Response:
            response = client.get(path, params=parameters)
            error = "" if response.is_success else f"{response.status_code} for {parameters}: {response.text}"
            answers.append((error, response.elapsed.total_seconds()))
            return response

        while time.monotonic() < until:
            query = chance.choice(QUERIES)
            get("/api/browse", collection="hooker")
            get("/api/suggest", q=query[:3])
            hits = get("/api/search", q=query, min_score=0.1, overview=True).json().get("hits", [])
            for hit in [hit for hit in hits if hit["collection"] == "hooker"][:3]:
                place = {"collection": hit["collection"], "page": hit["page"]}
                get("/api/image", **place, box=",".join(map(str, hit["spots"][0]["line_box"])), height=128)
                get("/api/page", **place)
    return answers


def written_lines(store: str) -> int:
    with Index(store) as index:
        return sum(collection.lines for collection in index.collections() if collection.name != "hooker")


def main() -> None:
    folder = synthetic.collection(LINES)
    with indexed(HOOKER) as index:
        store = ["--store", index.address]
    server = psutil.Popen([*KWS, "serve", "--port", "0", *store], stderr=subprocess.PIPE, text=True)
    indexer = psutil.Popen([*KWS, "index", folder, "--lm-text", HOOKER / "lm-text.txt", *store])
    try:
        url = next(found[0] for row in server.stderr if (found := re.search(r"http://\S+", row)))
        while indexer.poll() is None and not written_lines(store[1]):  # it learns its models first
            time.sleep(1)
        with ThreadPoolExecutor(CLIENTS) as pool:
            until, memory = time.monotonic() + SECONDS, []
            clients = [pool.submit(visit, url, until, seed) for seed in range(CLIENTS)]
            time.sleep(WARM_UP_SECONDS)
            while time.monotonic() < until:
                memory.append(server.memory_info().rss / 1e6)
                time.sleep(STEP)
            answers = [answer for client in clients for answer in client.result()]
        assert indexer.poll() is None, "the indexer must still be writing: raise LINES"
    finally:
        for process in (indexer, server):
            if process.poll() is None:
                process.kill()
    written = written_lines(store[1])
    errors = Counter(error for error, _ in answers if error)
    median, slow = 1000 * np.percentile([seconds for _, seconds in answers], [50, 95])
    sizes = [f"{min(memory):.0f} to {max(memory):.0f}", 100 * (max(memory) / min(memory) - 1)]
    print(machine())
    print_table(
        ["requests", "errors", "median / 95%, ms", "MB in the last two minutes", "spread, %", "lines written"],
        [[len(answers), dict(errors) or 0, f"{median:.0f} / {slow:.0f}", *sizes, f"{written:,}"]],
    )


if __name__ == "__main__":
    main()
