"""Reads files of corrections: our own, which say whose they are, and those from elsewhere.

Ours are PAGE-XML. A row of their `Comments` holds the collection, the page's full name and a packed `CorrectionSet`,
and says which `TextLine` shows each correction. Where another tool has changed such a line since, its text holds.
"""

import json
import zlib
from base64 import b64decode, b64encode
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.files import list_files
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Line, Page
from kws_index.core.stored import digest_of
from kws_index.core.textfile import named_encoding
from kws_index.ingest.corrections.correction_set import Basis, Correction, CorrectionSet, Snapshot, own_box
from kws_index.ingest.corrections.line_pairs import iou, overlapping_boxes
from kws_index.ingest.sources.discovery import discover_corrections
from kws_index.ingest.sources.imaging.images import file_state
from kws_index.ingest.sources.layout.page_output import CORRECTIONS_MARK, CREATOR, add, metadata_of, serialised
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.surveying.export_matcher import Survey

_FORMAT = 3
_OWN_LINE = 0.25  # of the union of a correction's box and its line's, which another tool may have redrawn


@dataclass(frozen=True)
class CorrectionFile:
    source: PageSource
    page: Page
    """Its lines, as any layout's."""
    digest: str
    time: int
    """When it was last written."""
    is_page_xml: bool
    is_ours: bool
    """Whether it was made to hold corrections, and so has nothing else. What `kws transcribe` makes has words."""
    collection: str | None = None
    recorded: CorrectionSet | None = None
    shown_on: Mapping[str, str] = field(default_factory=dict)
    """For the key of each recorded correction, the id of the line that shows it."""
    former_names: tuple[str, ...] = ()
    """Of the recorded page. Corrections from other files may have one of them in their keys."""
    is_record_stale: bool = False
    """Whether another tool has changed a recorded line. Only the file's own time then says when."""

    @property
    def path(self) -> Path:
        return self.source.folder / self.source.file.path

    @property
    def name(self) -> str:
        """Tells it from any other, also where one file holds several pages."""
        return str(self.path) + ("" if self.source.place is None else f"#{self.source.place + 1}")

    @property
    def basis(self) -> Basis:
        return Basis.LEGACY if self.is_ours and not self.recorded else Basis.TRANSCRIPT

    @property
    def is_writable(self) -> bool:
        """Whether it is PAGE-XML, and in no archive."""
        return self.is_page_xml and self.source.root.is_dir()

    def unrecorded(self) -> list[tuple[int, Line]]:
        """The other lines that have text, with their places."""
        shown = set(self.shown_on.values())
        lines = enumerate(self.page.lines)
        return [(number, line) for number, line in lines if (line.text or "").strip() and line.id not in shown]


class CorrectionFolder:
    """A folder, an archive or one file. A file is read again only when it has changed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._read: dict[object, CorrectionFile] = {}
        self._last: tuple[object, Survey] | None = None
        """The state of all its files when it was last read, and what was found."""

    def read(self) -> tuple[list[CorrectionFile], Survey]:
        """The survey has the errors of the files that cannot be read."""
        state = _state_of(self.path), named_encoding()
        if not (self._last and self._last[0] == state):
            survey, files = discover_corrections(self.path), {}
            for source in survey.pages:
                try:
                    key = source.file, source.place, file_state(source.file), named_encoding()
                    files[key] = self._read.get(key) or _read_file(source)
                except InputError as error:
                    survey.errors.append(error)
            self._read, self._last = dict(files.items()), (state, survey)
        return list(self._read.values()), self._last[1]


def _state_of(path: Path) -> object:
    """Changes whenever a file below it does. It is many times as quick as finding the pages there."""
    with suppress(InputError):
        if path.is_dir():
            return [(file.path, file_state(file)) for file in list_files(path)]
    return object()


def no_corrections(path: Path) -> InputError:
    return InputError(f"{path}: found no PAGE-XML, ALTO or text file with corrections. Check the path.")


def write_record(
    root: Element,
    collection: str,
    recorded: CorrectionSet,
    shown_on: Mapping[str, str],
    former_names: Sequence[str] = (),
) -> None:
    """Other comments stay, after it."""
    metadata = metadata_of(root, creator="")
    comments = metadata.find("{*}Comments")
    if comments is None:
        comments = add(metadata, "Comments")
        metadata.insert(sum(local_name(child) in ("Creator", "Created", "LastChange") for child in metadata), comments)
    fields = {
        "format": _FORMAT,
        "collection": collection,
        "page": recorded.page,
        "was": former_names,
        "lines": shown_on,
    }
    row = CORRECTIONS_MARK + json.dumps(fields | {"record": b64encode(recorded.pack()).decode()})
    others = [other for other in (comments.text or "").splitlines() if CORRECTIONS_MARK not in other]
    comments.text = "\n".join([row, *others])


def with_current_record(file: CorrectionFile) -> bytes:
    """Its record gains what another tool has changed, and when. A copy then cannot pass for a later version."""
    data = file.source.file.read(MAX_XML_BYTES)
    if not (file.recorded and file.collection and file.is_record_stale):
        return data
    root = parse_xml(data, str(file.source))
    write_record(root, file.collection, file.recorded, file.shown_on, file.former_names)
    return serialised(root)


def as_one_page(part: CorrectionFile) -> CorrectionFile:
    """All of a text file that was parted into pages."""
    return _read_file(replace(part.source, name=part.source.file.path.stem, place=None))


def _read_file(source: PageSource) -> CorrectionFile:
    data, time = source.file.read(MAX_XML_BYTES), file_state(source.file).changed
    page = source.layout_page(data)
    root = parse_xml(data, str(source)) if source.has_xml_layout and source.place is None else None
    if root is None or local_name(root) != "PcGts":
        return CorrectionFile(source, page, digest_of(data), time, is_page_xml=False, is_ours=False)
    is_ours = root.findtext("{*}Metadata/{*}Creator") == CREATOR and root.find(".//{*}Word") is None
    file = CorrectionFile(source, page, digest_of(data), time, is_page_xml=True, is_ours=is_ours)
    _, is_marked, record = (root.findtext("{*}Metadata/{*}Comments") or "").partition(CORRECTIONS_MARK)
    return _with_record(file, record) if is_marked else file


def _with_record(file: CorrectionFile, text: str) -> CorrectionFile:
    try:
        fields, _ = json.JSONDecoder().raw_decode(text)
        if fields["format"] > _FORMAT:
            raise InputError(
                f"{file.source}: it has format version {fields['format']}, but this kws-index reads up to version "
                f"{_FORMAT}. Upgrade kws-index."
            )
        recorded = replace(CorrectionSet.unpack(b64decode(fields["record"])), page=str(fields["page"]))
        collection, shown_on, former_names = (
            str(fields["collection"]),
            dict(fields["lines"]),
            tuple(map(str, fields["was"])),
        )
    except (ValueError, TypeError, KeyError, zlib.error):
        raise InputError(
            f"{file.source}: the row in its Comments that says whose corrections these are is damaged. Restore the "
            "file, or delete that row to have the file go by its name."
        ) from None
    shown_on = _shown_now(recorded, shown_on, Snapshot.of(file.page))
    texts = {line.id: (line.text or "").strip() for line in file.page.lines}

    def as_shown(correction: Correction) -> Correction:
        """A line that has gone from the file says nothing; one that was emptied is undone."""
        text = texts.get(shown_on.get(correction.key, ""))
        if text is None or text == (correction.line.text or "").strip():
            return correction
        return correction.with_text(text or None, file.time)

    current = replace(recorded, corrections=tuple(map(as_shown, recorded.corrections)))
    file = replace(file, collection=collection, shown_on=shown_on, former_names=former_names)
    return replace(file, recorded=current, is_record_stale=current != recorded)


def _shown_now(recorded: CorrectionSet, shown_on: Mapping[str, str], file: Snapshot) -> dict[str, str]:
    """Another tool may have given the lines other ids. A line is then known by its box, or else by its text."""
    shown = [correction for correction in recorded.corrections if correction.key in shown_on]
    scale, has_boxes = recorded.snapshot.scale_to(file), any(line.box for line in file.lines)
    boxes = [box.scaled(*scale) if has_boxes and (box := own_box(correction.line)) else None for correction in shown]
    overlaps = overlapping_boxes(boxes, [line.box for line in file.lines], most=1)
    nearest = {left: file.lines[right] for score, left, right in overlaps if score > _OWN_LINE}
    by_id, by_text = {line.id: line for line in file.lines}, defaultdict(list)
    for file_line in file.lines:
        by_text[file_line.text.strip()].append(file_line)
    repeats, now = Counter(correction.line.text for correction in recorded.corrections), {}
    for place, (correction, box) in enumerate(zip(shown, boxes, strict=True)):
        line, text = by_id.get(shown_on[correction.key]), (correction.line.text or "").strip()
        has_text = line is not None and line.text.strip() == text
        if box and not (line and line.box and iou(box, line.box) > _OWN_LINE):
            line = nearest.get(place) or (line if has_text else None)
        elif not box and text and not has_text and repeats[text] <= 1 and len(by_text[text]) == 1:
            (line,) = by_text[text]
        if line:
            now[correction.key] = line.id
    return now
