"""The models that a collection was indexed with, as the one value that a store keeps."""

import io
import json
import zipfile
from functools import cached_property
from typing import Any, Protocol

from kws_index.language.ngram import NGram
from kws_index.language.word_model import WordModel


class Storable(Protocol):
    def to_fields(self) -> dict[str, Any]: ...


def pack_models(**models: Storable | None) -> bytes:
    """A zip archive with one JSON file for each, so that a search unpacks only what it uses."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, model in models.items():
            if model is not None:
                text = json.dumps(model.to_fields(), ensure_ascii=False, sort_keys=True, separators=(",", ":"))
                archive.writestr(zipfile.ZipInfo(f"{name}.json"), text, zipfile.ZIP_DEFLATED)
    return data.getvalue()


class Models:
    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))

    @cached_property
    def words(self) -> WordModel:
        return WordModel.from_fields(self._fields("words"))

    @cached_property
    def bigram(self) -> NGram:
        """Over folded words, for suggestions."""
        return NGram.from_fields(self._fields("bigram"))

    def _fields(self, name: str) -> Any:
        return json.loads(self._archive.read(f"{name}.json")) if f"{name}.json" in self._archive.namelist() else None
