"""The entry point for correcting lines."""

import logging
import os
import shlex
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from kws_index.core.errors import InputError
from kws_index.core.folder_lock import locked_folder
from kws_index.core.geometry import Box
from kws_index.core.packing import unpack_path
from kws_index.core.page import Notes
from kws_index.core.page_names import volume_in
from kws_index.core.stored import Collection, PageInfo
from kws_index.decoding.lattice.likeliest import likeliest_text
from kws_index.ingest.correcting.edits import drawn, rewritten, typed_text
from kws_index.ingest.correcting.folder_writer import FolderWriter
from kws_index.ingest.corrections.correction_set import Basis, Correction, standing_corrections
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.following import follow_lines, follow_names
from kws_index.ingest.corrections.importing.correction_files import CorrectionFile, CorrectionFolder
from kws_index.ingest.corrections.importing.intake import Intake
from kws_index.ingest.corrections.ledger import Ledger, moment_after
from kws_index.ingest.corrections.placement import Placement, WithCorrections, place_corrections
from kws_index.ingest.indexing.builds import existing_collection
from kws_index.ingest.indexing.job import Annotator, IndexSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.page_job import PageJob
from kws_index.ingest.indexing.upkeep.elsewhere import SourceFinder, other_collections
from kws_index.ingest.indexing.upkeep.reapplying import SetAside, corrections_on, is_stale, reapply, set_aside_in
from kws_index.ingest.indexing.upkeep.renewing import renew_legacy_page
from kws_index.ingest.sources.correction_folders import mark_corrections
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.language.bundle import Models
from kws_index.store.protocol import Store, find_pages, retrying

Result = TypeVar("Result")

_log = logging.getLogger("kws_index")


class Corrections:
    """A folder of corrected pages, kept in step with a store. Threads and processes may share the folder.

    A page may be given by its short name or its full one.
    """

    def __init__(self, store: Store, folder: Path, load_annotators: Callable[[Models], Sequence[Annotator]]) -> None:
        self._store, self._folder, self._load_annotators = store, CorrectionFolder(folder), load_annotators
        self._lock, self._job = threading.Lock(), lru_cache(maxsize=2)(self._make_job)
        self._ledgers: dict[str, Ledger] = {}
        self._files: list[CorrectionFile] = []
        self._taken_in: dict[str, set[object]] = {}
        """For each collection, the files that its ledger has taken in, and the pages that it had then."""
        self._warned: set[str] = set()
        self._finder = SourceFinder()
        pages = [page for collection in store.collections() for page in store.pages(collection)]
        sources = {page.folder for page in pages if page.folder}
        for source in sources:
            if Path(source).is_relative_to(folder.resolve()):
                raise InputError(
                    f"{folder}: the indexed pages lie in it, and would be written over. Choose a new folder."
                )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made ({error.strerror}). Choose another folder.") from None
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written. Choose another folder.")
        name = folder.resolve().name
        is_volume = any(name in volume_in(page.full_name).split("/") for page in pages)
        for source in () if is_volume else sources:
            mark_corrections(folder, Path(source))

    def of_page(self, collection: str, page: str) -> dict[str, str]:
        """The corrected text of each line that has one, by its id. It is empty for a line that is no text."""

        def texts(build: Collection, ledger: Ledger) -> dict[str, str]:
            lines = self._refreshed_page(build, ledger, page).lines()
            return {line.id: line.reading.text for line in lines if line.reading.overlay}

        return self._with(collection, texts)

    def count(self, collection: str) -> int:
        """The collection's corrected lines, without those that are set aside."""

        def lines(build: Collection, ledger: Ledger) -> int:
            pages = self._corrected_pages(build, ledger)
            sets = ledger.standing(pages)
            return sum(
                len(standing_corrections(sets.get(page.name, ())))
                if is_stale(page, sets)
                else page.state.corrected_lines
                for page in pages
            )

        return self._with(collection, lines)

    def set_aside(self, collection: str) -> list[SetAside]:
        """The corrections that fit no line now, each with its `key`, `page`, former `line` and `text`."""
        return self._with(collection, self._set_aside)

    def save(self, collection: str, page: str, line: str, text: str, *, seen: str | None = None) -> None:
        """Given the text that the corrector had `seen`, raises `EditConflictError` if the line has a third by now."""
        self._rewrite(collection, page, line, typed_text(text, page), seen)

    def mark_no_text(self, collection: str, page: str, line: str, *, seen: str | None = None) -> None:
        """For a stain or an ornament that was taken for a line. No search finds it any more."""
        self._rewrite(collection, page, line, "", seen)

    def add_line(self, collection: str, page: str, box: Sequence[int], text: str) -> str:
        """A line that was missed, with its x, y, width and height on the page. Returns its id."""
        text, added = typed_text(text, page), list[Correction]()

        def add(placement: Placement, kept: KeptPage) -> list[Correction]:
            added[:] = [drawn(Box(*map(round, box)), text, (kept.info.width, kept.info.height))]
            return added

        self._edit(collection, page, add)
        return added[0].line.id

    def undo(self, collection: str, page: str, line: str, *, seen: str | None = None) -> None:
        """Brings back the recogniser's readings. A line that was added goes."""

        def undone(placement: Placement, kept: KeptPage) -> list[Correction]:
            if (info := kept.info).state.has_legacy_corrections:
                raise InputError(
                    f"{info.full_name} was corrected in format 2, which kept no readings of corrected lines, and its "
                    f"files in {info.folder} are changed or gone. Run `kws index --corrected` on them, then undo again."
                )
            return rewritten(placement, line, None, seen, {})

        self._edit(collection, page, undone)

    def discard(self, collection: str, key: str) -> None:
        """Gives up a correction that is set aside."""

        def give_up(build: Collection, ledger: Ledger) -> None:
            if key not in (aside.key for aside in self._set_aside(build, ledger)):
                raise InputError(f"{collection} has no correction {key!r} that is set aside. Load the page again.")
            ledger.add(
                replace(correction_set, corrections=(correction.with_text(None, moment_after()),))
                for correction_set in ledger.sets()
                for correction in correction_set.corrections
                if correction.key == key
            )
            self._writer(ledger).complete()

        self._with(collection, give_up)

    def command(self, collection: str) -> str:
        """The one that learns from the corrections, also from those on pages of the collection's other folders."""
        folder, options = main_source(self._store.pages(existing_collection(self._store, collection)))
        words = ["kws", "index", folder, "--collection", collection]
        for name, value in (option for option in options if option[0] != "ignore_text"):  # which has no flag
            words.append(f"--{name.replace('_', '-')}" + (f"={value}" if value else ""))
        words += ["--corrected", str(self._folder.path.resolve()), "--learn"]
        address = self._store.address
        return shlex.join([*words, "--store", os.path.abspath(address) if os.path.isfile(address) else address])

    def _rewrite(self, collection: str, page: str, line: str, text: str, seen: str | None) -> None:
        def change(placement: Placement, kept: KeptPage) -> list[Correction]:
            return rewritten(placement, line, text, seen, _likeliest_texts(kept) if seen else {})

        self._edit(collection, page, change)

    def _edit(self, collection: str, page: str, change: Callable[[Placement, KeptPage], list[Correction]]) -> None:
        """The folder comes first, then the ledger, then the page. After a kill, the next call does what is left."""

        def record(build: Collection, ledger: Ledger) -> None:
            kept = self._refreshed_page(build, ledger, page, is_edited=True)
            sets = corrections_on(self._store, build, ledger, kept.info)
            before = WithCorrections(kept, sets).placement(ReadSettings())
            if not (changed := change(before, kept)):
                return
            undone = [
                replace(correction, number=None)
                for correction_set in sets
                for correction in correction_set.corrections
                if correction.is_undone
            ]
            versions = {correction.key: correction for correction in (*undone, *before.placed, *changed)}
            corrections = replace(before.tied_set(kept.info, sets), corrections=tuple(versions.values()))
            after = place_corrections(before.source, kept.scan_digest, [corrections])
            self._writer(ledger).write(kept.info, corrections, after)
            ledger.add([corrections])

        def follow_up(build: Collection, ledger: Ledger) -> None:
            self._refreshed_page(build, ledger, page)
            self._writer(ledger).complete()

        with self._locked():
            self._retrying(collection, record)
            self._retrying(collection, follow_up)

    def _writer(self, ledger: Ledger) -> FolderWriter:
        return FolderWriter(self._folder.path, self._files, ledger, is_shared=len(self._store.collections()) > 1)

    def _with(self, collection: str, work: Callable[[Collection, Ledger], Result]) -> Result:
        with self._locked():
            return self._retrying(collection, work)

    def _retrying(self, collection: str, work: Callable[[Collection, Ledger], Result]) -> Result:
        return retrying(lambda: work(*self._opened(collection)))

    def _opened(self, collection: str) -> tuple[Collection, Ledger]:
        """The live build, and its ledger with all that the folder holds."""
        build = existing_collection(self._store, collection)
        ledger = self._ledgers.get(collection) or self._ledgers.setdefault(collection, Ledger(self._store, collection))
        ledger.refresh()
        self._files, survey = self._folder.read()
        notes = Notes()
        unknown = (file for file in self._files if file.unrecorded() or (file.recorded and ledger.lacks(file.recorded)))
        state: set[object] = {(build.key, build.pages), *((file.name, file.digest) for file in unknown)}
        if state != self._taken_in.get(collection):
            stored = (KeptPage(self._store, build, page) for page in self._store.pages(build))
            pages = [Destination(kept.info, kept, ReadSettings()) for kept in stored]
            elsewhere = other_collections(self._store, collection)
            arrivals = Intake(ledger, pages, elsewhere, notes, is_for_collection=False).take(self._files)
            follow_names(ledger, (page.info for page in pages))
            follow_lines(ledger, pages, arrivals)
            self._taken_in[collection] = state
        for warning in sorted({*map(str, survey.errors), *notes.describe_warnings()} - self._warned):
            self._warned.add(warning)
            _log.warning(warning)
        return build, ledger

    def _refreshed_page(self, build: Collection, ledger: Ledger, name: str, is_edited: bool = False) -> KeptPage:
        """The stored page, once it has been written with the corrections that it has now."""
        if not (page := find_pages(self._store, build, [name]).get(name)):
            raise InputError(f"{build.name} has no page {name!r}. Check its name.")
        if page.state.is_legacy and (page.state.has_legacy_corrections or is_edited):
            renew_legacy_page(KeptPage(self._store, build, page), ledger, self._job(build), self._finder)
        reapply(self._store, build, ledger, lambda: self._job(build), [page.name])
        return KeptPage(self._store, build, next(iter(self._store.pages(build, [page.name])), page))

    def _set_aside(self, build: Collection, ledger: Ledger) -> list[SetAside]:
        """A run that was killed may have moved corrections to a page, and not have written that page yet."""
        pages = self._corrected_pages(build, ledger)
        by_page, current = ledger.standing(pages), []
        for page in pages:
            sets = by_page.get(page.name, [])
            snapshots = {known.snapshot.digest for known in sets if known.basis is Basis.SOURCE}
            if is_stale(page, by_page) and snapshots - {page.state.snapshot_digest}:
                with suppress(InputError):  # another writer has it in hand
                    placement = WithCorrections(KeptPage(self._store, build, page), sets).placement(ReadSettings())
                    page = replace(page, state=page.state._replace(set_aside=placement.set_aside_keys))
            current.append(page)
        return set_aside_in(ledger, current)

    def _corrected_pages(self, build: Collection, ledger: Ledger) -> set[PageInfo]:
        return set(
            find_pages(self._store, build, sorted({correction_set.page for correction_set in ledger.sets()})).values()
        )

    def _make_job(self, build: Collection) -> PageJob:
        return PageJob(self._store, build, IndexSettings(build.name, load_annotators=self._load_annotators))

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._lock, locked_folder(self._folder.path):
            yield


def main_source(pages: Sequence[PageInfo]) -> tuple[str, tuple[tuple[str, str], ...]]:
    """The folder that most of the pages came from, and the options that it was read with."""
    sources = Counter((page.folder, page.state.options) for page in pages if page.folder)
    return max(sources, key=lambda source: (os.path.exists(source[0]), sources[source]), default=(".", ()))


def _likeliest_texts(page: KeptPage) -> dict[str, str]:
    alphabet = page.collection.alphabet
    return {
        line.id: likeliest_text(line, unpack_path(line.packed_matrix, len(alphabet)), alphabet).text
        for line in page.lines()
        if not line.is_text
    }
