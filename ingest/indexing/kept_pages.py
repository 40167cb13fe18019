"""Pages read back from the store, so that a rebuild or a correction needs none of their files."""

from base64 import b64decode
from dataclasses import dataclass, replace

from kws_index.core.errors import InputError
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.packing import unpack_matrix
from kws_index.core.page import Line, Page
from kws_index.core.stencils import STENCIL_FRAMES
from kws_index.core.stored import Collection, PageInfo, StoredLine
from kws_index.ingest.corrections.placement import SHADOWED
from kws_index.ingest.sources.anchoring import with_frames
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.store.protocol import Store


@dataclass(frozen=True)
class KeptPage:
    store: Store
    collection: Collection
    info: PageInfo

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def alphabet_source(self) -> object:
        return self.collection.alphabet

    @property
    def may_be_recognised(self) -> bool:
        return "text" in self.collection.recipe

    @property
    def is_scan(self) -> bool:
        return self.info.state.is_scan

    @property
    def scan_digest(self) -> str:
        return self.info.state.scan_digest

    def lines(self) -> list[StoredLine]:
        lines = list(self.store.scan(self.collection, self.info, self.info)) if self.info.digest else []
        if not self.info.digest or len(lines) != self.info.lines:
            raise InputError(f"{self.name}: the stored page is not whole. Index its folder again, or use `kws remove`.")
        return lines

    def read(self, settings: ReadSettings) -> Page:
        """As it was before any correction. The store has each line's pruned matrix, which is all that indexing uses."""
        info, stored = self.info, self.lines()
        own_ids = {line.id + SHADOWED: line.id for line in stored if line.reading.overlay}
        plain = [replace(line, id=own_ids.get(line.id, line.id)) for line in stored if not line.reading.overlay]
        lines = [self._line(line, line) for line in plain]
        covered = [(hidden, line) for line in stored if line.reading.overlay for hidden in line.reading.overlay.covered]
        for hidden, line in sorted(covered, key=lambda pair: pair[0].number):
            reading, matrix = b64decode(hidden.packed_reading), b64decode(hidden.packed_matrix)
            lines.insert(
                hidden.number,
                self._line(replace(line, id=hidden.id, packed_reading=reading, packed_matrix=matrix), line),
            )
        page = Page(self.name, lines, info.width, info.height, info.image, self.collection.alphabet)
        return replace(page, has_found_lines=info.state.has_found_lines)

    def _line(self, stored: StoredLine, shown: StoredLine) -> Line:
        """`shown` is the line itself, or the corrected one that hides it."""
        reading, aside = stored.reading, str(shown.standing.aside or "")
        line = Line(stored.id, None, reading.geometry, aside=aside, expansions=tuple(reading.expansions))
        line = replace(line, collation=reading.collation)
        if not stored.is_text:
            return replace(line, matrix=unpack_matrix(stored.packed_matrix, len(self.collection.alphabet)))
        line = replace(line, text=reading.text, doubts=reading.doubts, is_recognised=bool(stored.packed_matrix))
        return with_frames(line, STENCIL_FRAMES, TEXT_FRAMES) if line.is_recognised else line
