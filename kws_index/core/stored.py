"""Lines, pages and collections as a store keeps them."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import DamageError
from kws_index.core.geometry import Box, Geometry
from kws_index.core.line import FieldWord, Network, SentenceEnd
from kws_index.core.text import natural_key


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def checksum_of(values: object) -> int:
    """Of numbers and strings in tuples or lists, by a spelling that no version of Unicode changes."""
    return zlib.crc32(ascii(values).encode())


@dataclass(frozen=True)
class Reading:
    """All that is kept of a line but its matrix."""

    text: str
    frames: int
    network: Network
    geometry: Geometry | None
    hyphen: float = 0.0
    """The probability that the line's last word is broken."""
    signs: Mapping[str, float] = field(default_factory=dict)
    """The best probability of each punctuation mark or symbol that may be in the line."""
    fields: Sequence[FieldWord] = ()
    sentence_ends: Sequence[SentenceEnd] = ()

    def box(self, start: int, end: int) -> Box | None:
        return (
            self.geometry.word_box(start, end, self.frames, len(self.text)) if self.geometry and self.frames else None
        )

    def pack(self) -> bytes:
        network, place = self.network, self.geometry
        fields: dict[str, Any] = {"text": self.text, "frames": self.frames, "hyphen": round(self.hyphen, 5)}
        fields["network"] = [" ".join(network.words), network.codes, network.starts, network.ends, network.slots]
        fields |= {
            name: it
            for name, it in (("signs", self.signs), ("fields", self.fields), ("sentence_ends", self.sentence_ends))
            if it
        }
        if place:
            fields["geometry"] = [place.box, place.baseline, place.ascent, place.descent, place.runs]
        return zlib.compress(json.dumps(fields, ensure_ascii=False, separators=(",", ":")).encode(), 3)

    @classmethod
    def unpack(cls, data: bytes) -> "Reading":
        fields = json.loads(zlib.decompress(data))
        words, *columns = fields.pop("network")
        geometry = None
        if "geometry" in fields:
            box, baseline, ascent, descent, runs = fields.pop("geometry")
            geometry = Geometry(Box(*box), tuple(map(tuple, baseline)), ascent, descent, tuple(map(tuple, runs)))
        for name, kind in (("fields", FieldWord), ("sentence_ends", SentenceEnd)):
            fields[name] = [kind(*row) for row in fields.get(name, ())]
        return cls(network=Network(words.split(), *columns), geometry=geometry, **fields)


@dataclass(eq=False)
class StoredLine:
    """Unpacked only on demand: a scan touches millions of these."""

    page: str
    number: int
    """The line's place in its page's reading order, from 0."""
    page_lines: int
    id: str
    packed_reading: bytes
    packed_matrix: bytes
    """Empty for a line that is known as text."""

    @cached_property
    def reading(self) -> Reading:
        try:
            return Reading.unpack(self.packed_reading)
        except zlib.error:
            raise DamageError(f"line {self.number + 1} of page {self.page} cannot be unpacked") from None

    def checksum(self) -> int:
        named = checksum_of((self.page, self.number, self.page_lines, self.id, len(self.packed_reading)))
        return zlib.crc32(self.packed_matrix, zlib.crc32(self.packed_reading, named))

    @property
    def key(self) -> tuple[str, int]:
        return self.page, self.number

    @property
    def order(self) -> tuple[str, int]:
        return natural_key(self.page), self.number


@dataclass(frozen=True)
class PageInfo:
    name: str
    digest: str
    """Changes whenever the page's source files do."""
    folder: str
    """The folder or archive that the page was indexed from."""
    image: str
    """The scan's path within `folder`; if it was not found there, the file name that the layout gives."""
    width: int
    height: int
    lines: int
    postings: int


@dataclass(frozen=True)
class StoredPage:
    info: PageInfo
    lines: list[StoredLine]
    features: list[dict[str, float]] | None = None
    """What `store.features` derives from the lines, if a worker has done that already."""


@dataclass(frozen=True)
class Collection:
    name: str
    alphabet: Alphabet
    recipe: dict[str, str] = field(hash=False)
    """A digest of each input that the collection's models were made from."""
    model_digest: str
    key: str = field(default="", compare=False)
    """The store's own name for this build of the collection."""
    pages: int = field(default=0, compare=False)
    lines: int = field(default=0, compare=False)
    postings: int = field(default=0, compare=False)
    unfinished: tuple[str, ...] = field(default=(), compare=False)
    """Pages that are being written, whose writer died, or that were found damaged. Readers leave them out."""
    open_runs: tuple[str, ...] = field(default=(), compare=False)
    """The folders whose indexing has begun and not ended."""
    features_version: int = 1
    """That of `store.features` when the collection was begun. Every page has at least those features."""

    def is_its_model(self, data: bytes) -> bool:
        return digest_of(data) == self.model_digest

    @property
    def has_matrices(self) -> bool:
        return len(self.alphabet) > 2  # more than the blank and the space that text alone gives

    def describe(self) -> str:
        fields = {"alphabet": astuple(self.alphabet), "recipe": self.recipe, "model_digest": self.model_digest}
        return json.dumps(
            {"name": self.name, **fields, "features_version": self.features_version}, ensure_ascii=False, sort_keys=True
        )

    @classmethod
    def from_description(cls, description: str, key: str, pages: int, lines: int, postings: int) -> "Collection":
        return replace(_parse_description(description), key=key, pages=pages, lines=lines, postings=postings)


@lru_cache(maxsize=256)
def _parse_description(description: str) -> Collection:
    fields = json.loads(description)
    labels, alternatives = fields["alphabet"]
    alphabet = Alphabet(tuple(labels), tuple(map(tuple, alternatives)))
    version = fields.get("features_version", 1)
    return Collection(fields["name"], alphabet, fields["recipe"], fields["model_digest"], features_version=version)


@dataclass(frozen=True)
class Damage:
    collection: str
    """Empty for the store's own structure."""
    page: str
    """Empty for what belongs to no one page."""
    cause: str
