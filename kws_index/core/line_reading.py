"""What is kept of a line besides its matrix, and that as bytes. They are part of the store's format.

After the standing comes, compressed: `_SIZES`; the text, the signs and the words (UTF-8); each word's code (uint16);
the words' starts, ends and slots; the signs' probabilities (uint8); the geometry's numbers; and JSON for all else.
"""

import json
import struct
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any, NamedTuple

from kws_index.core.compression import MAGIC, compress, decompress
from kws_index.core.geometry import Box, Geometry, GivenWord
from kws_index.core.line import Candidate, FieldWord, Network, SentenceEnd
from kws_index.core.page import Collation, Doubts, Expansion, Rival

HYPHEN_DIGITS, SIGN_DIGITS = 5, 2
"""The decimals that are kept of these probabilities."""

_SIZES = struct.Struct("<7I2c")
"""Frames; the hyphen; the bytes of the three texts, and the characters of the first; the number of words, of signs
and of the geometry's numbers; and `struct`'s codes for the spans and for those numbers."""
_SHARES = [share / 10**SIGN_DIGITS for share in range(256)]
_LISTS: dict[str, Any] = {
    "fields": FieldWord,
    "sentence_ends": SentenceEnd,
    "wholes": Candidate,
    "expansions": Expansion,
}


class Standing(NamedTuple):
    """Where a line stands in the text. A scan needs this of every line, so it is packed apart from the rest."""

    volume: str = ""
    rank: int = 0
    """As its page has them."""
    aside: int = 0
    """0 for the running text; else the number, on its page, of the marginal note, header or the like."""
    is_empty: bool = False
    has_expansions: bool = False

    @property
    def is_running(self) -> bool:
        return not (self.aside or self.is_empty)

    def pack(self) -> bytes:
        """Without the fields at the end that have their defaults."""
        given = max((place for place, value in enumerate(self, 1) if value), default=0)
        return _json(self[:given]) + b"\n" if given else b""


def split_standing(data: bytes) -> tuple[Standing, int]:
    """Also gives the place where the rest begins. That is compressed, and so never starts with a bracket."""
    size = data.find(b"\n") + 1 if data[:1] == b"[" else 0
    return _parse_standing(data[:size]), size


@lru_cache(maxsize=4096)
def _parse_standing(data: bytes) -> Standing:
    return Standing(*json.loads(data)) if data else Standing()


class CoveredLine(NamedTuple):
    """A line as the recogniser read it, which a correction hides. Its bytes are in Base64."""

    number: int
    """Its place on the page before any correction."""
    id: str
    packed_reading: str
    packed_matrix: str


class Overlay(NamedTuple):
    """Which correction a line shows, and what is needed to take that back."""

    key: str
    time: int
    covered: Sequence[CoveredLine]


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
    wholes: Sequence[Candidate] = ()
    """Words that a search can find here though the network lacks them, as `peters` for `Peter's`."""
    expansions: Sequence[Expansion] = ()
    standing: Standing = field(default=Standing())
    doubts: Doubts = field(default=Doubts())
    """Of recognised text. Only a rebuild needs them."""
    overlay: Overlay | None = None
    collation: Collation = field(default=Collation())

    def even_frames(self) -> list[int]:
        """For a line that came as text, the frame at which each character starts."""
        return list(range(0, self.frames, self.frames // len(self.text))) if self.text else []

    def pack(self) -> bytes:
        network, place = self.network, self.geometry
        texts = "".join([self.text, *self.signs, " ".join(network.words)]).encode()
        spans = network.starts + network.ends + network.slots
        points = [*place.box, place.ascent, place.descent, *chain(*place.baseline)] if place else []
        span_type = b"B" if max(spans, default=0) < 2**8 else b"H"
        point_type = b"h" if max(map(abs, points), default=0) < 2**15 else b"q"
        counts = (len(network.words), len(self.signs), len(points), span_type, point_type)
        sizes = _SIZES.pack(self.frames, round(self.hyphen * 10**HYPHEN_DIGITS), len(texts), len(self.text), *counts)
        signs = [round(value * 10**SIGN_DIGITS) for value in self.signs.values()]
        numbers = _numbers(*counts).pack(*network.codes, *spans, *signs, *points)
        rare = self._rare_fields()
        return self.standing.pack() + compress(sizes + texts + numbers + (_json(rare) if rare else b""))

    @classmethod
    def unpack(cls, data: bytes) -> "Reading":
        standing, size = split_standing(data)
        if not data.startswith(MAGIC, size):
            return _from_format_1(json.loads(zlib.decompress(data[size:])), standing)
        data = decompress(data[size:])
        frames, hyphen, text_bytes, length, words, signs, points, *types = _SIZES.unpack_from(data)
        layout, first = _numbers(words, signs, points, *types), _SIZES.size + text_bytes
        texts, numbers = data[_SIZES.size : first].decode(), list(layout.unpack_from(data, first))
        rare = _typed(json.loads(data[first + layout.size :])) if len(data) > first + layout.size else {}
        spans = numbers[words : 2 * words], numbers[2 * words : 3 * words], numbers[3 * words : 4 * words]
        network = Network(texts[length + signs :].split(), numbers[:words], *spans)
        shares = map(_SHARES.__getitem__, numbers[4 * words : 4 * words + signs])
        geometry = _geometry(numbers[-points:], *rare.pop("geometry", ())) if points else None
        return cls(
            texts[:length],
            frames,
            network,
            geometry,
            hyphen / 10**HYPHEN_DIGITS,
            dict(zip(texts[length : length + signs], shares, strict=True)),
            standing=standing,
            **rare,
        )

    def _rare_fields(self) -> dict[str, Any]:
        fields, place = {name: getattr(self, name) for name in _LISTS if getattr(self, name)}, self.geometry
        if any(self.doubts):
            fields["doubts"] = self.doubts
        if self.overlay:
            fields["overlay"] = self.overlay
        if any(self.collation):
            frames = self.collation.frames
            steps = [frame - before for before, frame in zip((0, *frames), frames, strict=False)]
            fields["collation"] = self.collation._replace(frames=tuple(steps))
        if place and any(rare := (place.runs, place.is_turned, place.words, place.is_coarse)):
            fields["geometry"] = rare
        return fields


class Listing(NamedTuple):
    """What a scan needs of every reading. It unpacks in a tenth of the time."""

    words: list[str]
    """Those of its network, and its wholes."""
    hyphen: float
    text: str

    @classmethod
    def unpack(cls, data: bytes) -> "Listing":
        rest = data[split_standing(data)[1] :]
        if not rest.startswith(MAGIC):
            reading = Reading.unpack(data)
            return cls(
                [*reading.network.words, *(whole.word for whole in reading.wholes)], reading.hyphen, reading.text
            )
        return cls.decompressed(decompress(rest))

    @classmethod
    def decompressed(cls, rest: bytes) -> "Listing":
        """From what follows the standing."""
        _, hyphen, text_bytes, length, words, signs, points, *types = _SIZES.unpack_from(rest)
        first = _SIZES.size + text_bytes
        texts = rest[_SIZES.size : first].decode()
        listed = texts[length + signs :].split()
        if b'"wholes"' in (rare := rest[first + _numbers(words, signs, points, *types).size :]):
            listed += [whole[0] for whole in json.loads(rare).get("wholes", ())]
        return cls(listed, hyphen / 10**HYPHEN_DIGITS, texts[:length])


@lru_cache(maxsize=4096)
def _numbers(words: int, signs: int, points: int, span_type: bytes, point_type: bytes) -> struct.Struct:
    return struct.Struct(b"<%dH%d%b%dB%d%b" % (words, 3 * words, span_type, signs, points, point_type))


def _json(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()


def _typed(fields: dict[str, Any]) -> dict[str, Any]:
    for name in _LISTS.keys() & fields.keys():
        fields[name] = [_LISTS[name](*row) for row in fields[name]]
    if "doubts" in fields:
        shares, rivals = fields["doubts"]
        fields["doubts"] = Doubts(tuple(shares), tuple(Rival(*rival) for rival in rivals))
    if "collation" in fields:
        text, steps, unsupported, is_left_out = fields["collation"]
        fields["collation"] = Collation(text, tuple(accumulate(steps)), tuple(map(tuple, unsupported)), is_left_out)
    if "overlay" in fields:
        key, time, covered = fields["overlay"]
        fields["overlay"] = Overlay(key, time, [CoveredLine(*line) for line in covered])
    return fields


def _geometry(
    points: list[int], runs: Any = (), is_turned: bool = False, words: Any = (), coarse: bool = False
) -> Geometry:
    x, y, width, height, ascent, descent = points[:6]
    baseline = tuple(zip(points[6::2], points[7::2], strict=True))
    words = words and [GivenWord(start, end, first, past, Box(*own)) for start, end, first, past, own in words]
    runs = tuple(map(tuple, runs))
    return Geometry(Box(x, y, width, height), baseline, ascent, descent, runs, is_turned, tuple(words), coarse)


def _from_format_1(fields: dict[str, Any], standing: Standing) -> Reading:
    """All was JSON in zlib."""
    words, *columns = fields.pop("network")
    box, baseline, ascent, descent, runs = fields.pop("geometry", [None] * 5)
    geometry = box and _geometry([*box, ascent, descent, *chain(*baseline)], runs)
    return Reading(network=Network(words.split(), *columns), geometry=geometry, standing=standing, **_typed(fields))
