"""Tells folders of corrections from the pages among which they lie."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from kws_index.core.files import SourceFile
from kws_index.core.page import Notes
from kws_index.core.page_names import FOLDERS_BY_KIND, volume_folders
from kws_index.ingest.sources.layout.page_output import CORRECTIONS_MARK, CREATOR
from kws_index.ingest.sources.layout.reader import Heads

_OUR_CREATOR = f"<Creator>{CREATOR}</Creator>"
_PAGE_NAME = re.compile(r'"page": ("(?:[^"\\\x00-\x1f]|\\u[0-9a-f]{4})*")')


def without_corrections(files: Sequence[SourceFile], heads: Heads, notes: Notes) -> list[SourceFile]:
    """Leaves out each subfolder that holds corrections, unless there is nothing else: they are then the pages."""
    marked = _marked(files, heads)
    folders = marked | _unmarked(files, heads)
    if not folders:
        return list(files)
    others = [file for file in files if _folder(file) not in folders]
    if not others or any(_folder(file) == file.root and _folder(file) in marked for file in files):
        return list(files)
    left_out = [str(file) for file in heads if _folder(file) in folders]
    if left_out:
        notes.warn("Files of corrections, which are no pages. --corrected takes them", left_out[0], len(left_out))
    return others


def _marked(files: Sequence[SourceFile], heads: Heads) -> set[Path]:
    """Those with a file that says whose corrections it has, unless that was put among its volume's own files."""
    ours = {file: head for file, (_, head) in heads.items() if CORRECTIONS_MARK in head}
    if not ours:
        return set()
    in_use = {_folder(file) for file in files if file not in ours}
    volumes = Counter(path[-1:] for path in set(map(volume_folders, in_use)))

    def is_in_its_volume(folder: Path, head: str) -> bool:
        named, volume = _PAGE_NAME.search(head), volume_folders(folder)[-1:]
        is_named_so = bool(named and PurePosixPath(json.loads(named[1])).parts[-2:-1] == volume)
        return is_named_so and volumes[volume] == 1 and folder in in_use

    return {_folder(file) for file, head in ours.items() if not is_in_its_volume(_folder(file), head)}


def _unmarked(files: Sequence[SourceFile], heads: Heads) -> set[Path]:
    """Format 2's files have no mark. Their folder holds nothing else, and has their names from other files."""
    ours = {file for file, (_, head) in heads.items() if _OUR_CREATOR in head}
    if not ours:
        return set()
    others = [file for file in files if file not in ours and file.suffix != ".bak"]
    stems = {file.path.stem for file in others}
    in_use = {_folder(file) for file in others}
    namesakes = (file for file in ours if file.path.stem in stems or file.path.stem.rpartition("-")[0] in stems)
    return {_folder(file) for file in namesakes if not _is_by_kind(file)} - in_use


def _is_by_kind(file: SourceFile) -> bool:
    """A layout in a folder such as `page`, beside one of scans or matrices, is a page's own."""
    return not file.path.parent.name or file.path.parent.name.lower() in FOLDERS_BY_KIND


def _folder(file: SourceFile) -> Path:
    return file.root / file.path.parent
