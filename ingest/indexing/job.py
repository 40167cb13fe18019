"""What one run of indexing is asked to do, and what it did."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kws_index.core.choices import chosen
from kws_index.core.page import Notes, Page
from kws_index.ingest.sources.settings import ReadSettings

if TYPE_CHECKING:
    from kws_index.core.line_reading import Reading
    from kws_index.ingest.describing.spreadsheet import Spreadsheet
    from kws_index.language.bundle import Models

Annotator = Callable[[Page, Sequence["Reading"]], list["Reading"]]
"""Adds what a task's model finds, such as sentence ends, to the readings of a page's lines."""


class Teaching(StrEnum):
    QUICK = "quick"
    """Trains a head on the frozen network."""
    THOROUGH = "thorough"
    """Trains the whole network."""

    @classmethod
    def named(cls, name: str | None) -> "Teaching | None":
        return None if name is None else chosen(cls, name, "--teach")


@dataclass(frozen=True)
class IndexSettings:
    collection: str
    read: ReadSettings = field(default_factory=ReadSettings)
    lm_text: Path | None = None
    annotators: Mapping[str, Any] = field(default_factory=dict)
    """The fields of each further model to index with, by its option's name."""
    load_annotators: Callable[["Models"], Sequence["Annotator"]] = lambda models: ()
    """Makes annotators of a collection's stored models. It is handed in, since tasks build on this package."""
    rebuild: bool = False
    """Learn the models anew and index every page; the old build serves until the new one is whole."""
    prune: bool = False
    """Remove the pages of this folder whose files are gone."""
    strict: bool = False
    """Stop at the first bad page."""
    replace: bool = False
    """Let pages take the place of those of the same name from another folder."""
    part: tuple[int, int] = (1, 1)
    """This run takes the K-th of N shares of the pages."""
    equivalents: tuple[tuple[str, str], ...] | None = None
    hyphens: str | None = None
    """As `WordRules` has them, if they were given."""
    corrected: Path | None = None
    """Files of corrections to take into the store, and to learn from if they are the first."""
    is_text_given: bool = True
    """If not, pages that are stored as recognised text stay so."""
    model: Path | None = None
    script: str | None = None
    save_model: Path | None = None
    """These three are for reading scans."""
    metadata: "Spreadsheet | None" = None
    learn: bool = False
    """Learn anew from the corrections, and keep the options that are not given again."""
    language: str | None = None
    """The code of the word list, if it was given."""
    teach: Teaching | None = None
    """None keeps the collection's way."""

    read_scans: bool = False
    """Read the scans of pages that have text or matrices too."""

    def takes(self, page: str) -> bool:
        """By the name alone, so that a page keeps its part when others come and go."""
        number, parts = self.part
        return int.from_bytes(hashlib.sha256(page.encode()).digest()[:8]) % parts == number - 1


class Action(StrEnum):
    """What a run does with a page."""

    ADD = "add"
    UPDATE = "update"
    """Its files or the options for reading them have changed."""
    REPLACE = "replace"
    """It takes the place of another folder's page."""
    MEND = "mend"
    MOVE = "move"
    """It is the same under another name or in another folder."""
    CORRECT = "correct"
    """Only its corrections have changed."""
    REBUILD = "rebuild"
    """Only the models have."""
    UNCHANGED = "unchanged"
    KEEP = "keep"
    """Its files are elsewhere or gone."""
    REMOVE = "remove"


@dataclass
class IndexReport:
    collection: str
    pages: int = 0
    """Written in this run, with the `lines` and `postings` on them."""
    lines: int = 0
    postings: int = 0
    unchanged: int = 0
    removed: int = 0
    skipped: list[str] = field(default_factory=list)
    """An error message for each page or file that was left out."""
    notes: Notes = field(default_factory=Notes)
    store_bytes: int = 0
    seconds: float = 0.0
    kept: int = 0
    """Pages that a rebuild took over from the store, since their files are elsewhere or gone."""
    mended: int = 0
    """Damaged pages that this run indexed again."""
    corrected: int = 0
    """Of the pages written, those with corrections."""
    set_aside: int = 0
    """The collection's corrections that fit no line now. They are kept."""
    actions: dict[str, str] = field(default_factory=dict)
    """What was to be done with each page, by its full name."""
