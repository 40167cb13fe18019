"""Which files an export has, and writing them over nothing that somebody has worked on."""

import re
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.metadata import CatalogueEntry
from kws_index.core.progress import Progress
from kws_index.core.stored import digest_of
from kws_index.core.textfile import write_file
from kws_index.ingest.sources.reading import check_apart
from kws_index.query.context import Context
from kws_index.tasks.exporting.shown_pages import ExportedDocument
from kws_index.tasks.exporting.to_page_xml import page_as_xml
from kws_index.tasks.exporting.to_tei import document_as_tei
from kws_index.tasks.exporting.to_text import document_as_text

_RECORD = ".kws-export"  # the digest of each file that an export has written here, one a row
_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]|^[. ]|[. ]$')
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.I)  # Windows has no files of these names
_LONGEST_NAME = 200  # bytes


class ExportFormat(StrEnum):
    TEXT = "text"
    PAGE = "page"
    TEI = "tei"
    DOCX = "docx"


class ExportFile(NamedTuple):
    path: PurePosixPath
    make: Callable[[], bytes]


def documents_of(context: Context, entries: Sequence[CatalogueEntry]) -> list[ExportedDocument]:
    groups: dict[str, list[CatalogueEntry]] = {}
    for entry in entries:
        groups.setdefault(entry.document or context.collection.name, []).append(entry)
    return [ExportedDocument(name, own, context) for name, own in groups.items()]


def export_files(documents: Sequence[ExportedDocument], format: ExportFormat) -> Iterator[ExportFile]:
    """One for each document, or in PAGE for each page. Several collections get a folder each."""
    are_several, taken = len({document.context.collection.name for document in documents}) > 1, set[str]()
    for document in documents:
        for names, suffix, make in _files_of(document, format):
            *folders, stem = map(file_name, [*[document.context.collection.name] * are_several, *names])
            path, copies = PurePosixPath(*folders, stem + suffix), 1
            while str(path).casefold() in taken:
                copies += 1
                path = path.with_name(f"{stem} ({copies}){suffix}")
            taken.add(str(path).casefold())
            yield ExportFile(path, make)


def _files_of(document: ExportedDocument, format: ExportFormat) -> list[tuple[list[str], str, Callable[[], bytes]]]:
    if format is ExportFormat.PAGE:
        return [
            (entry.page.name.split("/"), ".xml", partial(page_as_xml, document, entry)) for entry in document.entries
        ]
    if format is ExportFormat.DOCX:
        from kws_index.tasks.exporting.to_docx import document_as_docx

        return [([document.name], ".docx", partial(document_as_docx, document))]
    suffix, make = (".xml", document_as_tei) if format is ExportFormat.TEI else (".txt", document_as_text)
    return [([document.name], suffix, partial(make, document))]


def file_name(name: str) -> str:
    """One that every system takes."""
    short = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
    return "_" * bool(_DEVICES.match(short)) + (_UNSAFE.sub("_", short) or "_")


def export_to(output: Path, contexts: Sequence[Context], format: ExportFormat, progress: Progress) -> list[Path]:
    for context in contexts:
        context.filter.check_columns(column for own in contexts for column in own.metadata.columns)
        if context.collection.unfinished:
            cause = f"{context.collection.name}: page {context.collection.unfinished[0]} is not whole"
            raise InputError(f"{cause}, and would be missing. Let the indexer finish, or run `kws index` again.")
    documents = [document for context in contexts for document in documents_of(context, context.catalogue)]
    if not documents:
        raise InputError("No page was chosen, so nothing was written. Check --collection and the filters.")
    for folder in {entry.page.folder for document in documents for entry in document.entries}:
        if Path(folder).is_absolute() and Path(folder).is_dir():
            check_apart(Path(folder), output)
    files = list(export_files(documents, format))
    paths = [output / file.path for file in files]
    _check_replaceable(paths, output / _RECORD)
    for done, (file, path) in enumerate(zip(files, paths, strict=True), 1):
        data = file.make()
        _record(output / _RECORD, data)
        write_file(path, data)
        progress(done, len(files))
    return paths


def _check_replaceable(paths: Sequence[Path], record: Path) -> None:
    ours = set(record.read_text(errors="replace").split()) if record.is_file() else set()
    for path in paths:
        if path.exists() and not (path.is_file() and digest_of(path.read_bytes()) in ours):
            cause = "an export would replace this file, which somebody has changed or put there"
            raise InputError(f"{path}: {cause}. Nothing was written. Move it away, or choose another --output.")


def _record(record: Path, data: bytes) -> None:
    """Before the file is written, so that a kill leaves none that the next export takes for somebody's own."""
    try:
        record.parent.mkdir(parents=True, exist_ok=True)
        with record.open("a") as stream:
            stream.write(f"{digest_of(data)}\n")
    except OSError as error:
        raise InputError(f"{record.parent}: cannot be written ({error.strerror}). Choose another --output.") from error
