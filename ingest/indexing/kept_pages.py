"""Pages whose files are not at hand, read back from the store so that a rebuild loses none."""

from dataclasses import dataclass, replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.packing import unpack_matrix
from kws_index.core.page import Line, Page
from kws_index.core.stored import Collection, PageInfo, StoredLine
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
        alphabet = self.collection.alphabet
        lines = [
            Line(
                line.id,
                None if line.packed_matrix else line.reading.text,
                line.reading.geometry,
                unpack_matrix(line.packed_matrix, len(alphabet)) if line.packed_matrix else None,
                aside=str(line.standing.aside or ""),
                expansions=tuple(line.reading.expansions),
            )
            for line in self.lines()
        ]
        return Page(self.name, lines, self.info.width, self.info.height, self.info.image, alphabet)
