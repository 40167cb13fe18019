"""The models that a collection was indexed with, as the one value that a store keeps."""

import io
import json
import zipfile
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from kws_index.core.stencils import StencilTable
from kws_index.language.ngram import NGram
from kws_index.language.word_model import WordModel


def pack_models(**models: Mapping[str, Any] | str | None) -> bytes:
    """A zip archive with one JSON file for each model's fields, so that a search unpacks only what it uses."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, model in sorted(models.items()):
            if model is not None:
                text = json.dumps(model, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
                archive.writestr(zipfile.ZipInfo(f"{name}.json"), text, zipfile.ZIP_DEFLATED, compresslevel=9)
    return data.getvalue()


class Models:
    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))

    @cached_property
    def words(self) -> WordModel:
        return WordModel.from_fields(self.fields("words"), self.fields("spelling"))

    @cached_property
    def bigram(self) -> NGram:
        """Over folded words, for suggestions."""
        return NGram.from_fields(self.fields("bigram"))

    @cached_property
    def stencils(self) -> StencilTable:
        return StencilTable.from_fields(self.fields("stencils") or {"stencils": []})

    @cached_property
    def record_labels(self) -> list[str]:
        return [label for label, _ in self.fields("records")["words"] if label]

    @cached_property
    def network(self) -> str | None:
        """The name of the one that reads the collection's scans."""
        return (self.fields("hand") or {}).get("network")

    def fields(self, name: str) -> Any:
        """None for a model that the collection lacks."""
        return json.loads(self._archive.read(f"{name}.json")) if f"{name}.json" in self._archive.namelist() else None
