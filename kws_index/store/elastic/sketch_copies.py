"""Local copies of a collection's sketches. The server cannot scan them, so each page's document only keeps its own.

Pages fall into buckets by their names. The sum of a bucket's checksums names its file, so one aggregation tells which
copies are out of date. The files are mapped, and so take only memory that the system can have back.
"""

import json
import mmap
import shutil
import struct
import threading
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from kws_index.core.cache_folder import CacheFolder
from kws_index.core.deadline import check_time
from kws_index.core.errors import InputError, StoreError
from kws_index.core.lazy import lazy
from kws_index.core.stored import Collection, digest_of
from kws_index.core.textfile import write_file
from kws_index.store.elastic.client import Client, Json
from kws_index.store.elastic.documents import BUCKETS, SKETCH_FIELDS, sketches_of
from kws_index.store.protocol import Window
from kws_index.store.sketches import Block, KeyedSketches

_HEADER = struct.Struct("<III")
"""The checksum of all that follows it, the number of lines, and the size of the block. The pages come last, in JSON."""
_NUMBER_BITS, _PAGE_BITS = 16, 32
_UNUSED_SECONDS = 30 * 24 * 3600  # after which the copies of a collection are removed


class Bucket(NamedTuple):
    state: str
    block: Block
    pages: list[tuple[str, int, str]]
    """The name, the lines and the order of each."""


class SketchCopies:
    def __init__(self, client: Client) -> None:
        self._client, self._lock = client, threading.Lock()
        self._open: dict[str, dict[int, Bucket]] = {}

    def buckets(self, collection: Collection, answer: Json) -> dict[int, Bucket]:
        """Given the server's answer to `sums_search`."""
        listed = answer["aggregations"]["sums"]["buckets"]
        states = {entry["key"]: _state(entry["key"], entry["doc_count"], entry["sum"]["value"]) for entry in listed}
        with self._lock:
            earlier, folder = self._open.get(collection.name, {}), self._folder / digest_of(collection.name.encode())
            kept = {number: earlier[number] for number in states.keys() & earlier.keys()}
            kept = self._open[collection.name] = {
                number: own for number, own in kept.items() if own.state == states[number]
            }
            for number in states.keys() - kept.keys():
                if bucket := _read(folder / states[number]):
                    kept[number] = bucket
            if missing := sorted(states.keys() - kept.keys()):
                self._fetch(collection, missing, folder, kept)
            return dict(kept)

    def _fetch(self, collection: Collection, numbers: list[int], folder: Path, kept: dict[int, Bucket]) -> None:
        """Each is kept as it comes, so a search that runs out of time leaves less for the next."""
        search = {"query": _pages({"terms": {"bucket": numbers}}), "sort": ["bucket", "order"], **SKETCH_FIELDS}
        for number, hits in groupby(self._client.stream(collection.key, search), lambda hit: hit["sort"][0]):
            check_time()
            state, data = _pack(number, hits)
            for outdated in folder.glob(f"{number}-*"):
                with suppress(OSError):  # Windows keeps a file that is mapped
                    outdated.unlink()
            try:
                write_file(folder / state, data)
            except InputError as error:
                raise StoreError(f"{error} Or set KWS_CACHE to another folder, for the copies of sketches.") from None
            kept[number] = _read(folder / state) or _unpack(state, memoryview(data))

    @lazy
    def _cache(self) -> CacheFolder:
        return CacheFolder("each run fetches the sketches anew")

    @lazy
    def _folder(self) -> Path:
        own = self._cache.folder / "sketches" / digest_of(str(self._client.address).encode())
        with suppress(OSError):
            own.mkdir(parents=True, exist_ok=True)
            own.touch()
            for other in own.parent.iterdir():
                if other.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                    shutil.rmtree(other)
        return own


def sums_search() -> Json:
    sums = {"terms": {"field": "bucket", "size": BUCKETS}, "aggs": {"sum": {"sum": {"field": "sketch_checksum"}}}}
    return {"query": _pages(), "size": 0, "aggs": {"sums": sums}}


def window_at(key: int, buckets: dict[int, Bucket]) -> Window:
    rest, number = divmod(key, 2**_NUMBER_BITS)
    bucket, place = divmod(rest, 2**_PAGE_BITS)
    name, lines, order = buckets[bucket].pages[place]
    return Window(name, lines, number, number, order)


def _pages(*conditions: Json) -> Json:
    return {"bool": {"filter": [{"term": {"kind": "page"}}, *conditions]}}


def _state(bucket: int, pages: int, checksums: float) -> str:
    return f"{bucket}-{pages}-{checksums:.0f}"


def _pack(bucket: int, hits: Iterable[Json]) -> tuple[str, bytes]:
    parts, pages, checksums = [], [], 0
    for place, hit in enumerate(hits):
        (numbers, sketches), source = sketches_of(hit), hit["_source"]
        parts.append(KeyedSketches(numbers + ((bucket << _PAGE_BITS | place) << _NUMBER_BITS), sketches))
        pages.append((source["page"], source["lines"], source["sketch_order"]))
        checksums += source["sketch_checksum"]
    joined = KeyedSketches.joined(parts)
    block = joined.pack()
    rest = _HEADER.pack(0, len(joined.keys), len(block))[4:] + block + json.dumps(pages).encode()
    return _state(bucket, len(pages), checksums), zlib.crc32(rest).to_bytes(4, "little") + rest


def _read(path: Path) -> Bucket | None:
    """A damaged copy counts as missing."""
    try:
        with path.open("rb") as file:
            data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    except (OSError, ValueError):
        return None
    is_sound = len(data) > _HEADER.size and zlib.crc32(data[4:]) == _HEADER.unpack_from(data)[0]
    return _unpack(path.name, data) if is_sound else None


def _unpack(state: str, data: memoryview) -> Bucket:
    _, lines, size = _HEADER.unpack_from(data)
    rest = data[_HEADER.size :]
    return Bucket(state, Block.unpack(rest[:size], lines), list(map(tuple, json.loads(bytes(rest[size:])))))
