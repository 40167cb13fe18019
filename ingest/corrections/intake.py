"""Takes the corrections of a folder into a ledger."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from kws_index.core.page import Line, Notes
from kws_index.core.page_names import bare_name, joined_name, volume_in
from kws_index.core.stored import digest_of, pages_by_name
from kws_index.core.text import shared_length
from kws_index.ingest.corrections.alignment import RELATED, align, has_every_box, mean_similarity
from kws_index.ingest.corrections.correction_files import CorrectionFile
from kws_index.ingest.corrections.correction_set import (
    Basis,
    Correction,
    CorrectionSet,
    ImportedFile,
    Snapshot,
    own_box,
)
from kws_index.ingest.corrections.destination import Destination, Namesakes
from kws_index.ingest.corrections.following import PageFinder
from kws_index.ingest.corrections.ledger import Ledger, moment_after
from kws_index.ingest.sources.layout.reader import is_row_number

_UNREAD = {Basis.TRANSCRIPT: 0.5, Basis.LEGACY: RELATED}
"""How well a scan that is still to be read counts as fitting a file. Format 2 saved files for stored pages only."""
_TELLING_LINES = 5  # fewer may be unlike their readings just because they were the worst read


@dataclass(frozen=True)
class Elsewhere:
    """The store's other collections."""

    names: Collection[str] = ()
    namesakes: Namesakes = lambda name: []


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
        by_name = {page.info.name: page for page in pages}
        self._named = {name: by_name[info.name] for name, info in pages_by_name(page.info for page in pages).items()}
        self._by_bare_name: dict[str, list[Destination]] = defaultdict(list)
        for page in pages:
            for name in {bare_name(name) for name in (page.info.name, *page.info.state.former_names)}:
                self._by_bare_name[name].append(page)

    def take(self, files: Sequence[CorrectionFile]) -> list[CorrectionSet]:
        """Returns the sets of our own files that the ledger lacked."""
        ledger = self._ledger
        recorded = [file.recorded for file in files if file.recorded and file.collection == ledger.collection]
        arrivals = [own for own in recorded if ledger.lacks(own)]
        ledger.add(arrivals)
        if self._is_for_collection:
            self._take_from_other_names(files)

        files = [file for file in files if file.collection in (None, ledger.collection)]
        names = self._old_names(files)
        sets, obsolete = [], []
        for file, earlier in _changed_files(files, ledger.imports()):
            if (file.unrecorded() or earlier) and (new := list(self._imported(file, earlier, names))):
                sets += new
                obsolete += [earlier] if earlier else []
        ledger.add(sets, obsolete)
        return arrivals

    def _old_names(self, files: Sequence[CorrectionFile]) -> dict[str, set[str]]:
        """The full names that pages once had, as our own files tell, by their last part."""
        names = defaultdict(set)
        for file in files:
            gone = [file.recorded.page] if file.recorded and file.recorded.page not in self._named else []
            for name in (*gone, *file.former_names):
                names[bare_name(name)].add(name)
        return names

    def _take_from_other_names(self, files: Sequence[CorrectionFile]) -> None:
        """The same pages may have been corrected in a collection that had another name."""

        def has_left(file: CorrectionFile, recorded: CorrectionSet) -> bool:
            """Its collection is gone from the store, or its page from where that was."""
            return file.collection not in self._elsewhere.names or not os.path.lexists(recorded.source)

        strangers = [
            (file, replace(file.recorded, page=""))
            for file in files
            if file.recorded
            and file.collection != self._ledger.collection
            and has_left(file, file.recorded)
            and self._ledger.lacks(file.recorded)
        ]
        finder, found = PageFinder([own for _, own in strangers], self._pages), []
        for file, own in strangers:
            found += (moved := list(finder.moves(own, None, is_just_read=True)))
            is_orphan = not moved and file.collection not in self._elsewhere.names
            warning = "Files with the corrections of another collection, left out"
            self._notes.warn(warning, f"{file.source}, of {file.collection}", is_orphan)
        self._ledger.add(found)

    def _imported(
        self, file: CorrectionFile, earlier: CorrectionSet | None, old_names: Mapping[str, set[str]]
    ) -> Iterator[CorrectionSet]:
        """The file's unrecorded lines, and the undoing of those that its `earlier` version had and this one lacks."""
        before = {correction.key: correction for correction in earlier.corrections} if earlier else {}
        was_moved = bool(earlier and earlier.file and earlier.file.path != file.name)
        old_page = self._page_of_keys(before) or (earlier and self._named.get(earlier.page))
        salt = earlier.file.salt if earlier and earlier.file else ""
        page = self._page_of_keys(file.shown_on) or (file.recorded and self._named.get(file.recorded.page))
        if not (page or was_moved):
            page = self._page_of_keys(before.keys() & _keyed(file, salt).keys())
        page = page or self._page_for(file)
        if not page:
            return
        is_same_page = page is old_page
        if not is_same_page:
            salt = self._salt_for(file, page, old_names.get(file.source.name, set()))
            self._check_similarity(file, page)
        lines = _keyed(file, salt)

        def version(key: str, number: int, line: Line) -> Correction:
            known = self._ledger.version_of(key)
            if key in before:
                time = before[key].time
            elif known and not is_same_page:  # from a copy of this file, which must not overrule an edit since
                time = 0
            else:
                time = max(file.time, known.time + 1 if known else 0)
            return Correction(key, time, number, line)

        corrections = tuple(version(key, *numbered) for key, numbered in lines.items())
        record, name, now = ImportedFile(file.name, file.digest, salt), page.info.full_name, moment_after()
        yield CorrectionSet(name, Snapshot.of(file.page), corrections, now, basis=file.basis, file=record)

        recorded = {correction.key for correction in file.recorded.corrections} if file.recorded else set()
        dropped = [own for key, own in before.items() if key not in lines and key not in recorded]
        undone = tuple(
            replace(known.with_text(None, now), number=None)
            for own in dropped
            if (known := self._ledger.version_of(own.key)) and known.line.text == own.line.text
        )
        if undone and (is_same_page or was_moved):
            yield CorrectionSet(name, Snapshot(()), undone, now)

    def _salt_for(self, file: CorrectionFile, page: Destination, old_names: set[str]) -> str:
        """The page's full name; or an earlier one under which these lines were taken in, so that edits since hold."""
        names = [page.info.full_name, *page.info.state.former_names, *sorted(old_names)]

        def known_lines(name: str) -> int:
            owners = (self._ledger.page_of(key) for key in _keyed(file, name))
            return sum(owner is not None and self._named.get(owner, page) is page for owner in owners)

        return max(names, key=known_lines) if len(names) > 1 else names[0]

    def _check_similarity(self, file: CorrectionFile, page: Destination) -> None:
        if len(file.unrecorded()) >= _TELLING_LINES and _fit(file, page) < RELATED:
            warning = "Corrected pages whose text is unlike their page's. Check that each file is for that page"
            self._notes.warn(warning, f"{file.source}, for {page.info.full_name}")

    def _page_of_keys(self, keys: Collection[str]) -> Destination | None:
        names = Counter(self._ledger.page_of(key) for key in keys)
        return next((self._named[name] for name, _ in names.most_common() if name in self._named), None)

    def _page_for(self, file: CorrectionFile) -> Destination | None:
        """Of the pages that have the file's name, the one that its folders name, or else the one that its text fits."""
        name, folders = file.source.name, tuple(filter(None, file.source.volume.split("/")))
        namesakes = self._by_bare_name.get(name, [])
        agreeing = self._agreeing(namesakes, folders, name)
        is_in_others_subfolder = bool(folders) and folders[0] in self._elsewhere.names and not agreeing
        if not file.unrecorded() or is_in_others_subfolder:
            return None
        rivals = [] if folders[:1] == (self._ledger.collection,) else self._elsewhere.namesakes(name)
        if len(agreeing) == 1 and not rivals:
            return agreeing[0]
        ranks = {page: (_fit(file, page), page.is_in_run, page.info.name == name) for page in agreeing or namesakes}
        best = max(ranks, key=ranks.__getitem__, default=None)
        fit = ranks[best][0] if best else -1
        if self._is_a_rivals(file, fit, rivals):
            warning = "Corrected pages that fit a page of another collection better, left out"
            self._notes.warn(warning, str(file.source), self._is_for_collection and bool(best))
            return None
        is_alone = best is not None and list(ranks.values()).count(ranks[best]) == 1
        if is_alone and (len(agreeing) == 1 or fit >= RELATED):
            return best
        self._notes.warn("Corrected pages that match no one page here, left out", str(file.source))
        return None

    def _is_a_rivals(self, file: CorrectionFile, fit: float, rivals: Sequence[Destination]) -> bool:
        """Whether it belongs to another collection's page of its name. `fit` is that of the best page here."""
        if not self._is_for_collection:
            return any(_fit(file, rival) > fit for rival in rivals)
        if file.basis is Basis.TRANSCRIPT and fit >= RELATED:  # the user says that it is for this collection
            return False
        return any(_fit(file, rival) > max(fit, RELATED) for rival in rivals)

    def _agreeing(self, namesakes: list[Destination], folders: tuple[str, ...], name: str) -> list[Destination]:
        """Those whose volume ends most like a file's folders. The first folder may be named after the collection."""
        below = folders[1:] if folders[:1] == (self._ledger.collection,) else folders
        if not folders:
            return namesakes
        for path in dict.fromkeys((below, folders)):
            if page := self._named.get(joined_name("/".join(path), name)):
                return [page]
        shared = [shared_length(volume_in(page.info.full_name).split("/")[::-1], folders[::-1]) for page in namesakes]
        best = [page for page, length in zip(namesakes, shared, strict=True) if length == max(1, *shared)]
        return best or ([] if below else namesakes)


def _changed_files(
    files: Sequence[CorrectionFile], imports: Sequence[CorrectionSet]
) -> Iterator[tuple[CorrectionFile, CorrectionSet | None]]:
    """Each file that was not imported as it is now, with its earlier version, which may have lain elsewhere."""
    listed = {file.name: file.digest for file in files}
    records = [(own.file, own) for own in sorted(imports, key=lambda own: own.made) if own.file]
    unchanged = {record.path for record, _ in records if listed.get(record.path) == record.digest}
    by_path = {record.path: own for record, own in records if record.path not in unchanged}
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


def _keyed(file: CorrectionFile, salt: str) -> dict[str, tuple[int, Line]]:
    """A line's key stays as long as its text and its place do. A row's number is no place."""
    lines, seen = {}, Counter[object]()
    for number, line in file.unrecorded():
        identity = "" if is_row_number(line.id) else line.id, own_box(line), line.text
        seen[identity] += 1
        plain = Line(line.id, line.text, line.geometry, aside=line.aside, words=line.words, expansions=line.expansions)
        lines[digest_of(ascii((salt, *identity, seen[identity])).encode())[:16]] = number, plain
    return lines


def _fit(file: CorrectionFile, page: Destination) -> float:
    if not page.snapshot:
        return _UNREAD[file.basis]
    corrections = tuple(Correction("", 0, number, line) for number, line in file.unrecorded())
    given = CorrectionSet("", Snapshot.of(file.page), corrections, 0, basis=Basis.TRANSCRIPT)
    similarity = mean_similarity(given, page.snapshot, align(given, page.snapshot).pairs)
    return similarity + has_every_box(given.snapshot, page.snapshot)
