"""Takes a collection, or some of its pages, out of a store."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from kws_index.core.errors import DamageError, InputError
from kws_index.core.progress import no_progress
from kws_index.core.stored import Collection
from kws_index.ingest.indexing.job import Annotator
from kws_index.ingest.indexing.upkeep.renewing import renew_legacy_pages
from kws_index.language.bundle import Models
from kws_index.store.protocol import Store, find_pages
from kws_index.store.upgrading import upgrade_after_write


def remove_from_store(
    store: Store,
    collection: Collection,
    names: Sequence[str] | None,
    load_annotators: Callable[[Models], Sequence[Annotator]],
) -> None:
    """With no names, all of it. Corrections that an earlier format kept in its lines are rescued first."""
    pages = {} if names is None else find_pages(store, collection, list(names))
    if unknown := set(names or ()) - pages.keys():
        raise InputError(f"{collection.name} has no page {min(unknown)!r}, so nothing was removed. Check its name.")
    with suppress(DamageError):  # a damaged collection can be removed too
        going = store.pages(collection) if names is None else list(set(pages.values()))
        if corrected := [page for page in going if page.state.has_legacy_corrections]:
            renew_legacy_pages(store, collection, corrected, load_annotators)
    if names is None:
        store.remove(collection)
        return
    store.remove_pages(collection, sorted({page.name for page in pages.values()}))
    store.flush(collection)
    upgrade_after_write(store, collection.name, no_progress)
