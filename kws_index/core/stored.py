"""Lines, pages and collections as a store keeps them."""

import hashlib
import json
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import PurePath
from typing import Any, NamedTuple, TypeVar

from kws_index.core.alphabet import Alphabet
from kws_index.core.compression import MAGIC, join_decompressed
from kws_index.core.errors import DamageError
from kws_index.core.lazy import lazy
from kws_index.core.line_reading import Listing, Reading, Standing, split_standing
from kws_index.core.page_names import bare_name, joined_name, own_volume, volume_in
from kws_index.core.page_state import PageState, legacy_state
from kws_index.core.stencils import is_stencilled
from kws_index.core.text import both_forms, natural_key
from kws_index.core.word_rules import PLAIN, WordRules

LEGACY_PAGE_FIELDS = ("name", "digest", "folder", "image", "width", "height", "lines", "postings", "volume", "rank")
PAGE_FIELDS = (*LEGACY_PAGE_FIELDS, "full_name", "state")

_Unpacked = TypeVar("_Unpacked")

READ_SCANS = "read-scans"
"""In the recipe of a build that has the option."""


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def checksum_of(values: object) -> int:
    """Of numbers and strings in tuples or lists, by a spelling that no version of Unicode changes."""
    return zlib.crc32(ascii(values).encode())


def page_key(name: str, volume: str, rank: int) -> str:
    """Sorts pages into reading order."""
    return f"{natural_key(volume)}{rank:07}{natural_key(name)}" if volume else natural_key(name)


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

    @lazy
    def reading(self) -> Reading:
        return self._unpacked(Reading.unpack)

    @lazy
    def listing(self) -> Listing:
        return self._unpacked(Listing.unpack)

    def with_reading(self, reading: Reading) -> "StoredLine":
        """A copy that need not unpack its own. The line itself stays light, to be sent to another process."""
        line = StoredLine(self.page, self.number, self.page_lines, self.id, self.packed_reading, self.packed_matrix)
        vars(line)["reading"] = reading
        return line

    def forget_unpacked(self) -> None:
        """That takes several times the memory of the line itself."""
        for name in ("reading", "listing"):
            vars(self).pop(name, None)

    def _unpacked(self, unpack: Callable[[bytes], _Unpacked]) -> _Unpacked:
        try:
            return unpack(self.packed_reading)
        except (zlib.error, DamageError):
            raise DamageError(f"line {self.number + 1} of page {self.page} cannot be unpacked") from None

    @property
    def is_text(self) -> bool:
        """Whether it came as text, certain or recognised, so that every character has as many frames as the next."""
        return not self.packed_matrix or is_stencilled(self.packed_matrix)

    @lazy
    def standing(self) -> Standing:
        return split_standing(self.packed_reading)[0]

    def shares_text_with(self, other: "StoredLine") -> bool:
        """Whether a match may run from one to the other."""
        own, others = self.standing, other.standing
        same = (own.volume, own.aside) == (others.volume, others.aside) and not (own.is_empty or others.is_empty)
        return same and (not own.aside or self.page == other.page)

    def checksum(self) -> int:
        named = zlib.crc32(
            f"{self.page}\0{self.number}\0{self.page_lines}\0{self.id}\0{len(self.packed_reading)}".encode()
        )
        return zlib.crc32(self.packed_matrix, zlib.crc32(self.packed_reading, named))

    @property
    def key(self) -> tuple[str, int]:
        return self.page, self.number

    @lazy
    def order(self) -> tuple[str, int]:
        return page_key(self.page, *self.standing[:2]), self.number


def listings_of(lines: Sequence[StoredLine]) -> list[Listing]:
    """Each line's `listing`. Decompressed one by one, they would keep a scan's threads waiting for Python's lock."""
    packed = [line.packed_reading[split_standing(line.packed_reading)[1] :] for line in lines]
    if all(value.startswith(MAGIC) for value in packed):
        with suppress(DamageError):  # the slow way names the line
            data, sizes = join_decompressed(packed)
            return [Listing.decompressed(data[start:end]) for start, end in pairwise([0, *accumulate(sizes)])]
    return [line.listing for line in lines]


@dataclass(frozen=True)
class PageInfo:
    name: str
    """Unique in its collection, and without its volume unless another page has that name."""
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
    volume: str = ""
    """The folder that it lies in, below the one that was indexed if there is one. No match runs out of a volume."""
    rank: int = 0
    """Its place in the volume, where a METS file gives one. Pages of one rank are ordered by name."""
    full_name: str = ""
    """`volume/page`, whichever other pages the collection has."""
    state: PageState = field(default=PageState(), repr=False)

    @property
    def order(self) -> str:
        return page_key(self.name, self.volume, self.rank)


def source_path(page: PageInfo) -> str:
    """Of its main file. Empty if that is not known."""
    return page.state.file and str(PurePath(page.folder, page.state.file))


def page_fields(page: PageInfo) -> tuple[Any, ...]:
    """As a store keeps them."""
    place = page.name, page.digest, page.folder, page.image, page.width, page.height
    return *place, page.lines, page.postings, page.volume, page.rank, page.full_name, page.state.pack()


def page_from_fields(fields: Sequence[Any]) -> PageInfo:
    """A page that was written in format 1 or 2 lacks the last two, and has their values worked out."""
    if len(fields) == len(LEGACY_PAGE_FIELDS):
        page = PageInfo(*fields)
        digest, state = legacy_state(page.digest)
        volume = page.volume or volume_in(page.name) or (page.folder and own_volume(PurePath(page.folder)))
        return replace(page, digest=digest, full_name=joined_name(volume, bare_name(page.name)), state=state)
    values: list[Any] = [*fields[:-1], PageState.unpack(fields[-1])]
    return PageInfo(*values)


def pages_by_name(pages: Iterable[PageInfo]) -> dict[str, PageInfo]:
    """Under every name that leads to one. A short name counts over a full one, and that over a former one."""
    pages = list(pages)
    former = {name: page for page in pages for name in page.state.former_names}
    names = former | {page.full_name: page for page in pages if page.full_name} | {page.name: page for page in pages}
    return {form: page for name, page in names.items() if not name.isascii() for form in both_forms(name)} | names


def moved_line(line: StoredLine, page: PageInfo) -> StoredLine:
    """The line on a page that has another name, volume or rank now."""
    standing, size = split_standing(line.packed_reading)
    head = standing._replace(volume=page.volume, rank=page.rank).pack()
    return replace(line, page=page.name, packed_reading=head + line.packed_reading[size:])


class LineFeatures(NamedTuple):
    weights: dict[str, float]
    slots: dict[str, Sequence[int]]
    """For those that stand for words, as `store.slots` numbers them."""


@dataclass(frozen=True)
class StoredPage:
    info: PageInfo
    lines: list[StoredLine]
    features: list[LineFeatures] | None = None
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
    metadata_digest: str = field(default="", compare=False)
    """Empty if it has no metadata."""

    def is_its_model(self, data: bytes) -> bool:
        return digest_of(data) == self.model_digest

    def is_its_metadata(self, data: bytes) -> bool:
        return (digest_of(data) if data else "") == self.metadata_digest

    @property
    def rules(self) -> WordRules:
        return self.alphabet.rules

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
    labels, alternatives, *recorded = fields["alphabet"]
    rules_version, equivalents, hyphens = recorded[0] if recorded else astuple(PLAIN)
    rules = WordRules(rules_version, tuple(map(tuple, equivalents)), hyphens)
    alphabet = Alphabet(tuple(labels), tuple(map(tuple, alternatives)), rules)
    version = fields.get("features_version", 1)
    return Collection(fields["name"], alphabet, fields["recipe"], fields["model_digest"], features_version=version)


@dataclass(frozen=True)
class Damage:
    collection: str
    """Empty for the store's own structure."""
    page: str
    """Empty for what belongs to no one page."""
    cause: str
