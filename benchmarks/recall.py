"""How many of a scan's top 20 the index finds in the large store."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import ROOT, print_table
from benchmarks.contract import missed
from benchmarks.large import kept_store
from benchmarks.queries import PATTERNS, sample_queries
from kws_index import Hit, Index

OPTIONS = {"min_score": 0.1, "spots": False}
WORDS = 40
_SCORING = ("kws_index/automata", "kws_index/decoding", "kws_index/language", "query/places", "query/scoring")


def scanned_hits(index: Index, queries: list[str]) -> dict[str, list[Hit]]:
    """A scan takes long, so its hits are kept beside the store until the code that scores them changes."""
    digest = hashlib.sha256(repr(queries).encode())
    for path in sorted(path for folder in _SCORING for path in (ROOT / folder).rglob("*.py")):
        digest.update(path.read_bytes())
    kept = Path(f"{index.address}-scan-{digest.hexdigest()[:12]}.json")
    if not kept.exists():
        answers = index.search_many(queries, strategy="scan", **OPTIONS)
        kept.write_text(
            json.dumps([[(hit.collection, hit.page, hit.line, hit.score) for hit in hits] for hits in answers])
        )
    return {
        query: [Hit(*row) for row in rows] for query, rows in zip(queries, json.loads(kept.read_text()), strict=True)
    }


def rows(store: Path) -> Iterator[list[object]]:
    sample = sample_queries(store)
    kinds = {
        "words": list(dict.fromkeys(sample.words))[:WORDS],
        "words with no posting": sample.unindexed,
        "phrases": sample.phrases,
        "patterns": PATTERNS,
    }
    with Index(store) as index:
        scanned = scanned_hits(index, [query for queries in kinds.values() for query in queries])
        for kind, queries in kinds.items():
            pairs = [(next(index.search_many([query], **OPTIONS)), scanned[query]) for query in queries]
            wanted = sum(len(hits) for _, hits in pairs)
            share = 1 - sum(missed(found, hits, 0.1) for found, hits in pairs) / wanted
            silent = sum(missed(found, hits, 0.5) for found, hits in pairs if not found.warnings)
            yield [kind, len(queries), wanted, 100 * share, silent, sum(bool(found.warnings) for found, _ in pairs)]


def report(lines: int) -> None:
    columns = ["queries", "a scan's hits from 0.1 up", "found, %", "missed silently from 0.5 up", "warnings"]
    print_table([f"{lines:,} lines", *columns], rows(kept_store(lines).path))
