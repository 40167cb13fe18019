"""What `cli` and `web` need beyond the public API. It may change in any release."""

from kws_index.core.deadline import cancelled_by
from kws_index.core.stored import PageInfo
from kws_index.index import Index
from kws_index.ingest.correcting.citations import Citation, cited_line
from kws_index.store.protocol import retrying

__all__ = ["Citation", "cancelled_by", "find_cited_line", "retrying"]


def find_cited_line(index: Index, collection: str, page: PageInfo, line: str, at: str) -> Citation:
    return cited_line(index._store, collection, page, line, at)
