"""A Kraken model as a collection's recogniser. The collection keeps where it is and its digest, but not its weights."""

import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.stored import digest_of
from kws_index.core.textfile import read_bytes
from kws_index.ingest.recognition.networks.hub import HubError, latest_files

KRAKEN = "kraken"
"""In the place of a hand's network."""

_SUFFIXES = (".safetensors", ".mlmodel")
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")

_of_thread = threading.local()  # a model keeps its latest line in itself, so threads cannot share one


@dataclass(frozen=True)
class KrakenHand:
    path: Path
    hub_name: str
    """Empty for a file of the user's."""
    digest: str
    alphabet: Alphabet

    @classmethod
    def named(cls, name: Path) -> "KrakenHand":
        require("kraken", "kraken")
        hub_name = name.as_posix() if is_hub_name(name) else ""
        path = _from_hub(hub_name) if hub_name else name
        digest = digest_of(read_bytes(path))
        return cls(path.absolute(), hub_name, digest, Alphabet.of(label_texts(_loaded(path, digest)).values()))

    @property
    def model(self) -> Any:
        return _loaded(self.path, self.digest)

    def located(self) -> "KrakenHand":
        """With a file that is still this model."""
        require("kraken", "kraken")
        path = _from_hub(self.hub_name) if self.hub_name and not self.path.is_file() else self.path
        if not path.is_file() or digest_of(read_bytes(path)) != self.digest:
            cause = "the Kraken model that read this collection is gone or has changed"
            raise InputError(f"{self.hub_name or path}: {cause}. Put it back, or name one with --model.")
        return replace(self, path=path)

    def to_fields(self) -> dict[str, Any]:
        fields = {"path": str(self.path), "hub_name": self.hub_name, "digest": self.digest}
        return {"network": KRAKEN, "labels": self.alphabet.labels, **fields}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "KrakenHand":
        return cls(Path(fields["path"]), fields["hub_name"], fields["digest"], Alphabet(tuple(fields["labels"])))


def is_hub_name(name: Path) -> bool:
    """`owner/model`, where there is no such folder as `owner`."""
    is_file_name = name.suffix in (*_SUFFIXES, ".model")
    return bool(_HUB_NAME.fullmatch(name.as_posix())) and not (is_file_name or name.parent.exists())


def label_texts(model: Any) -> dict[int, str]:
    """By their columns, in order. The blank's is 0."""
    return {labels[0]: text for labels, text in sorted(model.net.codec.l2c.items())}


def _from_hub(name: str) -> Path:
    try:
        files = latest_files(name, _SUFFIXES)
    except HubError as error:
        raise InputError(
            f"{name}: there is no such file, and the Hugging Face hub gave no such model ({error}). "
            f"Check the name, or download it from https://huggingface.co/{name} and pass the file."
        ) from error
    files = [file for file in files if file.suffix == _SUFFIXES[0]] or files
    if len(files) != 1:
        remedy = f"Pass one of these: {', '.join(map(str, files))}" if files else "Check the name."
        raise InputError(f"{name}: it holds {len(files)} Kraken models, and not one. {remedy}")
    return files[0]


def _loaded(path: Path, digest: str) -> Any:
    if getattr(_of_thread, "digest", "") != digest:
        _of_thread.model, _of_thread.digest = _checked_model(path), digest
    return _of_thread.model


def _checked_model(path: Path) -> Any:
    from kraken.tasks import RecognitionTaskModel

    try:
        model = RecognitionTaskModel.load_model(path)
    except Exception as error:  # Kraken's loaders raise whatever their libraries do
        raise InputError(f"{path}: not a Kraken recognition model ({error}). Export it again.") from error
    if model.net.seg_type == "bbox":
        remedy = "Use one that was trained on baselines, or leave out --model."
        raise InputError(f"{path}: it was trained on boxes, and reads garbage from lines with baselines. {remedy}")
    if any(len(labels) > 1 for labels in model.net.codec.l2c):
        raise InputError(f"{path}: its codec spells a character with several labels. Use a model that does not.")
    return model
