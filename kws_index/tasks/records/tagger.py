"""The entry point for record fields."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from kws_index.core.choices import chosen
from kws_index.core.errors import InputError
from kws_index.core.model_file import load_model, save_model
from kws_index.core.text import counted
from kws_index.core.textfile import PathLike, optional_path
from kws_index.evaluation.detections import Figures
from kws_index.ingest.sources.pages import Pages, as_pages, pages_or_text
from kws_index.tasks.records import RecordUnit
from kws_index.tasks.records.field_scores import score_records
from kws_index.tasks.records.page_records import decode_page, read_pages, tokens_of_lines
from kws_index.tasks.records.record_model import RecordModel, Segmentation, Tagging, split_records
from kws_index.tasks.records.record_tokens import certain_tokens, format_tagged
from kws_index.tasks.records.tagged_files import TaggedRecord, read_records

_log = logging.getLogger("kws_index")


class FieldValue(NamedTuple):
    text: str
    probability: float
    """That all its words are right, each with its label."""


@dataclass(frozen=True)
class Record:
    page: str
    line: str
    """The line on which it starts, or its row's number in a text file."""
    text: str
    tagged: str
    """The text with a label after each relevant word, as in training."""
    fields: dict[str, FieldValue]
    """By label, for those that the record has."""


class RecordTagger:
    """Finds the fields of register entries with a trained model."""

    def __init__(self, model: PathLike) -> None:
        self._model = load_model(Path(model), "records", RecordModel.from_fields)

    @classmethod
    def train(
        cls,
        text: PathLike,
        model: PathLike,
        *,
        pivots: Sequence[str] = (),
        record: RecordUnit | str | None = None,
        start: str = "",
    ) -> Self:
        """Learn from tagged text or PAGE-XML, and write the file `model`."""
        segmentation = _segmentation(record, start) or Segmentation()
        records = [found.tokens for found in read_records(Path(text), segmentation) if found.tokens]
        if not any(label for tokens in records for _, label in tokens):
            raise InputError(f"{text}: no word has a label. Write one after each relevant word, as in Jean[Name].")
        trained = RecordModel.train(records, pivots, segmentation)
        if unused := [word for word in trained.pivots if not trained.parts_records(word)]:
            _log.warning(f"no record is parted by {', '.join(unused)}. A pivot must be a word with no label.")
        save_model(Path(model), "records", trained.to_fields(), [Path(text)])
        _log.info(f"Learned {', '.join(trained.labels)} from {counted(len(records), 'record')}. Wrote {model}.")
        return cls(model)

    @property
    def labels(self) -> list[str]:
        return self._model.labels

    def apply(
        self,
        source: Pages | PathLike,
        *,
        lm_text: PathLike | None = None,
        record: RecordUnit | str | None = None,
        start: str = "",
    ) -> Iterator[Record]:
        """The records on some pages, or one for each row of a text file."""
        segmentation, given = _segmentation(record, start) or self._model.segmentation, pages_or_text(source)
        if isinstance(given, Pages):
            return self._on_pages(given, optional_path(lm_text), segmentation)
        return self._in_rows(read_records(given, segmentation))

    def evaluate(
        self, text: PathLike, *, matrices: Pages | PathLike | None = None, lm_text: PathLike | None = None
    ) -> Figures:
        """Against tagged records: on their own words, or on what is read from their lines' `matrices`."""
        records, read = read_records(Path(text), self._model.segmentation), None
        if matrices:
            read = tokens_of_lines(as_pages(matrices).preferring(ignore_text=True), self._model, optional_path(lm_text))
        scores = score_records(self._model, records, read)
        return {"all": scores.figures()} | scores.figures_by_label()

    def _on_pages(self, pages: Pages, lm_text: Path | None, segmentation: Segmentation) -> Iterator[Record]:
        for page, readings in read_pages(pages, self._model, lm_text):
            for taggings in split_records(decode_page(page, readings, self._model, segmentation)):
                yield _record(page.name, page.lines[taggings[0].token.line].id, taggings)

    def _in_rows(self, rows: Sequence[TaggedRecord]) -> Iterator[Record]:
        for number, (page, lines, tokens) in enumerate(rows, 1):
            taggings = self._model.decode(certain_tokens([text for text, _ in tokens]))
            yield _record(page, lines[0] if lines else str(number), taggings)


def _segmentation(unit: RecordUnit | str | None, start: str) -> Segmentation | None:
    if unit and start:
        raise InputError("--record and --start both say where records begin. Give one of them.")
    try:
        re.compile(start)
    except re.error as error:
        raise InputError(f"--start {start!r} is not a regular expression ({error}). Mend it.") from None
    return Segmentation(chosen(RecordUnit, unit or RecordUnit.AUTO, "record"), start) if unit or start else None


def _record(page: str, line: str, taggings: Sequence[Tagging]) -> Record:
    fields = {}
    for label in dict.fromkeys(tagging.label for tagging in taggings if tagging.label):
        own = [tagging for tagging in taggings if tagging.label == label]
        words = " ".join(tagging.tagged[0].rstrip(".,;:") for tagging in own)
        fields[label] = FieldValue(words, math.prod(tagging.probability for tagging in own))
    tagged = [tagging.tagged for tagging in taggings]
    return Record(page, line, " ".join(text for text, _ in tagged), format_tagged(tagged), fields)
