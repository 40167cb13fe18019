"""Which stored pages a folder's are: its own, its own from before it moved, or another folder's namesakes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.stored import PageInfo
from kws_index.core.text import counted
from kws_index.core.word_rules import WordRules
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.sources.discovery import FOLDERS_BY_KIND, Survey
from kws_index.ingest.sources.page_source import CORRECTED_MARK, PageSource


def moved_pages(survey: Survey, stored: Mapping[str, PageInfo], settings: IndexSettings) -> list[PageInfo]:
    """The stored pages whose folder has moved, as they are to be stored now. Raises if a namesake would be lost.

    A folder has moved, or is a copy, if all its namesakes are the same pages. If the old files are gone, half
    of them is enough, since pages get corrected.
    """
    namesakes: dict[tuple[Path, Path], list[PageSource]] = defaultdict(list)
    for source in survey.pages:
        page = stored.get(source.name)
        if page and page.folder and settings.takes(page.name) and not _may_be_its_file(source, Path(page.folder)):
            namesakes[Path(page.folder), source.folder].append(source)
    moved = []
    for (old, new), sources in namesakes.items():
        digests = _digests_of_the_same(sources, old, stored, settings)
        is_gone = not any((old / source.file.path).exists() for source in sources) and not old.is_file()
        if len(digests) >= (len(sources) / 2 if is_gone else len(sources)):
            survey.notes.inferred[f"These pages were indexed from {old}, and are now in {new}"] = 0
            here = {source.name for source in sources}
            pages = [page for page in stored.values() if Path(page.folder) == old and (page.name in here or is_gone)]
            moved += [replace(page, folder=str(new), digest=digests.get(page.name, page.digest)) for page in pages]
            continue
        others = [source.name for source in sources if source.name not in digests]
        if not settings.replace:
            raise InputError(
                f"{new}: {settings.collection} has {counted(len(others), 'other page')} of the same name from {old}, "
                f"such as {others[0]}. Nothing was written. To keep both, choose another --collection, or index a "
                "folder that holds the two. To put these in their place, pass --replace."
            )
        survey.notes.warn("Pages that replaced one of the same name from another folder", others[0], len(others))
    return [page for page in moved if page.digest and settings.takes(page.name)]


def keep_volumes(survey: Survey, stored: Mapping[str, PageInfo], rules: WordRules) -> None:
    """Pages stay in their stored volume when their folder is renamed, or is reached from another one.

    One file by itself keeps its rank too, since its METS file may be out of sight.
    """
    own = {source.name for source in survey.pages}
    pairs = {(source.volume, stored[source.name].volume) for source in survey.pages if source.name in stored}
    found, known = (Counter(pair[side] for pair in pairs) for side in (0, 1))
    renamed = {new: old for new, old in pairs if old and found[new] == known[old] == 1}
    homes = {_home(folder) for folder in {source.folder for source in survey.pages}}
    others = {(page.volume, page.folder) for page in stored.values() if page.name not in own}
    taken = {volume for volume, folder in others if not any(_overlap(_home(Path(folder)), home) for home in homes)}
    for name in (
        {source.volume for source in survey.pages} - renamed.keys()
    ) & taken:  # as 1750/letters and 1751/letters
        renamed[name] = next(other for other in (f"{name} ({number})" for number in count(2)) if other not in taken)
    for source in survey.pages:
        source.volume = renamed.get(source.volume, source.volume)
        if not survey.folder and source.name in stored:
            source.rank = stored[source.name].rank or source.rank
        if rules.is_plain:
            source.volume, source.rank = "", 0


def keep_names(survey: Survey, stored: Mapping[str, PageInfo]) -> None:
    """A page's name gains its folder when a namesake comes in another one. A stored page keeps the name that it has."""
    own = {source.name for source in survey.pages}
    unclaimed = defaultdict(list)
    for page in (page for name, page in stored.items() if name not in own):
        unclaimed[page.name.rpartition("/")[2]].append(page)
    for source in (source for source in survey.pages if source.name not in stored):
        namesakes = unclaimed[source.name.rpartition("/")[2]]
        if same := next((page for page in namesakes if _lies_at(page, source)), None):
            source.name = same.name
            namesakes.remove(same)


def _lies_at(page: PageInfo, source: PageSource) -> bool:
    """Also where the page was indexed from a folder further down."""
    if Path(page.folder) == source.folder:
        return page.volume == source.volume
    is_below = bool(page.folder) and Path(page.folder).is_relative_to(source.folder)
    return is_below and _may_be_its_file(source, Path(page.folder)) and f"/{source.volume}".endswith(f"/{page.volume}")


def _home(folder: Path) -> Path:
    return next((path for path in (folder, *folder.parents) if path.name.lower() not in FOLDERS_BY_KIND), folder)


def _overlap(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)


def pages_gone(survey: Survey, stored: Iterable[PageInfo]) -> list[str]:
    """The pages from the surveyed folder whose files are no longer there."""
    names, folder = {source.name for source in survey.pages}, survey.folder
    return [
        page.name for page in stored if folder and page.name not in names and Path(page.folder).is_relative_to(folder)
    ]


def _may_be_its_file(source: PageSource, folder: Path) -> bool:
    """The same files may be reached from a folder above or below the one that they were indexed from."""
    return (source.folder / source.file.path).is_relative_to(folder)


def _digests_of_the_same(
    sources: Iterable[PageSource], old: Path, stored: Mapping[str, PageInfo], settings: IndexSettings
) -> dict[str, str]:
    """The new digest of each page whose files are those that were indexed from the old folder."""
    digests = {}
    for source in sources:
        with suppress(InputError):  # reported when the page itself is read
            loaded = source.load(settings.read)
            own, mark, correction = stored[source.name].digest.partition(CORRECTED_MARK)
            if loaded.digest(old).partition(CORRECTED_MARK)[0] == own:
                digests[source.name] = loaded.digest().partition(CORRECTED_MARK)[0] + mark + correction
    return digests
