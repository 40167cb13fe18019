"""Every error that a user can cause or mend. A message names the source, the cause and the remedy."""


class KwsError(Exception):
    """Base of all errors that kws-index raises on purpose."""


class InputError(KwsError):
    """A file or an option cannot be used as it is."""


class QueryError(KwsError):
    """A query is malformed or too costly. `position` is an offset into `query`, where one is known."""

    def __init__(self, reason: str, query: str = "", position: int | None = None) -> None:
        pointer = "" if position is None else f"\n  {query}\n  {' ' * position}^"
        super().__init__(reason + pointer)
        self.reason = reason
        self.query = query
        self.position = position


class StoreError(KwsError):
    """A store cannot be opened, read or written."""


class MissingStoreError(StoreError):
    """There is no store at an address yet."""


class ServerError(StoreError):
    """A remote store is out of reach or failing. The same request may succeed later."""


class CollectionChangedError(StoreError):
    """A collection was removed or rebuilt between two requests about it."""


class DamageError(StoreError):
    """What a store gave back is not what was written to it."""

    def __init__(self, cause: str, address: str = "") -> None:
        remedy = "`kws check` names the bad pages, and `kws index` on their folder mends them."
        super().__init__(f"{address}{': the' if address else 'The'} store is damaged: {cause}. {remedy}")
        self.cause = cause


class WorkerError(KwsError):
    """A worker process died. The same work may succeed the next time."""
