"""Tells folders of corrections from the pages among which they lie."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.page import Notes
from kws_index.core.page_names import FOLDERS_BY_KIND
from kws_index.core.textfile import write_file
from kws_index.ingest.sources.layout.page_output import CORRECTIONS_MARK, CREATOR
from kws_index.ingest.sources.layout.reader import Heads

_MARKER = ".kws-corrections"
_MARKER_TEXT = b"kws-index takes this folder for corrections, and not for pages. Delete this file to change that.\n"
_OUR_CREATOR = f"<Creator>{CREATOR}</Creator>"


def mark_corrections(folder: Path, pages: Path) -> None:
    """If it lies among the pages, so that a run which is not told of it leaves it out too."""
    folder = folder.resolve()
    is_among_them = folder.is_dir() and pages.resolve() in folder.parents
    if is_among_them and not (_is_by_kind(folder.name) or (folder / _MARKER).exists()):
        with suppress(InputError):  # it is read-only, and so has to be named each time
            write_file(folder / _MARKER, _MARKER_TEXT)


def without_corrections(files: Sequence[SourceFile], heads: Heads, notes: Notes) -> list[SourceFile]:
    """Leaves out each subfolder that holds corrections, unless there is nothing else: they are then the pages."""
    samples = {_folder(file): file for file in files}
    markers = {folder: marker for folder, file in samples.items() for marker in _markers_above(file)}
    only_ours = _with_only_our_files(files, heads) - markers.keys()
    if not (markers or only_ours) or samples.keys() <= only_ours | markers.keys():
        return list(files)
    for marker in sorted(set(markers.values())):
        notes.warn("Folders of corrections, which are no pages, as a file in them says", str(marker))
    if left_out := [str(file) for file in heads if _folder(file) in only_ours]:
        notes.warn("Files of corrections, which are no pages. --corrected takes them", left_out[0], len(left_out))
    return [file for file in files if _folder(file) not in markers and _folder(file) not in only_ours]


def _markers_above(file: SourceFile) -> Iterator[Path]:
    """Within the surveyed folder, and not in that itself."""
    return filter(os.path.exists, (file.root / parent / _MARKER for parent in file.path.parents if parent.name))


def _with_only_our_files(files: Sequence[SourceFile], heads: Heads) -> set[Path]:
    """The subfolders that hold nothing but files which were saved as corrections.

    Those of format 2 have no record, and count only if other files have their names. They have no words and no
    `schemaLocation` either, which tells them from what `kws transcribe` writes.
    """
    recorded = {file for file, (_, head) in heads.items() if CORRECTIONS_MARK in head}
    legacy = {
        file
        for file, (_, head) in heads.items()
        if _OUR_CREATOR in head and "<Word" not in head and "schemaLocation" not in head
    }
    if not (recorded or legacy):
        return set()
    others = [file for file in files if file not in recorded and file not in legacy and file.suffix != ".bak"]
    stems = {file.path.stem for file in others}
    namesakes = (file for file in legacy if file.path.stem in stems or file.path.stem.rpartition("-")[0] in stems)
    in_subfolders = (file for file in (*recorded, *namesakes) if file.path.parent.name)
    folders = {_folder(file) for file in in_subfolders if not _is_by_kind(file.path.parent.name)}
    return folders - set(map(_folder, others))


def _is_by_kind(name: str) -> bool:
    """A layout in a folder such as `page`, beside one of scans or matrices, is a page's own."""
    return name.lower() in FOLDERS_BY_KIND


def _folder(file: SourceFile) -> Path:
    return file.root / file.path.parent
