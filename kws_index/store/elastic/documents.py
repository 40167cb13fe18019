"""Lines and pages as Elasticsearch documents. The mapping is part of the store's format."""

import hashlib
import zlib
from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, compress

import numpy as np

from kws_index.core.errors import DamageError
from kws_index.core.line import odds_code, odds_of
from kws_index.core.stored import (
    LEGACY_PAGE_FIELDS,
    PAGE_FIELDS,
    Collection,
    LineFeatures,
    PageInfo,
    StoredLine,
    StoredPage,
    checksum_of,
    page_fields,
    page_from_fields,
)
from kws_index.core.word_rules import WordRules
from kws_index.store.elastic.client import Json
from kws_index.store.features import DICTIONARY_CODE, NEAR_LINES, PAGE_END, features_of, is_near, is_word, strength
from kws_index.store.protocol import Reach, Window
from kws_index.store.sketches import Block, KeyedSketches
from kws_index.store.slots import most_slots_apart

UNFINISHED = "unfinished"
"""The kind of a page's document while its lines change."""
ODDS_FIELD, SLOTS_FIELD = "words", "slots"
STRENGTH_FIELDS = {Reach.LINE: "in_line", Reach.NEAR: "near_line", Reach.PAGE: "in_page"}
SLOT_RING = 16
"""Slots are numbered in a ring of this size, so that a query can list every pair of neighbours."""
FIRST_SLOTS, LAST_SLOTS = "first", "last"
"""Of a page. A word there may have its neighbour on another page."""
BUCKETS = 64

_SKETCH_KEYS = ("page", "lines", "sketch_lines", "sketch_order")
_NUMBER_DIGITS = 5
_PAGE_KEYS = ("page", *PAGE_FIELDS[1:])
_BINARY = ("reading", "matrix", "model", "sketch")
_VECTORS = (ODDS_FIELD, *STRENGTH_FIELDS.values())

MAPPING: Json = {
    "dynamic": False,  # all else is only kept in _source
    "_source": {"excludes": [*_BINARY, *_VECTORS, SLOTS_FIELD, "terms", "order"]},
    "properties": {
        **{name: {"type": "keyword"} for name in ("kind", "page", "order", "terms")},
        SLOTS_FIELD: {"type": "keyword", "doc_values": False},
        **{name: {"type": "long", "index": False} for name in ("lines", "postings", "sketch_checksum")},
        **{name: {"type": "integer"} for name in ("bucket", "number", "lines_after")},
        **{name: {"type": "binary", "store": True} for name in _BINARY},
        **{name: {"type": "sparse_vector", "store": False} for name in _VECTORS},
    },
}
LINE_FIELDS: Json = {
    "_source": ["page", "number", "page_lines", "line", "checksum"],
    "stored_fields": ["reading", "matrix"],
}
PLACE_FIELDS: Json = {"_source": False, "stored_fields": "_none_", "docvalue_fields": ["page"]}
SKETCH_FIELDS: Json = {"_source": [*_SKETCH_KEYS, "sketch_checksum"], "stored_fields": ["sketch"]}


def without_refused(mapping: Json, reason: str) -> Json:
    """Older servers lack the option `store`, and serverless ones `excludes`. Both only save space."""
    if "[store]" in reason:
        return mapping | {"properties": mapping["properties"] | {name: {"type": "sparse_vector"} for name in _VECTORS}}
    if "excludes" in reason:
        return {key: value for key, value in mapping.items() if key != "_source"}
    return mapping


def order_of(page_order: str, number: int) -> str:
    return f"{page_order}{number:0{_NUMBER_DIGITS}}"


def window_of(hit: Json) -> Window:
    """Of a line that was sorted by its order last. That does not tell how many lines follow on its page."""
    order, page = hit["sort"][1], hit["_source"]["page"] if "_source" in hit else hit["fields"]["page"][0]
    number = int(order[-_NUMBER_DIGITS:])
    return Window(page, number + 1, number, number, order[:-_NUMBER_DIGITS])


def locator(page: str, number: int | None = None) -> Json:
    """The id of a page or of one of its lines. A page lies on one shard, and so changes in order."""
    key = hashlib.sha256(page.encode()).hexdigest()[:24]
    return {"_id": key if number is None else f"{key}-{number}", "routing": key}


def page_document(info: PageInfo, kind: str) -> Json:
    values = page_fields(info)
    fields = dict(zip(_PAGE_KEYS, values, strict=True))
    source = {"kind": kind, "order": order_of(info.order, 0), "checksum": checksum_of(values), **fields}
    return locator(info.name) | {"_source": source}


def page_of(hit: Json, collection: Collection) -> PageInfo:
    source = {"volume": "", "rank": 0} | hit["_source"]  # format 1 has neither
    keys = _PAGE_KEYS if "state" in source else _PAGE_KEYS[: len(LEGACY_PAGE_FIELDS)]
    values = tuple(map(source.get, keys))
    _verify(source, checksum_of(values), collection, f"page {values[0]}")
    return page_from_fields(values)


def sketched_page_document(info: PageInfo, sketches: KeyedSketches | None) -> Json:
    document = page_document(info, "page")
    if sketches:
        data = sketches.pack()
        document["_source"] |= {
            "bucket": zlib.crc32(info.name.encode()) % BUCKETS,
            "sketch": b64encode(data).decode(),
            "sketch_lines": len(sketches.keys),
            "sketch_order": info.order,
        }
        document["_source"]["sketch_checksum"] = _sketch_checksum(document["_source"], data)
    return document


def sketches_of(hit: Json) -> KeyedSketches:
    """From a page's document with `SKETCH_FIELDS`."""
    source, data = hit["_source"], binary(hit, "sketch")
    if source.get("sketch_checksum") != _sketch_checksum(source, data):
        raise DamageError(f"the checksum of the sketches of page {source.get('page')} is wrong")
    return Block.unpack(data, source["sketch_lines"]).keyed_sketches()


def _sketch_checksum(source: Json, data: bytes) -> int:
    return zlib.crc32(data, checksum_of([source.get(key) for key in _SKETCH_KEYS]))


def in_slot(word: str, slot: int | str) -> str:
    """`slot` may be `FIRST_SLOTS` or `LAST_SLOTS` too."""
    return f"{word}@{slot if isinstance(slot, str) else slot % SLOT_RING}"


def line_documents(page: StoredPage, rules: WordRules) -> Iterator[Json]:
    listed = features_of(page, rules)
    features = [line.weights for line in listed]
    codes = [odds_code(np.fromiter(line.values(), float, len(line))) for line in features]
    strengths = [
        dict(zip(line, strength(own).tolist(), strict=True)) for line, own in zip(features, codes, strict=True)
    ]
    near = [dict(compress(line.items(), is_near(own).tolist())) for line, own in zip(strengths, codes, strict=True)]
    for line, names, own_codes, slots in zip(page.lines, features, codes, _slot_terms(listed), strict=False):
        source = {
            "kind": "line",
            "page": line.page,
            "number": line.number,
            "page_lines": line.page_lines,
            "lines_after": line.page_lines - 1 - line.number,
            "line": line.id,
            "checksum": line.checksum(),
            "text": line.reading.text,
            "order": order_of(*line.order),
            "reading": b64encode(line.packed_reading).decode(),
            "matrix": b64encode(line.packed_matrix).decode(),
            "terms": list(filter(is_word, compress(names, (own_codes >= DICTIONARY_CODE).tolist()))),
            SLOTS_FIELD: slots,
            ODDS_FIELD: dict(zip(names, odds_of(own_codes).tolist(), strict=True)),
            STRENGTH_FIELDS[Reach.LINE]: strengths[line.number],
            STRENGTH_FIELDS[Reach.NEAR]: _strongest(near[line.number : line.number + NEAR_LINES]),
            STRENGTH_FIELDS[Reach.PAGE]: {} if line.number else _strongest(strengths),
        }
        yield locator(line.page, line.number) | {"_source": source}


def line_of(hit: Json, collection: Collection) -> StoredLine:
    page, number, page_lines, name = map(hit["_source"].get, ("page", "number", "page_lines", "line"))
    line = StoredLine(page, number, page_lines, name, binary(hit, "reading"), binary(hit, "matrix"))
    _verify(hit["_source"], line.checksum(), collection, f"a line of page {page}")
    return line


def _verify(source: Json, found: int, collection: Collection, what: str) -> None:
    """Only a collection that was begun in format 1 has documents with no checksum."""
    if source.get("checksum", None if collection.features_version > 1 else found) != found:
        raise DamageError(f"the checksum of {what} is wrong")


def binary(hit: Json, name: str) -> bytes:
    return b64decode(hit.get("fields", {}).get(name, [""])[0])


def _slot_terms(page: list[LineFeatures]) -> Iterator[list[str]]:
    """For each line: its words in their slots, with those of other lines that may be their neighbours in a phrase."""
    own = [
        [(word, slot) for word in line.slots.keys() & line.weights.keys() - {PAGE_END} for slot in line.slots[word]]
        for line in page
    ]
    by_slot = defaultdict(list)
    for word, slot in chain(*own):
        by_slot[slot].append(in_slot(word, slot))
    apart, (end,) = most_slots_apart(0), page[-1].slots[PAGE_END]
    for words in own:
        near = {slot + step for _, slot in words for step in range(-apart, apart + 1)}
        edges = [in_slot(word, FIRST_SLOTS) for word, slot in words if slot <= apart]
        edges += [in_slot(word, LAST_SLOTS) for word, slot in words if abs(slot - end) <= apart]
        yield [term for slot in near for term in by_slot.get(slot, ())] + edges


def _strongest(lines: Iterable[dict[str, float]]) -> dict[str, float]:
    result: dict[str, float] = {}
    for line in lines:
        for name, value in line.items():
            if value > result.get(name, 0.0):
                result[name] = value
    return result
