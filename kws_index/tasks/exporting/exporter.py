"""Which files an export has, and writing them over nothing that somebody has worked on."""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import partial
from itertools import chain, count
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.metadata import CatalogueEntry
from kws_index.core.page_names import bare_name, volume_in
from kws_index.core.progress import Progress
from kws_index.core.stored import digest_of
from kws_index.core.text import natural_key
from kws_index.core.textfile import write_file
from kws_index.ingest.sources.reading import check_apart
from kws_index.query.context import Context
from kws_index.tasks.exporting.shown_pages import ExportedDocument
from kws_index.tasks.exporting.to_mets import order_as_mets
from kws_index.tasks.exporting.to_page_xml import page_as_xml
from kws_index.tasks.exporting.to_tei import document_as_tei
from kws_index.tasks.exporting.to_text import document_as_text

_RECORD = ".kws-export"  # the digest of each file that an export has written here, one a row
_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]|^[. ]|[. ]$')
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.I)  # Windows has no files of these names
_LONGEST_NAME = 110  # bytes; a file's may hold two such


class ExportFormat(StrEnum):
    TEXT = "text"
    PAGE = "page"
    TEI = "tei"
    DOCX = "docx"


class ExportFile(NamedTuple):
    path: PurePosixPath
    make: Callable[[], bytes]


def documents_of(context: Context) -> list[ExportedDocument]:
    """All of a collection's, whatever the filters."""
    groups: dict[str, list[CatalogueEntry]] = {}
    for entry in context.all_entries:
        groups.setdefault(entry.document or context.collection.name, []).append(entry)
    return [ExportedDocument(name, dict(enumerate(entries, 1)), context) for name, entries in groups.items()]


def export_files(context: Context, chosen: Container[str], format: ExportFormat) -> Iterator[ExportFile]:
    """For some pages: a file for each document that has any, or in PAGE for each page.

    Names are given out over the whole collection, and a part of a document has its own. So one name never stands for
    other pages in another export.
    """
    return _page_files(context, chosen) if format is ExportFormat.PAGE else _document_files(context, chosen, format)


def _page_files(context: Context, chosen: Container[str]) -> Iterator[ExportFile]:
    """Each of several volumes is a folder. One whose files would sort in another order gets a METS file."""
    volumes: dict[str, list[CatalogueEntry]] = {}
    for entry in context.all_entries:
        volumes.setdefault(volume_in(entry.page.full_name), []).append(entry)
    folders: set[str] = set()
    for volume, entries in volumes.items():
        folder, taken = PurePosixPath(_free_path(volume.split("/"), folders) if len(volumes) > 1 else ""), set[str]()
        paths = [folder / f"{_free_path([bare_name(entry.page.name)], taken)}.xml" for entry in entries]
        files = [
            ExportFile(path, partial(page_as_xml, entry, context))
            for path, entry in zip(paths, entries, strict=True)
            if entry.page.name in chosen
        ]
        yield from files
        stems = [file.path.stem for file in files]
        if stems != sorted(stems, key=natural_key):
            path = folder / f"{_free_path(['mets'], taken)}.xml"
            yield ExportFile(path, partial(order_as_mets, [own.name for own in paths]))


def _document_files(context: Context, chosen: Container[str], format: ExportFormat) -> Iterator[ExportFile]:
    taken: set[str] = set()
    for whole in documents_of(context):
        part = replace(
            whole, pages={number: entry for number, entry in whole.pages.items() if entry.page.name in chosen}
        )
        path, (suffix, make) = _free_path([whole.name], taken), _writer(format)
        if part.pages:
            yield ExportFile(PurePosixPath(f"{path}{_extent(part, whole)}{suffix}"), partial(make, part))


def _writer(format: ExportFormat) -> tuple[str, Callable[[ExportedDocument], bytes]]:
    if format is ExportFormat.DOCX:
        from kws_index.tasks.exporting.to_docx import document_as_docx

        return ".docx", document_as_docx
    return (".xml", document_as_tei) if format is ExportFormat.TEI else (".txt", document_as_text)


def _free_path(names: Sequence[str], taken: set[str]) -> str:
    wanted = "/".join(map(file_name, names))
    copies = chain([wanted], (f"{wanted} ({number})" for number in count(2)))
    path = next(path for path in copies if path.casefold() not in taken)
    taken.add(path.casefold())
    return path


def _extent(part: ExportedDocument, whole: ExportedDocument) -> str:
    if len(part.pages) == len(whole.pages):
        return ""
    first, last = min(part.pages), max(part.pages)
    if first == last:
        return f", {file_name(bare_name(part.pages[first].page.name))}"
    return f", {'' if len(part.pages) == last + 1 - first else f'{len(part.pages)} of '}pages {first} to {last}"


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
    entries = [entry for context in contexts for entry in context.catalogue]
    if not entries:
        raise InputError("No page was chosen, so nothing was written. Check --collection and the filters.")
    for folder in {entry.page.folder for entry in entries}:
        if Path(folder).is_absolute() and Path(folder).is_dir():
            check_apart(Path(folder), output)
    are_several, files, paths = len(contexts[0].store.collections()) > 1, [], []
    for context in contexts:
        for file in export_files(context, {entry.page.name for entry in context.catalogue}, format):
            files.append(file)
            paths.append(Path(output, file_name(context.collection.name) * are_several, file.path))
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
