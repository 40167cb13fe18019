"""How many of a scan's top 20 the index finds in the large store."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import ROOT, print_table
from benchmarks.contract import missed
from benchmarks.large import kept_store
from benchmarks.queries import PATTERNS, held_back_names, sample_queries
from kws_index import Hit, Index

OPTIONS = {"min_score": 0.1, "spots": False}
COLUMNS = ["queries", "a scan's hits from 0.1 up", "found, %", "missed from 0.5 up", "with no warning", "warnings"]
WORDS, NAMES, NAME_PATTERNS = 40, 150, 10
_SCORING = ("kws_index/automata", "kws_index/decoding", "kws_index/language", "query/places", "query/scoring")


def scanned_hits(index: Index, queries: list[str]) -> dict[str, list[Hit]]:
    """A scan takes long, so its hits are kept beside the store until the code that scores them changes."""
    digest = hashlib.sha256(repr(queries).encode())
    for path in sorted(path for folder in _SCORING for path in (ROOT / folder).rglob("*.py")):
        digest.update(b"" if path.parent.name == "sketching" else path.read_bytes())
    kept = Path(f"{index.address}-scan-{digest.hexdigest()[:12]}.json")
    if not kept.exists():
        answers = index.search_many(queries, strategy="scan", **OPTIONS)
        kept.write_text(
            json.dumps([[(hit.collection, hit.page, hit.line, hit.score) for hit in hits] for hits in answers])
        )
    return {
        query: [Hit(*row) for row in rows] for query, rows in zip(queries, json.loads(kept.read_text()), strict=True)
    }


def rows(index: Index, kinds: dict[str, list[str]], scanned: dict[str, list[Hit]]) -> Iterator[list[object]]:
    for kind, queries in kinds.items():
        pairs = [(next(index.search_many([query], **OPTIONS)), scanned[query]) for query in queries]
        wanted = sum(len(hits) for _, hits in pairs)
        share = 1 - sum(missed(found, hits, 0.1) for found, hits in pairs) / wanted
        likely = sum(missed(found, hits, 0.5) for found, hits in pairs)
        silent = sum(missed(found, hits, 0.5) for found, hits in pairs if not found.warnings)
        yield [kind, len(queries), wanted, 100 * share, likely, silent, sum(bool(found.warnings) for found, _ in pairs)]


def print_found(store: Path, title: str, kinds: dict[str, list[str]]) -> None:
    with Index(store) as index:
        scanned = scanned_hits(index, [query for queries in kinds.values() for query in queries])
        print_table([title, *COLUMNS], rows(index, kinds, scanned))


def report(lines: int) -> None:
    sample = sample_queries(store := kept_store(lines).path)
    kinds = {
        "words": list(dict.fromkeys(sample.words))[:WORDS],
        "words with no posting": sample.unindexed,
        "phrases": sample.phrases,
        "patterns": PATTERNS,
    }
    print_found(store, f"{lines:,} lines", kinds)


def report_same_hand(lines: int) -> None:
    names = held_back_names(NAMES)
    long_names = [name for name in names if len(name) > 6][:NAME_PATTERNS]
    kinds = {
        "held-back names": names,
        "their stems, as `etrusc*`": [f"{name[:6]}*" for name in long_names],
        "with `~2`": [f"{name}~2" for name in long_names],
    }
    print_found(kept_store(lines, same_hand=True).path, f"{lines:,} lines in hooker's hand", kinds)
