"""The entry point for translation."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from kws_index.core.errors import InputError
from kws_index.core.model_file import load_model, save_model
from kws_index.core.text import compose, counted
from kws_index.core.textfile import PathLike, read_filled_rows, read_lines, read_rows
from kws_index.evaluation.detections import Figures
from kws_index.evaluation.error_rates import ErrorRates
from kws_index.ingest.sources.pages import Pages, pages_or_text
from kws_index.tasks.text_rows import TextRow, transcript_rows
from kws_index.tasks.translation.clustering import cluster
from kws_index.tasks.translation.translation_model import MAX_ENTRY_WORDS, Translation, TranslationModel

_log = logging.getLogger("kws_index")


class Translator:
    """Translates or expands formulaic entries with a trained model."""

    def __init__(self, model: PathLike) -> None:
        self._model = load_model(Path(model), "translate", TranslationModel.from_fields)

    @classmethod
    def train(
        cls,
        source: PathLike,
        target: PathLike,
        model: PathLike,
        *,
        categories: PathLike | None = None,
        classes: int = 0,
        rounds: int = 50,
    ) -> Self:
        """Learn from two files whose rows are example pairs, and write the file `model`."""
        if categories and classes:
            raise InputError("--categories gives the categories and --classes finds them. Give one of the two.")
        pairs = read_pairs(Path(source), Path(target))
        given = [compose(row).split() for row in read_filled_rows(Path(categories))] if categories else []
        groups = [cluster(side, classes) if classes else given for side in zip(*pairs, strict=True)]
        trained = TranslationModel.train(pairs, groups[0], groups[1], rounds)
        save_model(Path(model), "translate", trained.to_fields(), [Path(source), Path(target)])
        states = f"{trained.source.grammar.states:,} and {trained.target.grammar.states:,} states"
        _log.info(f"Learned grammars of {states} from {counted(len(pairs), 'pair')}. Wrote {model}.")
        return cls(model)

    def translate(self, text: str) -> Translation:
        return self._model.translate(text)

    def apply(self, source: Pages | PathLike) -> Iterator[tuple[TextRow, Translation]]:
        """Each line of some pages, or each row of a text file with its number as its `line`."""
        given = pages_or_text(source)
        if isinstance(given, Pages):
            rows = transcript_rows(given.preferring(prefer_text=True))
        else:
            rows = [TextRow("", str(number), row) for number, row in enumerate(read_lines(given), 1)]
        return ((row, self.translate(row.text)) for row in rows)

    def evaluate(self, source: PathLike, target: PathLike) -> Figures:
        """Exact matches, word error rate and coverage on held-out pairs."""
        rates, covered = ErrorRates(), 0
        for given, wanted in read_pairs(Path(source), Path(target)):
            found = self.translate(" ".join(given))
            rates.add(found.text, " ".join(wanted))
            covered += not found.edits
        return {"all": {"pairs": rates.lines, "exact": rates.exact, "wer": rates.wer, "covered": covered / rates.lines}}


def read_pairs(source: Path, target: Path) -> list[tuple[list[str], list[str]]]:
    rows = read_rows(source), read_rows(target)
    if not rows[0] or [number for number, _ in rows[0]] != [number for number, _ in rows[1]]:
        counts = f"{len(rows[0]):,} and {len(rows[1]):,} rows of text"
        raise InputError(f"{source} and {target}: their {counts} do not line up. Put each pair in the same row.")
    for path, listed in zip((source, target), rows, strict=True):
        if long := [number for number, row in listed if len(row.split()) > MAX_ENTRY_WORDS]:
            raise InputError(
                f"{path}: row {long[0]} has over {MAX_ENTRY_WORDS} words, the limit. Give one entry a row."
            )
    return [(compose(given).split(), compose(wanted).split()) for (_, given), (_, wanted) in zip(*rows, strict=True)]
