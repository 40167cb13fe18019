"""One action for each page, from what was found and what is stored. It reads and writes nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.stored import PageInfo
from kws_index.core.text import counted
from kws_index.ingest.indexing.job import Action, IndexSettings
from kws_index.ingest.indexing.planning.found_page import FoundPage, FoundPages
from kws_index.ingest.indexing.planning.naming import full_names_of, named_pages
from kws_index.ingest.indexing.planning.pairing import Pairing


@dataclass(frozen=True)
class Step:
    action: Action
    page: PageInfo
    """Its names and its place from now on. Where it is not read, all else is as it is stored."""
    stored: PageInfo | None = None
    found: FoundPage | None = None
    is_gone: bool = False
    """Whether its files are no longer where they were."""

    @property
    def share_name(self) -> str:
        """What decides its `--part`. It does not depend on what other parts have written."""
        return (self.found or self.page).name

    @property
    def is_read(self) -> bool:
        return self.action in (Action.ADD, Action.UPDATE, Action.REPLACE, Action.MEND)

    @property
    def moved(self) -> PageInfo | None:
        """The stored page under its new names and in its new place, unless those are as they were."""
        old, new = self.stored, self.page
        if not (old and old.digest) or self.action is Action.REPLACE:
            return None
        volume, rank = (new.volume, new.rank) if old.volume else ("", 0)  # format 1's word rules know no volumes
        moved = replace(old, name=new.name, full_name=new.full_name, folder=new.folder, volume=volume, rank=rank)
        moved = replace(moved, image=new.image or old.image)
        if moved == old and old.state.file in ("", new.state.file):
            return None
        if old.state.is_legacy and self.found and self.found.has_files_of(old):
            moved = replace(moved, digest=self.found.legacy_digests[new.folder])
        return replace(moved, state=old.state._replace(file=new.state.file, former_names=new.state.former_names))


@dataclass(frozen=True)
class IndexPlan:
    steps: Sequence[Step]
    notes: Notes
    moved_folders: Mapping[str, str]


def plan(found: FoundPages, stored: Sequence[PageInfo], settings: IndexSettings) -> IndexPlan:
    """Raises if two different pages would have one full name, since one of them would be lost."""
    pairing, notes = Pairing(found, stored), Notes()
    full_names = full_names_of(found, pairing)
    replacing = _pair_replaced(found, pairing, full_names) if settings.replace else []
    _check_apart(found, pairing, full_names, settings.collection)
    pages = named_pages(found, pairing, full_names)

    replaced = {page.name for page in replacing}
    steps = [_step(page, pages[page.name], pairing, page.name in replaced) for page in found.pages]
    steps += _steps_without_files(pairing, settings.prune)
    written_over = {page.name for page in pages.values()}
    seconds = [old for name, olds in pairing.absorbed.items() for old in olds if old is not pairing.pairs.get(name)]
    going = (old for old in (*pairing.left_over, *seconds) if old.name not in written_over)
    steps += [Step(Action.REMOVE, old, old, is_gone=True) for old in going]

    if replacing:
        notes.warn("Pages that replaced one of the same name from another folder", replacing[0].name, len(replacing))
    for old, new in pairing.moved_folders.items():
        notes.inferred[f"These pages were indexed from {old}, and are now in {new}"] = 0
    unfound = [step.stored for step in steps if step.action is Action.KEEP and step.stored]
    if kept := [old.name for old in unfound if pairing.was_here(old)]:
        notes.warn("Stored pages whose files were not found, kept unless you pass --prune", kept[0], len(kept))
    return IndexPlan(steps, notes, pairing.moved_folders)


def _pair_replaced(found: FoundPages, pairing: Pairing, full_names: Mapping[str, str]) -> list[FoundPage]:
    """A page takes the place of the one that has its full name, or else its short name, whatever it was paired with."""
    replacing: dict[str, FoundPage] = {}
    while True:
        holders = {old.full_name: old for old in pairing.unpaired.values()}
        pages = [page for page in found.pages if full_names[page.name] in holders and page.name not in replacing]
        if not pages:
            return [*replacing.values(), *pairing.pair_by(lambda page: page.name, lambda old: old.name)]
        for page in pages:
            if old := holders.pop(full_names[page.name], None):
                pairing.pair(page, old)
                replacing[page.name] = page


def _check_apart(found: FoundPages, pairing: Pairing, full_names: Mapping[str, str], collection: str) -> None:
    owners: dict[str, FoundPage] = {}
    for page in found.pages:
        if (first := owners.setdefault(full_names[page.name], page)) is not page:
            files = " and ".join(f"{clashing.folder}/{clashing.state.file}" for clashing in (first, page))
            raise InputError(f"{files} would both be the page {full_names[page.name]}. Rename one of them.")
    if clashes := [old for old in pairing.unpaired.values() if old.full_name in owners]:
        old, others = clashes[0], counted(len(clashes), "other page")
        raise InputError(
            f"{owners[old.full_name].folder}: {collection} has {others} of the same name from {old.folder}, such as "
            f"{old.full_name}. Nothing was written. To keep both, choose another --collection, or index a folder that "
            "holds the two. To put these in their place, pass --replace."
        )


def _step(found: FoundPage, page: PageInfo, pairing: Pairing, is_replacing: bool) -> Step:
    if not (old := pairing.pairs.get(found.name)):
        return Step(Action.ADD, page, None, found)
    if is_replacing or not old.digest:
        return Step(Action.REPLACE if is_replacing else Action.MEND, page, old, found)
    step = Step(Action.UPDATE, page, old, found)
    if found.name in pairing.absorbed or not (found.has_files_of(old) and found.is_read_as(old)):
        return step
    return replace(step, action=Action.MOVE if step.moved else Action.UNCHANGED)


def _steps_without_files(pairing: Pairing, prunes: bool) -> Iterator[Step]:
    for old in pairing.unpaired.values():
        is_removed = prunes and pairing.was_here(old)
        page = replace(old, folder=pairing.moved_folders.get(old.folder, old.folder))
        yield Step(Action.REMOVE if is_removed else Action.KEEP, page, old, is_gone=pairing.is_gone(old))
