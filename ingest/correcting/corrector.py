"""The entry point for correcting lines."""

import os
import shlex
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path, PurePosixPath

from kws_index.core.errors import InputError
from kws_index.core.files import stays_inside
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Line, Page
from kws_index.core.stored import Collection, PageInfo
from kws_index.core.text import compose
from kws_index.ingest.correcting.correction_file import CorrectionFile
from kws_index.ingest.indexing.builds import live_collection
from kws_index.ingest.indexing.job import Annotator, IndexSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.page_job import Carried, PageJob
from kws_index.ingest.sources.direction import in_reading_order
from kws_index.ingest.sources.discovery import FOLDERS_BY_KIND, discover_corrections
from kws_index.ingest.sources.images import file_digest
from kws_index.ingest.sources.layout.reader import checked_lines
from kws_index.ingest.sources.page_source import CORRECTED_MARK, PageSource
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.language.bundle import Models
from kws_index.store.protocol import Store, sound_model

_SAVED_BY_LINE = "by-line"  # in a digest, where no file's can be; so `kws index --corrected` reads the page anew

_line_counts: dict[tuple[str, int | None], int] = {}


class EditConflictError(InputError):
    def __init__(self, text: str) -> None:
        super().__init__(f"This line was changed meanwhile, to “{text}”. Saving again replaces that.")
        self.text = text


class Corrections:
    """A folder of corrected pages, kept in step with a store. Threads and processes may share the folder."""

    def __init__(self, store: Store, folder: Path, load_annotators: Callable[[Models], Sequence[Annotator]]) -> None:
        self._store, self._folder, self._load_annotators = store, folder, load_annotators
        self._lock, self._job = threading.Lock(), lru_cache(maxsize=2)(self._make_job)
        for source in {page.folder for collection in store.collections() for page in store.pages(collection)}:
            if source and Path(source).is_relative_to(folder.resolve()):
                raise InputError(
                    f"{folder}: the indexed pages lie in it, and would be written over. Choose a new folder."
                )
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made ({error.strerror}). Choose another folder.") from None
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written. Choose another folder.")

    def of_page(self, collection: str, page: str) -> dict[str, str]:
        """The corrected text of each line that has one, by its id."""
        return self._file(*self._stored(collection, page)).texts

    def count(self, collection: str) -> int:
        """The corrected lines in the collection's folder."""
        return sum(_lines_in(source) for source in self._found(collection))

    def save(self, collection: str, page: str, line: str, text: str, *, seen: str | None = None) -> None:
        """Given the text that the corrector had `seen`, raises `EditConflictError` if the line has a third by now."""
        text = compose(" ".join("".join(it if it.isprintable() or it > "\xa0" else " " for it in text).split()))
        if not text:
            raise InputError("A correction cannot be empty. Type the line's text, or pass it over.")
        if any("\ud800" <= character <= "\udfff" or character in "\ufffe\uffff" for character in text):
            raise InputError("The correction has a character that XML cannot hold. Type it again.")
        with self._locked():
            build, info, stored = self._stored(collection, page)
            own = next((own for own in stored.lines if own.id == line), None)
            if own is None:
                raise InputError(f"{page} has no line {line!r}. Load the page again.")
            checked_lines([replace(own, text=text)], page, stored.notes)
            file = self._file(build, info, stored)
            if seen is not None and file.texts.get(line, seen) not in (seen, text):
                raise EditConflictError(file.texts[line])
            file.save(own, text, self._folder)
            self._index(build, info, stored, file.texts)

    def command(self, collection: str) -> str:
        """The one that learns from the corrections."""
        folders = Counter(page.folder for page in self._store.pages(self._collection(collection)))
        words = ["kws", "index", max(folders, key=folders.__getitem__, default="."), "--collection", collection]
        words += ["--corrected", str(self._home(collection).resolve()), "--learn"]
        address = self._store.address
        return shlex.join([*words, "--store", os.path.abspath(address) if os.path.isfile(address) else address])

    def _collection(self, name: str) -> Collection:
        if not (build := live_collection(self._store, name)):
            raise InputError(f"There is no collection {name!r}. Check its name.")
        return build

    def _stored(self, collection: str, page: str) -> tuple[Collection, PageInfo, Page]:
        build = self._collection(collection)
        for info in self._store.pages(build, [page]):
            return build, info, KeptPage(self._store, build, info).read(ReadSettings())
        raise InputError(f"{collection} has no page {page!r}. Check its name.")

    def _home(self, collection: str) -> Path:
        """In a store of several collections each has a subfolder, unless the folder has its pages already."""
        own, collections = self._folder / collection, self._store.collections()
        if own.is_dir() or len(collections) == 1:
            return own if own.is_dir() else self._folder
        names = [path.stem for path in self._folder.iterdir() if path.is_file()]
        counts = {it.name: len(self._store.pages(it, names)) for it in collections}
        return self._folder if counts[collection] and max(counts, key=counts.__getitem__) == collection else own

    def _found(self, collection: str) -> list[PageSource]:
        home = self._home(collection)
        return [source for source in discover_corrections(home).pages if source.layout] if home.is_dir() else []

    def _file(self, build: Collection, info: PageInfo, page: Page) -> CorrectionFile:
        name = PurePosixPath(f"{info.name}.xml")
        if not stays_inside(name):
            raise InputError(f"{info.name}: this name leads out of {self._folder}. Index the page under another.")

        def is_its(source: PageSource) -> bool:
            folders = [part for part in source.file.path.parts[:-1] if part.lower() not in FOLDERS_BY_KIND]
            is_beside = not name.parent.parts or folders[-len(name.parent.parts) :] == list(name.parent.parts)
            return source.name.rpartition("/")[2] == name.stem and is_beside

        found = sorted(filter(is_its, self._found(build.name)), key=lambda source: len(source.file.path.parts))
        beside = found and found[0].root.is_dir() and found[0].root / found[0].file.path.parent / name.name
        return CorrectionFile(page, next(iter(found), None), beside or self._home(build.name) / name)

    def _index(self, build: Collection, info: PageInfo, page: Page, texts: Mapping[str, str]) -> None:
        lines = [_corrected(line, texts[line.id], page) if line.id in texts else line for line in page.lines]
        digest = info.digest.partition(CORRECTED_MARK)[0] + CORRECTED_MARK + _SAVED_BY_LINE
        outcome = self._job(build)(Carried(replace(page, lines=lines), replace(info, digest=digest)))
        if isinstance(outcome, InputError):
            raise outcome
        assert outcome
        self._store.write(build, [outcome[0]])
        self._store.flush(build)

    def _make_job(self, build: Collection) -> PageJob:
        settings = IndexSettings(build.name, load_annotators=self._load_annotators)
        return PageJob(build.alphabet, Models(sound_model(self._store, build)), settings)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._lock, ExitStack() as stack:
            with suppress(ImportError, OSError):  # Windows and some shares have no such lock
                import fcntl

                stack.callback(os.close, folder := os.open(self._folder, os.O_RDONLY))
                fcntl.flock(folder, fcntl.LOCK_EX)
            yield


def _corrected(line: Line, text: str, page: Page) -> Line:
    """What the line knew of its old frames no longer holds, unless its text is the same."""
    if (line.text, line.is_recognised) == (text, False):
        return line
    geometry = line.geometry and replace(line.geometry, runs=(), words=())
    line = Line(line.id, text, geometry, aside=line.aside, is_corrected=True)
    return in_reading_order(line, page.alphabet, logical_order=False)


def _lines_in(source: PageSource) -> int:
    with suppress(InputError):  # reported when its page is opened
        key = file_digest(source.file), source.place
        if key not in _line_counts:
            lines = source.read_layout(source.file.read(MAX_XML_BYTES)).lines
            _line_counts[key] = sum(bool((line.text or "").strip()) for line in lines)
        return _line_counts[key]
    return 0
