"""What a store must do. It selects lines by weighted features or by their sketches; all scoring happens in `query`.

Each method that a search calls takes everything of its kind at once, so that a remote store can answer
in one round trip.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

from kws_index.core.arrays import Floats
from kws_index.core.errors import CollectionChangedError, DamageError, StoreError
from kws_index.core.packing import malformed_matrix, unpack_matrix
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, Damage, PageInfo, StoredLine, StoredPage, pages_by_name
from kws_index.core.text import page_pattern

if TYPE_CHECKING:
    from kws_index.decoding.sketching.sketch_profile import Profile

FORMAT_VERSION = 3
"""Format 2 added checksums, metadata and the marks of open runs; format 3 full names, corrections, slots and
sketches. All are read."""

LOST_METADATA = "the checksum of its metadata is wrong, so pass --metadata again"
LOST_CORRECTIONS = "a record of its corrections is damaged, so pass --corrected again"

PageChoice = str | frozenset[str] | None
"""A pattern for names, the names themselves, or all pages."""

Result = TypeVar("Result")

_RETRIES = 3


class BusyCollectionError(StoreError):
    """An upgrade would lose what another indexer is writing."""


class Reach(Enum):
    """Where a clause looks for its features, from the line that is selected."""

    LINE = "line"
    NEAR = "near"
    """The line and the next five of its page, as far as `features.is_near` lets their postings count."""
    PAGE = "page"
    """The whole page. Only a page's first line is selected."""


@dataclass(frozen=True)
class Clause:
    """Worth as much as the best of its features."""

    features: tuple[str, ...]
    reach: Reach = Reach.LINE


@dataclass(frozen=True)
class Conjunction:
    """The lines that have every clause, by the sum of their `features.strength`."""

    clauses: tuple[Clause, ...]
    limit: int


class Neighbours(NamedTuple):
    """For a word of a phrase, the features of the words on either side. Those that are empty set no condition."""

    before: tuple[str, ...]
    after: tuple[str, ...]
    gap: int
    likely: float = 0.0
    """A line whose best neighbour on one side is less probable than this may weigh as little as that neighbour."""


@dataclass(frozen=True)
class Selection:
    """The lines that have one of some features, by the odds of the best."""

    features: tuple[str, ...]
    limit: int
    least: float = 0.0
    """Lines with a lower probability may be left out."""
    unless: tuple[str, ...] = ()
    """Lines with one of these features are left out."""
    neighbours: Neighbours | None = None
    """Lines may be left out where one is further off than `slots.most_slots_apart`."""
    needs_lines: bool = True
    """Without it, ties may come in any order, and reading the lines may cost a remote store a further request."""


@dataclass(frozen=True)
class Probe:
    """The lines whose sketches align best with a profile, by the negative of that cost."""

    profile: "Profile"
    ceiling: int
    """Lines that cost as much are left out."""
    limit: int
    unless: tuple[str, ...] = ()
    """Lines with one of these features are left out."""


class RankedLines(NamedTuple):
    """Lines, the best first. A store may give more than it was asked for, and reads each only when that is wanted."""

    weights: Floats
    is_whole: bool
    """Whether no further line would follow."""
    lines: Callable[[slice], list[StoredLine]]
    windows: Callable[[], list["Window"]]
    """Each line as a window, which costs far less."""


class Window(NamedTuple):
    """Lines `first` to `last` of a page. Numbers outside the page reach into its neighbours."""

    page: str
    page_lines: int
    first: int
    last: int
    order: str
    """The page's."""

    @classmethod
    def around(cls, line: StoredLine, first: int, last: int) -> "Window":
        """`first` and `last` count from a line."""
        return cls(line.page, line.page_lines, line.number + first, line.number + last, line.order[0])

    @classmethod
    def on(cls, page: PageInfo, first: int) -> "Window":
        """Up to the end of a page."""
        return cls(page.name, page.lines, first, page.lines - 1, page.order)

    def widened(self, before: int, after: int) -> "Window":
        return self._replace(first=self.first - before, last=self.last + after)


@dataclass(frozen=True)
class TermQuery:
    """Words that match `regex` whole, or else lie within `distance` edits of `word`.

    The regex uses only literals, `.`, classes, brackets, `|` and counts, which Lucene and Python share.
    """

    regex: str = ""
    prefix: str = ""
    """What every match of `regex` starts with."""
    word: str = ""
    distance: int = 0
    inside: str = ""
    suffix: str = ""
    """What every match of `regex` holds, and what it ends with."""


class Store(Protocol):
    address: str
    """Fit to print: it holds no secret."""
    batch_lines: int
    """How many lines it likes in one `write`."""
    quick_scan_lines: int
    """How many lines a search can scan for a word in a second or two."""
    round_lines: int
    """How many lines a search can score in the time that one more round of requests takes."""

    def collections(self) -> list[Collection]:
        """The live collections, by name."""

    def model(self, collection: Collection) -> bytes: ...

    def metadata(self, collection: Collection) -> bytes:
        """Empty if there is none. Raises `CollectionChangedError` if it has another digest by now."""

    def set_metadata(self, collection: Collection, data: bytes) -> None:
        """Of this build. Readers see it at once."""

    def create(self, collection: Collection, model: bytes) -> Collection:
        """Add a live collection. If another writer was first, return that one's."""

    def stage(self, collection: Collection, model: bytes) -> Collection:
        """Begin a hidden build of a collection, or resume one with the same description."""

    def publish(self, collection: Collection) -> None:
        """Put a staged build in the live one's place, in one step."""

    def remove(self, collection: Collection) -> None: ...

    def write(self, collection: Collection, pages: Sequence[StoredPage]) -> None:
        """Add or replace pages. No reader ever sees part of one."""

    def remove_pages(self, collection: Collection, names: Sequence[str]) -> None: ...

    def flush(self, collection: Collection) -> None:
        """Make all that was written visible to readers."""

    def pages(self, collection: Collection, names: Sequence[str] | None = None) -> list[PageInfo]:
        """All pages, or those of the names that exist, in reading order."""

    def select(
        self, collection: Collection, selections: Sequence[Selection | Conjunction], pages: PageChoice = None
    ) -> list[RankedLines]:
        """The best lines for each, ties in reading order, on the pages chosen."""

    def scan_sketches(self, collection: Collection, probe: Probe, pages: PageChoice = None) -> RankedLines:
        """Only recognised lines have sketches, and only from `features.FEATURES_VERSION` 3 on."""

    def terms(self, collection: Collection, queries: Sequence[TermQuery], limit: int) -> list[dict[str, int]]:
        """For each query, the commonest dictionary words, with the number of lines that may hold each."""

    def windows(self, collection: Collection, windows: Sequence[Window]) -> list[list[StoredLine]]:
        """The consecutive lines of each window."""

    def scan(
        self, collection: Collection, first: PageInfo | None = None, last: PageInfo | None = None
    ) -> Iterator[StoredLine]:
        """Every line in reading order, or those from one page to another."""

    def mark_run(self, collection: Collection, name: str, is_open: bool) -> None:
        """Add a name to the collection's `open_runs`, or take it out."""

    def correction_keys(self, collection: str) -> set[str]:
        """Corrections are kept by a collection's name, apart from its builds, as records that never change.

        A record's key is its digest.
        """

    def corrections(self, collection: str, keys: Sequence[str]) -> dict[str, bytes]:
        """The records of those keys that exist."""

    def write_corrections(self, collection: str, records: Mapping[str, bytes], obsolete: Sequence[str] = ()) -> None:
        """Add records, and only then remove the obsolete ones. Readers see that at once."""

    def check(self) -> list[Damage]:
        """Verify every live collection."""

    def mend(self, collection: str, pages: Sequence[str]) -> list[Damage]:
        """Verify at least these pages, and return what was amiss.

        What can be derived again is. A damaged page becomes `unfinished`, with no digest, so it is indexed anew.
        """

    def upgrade(self, collection: Collection, progress: Progress) -> None:
        """Bring a collection of an earlier format into the current one. A kill leaves it as it was."""

    def format_version(self) -> int: ...

    def size(self) -> int:
        """In bytes; 0 if this user may not know."""

    def close(self) -> None: ...


def is_chosen(page: str, pages: PageChoice) -> bool:
    if isinstance(pages, str):
        return page_pattern(pages).match(page) is not None
    return pages is None or page in pages


def check_version(address: str, found: object) -> None:
    if found not in range(1, FORMAT_VERSION + 1):
        raise StoreError(
            f"{address}: the store has format version {found}, but this kws-index reads up to version "
            f"{FORMAT_VERSION}. Upgrade kws-index, or, if no newer one wrote it, restore this damaged store."
        )


def retrying(work: Callable[[], Result]) -> Result:
    """Starts the work again if a rebuild goes live meanwhile, or a writer begins."""
    for _ in range(_RETRIES):
        with suppress(CollectionChangedError):
            return work()
    return work()


def find_pages(store: Store, collection: Collection, names: Sequence[str]) -> dict[str, PageInfo]:
    """The page that each name leads to, if any does, be that its short name, its full name or a former one."""
    endings = {name.split("/", depth)[-1] for name in names for depth in range(name.count("/") + 1)}
    likely = store.pages(collection, sorted(endings))  # a short name is an ending of the full one
    found = {page.full_name: page for page in likely} | {page.name: page for page in likely}
    if not found.keys() >= set(names):
        found = pages_by_name(store.pages(collection))
    return {name: found[name] for name in names if name in found}


def sound_model(store: Store, collection: Collection) -> bytes:
    model = store.model(collection)
    if not collection.is_its_model(model):
        raise DamageError(f"the models of {collection.name} fail their checksum", store.address)
    return model


def sound_metadata(store: Store, collection: Collection) -> bytes:
    data = store.metadata(collection) if collection.metadata_digest else b""
    if not collection.is_its_metadata(data):
        raise DamageError(f"the metadata of {collection.name} fail their checksum", store.address)
    return data


def verify_page(collection: Collection, page: PageInfo, lines: Sequence[StoredLine]) -> None:
    """What can be known of a page's lines without a checksum."""
    if [(line.page, line.number, line.page_lines) for line in lines] != [
        (page.name, number, page.lines) for number in range(page.lines)
    ]:
        raise DamageError(f"page {page.name} lacks some of its lines")
    for line in lines:
        frames = line.reading.frames
        if not line.is_text and unpack_matrix(line.packed_matrix, len(collection.alphabet)).frames != frames:
            raise malformed_matrix()
