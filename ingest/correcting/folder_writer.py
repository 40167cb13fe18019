"""Saves a page's corrections in a folder, as PAGE-XML. It never writes over a correction that is nowhere else."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path, PurePosixPath

from kws_index.core.errors import InputError
from kws_index.core.files import stays_inside
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Page
from kws_index.core.page_names import bare_name
from kws_index.core.stored import PageInfo, digest_of
from kws_index.core.textfile import write_file
from kws_index.ingest.corrections.alignment import align
from kws_index.ingest.corrections.correction_set import (
    Basis,
    Correction,
    CorrectionSet,
    Snapshot,
    own_box,
    standing_corrections,
)
from kws_index.ingest.corrections.importing.correction_files import CorrectionFile, with_current_record, write_record
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.corrections.placement import Placement
from kws_index.ingest.sources.imaging.images import SHEET_MARK
from kws_index.ingest.sources.layout.page_output import (
    add_line,
    new_document,
    numbered_id,
    renew_region_texts,
    serialised,
    set_text,
)
from kws_index.ingest.sources.layout.page_xml import text_lines
from kws_index.ingest.sources.layout.xml import Element, parse_xml

KEPT = "kept"
"""The subfolder for corrections that no page's own file has, such as those in an earlier file of the page."""


@dataclass(frozen=True)
class FolderWriter:
    folder: Path
    files: Sequence[CorrectionFile]
    """All that the folder holds. The ledger has taken them in."""
    ledger: Ledger
    is_shared: bool
    """Whether the store has other collections."""

    def write(self, page: PageInfo, corrections: CorrectionSet, placement: Placement) -> None:
        """A PAGE file of the page keeps all else that it has. A file of another kind stays as it is."""
        if not stays_inside(PurePosixPath(page.name)):
            raise InputError(f"{page.name}: this name leads out of {self.folder}. Index the page under another.")
        old = self._file_of(page)
        path = old.path if old else next(path for path in self._paths_for(page) if not os.path.lexists(path))
        if not self._is_inside(path):
            raise InputError(f"{path}: this leads out of {self.folder}, and is not written. Remove the link.")
        keys = {correction.key for correction in corrections.corrections}
        if old and _can_update_in_place(old, placement, keys):
            root = parse_xml(old.source.file.read(MAX_XML_BYTES), str(path))
            shown_on = _update(root, old, self._keys_in(old), placement, keys)
        else:
            root, shown_on = _new_file(placement)
            if old and (not old.is_ours or self._has_more(old, keys)):
                spare = self.folder / KEPT / f"{path.stem}.{old.digest[:8]}.xml"
                write_file(spare, with_current_record(old), durably=True)
        former_names = dict.fromkeys((*(old.former_names if old else ()), *page.state.former_names))
        write_record(root, self.ledger.collection, corrections, shown_on, list(former_names))
        write_file(path, serialised(root), durably=True)

    def complete(self) -> None:
        """Writes what only the store has, as when the folder is new, so that the folder alone restores it all."""
        files = [file for file in self.files if file.collection == self.ledger.collection]
        for file in files:
            if file.is_record_stale and file.is_writable and self._is_inside(file.path):
                write_file(file.path, with_current_record(file), durably=True)
        names = {file.name for file in self.files}
        recorded = [file.recorded for file in files if file.recorded]
        imported = [known for known in self.ledger.imports() if known.file and known.file.path in names]
        times = dict(sorted((copy.key, copy.time) for known in (*recorded, *imported) for copy in known.corrections))
        by_name_alone = {copy.key: known.page for known in imported for copy in known.corrections}
        for known in recorded:
            for copy in known.corrections:
                by_name_alone.pop(copy.key, None)

        def is_lacking(correction: Correction, page: str) -> bool:
            """An imported file is matched by name, so its corrections need a record once they move to another page."""
            if correction.key not in times:
                return not correction.is_undone
            return times[correction.key] < correction.time or by_name_alone.get(correction.key, page) != page

        for known in self.ledger.sets():
            if lacking := tuple(correction for correction in known.corrections if is_lacking(correction, known.page)):
                self._keep(replace(known, corrections=lacking))

    def _is_inside(self, path: Path) -> bool:
        return path.resolve().is_relative_to(self.folder.resolve())

    def _keep(self, corrections: CorrectionSet) -> None:
        """In a file with just the corrected lines."""
        shown, snapshot = standing_corrections([corrections]), corrections.snapshot
        lines = [replace(correction.line, id="") for correction in shown]
        root = new_document(Page(corrections.page, lines, snapshot.width, snapshot.height))
        shown_on = {correction.key: numbered_id(number) for number, correction in enumerate(shown, 1)}
        write_record(root, self.ledger.collection, corrections, shown_on)
        name = f"{bare_name(corrections.page)}.{digest_of(corrections.pack())[:8]}.xml"
        write_file(self.folder / KEPT / name, serialised(root), durably=True)

    def _file_of(self, page: PageInfo) -> CorrectionFile | None:
        """One that says so, or whose lines were taken in for this page, or else an empty one of the page's name."""
        names = {page.full_name, *page.state.former_names}
        imported = {known.file.path for known in self.ledger.imports() if known.file and known.page in names}
        usual = next(self._paths_for(page)).parent.resolve() / f"{PurePosixPath(page.name).name}.xml"

        def is_its(file: CorrectionFile) -> bool:
            if not file.recorded:
                return file.name in imported or (file.path == usual and not file.unrecorded())
            pages = {self.ledger.page_of(correction.key) for correction in file.recorded.corrections}
            is_renamed = file.recorded.page in names and page.full_name in pages
            return file.collection == self.ledger.collection and (file.recorded.page == page.full_name or is_renamed)

        usable = (file for file in self.files if file.is_writable and file.source.file.path.parts[0] != KEPT)
        found = list(filter(is_its, usable))
        return min(found, key=lambda file: (not file.recorded, len(file.path.parts)), default=None)

    def _paths_for(self, page: PageInfo) -> Iterator[Path]:
        """In a store of several collections each has a subfolder. A file's name is only for people, though."""
        subfolder = self.folder / self.ledger.collection
        home = subfolder if self.is_shared or subfolder.is_dir() else self.folder
        yield from (home / f"{page.name}.xml", subfolder / f"{page.full_name}.xml")
        yield from (subfolder / f"{page.full_name}.{number}.xml" for number in count(2))

    def _keys_in(self, file: CorrectionFile) -> dict[str, str]:
        """The id of the file's line for each correction that it shows."""
        imports = (imported for imported in self.ledger.imports() if imported.file and imported.file.path == file.name)
        return {
            correction.key: correction.line.id for imported in imports for correction in imported.corrections
        } | dict(file.shown_on)

    def _has_more(self, old: CorrectionFile, keys: set[str]) -> bool:
        """Whether it has a correction that neither the new file nor any other has."""
        others = [file.recorded for file in self.files if file.recorded and file is not old]
        elsewhere = {
            (correction.key, correction.time) for correction_set in others for correction in correction_set.corrections
        }
        recorded = old.recorded.corrections if old.recorded else ()
        taken_in = {line for key, line in self._keys_in(old).items() if key in keys}
        return any(
            correction.key not in keys and (correction.key, correction.time) not in elsewhere for correction in recorded
        ) or any(line.id not in taken_in for _, line in old.unrecorded())


def _can_update_in_place(file: CorrectionFile, placement: Placement, keys: set[str]) -> bool:
    """Whether its lines still stand for the page's. A file of our own making is made anew when they differ at all."""
    if file.recorded:
        is_whole = all(correction.key in keys for correction in standing_corrections([file.recorded]))
        if not (is_whole and align(file.recorded, placement.snapshot).has_same_coordinates):
            return False
    has_other_text, boxes = bool(file.recorded and file.unrecorded()), _boxes(file.page)
    return not file.is_ours or has_other_text or (any(boxes) and boxes == _boxes(placement.page))


def _boxes(page: Page) -> list[object]:
    return [own_box(line) for line in page.lines]


def _new_file(placement: Placement) -> tuple[Element, dict[str, str]]:
    """With every line, so that other tools can go on from it. Ids that only number rows are not kept."""
    page = placement.page
    lines = [
        replace(line, id="" if line.id.startswith("line-") and not line.geometry else line.id, text=None, region="")
        for line in page.lines
    ]
    root = new_document(replace(page, lines=lines, image=page.image.partition(SHEET_MARK)[0].rpartition("/")[2]))
    shown_on = {}
    for line, element in zip(page.lines, root.iterfind(".//{*}TextLine"), strict=True):
        if line.id in placement.covers:
            set_text(element, line.text)
            shown_on[placement.covers[line.id].corrections[-1].key] = element.get("id", "")
    return root, shown_on


def _update(
    root: Element, file: CorrectionFile, ids: Mapping[str, str], placement: Placement, keys: set[str]
) -> dict[str, str]:
    """Gives the file's lines their texts, adds those that it lacks, and says which shows each correction."""
    (body,) = root.findall("{*}Page")
    own_lines = [line for line in file.page.lines if not line.is_region]
    elements = dict(zip((line.id for line in own_lines), text_lines(body), strict=True))
    texts = {line.id: line.text for line in own_lines}
    blank = _blank_lines(file, placement, {name for key, name in ids.items() if key in keys})
    scale = placement.snapshot.scale_to(Snapshot.of(file.page))
    shown_on = {}
    for number, line in enumerate(placement.page.lines):
        if cover := placement.covers.get(line.id):
            known = (
                ids[correction.key] for correction in reversed(cover.corrections) if ids.get(correction.key) in elements
            )
            if name := next(known, blank.get(number)):
                element = elements[name]
            else:
                element = add_line(
                    root, replace(line, text=None, geometry=line.geometry and line.geometry.scaled(*scale))
                )
                name = element.get("id", "")
            if texts.get(name) != line.text:
                set_text(element, line.text)
            shown_on[cover.corrections[-1].key] = name
    for name in {name for key, name in ids.items() if key in keys and name in elements} - set(shown_on.values()):
        set_text(elements[name], None)  # undone, or overruled
    renew_region_texts(root)
    return shown_on


def _blank_lines(file: CorrectionFile, placement: Placement, in_use: set[str]) -> dict[int, str]:
    """For places on the corrected page, the id of the file's line there, if that has no text yet."""
    given = CorrectionSet("", Snapshot.of(file.page), (), 0, basis=Basis.TRANSCRIPT)
    pairs = align(given, Snapshot.of(placement.page)).pairs
    lines = ((file.page.lines[in_file], number) for in_file, number in pairs.items())
    return {number: line.id for line, number in lines if not ((line.text or "").strip() or line.id in in_use)}
