"""When a collection of an earlier format is brought into the current one."""

from contextlib import suppress

from kws_index.core.progress import Progress
from kws_index.core.stored import Collection
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import BusyCollectionError, Store


def upgrade_store(store: Store, progress: Progress) -> list[str]:
    """Returns the names of the collections that needed it."""
    names = [collection.name for collection in _outdated(store)]
    for name in names:
        for collection in _outdated(store, name):  # an embedded store does them all at once
            store.upgrade(collection, progress)
    return names


def upgrade_after_write(store: Store, name: str, progress: Progress) -> None:
    """Not while another indexer may be writing to the collection. The last of them does it."""
    for collection in _outdated(store, name):
        with suppress(BusyCollectionError):
            store.upgrade(collection, progress)


def _outdated(store: Store, name: str | None = None) -> list[Collection]:
    collections = [collection for collection in store.collections() if name in (None, collection.name)]
    return [collection for collection in collections if collection.features_version < FEATURES_VERSION]
