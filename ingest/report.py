"""What one run of indexing did."""

from dataclasses import dataclass, field

from kws_index.core.page import Notes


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
