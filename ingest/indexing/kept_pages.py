"""Pages whose files are not at hand, read back from the store so that a rebuild loses none."""

from dataclasses import dataclass, replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.packing import unpack_matrix
from kws_index.core.page import Line, Page
from kws_index.core.stencils import STENCIL_FRAMES
from kws_index.core.stored import Collection, PageInfo, StoredLine
from kws_index.ingest.sources.anchoring import with_frames
from kws_index.ingest.sources.discovery import folder_name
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
    def placed(self) -> PageInfo:
        """A page from before there were volumes gets its folder's. With no rank, it is read again when it can be."""
        volume = self.info.volume or self.name.rpartition("/")[0] or folder_name(Path(self.info.folder))
        return replace(self.info, volume=volume)

    def lines(self) -> list[StoredLine]:
        lines = list(self.store.scan(self.collection, self.info, self.info)) if self.info.digest else []
        if not self.info.digest or len(lines) != self.info.lines:
            raise InputError(f"{self.name}: the stored page is not whole. Index its folder again, or use `kws remove`.")
        return lines

    def read(self, settings: ReadSettings) -> Page:
        """The store has each line's pruned matrix, which is all that indexing uses of it."""
        lines = list(map(self._line, self.lines()))
        return Page(self.name, lines, self.info.width, self.info.height, self.info.image, self.collection.alphabet)

    def _line(self, stored: StoredLine) -> Line:
        reading, aside = stored.reading, str(stored.standing.aside or "")
        line = Line(stored.id, None, reading.geometry, aside=aside, expansions=tuple(reading.expansions))
        if not stored.is_text:
            return replace(line, matrix=unpack_matrix(stored.packed_matrix, len(self.collection.alphabet)))
        line = replace(line, text=reading.text, doubts=reading.doubts, is_recognised=bool(stored.packed_matrix))
        return with_frames(line, STENCIL_FRAMES, TEXT_FRAMES) if line.is_recognised else line
