"""What planning knows of the files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from kws_index.core.page_names import bare_name, joined_name, own_volume, volume_folders, volume_in
from kws_index.core.page_state import PageState
from kws_index.core.stored import PageInfo

Place = tuple[tuple[str, ...], str]
"""Where a page lies: its folders, without those that only sort files by kind, and its name."""


@dataclass(frozen=True)
class FoundPage:
    name: str
    """The short one that it would have in a collection of its own."""
    volume: str
    rank: int
    folder: str
    image: str
    state: PageState
    digest: str = ""
    """Empty if it was not needed, or if the files cannot be read."""
    legacy_digests: Mapping[str, str] = field(default_factory=dict)
    """What format 2 would give these files: in their own folder, and in each that a legacy namesake came from."""
    absorbed: tuple[Place, ...] = ()
    """Of pages that an earlier run may have made of its files: a whole volume, or a second transcript of it."""

    @property
    def full_name(self) -> str:
        return joined_name(self.volume, bare_name(self.name))

    @property
    def place(self) -> Place:
        return volume_folders(PurePath(self.folder, self.state.file).parent), bare_name(self.name)

    @property
    def digests(self) -> set[str]:
        """Those that a stored page with these files may have."""
        return {self.digest, *self.legacy_digests.values()} - {""}

    def has_files_of(self, page: PageInfo) -> bool:
        own = self.legacy_digests.get(page.folder) if page.state.is_legacy else self.digest
        return bool(own) and own == page.digest

    def is_read_as(self, page: PageInfo) -> bool:
        """A legacy digest covers the other options."""
        has_options = page.state.is_legacy or self.state.options == page.state.options
        is_joined_alike = self.state.is_joined == page.state.is_joined
        return has_options and is_joined_alike and self.state.is_recognised == page.state.is_recognised


@dataclass(frozen=True)
class FoundPages:
    pages: Sequence[FoundPage]
    folder: str = ""
    """The folder or archive that was surveyed. Empty for one file."""
    missing: frozenset[str] = frozenset()
    """The stored pages from elsewhere whose files are no longer there."""


def place_of(page: PageInfo) -> Place:
    """Before format 3 a page's file was not stored, and its volume has to tell."""
    if page.state.file:
        return volume_folders(PurePath(page.folder, page.state.file).parent), bare_name(page.name)
    folder, volume = PurePath(page.folder), volume_in(page.full_name)
    below = () if volume == own_volume(folder) else tuple(volume.split("/"))
    return volume_folders(folder) + below, bare_name(page.name)
