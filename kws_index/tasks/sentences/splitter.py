"""The entry point for sentence boundaries."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from kws_index.core.choices import chosen
from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.model_file import load_model, save_model
from kws_index.core.text import counted
from kws_index.core.textfile import PathLike
from kws_index.evaluation.detections import Figures
from kws_index.ingest.sources.pages import Pages, as_pages, pages_or_text
from kws_index.tasks.sentences import SentenceMethod
from kws_index.tasks.sentences.boundary_scores import score_sentences
from kws_index.tasks.sentences.gap_features import FEATURE_SETS, MARK, Stream
from kws_index.tasks.sentences.sentence_model import SentenceModel
from kws_index.tasks.text_rows import TextRow, read_text_rows, transcript_rows

_log = logging.getLogger("kws_index")


class SentenceSplitter:
    """Finds where sentences end with a trained model."""

    def __init__(self, model: PathLike) -> None:
        self._model = load_model(Path(model), "sentences", SentenceModel.from_fields)

    @classmethod
    def train(cls, texts: Sequence[PathLike] | PathLike, model: PathLike, *, features: str = FEATURE_SETS) -> Self:
        """Learn from lines with `<s>` after each sentence, and write the file `model`."""
        require("sklearn", "sentences")
        if not features or not set(features) <= set(FEATURE_SETS):
            raise InputError(f"--features cannot be {features!r}. Use letters of {FEATURE_SETS}.")
        paths = [Path(texts)] if isinstance(texts, str | os.PathLike) else list(map(Path, texts))
        streams = [Stream.of([row.text for row in read_text_rows(path)]) for path in paths]
        for path, stream in zip(paths, streams, strict=True):
            if len(set(stream.ends)) < 2:
                raise InputError(f"{path}: it shows no sentences of several words. Put <s> after each sentence.")
        trained = SentenceModel.train(streams, features)
        save_model(Path(model), "sentences", trained.to_fields(), paths)
        sentences = counted(sum(sum(stream.ends) for stream in streams), "sentence")
        mixture = f", mixed as {', '.join(f'{weight:.2f}' for weight in trained.mixture)}" if len(paths) > 1 else ""
        _log.info(f"Learned from {sentences}{mixture}. Wrote {model}.")
        return cls(model)

    def apply(
        self,
        source: Pages | PathLike,
        *,
        method: SentenceMethod | str = SentenceMethod.COMBINED,
        recognised: bool = False,
    ) -> list[TextRow]:
        """Each line or row again, with `<s>` after each sentence. Pages always count as `recognised`."""
        given = pages_or_text(source)
        rows = transcript_rows(given) if isinstance(given, Pages) else read_text_rows(given)
        texts = [re.sub(f" ?{MARK}", "", row.text) for row in rows]
        method, recognised = chosen(SentenceMethod, method, "method"), recognised or isinstance(given, Pages)
        chances = iter(self._model.boundaries(Stream.of(texts), method, recognised))

        def marked(word: re.Match[str]) -> str:
            return f"{word[0]} {MARK}" if next(chances) >= 0.5 else word[0]

        return [row._replace(text=re.sub(r"\S+", marked, text)) for row, text in zip(rows, texts, strict=True)]

    def evaluate(self, text: PathLike, *, matrices: Pages | PathLike | None = None) -> Figures:
        """Each method against marked text: on its true words, and on those read from its lines' `matrices`."""
        rows = read_text_rows(Path(text))
        readings: dict[str, dict[tuple[str, str], str] | None] = {"true": None}
        if matrices:
            readings["recognised"] = as_pages(matrices).preferring(ignore_text=True).transcripts()
        figures = {}
        for words, read in readings.items():
            for method in (None, *SentenceMethod):
                found = score_sentences(self._model, rows, method, read)
                figures[f"{words} words, {method or 'punctuation rule'}"] = {
                    "nist_su": found.nist_su,
                    **found.figures(),
                }
        return figures
