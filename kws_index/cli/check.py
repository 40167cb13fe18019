"""`kws check`."""

from typer import Exit

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import as_field, counted, say


def check(store: options.StoreAddress = options.DEFAULT_STORE) -> None:
    """Verify a whole store, and name what is damaged."""
    with open_index(store) as index:
        damage = index.check()
        for found in damage:
            print(": ".join(map(as_field, filter(None, (found.collection or "the store", found.page, found.cause)))))
        if damage:
            pages = counted(sum(bool(found.page) for found in damage), "bad page")
            say(f"The store is damaged, with {pages}. Run the `kws index` that wrote them again, or restore a backup.")
            raise Exit(2)
        collections = index.collections()
        for collection in collections:
            say(f"{collection.name}: {counted(collection.pages, 'page')} checked.")
        unchecked = " Format 1 has no checksums, so only its form could be checked." * (index.format_version == 1)
        say(f"The store is sound.{unchecked}")
