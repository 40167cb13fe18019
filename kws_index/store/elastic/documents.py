"""Lines and pages as Elasticsearch documents. The mapping is part of the store's format."""

import hashlib
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from itertools import compress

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
from kws_index.store.features import (
    DICTIONARY_CODE,
    NEAR_LINES,
    SLOTS,
    features_of,
    is_gram,
    is_near,
    is_word,
    strength,
)
from kws_index.store.protocol import Reach

UNFINISHED = "unfinished"
"""The kind of a page's document while its lines change."""
ODDS_FIELD, SLOTS_FIELD = "words", "slots"
STRENGTH_FIELDS = {Reach.LINE: "in_line", Reach.NEAR: "near_line", Reach.PAGE: "in_page"}

_PAGE_KEYS = ("page", *PAGE_FIELDS[1:])
_BINARY = ("reading", "matrix", "model")
_VECTORS = (ODDS_FIELD, *STRENGTH_FIELDS.values())

MAPPING: Json = {
    "dynamic": False,  # all else is only kept in _source
    "_source": {"excludes": [*_BINARY, *_VECTORS, SLOTS_FIELD, "terms", "order"]},
    "properties": {
        **{name: {"type": "keyword"} for name in ("kind", "page", "order", "terms")},
        SLOTS_FIELD: {"type": "keyword", "doc_values": False},
        **{name: {"type": "long", "index": False} for name in ("lines", "postings")},
        **{name: {"type": "binary", "store": True} for name in _BINARY},
        **{name: {"type": "sparse_vector", "store": False} for name in _VECTORS},
    },
}
LINE_FIELDS: Json = {
    "_source": ["page", "number", "page_lines", "line", "checksum"],
    "stored_fields": ["reading", "matrix"],
}


def without_refused(mapping: Json, reason: str) -> Json:
    """Older servers lack the option `store`, and serverless ones `excludes`. Both only save space."""
    if "[store]" in reason:
        return mapping | {"properties": mapping["properties"] | {name: {"type": "sparse_vector"} for name in _VECTORS}}
    if "excludes" in reason:
        return {key: value for key, value in mapping.items() if key != "_source"}
    return mapping


def order_of(page_order: str, number: int) -> str:
    return f"{page_order}{number:05}"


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


def in_slot(word: str, slot: int) -> str:
    return f"{word}@{slot % SLOTS}"


def line_documents(page: StoredPage, rules: WordRules) -> Iterator[Json]:
    listed = features_of(page, rules)
    features = [line.weights for line in listed]
    codes = [odds_code(np.fromiter(line.values(), float, len(line))) for line in features]
    strengths = [
        dict(zip(line, strength(own).tolist(), strict=True)) for line, own in zip(features, codes, strict=True)
    ]
    near = [
        {name: value for name, value in compress(line.items(), is_near(own).tolist()) if not is_gram(name)}
        for line, own in zip(strengths, codes, strict=True)
    ]
    on_page = {name: value for name, value in _strongest(strengths).items() if not is_gram(name)}
    for line, names, own_codes in zip(page.lines, features, codes, strict=True):
        odds = zip(names, odds_of(own_codes).tolist(), strict=True)
        source = {
            "kind": "line",
            "page": line.page,
            "number": line.number,
            "page_lines": line.page_lines,
            "line": line.id,
            "checksum": line.checksum(),
            "text": line.reading.text,
            "order": order_of(*line.order),
            "reading": b64encode(line.packed_reading).decode(),
            "matrix": b64encode(line.packed_matrix).decode(),
            "terms": list(filter(is_word, compress(names, (own_codes >= DICTIONARY_CODE).tolist()))),
            SLOTS_FIELD: _slot_terms(listed[line.number]),
            ODDS_FIELD: {name: value for name, value in odds if not is_gram(name)},
            STRENGTH_FIELDS[Reach.LINE]: strengths[line.number],
            STRENGTH_FIELDS[Reach.NEAR]: _strongest(near[line.number : line.number + NEAR_LINES]),
            STRENGTH_FIELDS[Reach.PAGE]: {} if line.number else on_page,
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


def _slot_terms(line: LineFeatures) -> list[str]:
    words = [(word, slots) for word, slots in line.slots.items() if word in line.weights]
    return [in_slot(word, slot) for word, slots in words for slot in range(slots.bit_length()) if slots >> slot & 1]


def _strongest(lines: Iterable[dict[str, float]]) -> dict[str, float]:
    result: dict[str, float] = {}
    for line in lines:
        for name, value in line.items():
            if value > result.get(name, 0.0):
                result[name] = value
    return result
