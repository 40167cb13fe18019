"""Finds the pages in a folder, an archive or a file."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path, PurePosixPath

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile, list_files, stays_inside
from kws_index.core.text import shared_length
from kws_index.ingest.sources.correction_folders import without_corrections
from kws_index.ingest.sources.imaging.images import IMAGE_SUFFIXES, SCAN_SUFFIXES
from kws_index.ingest.sources.layout.page_output import CORRECTIONS_MARK
from kws_index.ingest.sources.layout.reader import LAYOUT_SUFFIXES, Heads, heads_of
from kws_index.ingest.sources.matrices.formats import FORMATS, format_by_name
from kws_index.ingest.sources.matrices.symbols import FILE_NAMES
from kws_index.ingest.sources.page_source import PageSource, Volume
from kws_index.ingest.sources.settings import ReadSettings, TextKind
from kws_index.ingest.sources.surveying.export_matcher import ExportMatcher, Survey
from kws_index.ingest.sources.surveying.inventory import KINDS_SHOWN, unread_format
from kws_index.ingest.sources.transcripts.registry import TRANSCRIPT_FORMATS, transcript_format
from kws_index.ingest.sources.unread import DERIVED, use_text_layers


class OnlyScansError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: found only scans, and no text or matrices. `kws recognize` reads them.")


def discover(
    path: Path, settings: ReadSettings, not_pages: Iterable[Path | None] = (), with_scans: bool = False
) -> Survey:
    """Survey a folder, a zip archive, or one file together with those beside it that it needs.

    `not_pages` are files and folders that serve another purpose, should they lie in it.
    `with_scans` takes in scans that belong to no page, and marks the pages that have nothing but a scan to go by.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    single = path.is_file() and path.suffix.lower() != ".zip"
    survey = Survey(folder=None if single else path.resolve())
    files = list_files(path.parent, recursive=False) if single else _with_archives(path, survey)
    for other in filter(None, not_pages):
        files = _without(files, other.resolve(), path)
    heads = heads_of(files)
    if not single:
        files = without_corrections(files, heads, survey.notes)
    target = SourceFile(path.parent, PurePosixPath(path.name))
    if single:
        files = _with_its_own(target, files, heads)
    matcher = ExportMatcher(path.parent if single else path, files, settings, survey)
    volumes = matcher.match(heads, with_scans, takes_all=single)
    if single:
        volumes = [(v, page) for v, page in volumes if target in page.files]
        survey.notes.warnings.pop(DERIVED, None)
        survey.errors = [error for error in survey.errors if str(error).startswith(str(target))]
    else:
        matcher.tell_the_rest(heads)
    survey.pages = sorted((page for _, page in _named_apart(volumes, survey)), key=lambda page: page.order)
    for earlier, later in pairwise(sorted(survey.pages, key=lambda page: page.name)):
        if earlier.name == later.name:
            raise InputError(f"{earlier} and {later} would be the same page. Rename one of them.")
    if not survey.pages and not survey.errors:
        if not with_scans and any(file.suffix in SCAN_SUFFIXES for file in ([target] if single else files)):
            raise OnlyScansError(path)
        raise _nothing_found(path, [target] if single else files, heads, with_scans)
    if settings.text is TextKind.RECOGNISED:
        use_text_layers(survey.pages)
    return survey


def _with_its_own(target: SourceFile, files: list[SourceFile], heads: Heads) -> list[SourceFile]:
    """Of the files beside one that was named, those that may belong to its pages."""

    def is_transcript(file: SourceFile) -> bool:
        return not format_by_name(file) and transcript_format(file, heads.get(file, ("", ""))[0]) is not None

    if is_transcript(target):
        is_pdf_of_it = {file for file in files if file.suffix == ".pdf" and file.path.stem == target.path.stem}
        return [file for file in files if file.suffix in IMAGE_SUFFIXES or file == target or file in is_pdf_of_it]
    others = [file for file in files if file == target or file.suffix != ".pdf"]
    is_namesake = {
        file for file in others if file.path.stem == target.path.stem or file.path.name.lower() in FILE_NAMES
    }
    return [file for file in others if file in is_namesake or not is_transcript(file)]


def _nothing_found(path: Path, files: list[SourceFile], heads: Heads, with_scans: bool) -> InputError:
    for file in files:
        if unread := unread_format(file, heads.get(file, ("", ""))[0]):
            return InputError(f"{file}: files in this format, {unread[0]}, are not read as pages. {unread[1]}.")
    texts = ", ".join(format.name for format in reversed(TRANSCRIPT_FORMATS))
    matrices = ", ".join(format.suffixes[0] for format in FORMATS)
    scans = f" and no scans ({', '.join(SCAN_SUFFIXES)})" * with_scans
    found = ", ".join(sorted({file.suffix or file.path.name for file in files})[:KINDS_SHOWN])
    remedy = f"It has only {found}. Export the pages in one of those formats." if files else "Check the path."
    return InputError(f"{path}: found no PAGE-XML, ALTO, {texts}, or matrix files ({matrices}){scans}. {remedy}")


def discover_corrections(path: Path) -> Survey:
    """Each page's `volume` is just its folders below the path. Text files count for the pages that have no layout.

    A file that says whose it is counts whatever its name.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    is_one_file = path.is_file() and path.suffix.lower() != ".zip"
    survey, root = Survey(folder=None if is_one_file else path.resolve()), path.parent if is_one_file else path
    files = [SourceFile(root, PurePosixPath(path.name))] if is_one_file else _with_archives(path, survey)
    heads = heads_of(files)
    marked = {file: None for file, (_, head) in heads.items() if CORRECTIONS_MARK in head}
    others = [file for file in files if file.suffix in (*LAYOUT_SUFFIXES, ".txt") and file not in marked]
    matcher = ExportMatcher(root, others, ReadSettings(), survey)
    pages = matcher.match_corrections(heads)
    pages += [(matcher.volume(file), PageSource(file.path.stem, file.root, file)) for file in marked]
    survey.pages = [replace(page, volume="/".join(volume)) for volume, page in pages if page.layout]
    return survey


def _named_apart(pages: list[tuple[Volume, PageSource]], survey: Survey) -> list[tuple[Volume, PageSource]]:
    if len({page.name for _, page in pages}) == len(pages):
        return pages
    survey.notes.inferred["Pages are named with their folders, since file names repeat"] = len(pages)
    shared = shared_length(*(volume for volume, _ in pages))
    return [(volume, replace(page, name="/".join((*volume[shared:], page.name)))) for volume, page in pages]


def _without(files: list[SourceFile], other: Path, root: Path) -> list[SourceFile]:
    if other == root.resolve() or not other.is_relative_to(root.resolve()):
        return files
    inside = root / other.relative_to(root.resolve())
    return [file for file in files if not (file.root / file.path).is_relative_to(inside)]


def _with_archives(path: Path, survey: Survey) -> list[SourceFile]:
    files = list_files(path)
    for archive in [file for file in files if file.suffix == ".zip" and path.is_dir()]:
        try:
            files += list_files(path / archive.path)
        except InputError as error:
            survey.errors.append(error)
    usable = []
    for file in files:
        if not stays_inside(file.path):
            survey.errors.append(InputError(f"{file}: this path leads out of the archive. Export it again."))
        elif str(file).encode(errors="replace").decode() != str(file):
            survey.errors.append(InputError(f"{str(file)!a}: this file name is not UTF-8. Rename the file."))
        else:
            usable.append(file)
    return usable
