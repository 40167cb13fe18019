"""Copies collections from one store to another, of either kind."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from kws_index.core.errors import InputError, StoreError
from kws_index.core.stored import Collection, StoredPage
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import Store, sound_metadata, sound_model


def copy_collections(
    source: Store,
    target: Store,
    collections: Sequence[Collection],
    replaces: bool,
    progress: Callable[[int, int], None],
) -> None:
    """With their corrections. One that the target has already, just as it is, is not written again."""
    present = {it.name: it for it in target.collections()}
    same = {
        it.name
        for it in collections
        if it.name in present
        and as_copied(present[it.name]) == as_copied(it)
        and present[it.name].metadata_digest == it.metadata_digest
        and target.pages(present[it.name]) == source.pages(it)
    }
    if not replaces and (clashes := {it.name for it in collections} & present.keys() - same):
        raise InputError(
            f"{target.address} has another {min(clashes)} already. Pass --replace to put this one in its place."
        )
    for collection in collections:
        _copy_corrections(source, target, collection.name)
        if collection.name not in same:
            copy_collection(source, target, collection, progress)


def _copy_corrections(source: Store, target: Store, collection: str) -> None:
    """Those that the target has stay, so that a copy loses nobody's work."""
    if missing := source.correction_keys(collection) - target.correction_keys(collection):
        target.write_corrections(collection, source.corrections(collection, sorted(missing)))


def as_copied(collection: Collection) -> Collection:
    """A copy derives its features anew."""
    return replace(collection, features_version=FEATURES_VERSION)


def copy_collection(source: Store, target: Store, collection: Collection, progress: Callable[[int, int], None]) -> None:
    """The copy goes live only when it is whole. One that was interrupted is resumed."""
    if collection.unfinished:
        raise StoreError(f"{source.address}: {collection.name} has half-written pages. Run `kws index` again first.")
    staged = target.stage(as_copied(collection), sound_model(source, collection))
    infos = {page.name: page for page in source.pages(collection)}
    copied = set(target.pages(staged))
    target.remove_pages(staged, [page.name for page in copied if page.name not in infos])
    batch = [StoredPage(info, []) for info in infos.values() if not info.lines]
    seen, waiting = len(batch), 0
    for name, group in groupby(source.scan(collection), lambda line: line.page):
        lines = list(group)
        if name not in infos or infos[name].lines != len(lines):
            break
        seen += 1
        if infos[name] not in copied:
            batch.append(StoredPage(infos[name], lines))
            waiting += len(lines)
        if waiting >= target.batch_lines:
            target.write(staged, batch)
            batch, waiting = [], 0
        progress(seen, len(infos))
    if seen < len(infos) or source.pages(collection) != list(infos.values()):
        raise StoreError(f"{source.address}: {collection.name} changed while it was copied. Run the command again.")
    target.write(staged, batch)
    target.set_metadata(staged, sound_metadata(source, collection))
    for run in collection.open_runs:
        target.mark_run(staged, run, True)
    target.flush(staged)
    target.publish(staged)
