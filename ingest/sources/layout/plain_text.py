"""A page as plain text, as a vision-language model writes it. Its lines have no boxes."""

from kws_index.core.page import Line, Notes, Page
from kws_index.core.textfile import decode, rows_of
from kws_index.ingest.sources.layout.reader import checked_lines


def read_plain_text(data: bytes, name: str, source: str) -> Page:
    """A line is named by its row in the file."""
    notes = Notes()
    lines = [Line(f"line-{number}", row.strip()) for number, row in rows_of(decode(data, source))]
    notes.inferred["Pages are plain text, with no boxes"] += len(lines)
    return Page(name, checked_lines(lines, source, notes), notes=notes)
