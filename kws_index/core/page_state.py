"""What the indexer must know of a stored page to bring it up to date. It is part of the store's format."""

import json
from typing import Any, NamedTuple


class PageState(NamedTuple):
    file: str = ""
    """The path of its layout, or else of its first matrix or its scan, within the page's folder."""
    former_names: tuple[str, ...] = ()
    """Those that it had before it was moved or renamed. They still lead to it."""
    options: tuple[tuple[str, str], ...] = ()
    """The settings that its files were read with, where those were not the defaults."""
    is_recognised: bool = False
    """Whether its text was taken as a machine's."""
    is_scan: bool = False
    """Whether the built-in recogniser read it."""
    has_found_lines: bool = False
    """Whether that found its lines, too."""
    scan_digest: str = ""
    snapshot_digest: str = ""
    """Of its lines before any correction."""
    corrections_digest: str = ""
    """Of the corrections that it was written with."""
    corrected_lines: int = 0
    set_aside: tuple[str, ...] = ()
    """The keys of those corrections that fit none of its lines."""
    is_legacy: bool = False
    """Whether it was last read in format 1 or 2. Its digest then covers its folder and options too."""
    has_legacy_corrections: bool = False
    """Those formats wrote a correction over its line, and kept nothing to tell it by."""
    is_joined: bool = False
    """Whether its scan was read although it has text or matrices."""

    def pack(self) -> str:
        return json.dumps(self, ensure_ascii=False, separators=(",", ":"))

    @classmethod
    def unpack(cls, text: str) -> "PageState":
        return cls(*map(_frozen, json.loads(text)))


def legacy_state(marked_digest: str) -> tuple[str, PageState]:
    """Format 2 kept the state as marks in the digest: `~@digest+corrections`. Returns the bare digest too."""
    digest, is_corrected, _ = marked_digest.partition("+")
    state = PageState(
        is_recognised="~" in digest, is_scan="@" in digest, is_legacy=True, has_legacy_corrections=bool(is_corrected)
    )
    return digest.lstrip("~@"), state


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
