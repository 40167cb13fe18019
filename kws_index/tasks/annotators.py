"""The tasks whose models can take part in indexing."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from kws_index.core.model_file import load_model
from kws_index.core.textfile import PathLike
from kws_index.ingest.indexing.job import Annotator
from kws_index.language.bundle import Models
from kws_index.tasks.records.page_records import with_fields
from kws_index.tasks.records.record_model import RecordModel
from kws_index.tasks.sentences.page_sentences import with_sentences
from kws_index.tasks.sentences.sentence_model import SentenceModel

_KINDS: dict[str, tuple[Any, Any]] = {
    "sentences": (SentenceModel, with_sentences),
    "records": (RecordModel, with_fields),
}


def read_annotators(files: Mapping[str, PathLike | None]) -> dict[str, Any]:
    """The checked fields of each model that has a file."""
    return {
        kind: load_model(Path(file), kind, _KINDS[kind][0].from_fields).to_fields()
        for kind, file in files.items()
        if file
    }


def load_annotators(models: Models) -> list[Annotator]:
    return [
        partial(annotate, model=model_type.from_fields(fields))
        for kind, (model_type, annotate) in _KINDS.items()
        if (fields := models.fields(kind))
    ]
