"""Takes the corrections of a folder into a ledger."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from kws_index.core.page import Line, Notes
from kws_index.core.page_names import bare_name, volume_in
from kws_index.core.stored import digest_of
from kws_index.ingest.corrections.alignment import RELATED
from kws_index.ingest.corrections.correction_set import Correction, CorrectionSet, ImportedFile, Snapshot, own_box
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.following import PageFinder
from kws_index.ingest.corrections.importing.correction_files import CorrectionFile, as_one_page
from kws_index.ingest.corrections.importing.file_matching import Elsewhere, FileMatcher, fit_of
from kws_index.ingest.corrections.ledger import Ledger, moment_after
from kws_index.ingest.corrections.parted_files import with_moves
from kws_index.ingest.sources.layout.reader import is_row_number

_TELLING_LINES = 2  # one may be unlike its reading just because it was the worst read
_BEFORE_ANY_EDIT = 0  # a time


class Intake:
    def __init__(
        self,
        ledger: Ledger,
        pages: Sequence[Destination],
        elsewhere: Elsewhere,
        notes: Notes,
        is_for_collection: bool = True,
    ) -> None:
        """`kws index` names a folder for one collection. The editor's serves the whole store."""
        self._ledger, self._pages, self._elsewhere, self._notes = ledger, pages, elsewhere, notes
        self._is_for_collection = is_for_collection
        self._matcher = FileMatcher(ledger.collection, pages, elsewhere, notes, is_for_collection)
        self._named = self._matcher.named

    def take(self, files: Sequence[CorrectionFile]) -> list[CorrectionSet]:
        """Returns the sets of our own files that the ledger lacked."""
        ledger = self._ledger
        recorded = [file.recorded for file in files if file.recorded and file.collection == ledger.collection]
        arrivals = [rebased for arrival in filter(ledger.lacks, recorded) for rebased in ledger.rebased(arrival)]
        ledger.add(arrivals)
        if self._is_for_collection:
            self._take_from_other_names(files)

        files = self._unparted([file for file in files if file.collection in (None, ledger.collection)])
        old_names = self._old_names(files)
        sets, obsolete = list[CorrectionSet](), []
        for file, earlier, page in self._due(files):
            sets += self._imported(file, earlier, page, old_names.get(file.source.name, set()))
            obsolete += [earlier] if earlier else []
        ledger.add(sets, obsolete)
        return arrivals

    def _unparted(self, files: Sequence[CorrectionFile]) -> list[CorrectionFile]:
        """A text file that is named after a page is all for that page, whatever page headings it has."""
        names = {bare_name(page.info.name) for page in self._pages}
        parts = (file for file in files if file.source.format and file.source.place is not None)
        parted = {file.path: file for file in parts if file.path.stem in names}
        return [*(file for file in files if file.path not in parted), *map(as_one_page, parted.values())]

    def _old_names(self, files: Sequence[CorrectionFile]) -> dict[str, set[str]]:
        """The full names that pages once had, as our own files tell, by their last part."""
        names = defaultdict(set)
        for file in files:
            gone = [file.recorded.page] if file.recorded and file.recorded.page not in self._named else []
            for name in (*gone, *file.former_names):
                names[bare_name(name)].add(name)
        return names

    def _take_from_other_names(self, files: Sequence[CorrectionFile]) -> None:
        """The same pages may have been corrected in a collection that had another name.

        Most of a volume's corrected pages must be here, since two books may have one title page.
        """
        volumes: dict[tuple[str, str], list[tuple[CorrectionFile, CorrectionSet]]] = defaultdict(list)
        for file in files:
            if file.recorded and file.collection and file.collection != self._ledger.collection:
                has_left = file.collection not in self._elsewhere.names or not os.path.lexists(file.recorded.source)
                if has_left:
                    volumes[file.collection, volume_in(file.recorded.page)].append(
                        (file, replace(file.recorded, page=""))
                    )
        lacking = [recorded for volume in volumes.values() for _, recorded in volume if self._ledger.lacks(recorded)]
        finder = PageFinder(lacking, self._pages)
        for (collection, _), volume in volumes.items():
            moves = [
                (file, list(finder.moves(recorded, None, is_just_read=True)))
                for file, recorded in volume
                if self._ledger.lacks(recorded)
            ]
            is_same_volume = 2 * sum(not moved for _, moved in moves) < len(volume)
            if is_same_volume:
                self._ledger.add(found for _, moved in moves for found in moved)
            for file, moved in moves:
                example = f"{file.source}, of {collection}"
                if moved and is_same_volume:
                    self._notes.warn("Files of another collection, taken in since their pages are here", example)
                elif collection not in self._elsewhere.names:
                    self._notes.warn("Files with the corrections of another collection, left out", example)

    def _due(
        self, files: Sequence[CorrectionFile]
    ) -> Iterator[tuple[CorrectionFile, CorrectionSet | None, Destination]]:
        """Each file that is to be imported, with its earlier version and its page."""
        imports = self._ledger.imports()
        doubted = {
            (known.file.path, known.file.digest): known for known in imports if known.file and known.file.is_unlike
        }
        for file, earlier in _changed_files(files, imports):
            if (file.unrecorded() or earlier) and (page := self._page_of(file, earlier)):
                yield file, earlier, page
        for file in files:
            earlier = doubted.get((file.name, file.digest))
            if earlier and not self._was_edited(earlier) and (page := self._matcher.newcomer_for(file)):
                warning = "Corrected pages that fit a new page better, and were moved there"
                self._notes.warn(warning, f"{file.source}, from {earlier.page} to {page.info.full_name}")
                yield file, earlier, page

    def _was_edited(self, imported: CorrectionSet) -> bool:
        versions = ((correction, self._ledger.version_of(correction.key)) for correction in imported.corrections)
        return any(known and known.time > correction.time for correction, known in versions)

    def _page_of(self, file: CorrectionFile, earlier: CorrectionSet | None) -> Destination | None:
        """The one that its known lines are on by now, unless the file was renamed or has none."""
        if page := self._page_of_keys(file.shown_on) or (file.recorded and self._named.get(file.recorded.page)):
            return page
        if earlier and earlier.file and earlier.file.path == file.name:
            lines = _keyed(file, earlier.file.key_page)
            page = self._page_of_keys([known.key for known in earlier.corrections if known.key in lines])
        return page or self._matcher.page_for(file)

    def _imported(
        self, file: CorrectionFile, earlier: CorrectionSet | None, page: Destination, old_names: set[str]
    ) -> Iterator[CorrectionSet]:
        """The file's unrecorded lines, and the undoing of those that its `earlier` version had and this one lacks."""
        before = {correction.key: correction for correction in earlier.corrections} if earlier else {}
        old_file = earlier.file if earlier else None
        is_same_page = page is (self._page_of_keys(before) or (earlier and self._named.get(earlier.page)))
        key_page = old_file.key_page if old_file and is_same_page else self._key_page(file, page, old_names)
        lines = _keyed(file, key_page)

        def time_of(key: str) -> int:
            if key in before:
                return before[key].time
            if not (known := self._ledger.version_of(key)):
                return file.time
            return max(file.time, known.time + 1) if is_same_page else _BEFORE_ANY_EDIT  # known from a copy of the file

        is_telling = len(lines) >= _TELLING_LINES and not all(map(self._ledger.version_of, lines))
        is_unlike = is_telling and fit_of(file, page) < RELATED
        if is_unlike and not is_same_page:
            warning = "Corrected pages whose text is unlike their page's. Check that each file is for that page"
            self._notes.warn(warning, f"{file.source}, for {page.info.full_name}")
        corrections = tuple(Correction(key, time_of(key), *numbered) for key, numbered in lines.items())
        name, now = page.info.full_name, moment_after()
        record = ImportedFile(file.name, file.digest, key_page, is_unlike)
        imported = CorrectionSet(name, Snapshot.of(file.page), corrections, now, basis=file.basis, file=record)
        yield from with_moves(imported, page, self._pages)

        was_overwritten = old_file and old_file.path == file.name and old_file.digest != file.digest
        if is_same_page or not was_overwritten:  # a file for another page only took the name, and takes nothing back
            recorded = {correction.key for correction in file.recorded.corrections} if file.recorded else set()
            dropped = [correction for key, correction in before.items() if key not in lines and key not in recorded]
            if undone := self._undone(dropped, now):
                yield CorrectionSet(name, Snapshot(()), undone, now)

    def _undone(self, dropped: Sequence[Correction], now: int) -> tuple[Correction, ...]:
        """But for those that were edited since."""
        return tuple(
            replace(known.with_text(None, now), number=None)
            for correction in dropped
            if (known := self._ledger.version_of(correction.key)) and known.line.text == correction.line.text
        )

    def _key_page(self, file: CorrectionFile, page: Destination, old_names: set[str]) -> str:
        """The page's full name; or an earlier one under which these lines were taken in, so that edits since hold."""
        names = [page.info.full_name, *page.info.state.former_names, *sorted(old_names)]

        def known_lines(name: str) -> int:
            owners = (self._ledger.page_of(key) for key in _keyed(file, name))
            return sum(owner is not None and self._named.get(owner, page) is page for owner in owners)

        return max(names, key=known_lines) if len(names) > 1 else names[0]

    def _page_of_keys(self, keys: Collection[str]) -> Destination | None:
        names = Counter(self._ledger.page_of(key) for key in keys)
        return next((self._named[name] for name, _ in names.most_common() if name in self._named), None)


def _changed_files(
    files: Sequence[CorrectionFile], imports: Sequence[CorrectionSet]
) -> Iterator[tuple[CorrectionFile, CorrectionSet | None]]:
    """Each file that was not imported as it is now, with its earlier version, which may have lain elsewhere."""
    listed = {file.name: file.digest for file in files}
    records = [
        (imported.file, imported) for imported in sorted(imports, key=lambda imported: imported.made) if imported.file
    ]
    unchanged = {record.path for record, _ in records if listed.get(record.path) == record.digest}
    by_path = {record.path: imported for record, imported in records if record.path not in unchanged}
    by_digest = defaultdict(list)
    for record, _ in records:
        if record.path in by_path and (record.path in listed or not os.path.lexists(record.path)):
            by_digest[record.digest].append(record.path)
    changed, moved = [file for file in files if file.name not in unchanged], {}
    for file in changed:
        paths = [path for path in by_digest[file.digest] if path in by_path]
        if paths:
            namesakes = [path for path in paths if os.path.basename(path) == os.path.basename(file.name)]
            moved[file.name] = by_path.pop((namesakes or paths)[0])
    yield from ((file, moved.get(file.name) or by_path.get(file.name)) for file in changed)


def _keyed(file: CorrectionFile, key_page: str) -> dict[str, tuple[int, Line]]:
    """A line's key stays as long as its text and its place do. A row's number is no place."""
    lines, seen = {}, Counter[object]()
    for number, line in file.unrecorded():
        identity = "" if is_row_number(line.id) else line.id, own_box(line), line.text
        seen[identity] += 1
        plain = Line(line.id, line.text, line.geometry, aside=line.aside, words=line.words, expansions=line.expansions)
        lines[digest_of(ascii((key_page, *identity, seen[identity])).encode())[:16]] = number, plain
    return lines
