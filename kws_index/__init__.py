"""Search handwriting through the recogniser's confidence matrices, not its transcript."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kws_index.core.errors import InputError, KwsError, QueryError, StoreError
    from kws_index.core.geometry import Box
    from kws_index.core.stored import PageInfo
    from kws_index.decoder import Decoder
    from kws_index.decoding.regex_decoder import Decoding
    from kws_index.index import CollectionInfo, Index
    from kws_index.ingest.report import IndexReport
    from kws_index.query.hits import Hit, Results, Spot
    from kws_index.query.options import SearchOptions

__version__ = "0.1.0"
__all__ = [
    "Box",
    "CollectionInfo",
    "Decoder",
    "Decoding",
    "Hit",
    "Index",
    "IndexReport",
    "InputError",
    "KwsError",
    "PageInfo",
    "QueryError",
    "Results",
    "SearchOptions",
    "Spot",
    "StoreError",
]

_MODULES = ("core.errors", "core.geometry", "query.hits", "query.options", "ingest.report", "index", "decoder")


def __getattr__(name: str) -> object:
    """Import on first use, so that `kws --help` loads next to nothing."""
    for module in _MODULES if name in __all__ else ():
        if (found := getattr(import_module(f"{__name__}.{module}"), name, None)) is not None:
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
