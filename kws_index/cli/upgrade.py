"""`kws upgrade`."""

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import counted, progress_bar, say


def upgrade(store: options.StoreAddress = options.DEFAULT_STORE) -> None:
    """Bring a store that an earlier version made into the current format. No source files are needed."""
    with open_index(store) as index, progress_bar("Upgrading") as progress:
        names = index.upgrade(progress=progress)
    say(f"Upgraded {counted(len(names), 'collection')}: {', '.join(names)}." if names else "The store is up to date.")
