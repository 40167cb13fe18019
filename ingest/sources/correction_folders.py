"""Tells folders of corrections from the pages among which they lie."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.page import Notes
from kws_index.core.page_names import FOLDERS_BY_KIND, volume_folders
from kws_index.core.textfile import write_file
from kws_index.ingest.sources.images import SCAN_SUFFIXES
from kws_index.ingest.sources.layout.page_output import CORRECTIONS_MARK, CREATOR
from kws_index.ingest.sources.layout.reader import Heads
from kws_index.ingest.sources.matrices.formats import format_by_name, is_of_format

_MARKER = ".kws-corrections"
_MARKER_TEXT = b"kws-index takes this folder for corrections, and not for pages. Delete this file to change that.\n"
_OUR_CREATOR = f"<Creator>{CREATOR}</Creator>"
_PAGE_NAME = re.compile(r'"page": ("(?:[^"\\\x00-\x1f]|\\u[0-9a-f]{4})*")')


def mark_corrections(folder: Path, pages: Path) -> None:
    """If it lies among the pages, so that a run which is not told of it leaves it out too."""
    if folder.is_dir() and pages.resolve() in folder.resolve().parents and not (folder / _MARKER).exists():
        with suppress(InputError):  # it is read-only, and so has to be named each time
            write_file(folder / _MARKER, _MARKER_TEXT)


def without_corrections(files: Sequence[SourceFile], heads: Heads, notes: Notes) -> list[SourceFile]:
    """Leaves out each subfolder that holds corrections, unless there is nothing else: they are then the pages."""
    subfolders = {folder for file in {_folder(file): file for file in files}.values() for folder in _subfolders(file)}
    marked = {folder for folder in subfolders if os.path.exists(folder / _MARKER)}
    with_records = _with_records(files, heads)
    folders = marked | with_records | _of_format_2(files, heads)
    if not folders or any(file.root in with_records for file in files):
        return list(files)
    volumes = {_folder(file) for file in files if _is_scan_or_matrix(file)} - folders

    def is_left_out(file: SourceFile) -> bool:
        nearest = next((folder for folder in _subfolders(file) if folder in folders or folder in volumes), None)
        return nearest in folders or not marked.isdisjoint(_subfolders(file))

    if not (others := [file for file in files if not is_left_out(file)]):
        return list(files)
    if left_out := [str(file) for file in files if (file in heads or file.suffix == ".txt") and is_left_out(file)]:
        notes.warn("Files of corrections, which are no pages. --corrected takes them", left_out[0], len(left_out))
    return others


def _with_records(files: Sequence[SourceFile], heads: Heads) -> set[Path]:
    """The folders with a file that says whose corrections it has, unless that was put among a volume's own files."""
    ours = {file: head for file, (_, head) in heads.items() if CORRECTIONS_MARK in head}
    if not ours:
        return set()
    corrected = {(_folder(file), file.path.stem) for file in ours}
    others = [file for file in files if file not in ours]
    with_other_pages = {
        _folder(file)
        for file in others
        if (_folder(file), file.path.stem) not in corrected and _is_scan_or_matrix(file)
    }
    in_use = set(map(_folder, others))
    volumes = Counter(path[-1:] for path in set(map(volume_folders, in_use)))

    def is_in_its_volume(folder: Path, head: str) -> bool:
        named, volume = _PAGE_NAME.search(head), volume_folders(folder)[-1:]
        is_named_so = bool(named and PurePosixPath(json.loads(named[1])).parts[-2:-1] == volume)
        return is_named_so and volumes[volume] == 1 and folder in in_use

    return {
        _folder(file) for file, head in ours.items() if not is_in_its_volume(_folder(file), head)
    } - with_other_pages


def _of_format_2(files: Sequence[SourceFile], heads: Heads) -> set[Path]:
    """Its files have no record. Their folder holds nothing else, and has their names from other files.

    They have no words either, and do not locate their schema, which tells them from what `kws transcribe` writes.
    """
    ours = {
        file
        for file, (_, head) in heads.items()
        if _OUR_CREATOR in head and "<Word" not in head and "schemaLocation" not in head
    }
    if not ours:
        return set()
    others = [file for file in files if file not in ours and file.suffix != ".bak"]
    stems = {file.path.stem for file in others}
    in_use = {_folder(file) for file in others}
    namesakes = (file for file in ours if file.path.stem in stems or file.path.stem.rpartition("-")[0] in stems)
    return {_folder(file) for file in namesakes if not _is_by_kind(file)} - in_use


def _is_scan_or_matrix(file: SourceFile) -> bool:
    with suppress(InputError):  # reported when the pages are matched
        return file.suffix in SCAN_SUFFIXES or bool((format := format_by_name(file)) and is_of_format(file, format))
    return False


def _is_by_kind(file: SourceFile) -> bool:
    """A layout in a folder such as `page`, beside one of scans or matrices, is a page's own."""
    return not file.path.parent.name or file.path.parent.name.lower() in FOLDERS_BY_KIND


def _folder(file: SourceFile) -> Path:
    return file.root / file.path.parent


def _subfolders(file: SourceFile) -> Iterator[Path]:
    """Those of the surveyed folder that it lies in, the nearest first."""
    return (file.root / parent for parent in file.path.parents if parent.name)
