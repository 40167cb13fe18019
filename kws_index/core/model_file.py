"""Trained models as files: gzipped JSON with a kind and a format version. Nothing in them is run."""

import gzip
import io
import json
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_UNPACKED_BYTES
from kws_index.core.textfile import read_bytes, write_output

MODEL_VERSION = 1

Model = TypeVar("Model")


def save_model(path: Path, kind: str, fields: dict[str, Any], inputs: Iterable[Path] = ()) -> None:
    document = {"kws_index_model": kind, "format_version": MODEL_VERSION, "model": fields}
    text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
    write_output(path, gzip.compress(text.encode(), 6, mtime=0), inputs)


def load_model(path: Path, kind: str, from_fields: Callable[[Any], Model], maker: str = "") -> Model:
    """`maker` is the command that makes such a model, unless that is the kind's `train`."""
    data, remedy = read_bytes(path), f"Make one with `{maker or f'kws {kind} train'}`."
    try:
        document = json.loads(gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES))
        found, version = document["kws_index_model"], document["format_version"]
        if found != kind:
            raise InputError(f"{path}: this model is for {found}, not {kind}. {remedy}")
        if version != MODEL_VERSION:
            raise InputError(
                f"{path}: the model has format version {version}, but this kws-index reads version "
                f"{MODEL_VERSION}. Upgrade kws-index, or train the model again."
            )
        return from_fields(document["model"])
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: not a whole kws-index model. {remedy}") from None
