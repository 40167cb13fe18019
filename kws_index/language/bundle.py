"""The models that a collection was indexed with, as the one value that a store keeps."""

import json
import zlib
from dataclasses import dataclass

from kws_index.language.word_model import WordModel


@dataclass(frozen=True)
class Models:
    words: WordModel

    def to_bytes(self) -> bytes:
        fields = {"words": self.words.to_fields()}
        return zlib.compress(json.dumps(fields, ensure_ascii=False, sort_keys=True, separators=(",", ":")).encode())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Models":
        fields = json.loads(zlib.decompress(data))
        return cls(WordModel.from_fields(fields["words"]))
