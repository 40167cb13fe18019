"""Opens stores with the credentials that were given before the command."""

import kws_index

credentials: dict[str, str | None] = {}


def open_index(store: str) -> "kws_index.Index":
    return kws_index.Index(store, **credentials)
